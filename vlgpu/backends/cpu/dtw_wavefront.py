"""DTW on one pair, with the cells of an anti-diagonal across the lanes."""

import functools
from typing import Any

import numpy as np

from vlgpu.backends.cpu.distances import distances
from vlgpu.backends.cpu.jit import kernel
from vlgpu.backends.cpu.simd import at, lanes, lanes_of, load2, minimum, store
from vlgpu.backends.cpu.simd_moves import less_bits
from vlgpu.backends.cpu.subroutines import helper, inlined
from vlgpu.backends.protocol import Array, Pairs, Series, Warp


@inlined
def _first_row(diagonal: int, steps: int, band: int) -> int:
    return max(0, diagonal - steps + 1, (diagonal - band + 1) >> 1)


@inlined
def _fill(
    x: Array, y: Array, channels: int, band: int, compat: bool, totals: Array, moves: Array
) -> None:
    """`x` runs backwards in time, so that both series ascend in memory along an anti-diagonal.

    `totals` holds three anti-diagonals in rotation, with row i at i + 1.
    """
    width, stride = 2 * lanes(x), len(x) // channels
    steps, chunks = stride - width, band // width + 1
    older, old, new = 0, len(totals) // 3, 2 * (len(totals) // 3)
    for index in range(len(totals)):
        store(totals, index, np.inf)
    for diagonal in range(2 * steps - 1):
        first = _first_row(diagonal, steps, band)
        last = min(steps - 1, diagonal, (diagonal + band) >> 1)
        word = 2 * diagonal * chunks
        for i in range(first, last + 1, width):
            cost = distances(y, i, x, steps - 1 - diagonal + i, channels, stride)
            corner = load2(totals, older + i)
            left, up = load2(totals, old + i + 1), load2(totals, old + i)
            if compat:
                corner, left, up = corner + (cost + cost), left + cost, up + cost
            best = minimum(minimum(corner, up), left)
            store(moves, word, less_bits(best, corner))
            store(moves, word + 1, less_bits(up, left))
            store(totals, new + i + 1, cost if diagonal == 0 else best if compat else cost + best)
            word += 2
        # Later anti-diagonals look one cell beyond either end, and no further.
        store(totals, new + first, np.inf)
        store(totals, new + last + 2, np.inf)
        older, old, new = old, new, older


@helper
def _backtrack(
    moves: Array, band: int, width: int, x_seen: Array, y_seen: Array, path: Array, matches: Array
) -> tuple[int, float]:
    """Fill `path` from its end with source steps, and `matches` with each row's last one.

    Returns where the path starts, and the mean sign of its cells.
    """
    steps, chunks = len(matches), band // width + 1
    shift = 0
    while 1 << shift < width:
        shift += 1
    i = j = matches[steps - 1] = steps - 1
    start, signs, cells = len(path), 0, 0
    while True:
        start -= 1
        store(path, start, j)
        seen: Any = np.int64(at(y_seen, i) & at(x_seen, at(matches, i)))
        cells += seen
        signs += seen * (np.int64(i > j) - np.int64(i < j))
        if i + j == 0:
            return start, signs / max(cells, 1)
        place = i - _first_row(i + j, steps, band)
        word, bit = 2 * ((i + j) * chunks + (place >> shift)), place & (width - 1)
        turned = (np.int64(at(moves, word)) >> bit) & 1
        upward = (np.int64(at(moves, word + 1)) >> bit) & turned
        j -= 1 - upward
        if i > 0:
            store(matches, i - 1, j)
        i -= 1 - turned + upward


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
def _choose_lags(
    series: Series, source: int, target: int, delay: int, sign: float, compat: bool, lags: Array
) -> tuple[float, float]:
    """Turn the matches in `lags` into lags. Returns their mean sign, and the variability."""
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
        seen: Any = np.int64(at(y_seen, t) & at(x_seen, t - lag))
        counted += seen
        signs += seen * (np.int64(lag > 0) - np.int64(lag < 0))
        varied += seen * (lag != delay)
    return signs / max(counted, 1), varied / max(counted, 1)


@functools.cache
def _kernel_for(one_channel: bool, compat: bool) -> Any:
    @kernel
    def warp_each(
        series: Series,
        pairs: Pairs,
        delay: Array,
        sign: Array,
        max_lag: int,
        scratch: tuple[Array, Array, Array, Array, Array],
        result: Warp,
    ) -> None:
        x, y, totals, moves, path = scratch
        values, observed = series
        channels, steps = 1 if one_channel else values.shape[1], values.shape[2]
        width = 2 * lanes(x)
        for n in range(len(delay)):
            source, target, lags = pairs.source[n], pairs.target[n], result.lags[n]
            for c in range(channels):
                for t in range(steps):
                    x[c * (steps + width) + t] = sign[n] * values[source, c, steps - 1 - t]
                    y[c * (steps + width) + t] = values[target, c, t]
            band = np.int64(delay[n]) if compat else max_lag
            _fill(x, y, channels, band, compat, totals, moves)
            start, following = _backtrack(
                moves, band, width, observed[source], observed[target], path, lags
            )
            if compat:
                for t in range(steps):
                    lags[t] = path[start + t]
            mean_sign, result.variability[n] = _choose_lags(
                series, source, target, delay[n], sign[n], compat, lags
            )
            result.following[n] = mean_sign if compat else following

    return warp_each


def warp_wavefront(
    series: Series,
    pairs: Pairs,
    delay: Array,
    sign: Array,
    max_lag: int,
    compat: bool,
    result: Warp,
) -> None:
    _, channels, steps = series.values.shape
    dtype = series.values.dtype
    width = 2 * lanes_of(dtype)
    scratch = (
        np.zeros(channels * (steps + width), dtype),
        np.zeros(channels * (steps + width), dtype),
        np.empty(3 * (steps + width + 2), dtype),
        np.empty(4 * steps * (max_lag // width + 1), np.uint32),
        np.empty(2 * steps, np.int32),
    )
    _kernel_for(channels == 1, compat)(series, pairs, delay, sign, max_lag, scratch, result)
