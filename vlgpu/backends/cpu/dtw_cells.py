"""What both forms of DTW share: the cost of a cell, and the choice of lags from a path."""

from typing import Any

import numpy as np

from vlgpu.backends.cpu.jit import helper, inlined
from vlgpu.backends.cpu.simd import absolute, at, fill2, load2, sqrt, store
from vlgpu.backends.protocol import Array, Series


@inlined
def cell_costs(y: Array, i: int, x: Array, j: int, channels: int, stride: int) -> Any:
    """Two registers of distances. Channels lie `stride` apart."""
    if channels == 1:
        return absolute(load2(y, i) - load2(x, j))
    squares = fill2(y, 0)
    for c in range(channels):
        difference = load2(y, c * stride + i) - load2(x, c * stride + j)
        squares += difference * difference
    return sqrt(squares)


@inlined
def _distance(y: Array, i: int, x: Array, j: int, sign: float) -> Any:
    channels, steps = y.shape
    difference = at(y, i) - sign * at(x, j)
    if channels == 1:
        return abs(difference)
    squares = difference * difference
    for c in range(1, channels):
        difference = at(y, c * steps + i) - sign * at(x, c * steps + j)
        squares += difference * difference
    return np.sqrt(squares)


@helper
def choose_lags(
    series: Series, source: int, target: int, delay: int, sign: float, compat: bool, lags: Array
) -> tuple[float, float]:
    """Turn the matches in `lags` into lags. Returns the mean of their signs, and the variability."""
    x, y = series.values[source], series.values[target]
    x_seen, y_seen = series.observed[source], series.observed[target]
    counted = signs = varied = 0
    for t in range(len(lags)):
        match, fallback = np.int64(at(lags, t)), max(t - delay, 0)
        nearer = _distance(y, t, x, match, sign) < _distance(y, t, x, fallback, sign)
        keep = nearer | (t < delay) if compat else nearer & (match < t)
        # Arithmetic, because a branch here is a coin toss for the predictor.
        lag = t - fallback - keep * (match - fallback)
        store(lags, t, lag)
        seen = np.int64(at(y_seen, t) & at(x_seen, t - lag))
        counted += seen
        signs += seen * (np.int64(lag > 0) - np.int64(lag < 0))
        varied += seen * (lag != delay)
    return signs / max(counted, 1), varied / max(counted, 1)
