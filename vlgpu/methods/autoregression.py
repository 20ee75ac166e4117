"""One series' autoregression, with its order chosen by AIC."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from vlgpu.backends.protocol import Array

_LONGEST_ORDER = 50
_ROWS_PER_COEFFICIENT = 6
_ROWS_AT_ONCE = 8192
# Normal equations are the quick route, while each column keeps this share of its variance.
_WELL_CONDITIONED = 1e-5
# Below this share of its variance, a residual is rounding error: the series is deterministic.
EXACT = 1e-22


def observed_streak(observed: Array) -> Array:
    """How many steps in a row are observed, up to and including each one."""
    steps = np.arange(1, observed.shape[-1] + 1)
    return steps - np.maximum.accumulate(np.where(observed, 0, steps), axis=-1)


def largest_orders(streak: Array, max_lag: int) -> Array:
    """For each series: 20, or max_lag up to 50; less if gaps would cost half of the steps."""
    observed = np.count_nonzero(streak, axis=1)
    largest = np.ones(len(streak), int)
    for order in range(2, min(max(20, max_lag), _LONGEST_ORDER) + 1):
        rows = np.count_nonzero(streak > order, axis=1)
        largest += (rows >= _ROWS_PER_COEFFICIENT * (order + 1)) & (2 * rows >= observed)
    return largest


def _blocks(channel: Array, rows: Array, order: int, weights: Array | None) -> Iterator[Array]:
    """The design, transposed, a few rows at a time: a constant, lags 1..order, and the series."""
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        some = rows[start : start + _ROWS_AT_ONCE]
        first, count = int(some[0]), int(some[-1] - some[0]) + 1
        shape, strides = (order + 1, count), (-channel.itemsize, channel.itemsize)
        lagged = np.ndarray(shape, channel.dtype, channel, first * channel.itemsize, strides)
        lagged = lagged if count == len(some) else lagged[:, some - first]
        block = np.empty((order + 2, len(some)))
        block[0], block[1:-1], block[-1] = 1, lagged[1:], lagged[0]
        yield block if weights is None else block * weights[some]


def _factor(values: Array, rows: Array, order: int, weights: Array | None) -> Array:
    """The triangular factor of the centred design, the channels stacked."""
    gram = np.zeros((order + 1, order + 1))
    for channel in values:
        raw: Any = sum(block @ block.T for block in _blocks(channel, rows, order, weights))
        gram += raw[1:, 1:] - raw[1:, :1] * (raw[:1, 1:] / raw[0, 0])
    with contextlib.suppress(np.linalg.LinAlgError):
        triangle: Any = np.linalg.cholesky(gram).T
        if triangle.diagonal().min() ** 2 > _WELL_CONDITIONED * raw[0, 0] * len(values):
            return triangle
    triangle = np.zeros_like(gram)
    for channel in values:
        running: Any = np.zeros((order + 2, order + 2))
        for block in _blocks(channel, rows, order, weights):
            running = np.linalg.qr(np.hstack([running.T, block]).T, mode="r")
        # Without its first row and column, the factor is that of the centred columns.
        triangle = np.linalg.qr(np.vstack([triangle, running[1:, 1:]]), mode="r")
    return triangle


def whitening_taps(values: Array, rows: Array, largest: int, weights: Array | None) -> Array:
    """1, then minus each coefficient, for z-scored (channel, time). One factor has every order."""
    triangle, samples = _factor(values, rows, largest, weights), len(rows) * len(values)
    left = np.cumsum(triangle[:0:-1, -1] ** 2)[::-1] / samples
    aic = samples * np.log(np.maximum(left, EXACT / 100)) + 2 * np.arange(largest)
    order = int(aic.argmin()) + 1
    square, side = triangle[:order, :order], triangle[:order, -1]
    if np.abs(square.diagonal()).min() ** 2 > EXACT * samples:
        return np.append(1, -np.linalg.solve(square, side))
    return np.append(1, -np.linalg.lstsq(square, side, rcond=1e-12)[0])
