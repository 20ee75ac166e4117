"""A quick comparison of a backend with the reference: each operation, and a job's own kernels.

The backend gets each pair several times, so that its kernels run in several blocks.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from vlgpu.backends.protocol import (
    FACTOR_BITS,
    LARGEST_SOURCE,
    PAST_BLOCK,
    SIEVE_GRID,
    Array,
    Backend,
    Chains,
    Innovations,
    Level,
    Pairs,
    Pasts,
    Rectangle,
    Regressors,
    Series,
    Sieve,
    Sketch,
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
# One of each size of the lag filter's unrolled kernels.
_FILTER_LAGS = 8, 15, 31, 49
Results = Iterator[tuple[str, Any]]


class Use(NamedTuple):
    """What decides which kernels a job runs, beyond those that every job does."""

    channels: int
    max_lag: int
    prefilter_lags: tuple[int, ...] = ()


def _repeated(backend: Backend, pairs: Pairs, count: int) -> Pairs:
    """The reference needs each only once."""
    count = pairs.size if isinstance(backend, ReferenceBackend) else count
    return pairs.take(np.arange(count) % pairs.size)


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


def _filtered(backend: Backend, channels: int, real: type, max_lag: int, count: int) -> Results:
    innovations = _innovations(backend, channels, real)
    pairs = _repeated(backend, _PAIRS.take([0, 1]), count)
    score, kept = backend.filter_lags(innovations, pairs, max_lag, keep=True)
    yield "the lag filter", (*score, backend.fetch(kept))


def _prefiltered(backend: Backend, channels: int, lags: int) -> Results:
    rng, load, one = np.random.default_rng(0), backend.load, np.ones(1, np.int32)

    def levels(*shape: int) -> Any:
        return load(rng.integers(-LARGEST_SOURCE, LARGEST_SOURCE, shape, np.int8))

    level = Level(levels(3, channels, lags + 24), levels(3, channels, 24))
    usable = load(rng.integers(2**24, size=(2, 3, 2), dtype=np.uint32))
    factors = load(rng.integers(2**FACTOR_BITS, size=(2, 3, 3), dtype=np.int32))
    thresholds = load(np.tile(np.array([2**12, 2**24, 2**13], np.int64), (49, 1)))
    sketch = Sketch(
        (level,), 9, 90, 2 * one, levels(3, 2, channels, 32), one, usable, factors, thresholds
    )
    rectangle = Rectangle(_repeated(backend, _PAIRS, 45).source, np.arange(3))
    places, scores = backend.prefilter(sketch, rectangle, keep=True)
    yield "the prefilter", (np.isin(np.arange(rectangle.pairs().size), places), scores)


def _with_shared_memory(backend: Backend, bands: tuple[int, ...]) -> Results:
    """The operations whose kernels depend on the precision, the channels, and the room."""
    for real, channels, compat in _KINDS:
        values, observed = _data(channels)
        series = Series(backend.load(values.astype(real)), backend.load(observed))
        kind = f"{real.__name__}, {channels} channels{', compat' if compat else ''}"
        for band in bands:
            count = 33 if real is np.float32 and band == bands[0] else 1
            pairs = _repeated(backend, _PAIRS.take([0]), count)
            ones = np.ones(pairs.size, np.int32)
            warp = backend.warp(series, pairs, (band if compat else 3) * ones, ones, band, compat)
            found = backend.fetch(warp.lags), warp.following, warp.variability
            yield f"DTW with band {band} ({kind})", found
    for real, channels in (np.float32, 1), (np.float32, 4), (np.float64, 2):
        yield from _filtered(backend, channels, real, 9, 4)


def _the_rest(backend: Backend) -> Results:
    pairs = _repeated(backend, _PAIRS, 6)
    load, ones = backend.load, np.ones(pairs.size, np.int32)
    lags = np.minimum(np.arange(3 * _STEPS).reshape(3, -1) % 5, np.arange(_STEPS))
    lags = load(np.resize(lags, (pairs.size, _STEPS)).astype(np.int32))
    bounds = np.array([0, 30, _STEPS])
    for real, channels in (np.float64, 2), (np.float32, 1):
        values, observed = _data(channels)
        series, errors = Series(load(values), load(observed)), _innovations(backend, channels, real)
        columns, usable = _pasts(np.random.default_rng(0))
        pasts = Pasts(load(columns.astype(real)), load(usable.astype(real)))
        yield "lagged correlation", backend.correlate(series, pairs, 9)
        yield "least squares", backend.regress(series, pairs, 4 * ones, 0 * ones, lags)
        yield "dependent columns", backend.regress(series, pairs, 4 * ones, ones, None)
        yield "fixed-lag scores", backend.score_lags(errors, pairs, 9, np.array([1, 4]))
        yield "the score at each lag", [backend.score_each_lag(errors, pairs, 9)]
        yield "the fit of pasts", backend.fit_pasts(pasts, pairs)
        lagged = backend.lagged_products(errors.residual, errors.bounded, _PAIRS, bounds, 9)
        yield "lagged products", [lagged]
        copies = backend.shift_rows(errors.bounded, np.array([2, 0]), np.array([0, 9]), _STEPS)
        yield "shifted copies", [backend.fetch(copies)]
    tracks, terms = _data(2)[0], np.array([[0, 1, 1, 0], [1, 2, 6, 1], [4, 0, 0, 0]], np.int32)
    loaded = load(tracks), load(-tracks), load(observed.astype(float))
    regressors = Regressors(*loaded, terms, terms[:, 1].copy(), terms[:1], np.ones((3, 1)))
    yield "a regression's products", [backend.column_products(regressors, bounds, 1, 3)]
    yield "a regression's residual", [backend.combine_columns(regressors, np.arange(3.0))]
    # Only a score above 4 passes.
    tables = np.tile(np.arange(0, 5, SIEVE_GRID) > 4, (3, 1)).astype(float)
    sieve = Sieve(errors, 9, ones[:1], ((errors, 9),), pasts, ones[:1], tables)
    [passed] = backend.sift(sieve, [Rectangle(np.array([0, 1]), np.array([1, 2]))])
    yield "the sieve", [np.isin(np.arange(4), passed)]
    symbols = load(np.digitize(values[:, 0], [-1, 1]).astype(np.uint8))
    weights, histories = (
        load(np.arange(_STEPS + 1.0) ** 1.5),
        _repeated(backend, Pairs.of([1, 2, 7], [1, 2, 7]), 6),
    )
    yield "aligned symbols", [backend.fetch(backend.move_symbols(symbols, pairs.source, lags))]
    three = np.arange(3, dtype=np.int32)
    draws = np.random.default_rng(0).integers(2**32, size=(1, 9, 2), dtype=np.uint32)
    for kind in np.uint8, np.int32:
        emitted, none = three.astype(kind), np.zeros((1, 6), np.uint8)
        chains = Chains(
            three, three // 2, 2 + 0 * three, 3 * three[:2], emitted, none.astype(kind), none
        )
        yield "redrawn series", [backend.fetch(backend.walk_chains(chains, draws))]
    yield "symbol counts", [backend.count_symbols(symbols, symbols, pairs, histories, 3, weights)]
    yield "the scan of symbols", backend.scan_symbols(symbols, symbols, pairs, 5, 3, weights)


def _first_difference(backend: Backend, results: Callable[[Backend], Results]) -> str | None:
    both = zip(results(backend), results(ReferenceBackend()), strict=True)
    for (name, found), (_, expected) in both:
        for ours, once in zip(found, expected, strict=True):
            tolerance = 1e-4 * (ours.dtype.kind == "f")
            if not np.allclose(ours, np.resize(once, ours.shape), tolerance, tolerance):
                return f"{name} differs from the reference"
    return None


def disagreement(backend: Backend, spilling: bool = False) -> str | None:
    """The first operation that differs from the reference, if any does."""

    def results(each: Backend) -> Results:
        yield from _with_shared_memory(each, _BANDS[:1] if spilling else _BANDS)
        yield from () if spilling else _the_rest(each)

    found = _first_difference(backend, results)
    return found and found + (" when it spills" if spilling else "")


def disagreement_in(use: Use, backend: Backend) -> str | None:
    """The same for the unrolled kernels, which are compiled only when a job needs them."""

    def results(each: Backend) -> Results:
        for max_lag in sorted({min(use.max_lag, lags) for lags in _FILTER_LAGS}):
            yield from _filtered(
                each, min(use.channels, 4), np.float32, max_lag, 130 if use.channels < 4 else 4
            )
        for lags in use.prefilter_lags:
            yield from _prefiltered(each, min(use.channels, 2), min(lags, 36))

    return _first_difference(backend, results)
