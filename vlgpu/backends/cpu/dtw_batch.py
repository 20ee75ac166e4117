"""DTW on two registers of pairs at once, row by row through the band.

Cell (i, j) is column k = j - i + band of row i: its diagonal neighbour is column k of the row
before, and the one above it is column k + 1. Each lane packs its own direction bits along a row,
so that the backtrack crosses a row in one step and never leaves the vector registers.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from vlgpu.backends.cpu.distances import scattered_distances, score_distances
from vlgpu.backends.cpu.jit import kernel
from vlgpu.backends.cpu.lanes import interleave
from vlgpu.backends.cpu.simd import (
    at,
    fill2,
    lanes,
    lanes_of,
    load2,
    maximum,
    minimum,
    store,
    where_less,
)
from vlgpu.backends.cpu.simd_moves import gather, highest_bit
from vlgpu.backends.cpu.subroutines import helper, inlined
from vlgpu.backends.memory import aligned_zeros
from vlgpu.backends.protocol import Array, Pairs, Series, Warp

WORD = 32
ALL_BITS = 2**WORD - 1


class _Scratch(NamedTuple):
    """Flat arrays whose last axis is the lane. The integers are as wide as the floats."""

    x: Array  # (channel, time)
    y: Array
    row: Array  # (column + 1): the totals
    moves: Array  # (time, word, 2): turned, upward
    x_seen: Array  # (time), filled only if the batch has gaps
    y_seen: Array
    lags: Array  # (time)
    counts: Array  # signs, cells, varied, counted
    lane: Array  # each lane's number
    starts: Array


@inlined
def _fill(scratch: _Scratch, channels: int, steps: int, band: int) -> None:
    """A cell waits eight cycles for its left neighbour, which two registers of pairs just fill."""
    x, y, row, moves = scratch.x, scratch.y, scratch.row, scratch.moves
    width, columns, words = 2 * lanes(x), 2 * band + 1, 2 * band // WORD + 1
    infinity = fill2(x, np.inf)
    for k in range(columns + 1):
        store(row, k * width, infinity)
    store(row, band * width, fill2(x, 0))
    for i in range(steps):
        first, stop = max(0, band - i), min(columns, steps + band - i)
        left, diagonal = infinity, load2(row, first * width)
        for word in range(words):
            turned = upward = fill2(moves, 0)
            for k in range(max(first, word * WORD), min(stop, (word + 1) * WORD)):
                up, bit = load2(row, (k + 1) * width), 1 << (k & (WORD - 1))
                cost = score_distances(
                    y, i * width, x, (i + k - band) * width, channels, steps * width
                )
                best = minimum(minimum(diagonal, up), left)
                turned = where_less(best, diagonal, turned | bit, turned)
                upward = where_less(up, left, upward | bit, upward)
                left, diagonal = cost + best, up
                store(row, k * width, left)
            store(moves, 2 * (i * words + word) * width, turned)
            store(moves, (2 * (i * words + word) + 1) * width, upward)


@inlined
def _leave_row(moves: Array, first_word: int, words: int, entry: Any) -> tuple[Any, Any]:
    """The nearest column at or left of `entry` that does not move left, and whether it moves up."""
    width = 2 * lanes(moves)
    column = up = fill2(moves, 0)
    for word in range(words):
        turned = load2(moves, 2 * (first_word + word) * width)
        upward = load2(moves, (2 * (first_word + word) + 1) * width)
        place = entry - word * WORD
        within = ALL_BITS >> WORD - 1 - minimum(maximum(place, 0), WORD - 1)
        bit = highest_bit((turned ^ ALL_BITS | upward) & within)
        absent = minimum(place, bit)
        column = where_less(absent, 0, column, bit + word * WORD)
        up = where_less(absent, 0, up, (turned & upward) >> maximum(bit, 0) & 1)
    return column, up


@inlined
def _backtrack(
    scratch: _Scratch, channels: int, steps: int, band: int, delay: Any, gaps: bool
) -> None:
    x, y, moves = scratch.x, scratch.y, scratch.moves
    width, words = 2 * lanes(x), 2 * band // WORD + 1
    lane, entry, zero = load2(scratch.lane, 0), fill2(moves, band), fill2(moves, 0)
    signs = cells = varied = counted = zero
    for i in range(steps - 1, -1, -1):
        column, up = _leave_row(moves, i * words, words, entry)
        matched, fallback, here = band - entry, minimum(delay, i), lane + i * width
        to_match = scattered_distances(
            y, i * width, x, here - matched * width, channels, steps * width
        )
        to_delay = scattered_distances(
            y, i * width, x, here - fallback * width, channels, steps * width
        )
        lag = where_less(to_match, to_delay, where_less(0, matched, matched, fallback), fallback)
        store(scratch.lags, i * width, lag)

        row_seen = lag_seen = zero + 1
        if gaps:
            row_seen = load2(scratch.y_seen, i * width) & gather(
                scratch.x_seen, here - matched * width
            )
            lag_seen = load2(scratch.y_seen, i * width) & gather(scratch.x_seen, here - lag * width)
        behind = maximum(minimum(entry + 1, band) - column, 0)
        ahead = maximum(entry - maximum(column - 1, band), 0)
        signs += (behind - ahead) & zero - row_seen
        cells += (entry + 1 - column) & zero - row_seen
        varied += minimum(lag ^ delay, lag_seen)
        counted += lag_seen
        entry = column + up
    for part, vector in enumerate((signs, cells, varied, counted)):
        store(scratch.counts, part * width, vector)


@helper
def _interleave_gaps(
    observed: Array, pairs: Pairs, first: int, count: int, scratch: _Scratch
) -> bool:
    steps, width = observed.shape[1], len(scratch.lane)
    complete = np.uint8(1)
    for n in range(first, first + count):
        x_seen, y_seen = observed[pairs.source[n]], observed[pairs.target[n]]
        for t in range(steps):
            complete &= at(x_seen, t) & at(y_seen, t)
    for lane in range(0 if complete else count):
        x_seen, y_seen = observed[pairs.source[first + lane]], observed[pairs.target[first + lane]]
        for t in range(steps):
            store(scratch.x_seen, t * width + lane, at(x_seen, t))
            store(scratch.y_seen, t * width + lane, at(y_seen, t))
    return not complete


@helper
def _write_out(scratch: _Scratch, first: int, count: int, result: Warp) -> None:
    steps, width, counts = result.lags.shape[1], len(scratch.lane), scratch.counts
    # Short runs of time keep the lines being read in the first-level cache.
    for start in range(0, steps, 64):
        for lane in range(count):
            for t in range(start, min(start + 64, steps)):
                store(result.lags, (first + lane) * steps + t, at(scratch.lags, t * width + lane))
    for lane in range(count):
        result.following[first + lane] = counts[lane] / max(counts[width + lane], 1)
        result.variability[first + lane] = counts[2 * width + lane] / max(
            counts[3 * width + lane], 1
        )


@functools.cache
def _kernel_for(channels: int) -> Any:
    @kernel
    def warp_pairs(
        series: Series,
        pairs: Pairs,
        delay: Array,
        sign: Array,
        band: int,
        scratch: _Scratch,
        result: Warp,
    ) -> None:
        steps, width, x = series.values.shape[2], len(scratch.lane), scratch.x
        for first in range(0, len(pairs.source), width):
            count = min(width, len(pairs.source) - first)
            interleave(series.values, pairs.source, first, scratch.starts, x, 0, steps)
            interleave(series.values, pairs.target, first, scratch.starts, scratch.y, 0, steps)
            signs = load2(sign, first)
            for index in range(0, len(x), width):
                store(x, index, load2(x, index) * signs)
            gaps = _interleave_gaps(series.observed, pairs, first, count, scratch)
            _fill(scratch, channels, steps, band)
            _backtrack(scratch, channels, steps, band, load2(delay, first), gaps)
            _write_out(scratch, first, count, result)

    return warp_pairs


def warp_batch(
    series: Series, pairs: Pairs, delay: Array, sign: Array, band: int, result: Warp
) -> None:
    _, channels, steps = series.values.shape
    real = series.values.dtype
    whole, width = np.dtype(f"i{real.itemsize}"), 2 * lanes_of(real)
    floats = channels * steps, channels * steps, 2 * band + 2
    integers = 2 * steps * (2 * band // WORD + 1), steps, steps, steps, 4
    scratch = _Scratch._make(
        [aligned_zeros(size * width, real) for size in floats]
        + [aligned_zeros(size * width, whole) for size in integers]
        + [np.arange(width, dtype=whole), np.zeros(width, np.intp)]
    )
    delay, sign = (
        np.append(delay, np.zeros(width)).astype(whole),
        np.append(sign, np.ones(width, real)),
    )
    _kernel_for(channels)(series, pairs, delay, sign, band, scratch, result)
