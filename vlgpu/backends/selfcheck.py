"""A quick comparison of every operation of a backend with the reference."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from vlgpu.backends.protocol import (
    PAST_BLOCK,
    SIEVE_GRID,
    Array,
    Backend,
    Chains,
    Innovations,
    Pairs,
    Pasts,
    Rectangle,
    Series,
    Sieve,
)
from vlgpu.backends.reference import ReferenceBackend

_STEPS = 77
# For DTW, one of each kind of kernel.
_BANDS = (5, 33, 65)
# Its precision, channels and compat.
_KINDS = (
    (np.float32, 1, False),
    *((np.float64, n, compat) for n in (1, 2) for compat in (False, True)),
)
_PAIRS = Pairs.of([0, 1, 0], [1, 2, 2])
Results = Iterator[tuple[str, Any]]


def _pasts(rng: np.random.Generator) -> tuple[Array, Array]:
    """Three series, of which one has a gap."""
    usable = np.ones((3, 2 * PAST_BLOCK), np.float32)
    usable[1, 7:10] = 0
    columns = rng.normal(size=(*usable.shape, 4)) * usable[..., None]
    # The first column takes the mean out of the others.
    basis = np.linalg.qr(np.dstack([usable, columns]))[0][..., 1:] * usable[..., None]
    return basis.mT[:, :, None].astype(np.float32), usable


def _data(channels: int) -> tuple[Array, Array]:
    values = np.random.default_rng(0).normal(size=(3, channels, _STEPS))
    values[1] += np.roll(values[0], 3, axis=1)
    values[2] = np.roll(values[0], 1, axis=1)  # Dependent columns, for the stable route.
    observed = np.ones((3, _STEPS), np.uint8)
    observed[1, 40:43] = 0
    return values, observed


def _innovations(backend: Backend, channels: int, real: type) -> Innovations:
    values, observed = _data(channels)
    parts = values * observed[:, None], np.tanh(values) / channels * observed[:, None], observed
    return Innovations(*(backend.load(part.astype(real)) for part in parts))


def _with_shared_memory(backend: Backend, bands: tuple[int, ...]) -> Results:
    """The operations whose kernels depend on the precision, the channels, and the room."""
    one = np.ones(1, np.int32)
    for real, channels, compat in _KINDS:
        values, observed = _data(channels)
        series = Series(backend.load(values.astype(real)), backend.load(observed))
        kind = f"{real.__name__}, {channels} channels{', compat' * compat}"
        for band in bands:
            warp = backend.warp(
                series, _PAIRS.take([0]), band * one if compat else 3 * one, one, band, compat
            )
            found = backend.fetch(warp.lags), warp.following, warp.variability
            yield f"DTW with band {band} ({kind})", found
    for real, channels in (np.float32, 1), (np.float32, 2), (np.float32, 3), (np.float64, 2):
        innovations = _innovations(backend, channels, real)
        score, kept = backend.filter_lags(innovations, _PAIRS.take([0]), 9, keep=True)
        yield "the lag filter", (*score, backend.fetch(kept))


def _the_rest(backend: Backend) -> Results:
    load, ones = backend.load, np.ones(3, np.int32)
    lags = load(
        np.minimum(np.arange(3 * _STEPS).reshape(3, -1) % 5, np.arange(_STEPS)).astype(np.int32)
    )
    for real, channels in (np.float64, 2), (np.float32, 1):
        values, observed = _data(channels)
        series, errors = Series(load(values), load(observed)), _innovations(backend, channels, real)
        columns, usable = _pasts(np.random.default_rng(0))
        pasts = Pasts(load(columns.astype(real)), load(usable.astype(real)))
        yield "lagged correlation", backend.correlate(series, _PAIRS, 9)
        yield "least squares", backend.regress(series, _PAIRS, 4 * ones, 0 * ones, lags)
        yield "dependent columns", backend.regress(series, _PAIRS, 4 * ones, ones, None)
        yield "fixed-lag scores", backend.score_lags(errors, _PAIRS, 9, np.array([1, 4]))
        yield "the score at each lag", [backend.score_each_lag(errors, _PAIRS, 9)]
        yield "the fit of pasts", backend.fit_pasts(pasts, _PAIRS)
    # Only a score above 4 passes.
    tables = np.tile(np.arange(0, 5, SIEVE_GRID) > 4, (3, 1)).astype(float)
    sieve = Sieve(errors, 9, ones[:1], ((errors, 9),), pasts, ones[:1], tables)
    [passed] = backend.sift(sieve, [Rectangle(np.array([0, 1]), np.array([1, 2]))])
    yield "the sieve", [np.isin(np.arange(4), passed)]
    symbols = load(np.digitize(values[:, 0], [-1, 1]).astype(np.uint8))
    weights, histories = load(np.arange(_STEPS + 1.0) ** 1.5), Pairs.of([1, 2, 7], [1, 2, 7])
    yield "aligned symbols", [backend.fetch(backend.move_symbols(symbols, _PAIRS.source, lags))]
    three = np.arange(3, dtype=np.int32)
    draws = np.random.default_rng(0).integers(2**32, size=(1, 9, 2), dtype=np.uint32)
    for kind in np.uint8, np.int32:
        emitted, none = three.astype(kind), np.zeros((1, 6), np.uint8)
        chains = Chains(
            three, three // 2, 2 + 0 * three, 3 * three[:2], emitted, none.astype(kind), none
        )
        yield "redrawn series", [backend.fetch(backend.walk_chains(chains, draws))]
    yield "symbol counts", [backend.count_symbols(symbols, symbols, _PAIRS, histories, 3, weights)]
    yield "the scan of symbols", backend.scan_symbols(symbols, symbols, _PAIRS, 5, 3, weights)


def _results(backend: Backend, spilling: bool) -> Results:
    yield from _with_shared_memory(backend, _BANDS[:1] if spilling else _BANDS)
    yield from () if spilling else _the_rest(backend)


def disagreement(backend: Backend, spilling: bool = False) -> str | None:
    """The first operation that differs from the reference, if any does."""
    both = zip(_results(backend, spilling), _results(ReferenceBackend(), spilling), strict=True)
    for (name, found), (_, expected) in both:
        pairs = zip(found, expected, strict=True)
        if not all(np.allclose(a, b, rtol=1e-4, atol=1e-4) for a, b in pairs):
            return f"{name} differs from the reference{' when it spills' * spilling}"
    return None
