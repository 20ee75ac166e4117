"""The sieve. The cheap tests come first, and a pair that has passed skips the lag filter."""

from collections.abc import Sequence

import numpy as np

from vlgpu.backends.cpu.lag_filter import filter_lags
from vlgpu.backends.cpu.lag_scores import score_lags
from vlgpu.backends.cpu.pasts import fit_pasts
from vlgpu.backends.protocol import SIEVE_GRID, Array, Pairs, Rectangle, Sieve


def _entries(tables: Array, scores: Array) -> Array:
    """For (pair, test)."""
    places = np.clip(scores * (1 / SIEVE_GRID), 0, tables.shape[1] - 1).astype(np.intp)
    return np.asarray(tables[np.arange(len(tables)), places])


def sift(sieve: Sieve, rectangles: Sequence[Rectangle | Pairs]) -> list[Array]:
    # Together, since a pair and its reverse share most of their fit.
    each = [rectangle.pairs() for rectangle in rectangles]
    pairs, widths = Pairs.of(*np.hstack(each)), len(sieve.widths)
    of_windows, of_levels, of_models = np.split(sieve.tables, [widths, widths + len(sieve.levels)])

    windows = score_lags(sieve.innovations, pairs, sieve.max_lag, sieve.widths)
    sums = np.sum(_entries(of_windows, np.abs(windows.z)) * windows.peers, axis=1)
    fit = fit_pasts(sieve.pasts, pairs, unevenness=False)
    running = np.cumsum(fit.explained, axis=1)
    explained = running[:, sieve.sizes - 1]
    left = np.maximum((running[:, -1] + fit.left)[:, None] - explained, 1e-30)
    samples = fit.rows[:, None] * sieve.pasts.columns.shape[2]
    sums += _entries(of_models, np.sqrt(samples * explained / left)).sum(axis=1)
    for (level, max_lag), table in zip(sieve.levels[::-1], of_levels[::-1], strict=True):
        undecided = np.flatnonzero(sums < 1)
        z = filter_lags(level, pairs.take(undecided), max_lag)[0].z
        sums[undecided] += _entries(table[None], z[:, None])[:, 0]
    starts = np.cumsum([some.size for some in each])[:-1]
    return [np.flatnonzero(part >= 1) for part in np.split(sums, starts)]
