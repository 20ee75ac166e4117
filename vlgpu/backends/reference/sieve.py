"""The sieve, from the other operations."""

from collections.abc import Sequence

import numpy as np

from vlgpu.backends.protocol import SIEVE_GRID, Array, Pairs, Rectangle, Sieve
from vlgpu.backends.reference.lag_filter import filter_lags
from vlgpu.backends.reference.lag_scores import score_lags
from vlgpu.backends.reference.pasts import fit_pasts


def _passing(sieve: Sieve, rectangle: Rectangle | Pairs) -> Array:
    pairs = rectangle.pairs()
    windows = score_lags(sieve.innovations, pairs, sieve.max_lag, sieve.widths)
    scores = [*np.abs(windows.z.T)]
    scores += [filter_lags(level, pairs, max_lag)[0].z for level, max_lag in sieve.levels]
    fit = fit_pasts(sieve.pasts, pairs)
    samples = fit.rows * sieve.pasts.columns.shape[2]
    for size in sieve.sizes:
        explained, left = fit.explained[:, :size].sum(1), fit.explained[:, size:].sum(1) + fit.left
        scores.append(np.sqrt(samples * explained / np.maximum(left, 1e-30)))
    sums = np.zeros(pairs.size)
    for test, (score, table) in enumerate(zip(scores, sieve.tables, strict=True)):
        entry = table[np.clip(score / SIEVE_GRID, 0, len(table) - 1).astype(int)]
        sums += entry * windows.peers[:, test] if test < len(sieve.widths) else entry
    return np.flatnonzero(sums >= 1)


def sift(sieve: Sieve, rectangles: Sequence[Rectangle | Pairs]) -> list[Array]:
    return [_passing(sieve, rectangle) for rectangle in rectangles]
