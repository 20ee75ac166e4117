"""A quick comparison of every operation of a backend with the reference."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from vlgpu.backends.protocol import PAST_BLOCK, Array, Backend, Innovations, Pairs, Pasts, Series
from vlgpu.backends.reference import ReferenceBackend

_STEPS = 77
# For DTW, one of each kind of kernel.
_BANDS = (5, 33, 65)


def _pasts(rng: np.random.Generator) -> tuple[Array, Array]:
    """Three series, of which one has a gap."""
    usable = np.ones((3, 2 * PAST_BLOCK), np.float32)
    usable[1, 7:10] = 0
    columns = rng.normal(size=(*usable.shape, 4)) * usable[..., None]
    # The first column takes the mean out of the others.
    basis = np.linalg.qr(np.dstack([usable, columns]))[0][..., 1:] * usable[..., None]
    return basis.mT[:, :, None].astype(np.float32), usable


def _results(backend: Backend) -> Iterator[tuple[str, Any]]:
    rng = np.random.default_rng(0)
    values = rng.normal(size=(3, 1, _STEPS))
    values[1] += np.roll(values[0], 3, axis=1)
    values[2] = np.roll(values[0], 1, axis=1)  # Dependent columns, for the stable route.
    observed = np.ones((3, _STEPS), np.uint8)
    observed[1, 40:43] = 0
    pairs, load = Pairs.of([0, 1, 0], [1, 2, 2]), backend.load
    series, ones = Series(load(values), load(observed)), np.ones(3, np.int32)
    yield "lagged correlation", backend.correlate(series, pairs, 9)
    single = Series(load(values.astype(np.float32)), series.observed)
    for band in _BANDS:
        warp = backend.warp(single, pairs, 3 * ones, ones, band, False)
        yield f"DTW with band {band}", (backend.fetch(warp.lags), warp.following, warp.variability)
    yield "least squares", backend.regress(series, pairs, 4 * ones, 0 * ones, warp.lags)
    yield (
        "least squares with dependent columns",
        backend.regress(series, pairs, 4 * ones, ones, None),
    )
    parts = values * observed[:, None], np.tanh(values) * observed[:, None], observed
    innovations = Innovations(*(load(part.astype(np.float32)) for part in parts))
    yield "fixed-lag scores", backend.score_lags(innovations, pairs, 9, np.array([1, 4]))
    yield "the score at each lag", [backend.score_each_lag(innovations, pairs, 9)]
    yield "the fit of pasts", backend.fit_pasts(Pasts(*map(load, _pasts(rng))), pairs)
    yield "the lag filter", backend.filter_lags(innovations, pairs, 9)[0]
    symbols = load(np.digitize(values[:, 0], [-1, 1]).astype(np.uint8))
    weights, histories = load(np.arange(_STEPS + 1.0) ** 1.5), Pairs.of([1, 2, 7], [1, 2, 7])
    yield "aligned symbols", [backend.fetch(backend.move_symbols(symbols, pairs.source, warp.lags))]
    yield "symbol counts", [backend.count_symbols(symbols, symbols, pairs, histories, 3, weights)]
    yield "the scan of symbols", backend.scan_symbols(symbols, symbols, pairs, 5, 3, weights)


def disagreement(backend: Backend) -> str | None:
    """The first operation that differs from the reference, if any does."""
    for (name, found), (_, expected) in zip(
        _results(backend), _results(ReferenceBackend()), strict=True
    ):
        if not all(
            np.allclose(a, b, rtol=1e-4, atol=1e-4) for a, b in zip(found, expected, strict=True)
        ):
            return f"{name} differs from the reference"
    return None
