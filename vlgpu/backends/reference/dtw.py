"""Banded dynamic time warping (equation 1), from the cost matrix to a lag for each step."""

import numpy as np

from vlgpu.backends.protocol import Array, Pairs, Series, Warp


def distance(y: Array, x: Array) -> Array:
    if len(y) == 1:
        return np.abs(y[0] - x[0])
    return np.sqrt(np.asarray(sum((y[c] - x[c]) ** 2 for c in range(len(y)))))


def cheapest_path(x: Array, y: Array, band: int, compat: bool) -> tuple[Array, Array]:
    """The target's and the source's step at each cell of the path."""
    steps = y.shape[1]
    # D[i, j] is kept at total[i + 1, j - i + band + 1], inside a border of infinities.
    total = np.full((steps + 1, 2 * band + 3), np.inf, y.dtype)
    move = np.zeros(total.shape, np.int8)
    total[1, band + 1] = distance(y[:, :1], x[:, :1])[0]
    for diagonal in range(1, 2 * steps - 1):
        first = max(0, diagonal - steps + 1, (diagonal - band + 1) // 2)
        i = np.arange(first, min(steps - 1, diagonal, (diagonal + band) // 2) + 1)
        j = diagonal - i
        k = j - i + band + 1
        cost = distance(y[:, i], x[:, j])
        options = np.stack([total[i, k], total[i + 1, k - 1], total[i, k + 1]])
        if compat:
            options += np.stack([2 * cost, cost, cost])
        move[i + 1, k] = options.argmin(axis=0)
        total[i + 1, k] = options.min(axis=0) if compat else cost + options.min(axis=0)

    path = [(steps - 1, steps - 1)]
    while path[-1] != (0, 0):
        row, column = path[-1]
        before = (row - 1, column - 1), (row, column - 1), (row - 1, column)
        path.append(before[move[row + 1, column - row + band + 1]])
    rows, columns = np.array(path[::-1]).T
    return rows, columns


def warp(
    series: Series, pairs: Pairs, delay: Array, sign: Array, max_lag: int, compat: bool
) -> Warp:
    t = np.arange(series.values.shape[2])
    result = Warp(np.zeros((pairs.size, len(t)), np.int32), *np.zeros((2, pairs.size)))
    for n, (source, target) in enumerate(zip(*pairs, strict=True)):
        x, y, d = series.values[source] * int(sign[n]), series.values[target], int(delay[n])
        x_seen, y_seen = series.observed[source] > 0, series.observed[target] > 0
        i, j = cheapest_path(x, y, d if compat else max_lag, compat)

        match = j[: len(t)] if compat else j[np.searchsorted(i, t, side="right") - 1]
        fallback = np.maximum(t - d, 0)
        nearer = distance(y, x[:, match]) < distance(y, x[:, fallback])
        chosen = np.where(nearer | (t < d) if compat else nearer & (match < t), match, fallback)
        lags = t - chosen

        counted = lags[y_seen & x_seen[chosen]]
        signs = np.sign(counted if compat else (i - j)[(y_seen & x_seen[match])[i]])
        result.lags[n] = lags
        result.following[n] = signs.sum() / max(len(signs), 1)
        result.variability[n] = np.sum(counted != d) / max(len(counted), 1)
    return result
