"""DTW on two registers of pairs at once, row by row through the band."""

import functools
from typing import Any

import numpy as np

from vlgpu.backends.cpu.dtw_cells import cell_costs, choose_lags
from vlgpu.backends.cpu.jit import helper, inlined, kernel
from vlgpu.backends.cpu.lanes import interleave
from vlgpu.backends.cpu.simd import (
    aligned_zeros,
    at,
    fill2,
    lanes,
    lanes_of,
    less_bits,
    load2,
    minimum,
    store,
)
from vlgpu.backends.protocol import Array, Pairs, Series, Warp


@inlined
def _fill(x: Array, y: Array, channels: int, band: int, row: Array, moves: Array) -> None:
    """Cell (i, j) is column k = j - i + band: its diagonal is the old row[k], and up is row[k + 1].

    A cell waits eight cycles for its left neighbour, which two registers of pairs just fill.
    """
    width, stride = 2 * lanes(x), len(x) // channels
    steps, columns = stride // width, 2 * band + 1
    infinity = fill2(x, np.inf)
    for k in range(columns + 1):
        store(row, k * width, infinity)
    store(row, band * width, fill2(x, 0))
    for i in range(steps):
        first, stop = max(0, band - i), min(columns, steps + band - i)
        left, diagonal = infinity, load2(row, first * width)
        for k in range(first, stop):
            up = load2(row, (k + 1) * width)
            cost = cell_costs(y, i * width, x, (i + k - band) * width, channels, stride)
            best = minimum(minimum(diagonal, up), left)
            store(moves, 2 * (i * columns + k), less_bits(best, diagonal))
            store(moves, 2 * (i * columns + k) + 1, less_bits(up, left))
            left, diagonal = cost + best, up
            store(row, k * width, left)


@helper
def _backtrack(
    moves: Array, band: int, observed: Array, pairs: Pairs, start: int, state: Array, result: Warp
) -> None:
    """Leave each row's last match in `result.lags`.

    The lanes walk in turn, a step each and without branches, so that their loads overlap.
    """
    matches = result.lags
    steps, count = matches.shape[1], min(state.shape[1], len(matches) - start)
    rows, columns, signs, cells = state[0], state[1], state[2], state[3]
    for lane in range(count):
        rows[lane] = columns[lane] = matches[start + lane, steps - 1] = steps - 1
        signs[lane] = cells[lane] = 0
    walking = True
    while walking:
        walking = False
        for lane in range(count):
            i, j = at(rows, lane), at(columns, lane)
            if i == 0:
                continue
            walking = True
            seen = at(observed, at(pairs.target, start + lane) * steps + i) & at(
                observed, at(pairs.source, start + lane) * steps + j
            )
            store(cells, lane, at(cells, lane) + seen)
            store(signs, lane, at(signs, lane) + seen * (np.int64(i > j) - np.int64(i < j)))
            cell = 2 * (i * 2 * band + j + band)
            turned = (np.int64(at(moves, cell)) >> lane) & 1
            upward = (np.int64(at(moves, cell + 1)) >> lane) & turned
            j -= 1 - upward
            # Of all that a row writes here, the step that leaves it writes last.
            store(matches, (start + lane) * steps + i - 1, j)
            store(rows, lane, i - 1 + turned - upward)
            store(columns, lane, j)
    for lane in range(count):
        n = start + lane
        for j in range(columns[lane] + 1):
            seen = observed[pairs.target[n], 0] & observed[pairs.source[n], j]
            cells[lane] += seen
            signs[lane] -= seen * (j > 0)
        result.following[n] = signs[lane] / max(cells[lane], 1)


@functools.cache
def _kernel_for(one_channel: bool) -> Any:
    @kernel
    def warp_pairs(
        series: Series,
        pairs: Pairs,
        delay: Array,
        sign: Array,
        band: int,
        scratch: tuple[Array, Array, Array, Array, Array],
        result: Warp,
    ) -> None:
        x, y, row, moves, state = scratch
        channels = 1 if one_channel else series.values.shape[1]
        width, stride = 2 * lanes(x), len(x) // channels
        for start in range(0, len(delay), width):
            interleave(series.values, pairs.source, start, width, x, 0, stride)
            interleave(series.values, pairs.target, start, width, y, 0, stride)
            signs = load2(sign, start)
            for index in range(0, len(x), width):
                store(x, index, load2(x, index) * signs)
            _fill(x, y, channels, band, row, moves)
            _backtrack(moves, band, series.observed, pairs, start, state, result)
            for n in range(start, min(start + width, len(delay))):
                source, target = pairs.source[n], pairs.target[n]
                result.variability[n] = choose_lags(
                    series, source, target, delay[n], sign[n], False, result.lags[n]
                )[1]

    return warp_pairs


def warp_batch(
    series: Series, pairs: Pairs, delay: Array, sign: Array, band: int, result: Warp
) -> None:
    _, channels, steps = series.values.shape
    dtype = series.values.dtype
    width = 2 * lanes_of(dtype)
    scratch = (
        aligned_zeros(channels * steps * width, dtype),
        aligned_zeros(channels * steps * width, dtype),
        aligned_zeros((2 * band + 2) * width, dtype),
        np.empty(2 * steps * (2 * band + 1), np.uint32),
        np.empty((4, width), np.int64),
    )
    padded_sign = np.concatenate([sign, np.ones(width, dtype)])
    _kernel_for(channels == 1)(series, pairs, delay, padded_sign, band, scratch, result)
