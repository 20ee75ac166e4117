"""The prefilter, in 64-bit integers."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vlgpu.backends.protocol import FACTOR_BITS, SKETCH_BLOCK, Array, Level, Rectangle, Sketch


def _block_sums(level: Level, source: int, target: int) -> Array:
    """(lag, block)."""
    errors = level.targets[target].astype(np.int64)
    lagged = sliding_window_view(level.sources[source], errors.shape[1], axis=1)[:, :-1]
    products = np.einsum("ckt,ct->kt", lagged, errors)
    return np.asarray(products.reshape(level.lags, -1, SKETCH_BLOCK).sum(axis=2))


def _best_path(sums: Array, move: int, jump: int) -> int:
    lags = np.arange(len(sums))
    apart = np.abs(lags[:, None] - lags)
    cost, best = np.select([apart == 0, apart == 1], [0, move], jump), np.zeros_like(lags)
    for block in sums.T:
        best = np.max(best - cost, axis=1) + block
    return int(best.max())


def _scores(sketch: Sketch, source: int, target: int) -> list[int]:
    levels = [_block_sums(level, source, target) for level in sketch.levels]
    at_each_lag = levels[0].sum(axis=1)
    windows = [np.abs(sliding_window_view(at_each_lag, w).sum(axis=1)).max() for w in sketch.widths]
    errors = sketch.pasts[target, 0].astype(np.int64)
    squares = np.sum(sketch.pasts[source, 1:] * errors, axis=(1, 2)) ** 2
    models = [squares[:size].sum() for size in sketch.sizes]
    costs = sketch.move, sketch.jump
    paths = [max(_best_path(sums, *costs), _best_path(-sums, *costs)) for sums in levels]
    shared = int(np.bitwise_count(sketch.usable[0, source] & sketch.usable[1, target]).sum())
    return [*windows, *models, *paths, shared]


def prefilter(
    sketch: Sketch, rectangle: Rectangle, keep: bool = False
) -> tuple[Array, Array | None]:
    pairs = rectangle.pairs()
    found = np.zeros((pairs.size, sketch.thresholds.shape[1] + 1), np.int64)
    for row, (source, target) in enumerate(zip(*pairs, strict=True)):
        found[row] = _scores(sketch, source, target)
    thresholds = sketch.thresholds[found[:, -1]] * sketch.factors[0, pairs.source] >> FACTOR_BITS
    thresholds = thresholds * sketch.factors[1, pairs.target] >> FACTOR_BITS
    return np.flatnonzero(np.any(found[:, :-1] > thresholds, axis=1)), found if keep else None
