"""Each series' autoregression, with its order chosen by AIC. Arrays are (series, channel, time).

Series are fitted side by side, in few and large calls: many small ones would hold the GIL.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vlgpu.backends.protocol import Array
from vlgpu.methods.sizes import NEGLIGIBLE, SAMPLES_IN_CACHE

_LONGEST_ORDER = 50
_ROWS_PER_COEFFICIENT = 10
# Below this share of its variance, a residual is rounding error: the series is deterministic.
EXACT = 1e-22


def longest_order(steps: int, max_lag: int) -> int:
    """For a series without gaps."""
    return int(largest_orders(np.arange(1, steps + 1)[None], max_lag)[0])


def largest_orders(streak: Array, max_lag: int) -> Array:
    """For each series: 20, or max_lag up to 50; less if gaps would cost half of the steps."""
    orders = np.arange(2, min(max(20, max_lag), _LONGEST_ORDER) + 1)
    counts = [
        np.bincount(each, minlength=orders[-1] + 2) for each in np.minimum(streak, orders[-1] + 1)
    ]
    longer_than = streak.shape[1] - np.cumsum(counts, axis=1)
    rows, observed = longer_than[:, orders], longer_than[:, :1]
    return np.asarray(
        1 + np.sum((rows >= _ROWS_PER_COEFFICIENT * (orders + 1)) & (2 * rows >= observed), axis=1)
    )


def _blocks(values: Array, weights: Array, order: int) -> Iterator[Array]:
    """The weighted design, transposed, a few rows at a time: 1, lags 1..order, and the series."""
    for start in range(order, values.shape[2], SAMPLES_IN_CACHE):
        some = weights[:, None, None, start : start + SAMPLES_IN_CACHE]
        rows = some.shape[3]
        lagged = sliding_window_view(values[:, :, start - order : start + rows], rows, axis=2)
        block = np.empty((*values.shape[:2], order + 2, rows))
        block[:, :, 0], block[:, :, 1:-1], block[:, :, -1] = (
            1,
            lagged[:, :, -2::-1],
            lagged[:, :, -1],
        )
        yield block if (some == 1).all() else np.multiply(block, some, out=block)


def _stable_factor(values: Array, weights: Array, order: int) -> Array:
    running: Any = np.zeros((*values.shape[:2], order + 2, order + 2))
    for block in _blocks(values, weights, order):
        running = np.linalg.qr(np.concatenate([running, block.mT], axis=2), mode="r")
    # Without its first row and column, a factor is that of the centred columns.
    stacked = running[:, :, 1:, 1:].reshape(len(values), -1, order + 1)
    return np.asarray(np.linalg.qr(stacked, mode="r"))


def _factor(values: Array, weights: Array, order: int) -> Array:
    """The triangular factor of each centred design, the channels stacked."""
    raw: Any = sum(block @ block.mT for block in _blocks(values, weights, order))
    gram = np.sum(
        raw[..., 1:, 1:] - raw[..., 1:, :1] * (raw[..., :1, 1:] / raw[..., :1, :1]), axis=1
    )
    total = raw[:, :, 0, 0].sum(axis=1)
    # Far below the pivots that are trusted, and above rounding: no series can fail the batch.
    gram += np.eye(order + 1) * (1e-13 * np.trace(raw.sum(axis=1), axis1=1, axis2=2))[:, None, None]
    triangle = np.linalg.cholesky(gram).mT
    # Normal equations are the quick route, while each column keeps this share of its variance.
    doubtful = triangle.diagonal(0, 1, 2).min(axis=1) ** 2 <= NEGLIGIBLE * total
    if doubtful.any():
        triangle[doubtful] = _stable_factor(values[doubtful], weights[doubtful], order)
    return np.asarray(triangle)


def whitening_taps(values: Array, weights: Array, largest: int) -> list[Array]:
    """1, then minus each coefficient. Rows of weight 0 are left out. One factor has every order."""
    triangle = _factor(values, weights, largest)
    samples = np.count_nonzero(weights, axis=1)[:, None] * values.shape[1]
    left = np.cumsum(triangle[:, :0:-1, -1] ** 2, axis=1)[:, ::-1] / samples
    aic = samples * np.log(np.maximum(left, EXACT / 100)) + 2 * np.arange(largest)
    orders = aic.argmin(axis=1) + 1
    square = triangle[:, :-1, :-1]
    # A lag beyond the order, or one that depends on the earlier ones, gets a coefficient of 0.
    used = (np.arange(largest) < orders[:, None]) & (
        square.diagonal(0, 1, 2) ** 2 > EXACT * samples
    )
    square = np.where(used[:, :, None], square, np.eye(largest))
    solved = np.linalg.solve(square, triangle[:, :-1, -1:] * used[:, :, None])[:, :, 0]
    taps = np.column_stack([np.ones(len(values)), -solved])
    return [each[: order + 1] for each, order in zip(taps, orders, strict=True)]
