"""Seeded inputs for the backend operations."""

import numpy as np

from vlgpu.backends.protocol import (
    FACTOR_BITS,
    LARGEST_PAST,
    LARGEST_SOURCE,
    LARGEST_TARGET,
    MISSING_SYMBOL,
    PAST_BLOCK,
    SKETCH_BLOCK,
    SKETCH_LAGS,
    Innovations,
    Level,
    Pairs,
    Series,
    Sketch,
)
from vlgpu.methods.series.pasts import as_pasts, past_columns
from vlgpu.methods.series.scales import Scales
from vlgpu.methods.settings import Settings

SERIES = 6


def related(rng, steps, channels, memory=0.5):
    """Autoregressive series in which each odd one trails the one before it."""
    values = rng.normal(size=(SERIES, channels, steps))
    for t in range(1, steps):
        values[:, :, t] += memory * values[:, :, t - 1]
    values[1::2] += np.roll(values[::2], 2, axis=2) * np.array([1, -1, 1])[:, None, None]
    return values - values.mean(axis=2, keepdims=True)


def observed_mask(rng, steps, gaps):
    observed = np.ones((SERIES, steps), np.uint8)
    for row in observed[: SERIES - 1] if gaps else ():
        for start in rng.integers(0, steps, 2):
            row[start : start + 3] = 0
    return observed


def make_series(steps, channels=1, gaps=False, dtype=np.float64, seed=0):
    rng = np.random.default_rng(seed)
    return Series(related(rng, steps, channels).astype(dtype), observed_mask(rng, steps, gaps))


def make_innovations(steps, channels=1, gaps=False, dtype=np.float32, seed=0):
    rng = np.random.default_rng(seed)
    usable = observed_mask(rng, steps, gaps)
    residual = related(rng, steps, channels, memory=0) * usable[:, None]
    bounded = residual / np.maximum(2, np.linalg.norm(residual, axis=1, keepdims=True))
    return Innovations(*(array.astype(dtype) for array in (residual, bounded, usable)))


def make_pasts(steps, max_lag, channels=1, gaps=False, dtype=np.float32, seed=0):
    rng = np.random.default_rng(seed)
    values, usable = related(rng, steps, channels), observed_mask(rng, steps, gaps) > 0
    columns = past_columns(values, usable, Scales.of(Settings(max_lag=max_lag), steps))
    return as_pasts(np.diff(values, prepend=0), columns, usable, dtype)


def make_symbols(steps, alphabet, gaps=False, seed=0):
    rng = np.random.default_rng(seed)
    values = related(rng, steps, 1)[:, 0]
    symbols = np.searchsorted(np.linspace(-2, 2, alphabet - 1), values).astype(np.uint8)
    return np.where(observed_mask(rng, steps, gaps), symbols, MISSING_SYMBOL).astype(np.uint8)


def some_pairs(count):
    every = [(s, (s + step) % SERIES) for step in range(1, SERIES) for s in range(SERIES)]
    return Pairs.of(*np.resize(every, (count, 2)).T)


def on(backend, arrays):
    return type(arrays)(*map(backend.load, arrays))


def make_sketch(steps, lags, channels=1, loud=False, seed=0):
    """Six series at two levels. Loud ones hold only their extremes, and 1 copies the signs of 0."""
    rng, length = np.random.default_rng(seed), steps + -steps % SKETCH_BLOCK

    def numbers(largest, *shape):
        found = rng.choice([-largest, largest], shape) if loud else rng.integers(-9, 10, shape)
        if loud:
            found[:2] = largest * rng.choice([-1, 1])
        return found.astype(np.int8)

    levels = tuple(
        Level(
            numbers(LARGEST_SOURCE, 6, channels, own + length),
            numbers(LARGEST_TARGET // channels, 6, channels, length),
        )
        for own in (lags, SKETCH_LAGS)
    )
    usable = np.pad(rng.random((2, 6, steps)) < 0.8, [(0, 0), (0, 0), (0, -steps % 64)])
    return Sketch(
        levels,
        32,
        208,
        np.array([1, 3, lags]),
        numbers(LARGEST_PAST, 6, 4, channels, steps + -steps % PAST_BLOCK),
        np.array([1, 3]),
        np.packbits(usable, axis=2).view(np.uint32),
        rng.integers(2**FACTOR_BITS // 2, 2**FACTOR_BITS, (2, 6, 7), np.int32),
        np.zeros((steps + 1, 7), np.int64),
    )
