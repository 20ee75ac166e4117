"""Scores at each fixed lag and in windows of them, with the lags across the lanes."""

import functools
from typing import Any

import numpy as np

from vlgpu.backends.cpu.jit import kernel
from vlgpu.backends.cpu.simd import (
    at,
    fill,
    fill2,
    fma,
    lanes,
    lanes_of,
    load,
    load2,
    maximum,
    store,
    total,
)
from vlgpu.backends.cpu.subroutines import helper, inlined
from vlgpu.backends.protocol import Array, Innovations, Pairs, Windows

# So many registers of steps stay in the first-level cache while they are gone through in strides.
_STRIDES = 64


@helper
def z_score(products: float, squares: float, expected: float) -> float:
    variance = np.float64(max(squares, expected))
    return products / np.sqrt(variance) if variance > 0 else 0.0


@helper
def reverse_into(values: Array, out: Array) -> None:
    """Each channel backwards in time: out[c, steps - t + k] is then lag k + 1 of step t."""
    channels, steps = values.shape
    for c in range(channels):
        for t in range(steps):
            store(out, c * out.shape[1] + steps - 1 - t, at(values, c * steps + t))


@inlined
def _squared_length(past: Array, channels: int, index: int) -> Any:
    length = fill2(past, 0)
    for c in range(channels):
        x = load2(past, c * past.shape[1] + index)
        length = fma(x, x, length)
    return length


@inlined
def _product(residual: Array, past: Array, channels: int, t: int, first: int) -> Any:
    """Of the target's error at t with the source at the lags from first + 1 on."""
    steps = residual.shape[1]
    u = at(residual, t) * load2(past, steps - t + first)
    for c in range(1, channels):
        u = fma(at(residual, c * steps + t), load2(past, c * past.shape[1] + steps - t + first), u)
    return u


@helper
def _sum_one_channel(residual: Array, past: Array, first: int, sums: Array) -> int:
    """The products and their squares, for two registers of lags. Gives the steps that it did.

    A load that straddles cache lines costs double. Steps a register apart share theirs.
    """
    steps, w = residual.shape[1], lanes(past)
    near_sum = far_sum = near_squares = far_squares = odd_near = odd_far = fill(past, 0)
    whole = steps - steps % (2 * w)
    for start in range(0, whole, _STRIDES * w):
        for offset in range(start, start + w):
            far = load(past, steps - offset + first + w)
            for t in range(offset, min(start + _STRIDES * w, whole), 2 * w):
                near, nearer = load(past, steps - t + first), load(past, steps - t - w + first)
                early, late = at(residual, t), at(residual, t + w)
                u, v, next_u, next_v = early * near, early * far, late * nearer, late * near
                near_sum, far_sum = near_sum + (u + next_u), far_sum + (v + next_v)
                near_squares, far_squares = fma(u, u, near_squares), fma(v, v, far_squares)
                odd_near, odd_far = fma(next_u, next_u, odd_near), fma(next_v, next_v, odd_far)
                far = nearer
    for part, vector in enumerate(
        (near_sum, far_sum, near_squares + odd_near, far_squares + odd_far)
    ):
        store(sums, part * w, vector)
    return int(whole)


@inlined
def _exp_of_negative(x: Any) -> Any:
    """Taylor's series at x / 64, squared six times. Below -40 it is as good as 0."""
    x = maximum(x, -40.0) * (1 / 64)
    y = fma(fma(fma(fma(fma(x, 1 / 720, 1 / 120), x, 1 / 24), x, 1 / 6), x, 0.5), x, 1.0)
    y = fma(y, x, 1.0)
    for _ in range(6):
        y *= y
    return y


@helper
def _scan_windows(running: Array, width: int, scratch: Array, found: Windows, index: int) -> None:
    """`running[k]` is the sum of the scores of the first k lags."""
    stride, last = max(width // 2, 1), len(running) - 1 - width
    count = (last + stride - 1) // stride + 1
    most, first, squares = -1.0, 0, 0.0
    for window in range(count):
        start = min(window * stride, last)
        square = (at(running, start + width) - at(running, start)) ** 2
        store(scratch, window, square)
        first = start if square > most else first
        most, squares = max(most, square), squares + square
    store(scratch, count, fill(scratch, -np.inf))
    peers = fill(scratch, 0)
    for window in range(0, count, lanes(scratch)):
        peers += _exp_of_negative((load(scratch, window) - most) * (0.5 / width))
    store(found.z, index, (at(running, first + width) - at(running, first)) / np.sqrt(width))
    store(found.first, index, first + 1)
    store(found.peers, index, total(peers))
    store(found.mean_square, index, squares / (count * width))


@functools.cache
def _kernel_for(channels: int) -> Any:
    @kernel
    def score_each(
        innovations: Innovations,
        pairs: Pairs,
        by_source: Array,
        widths: Array,
        running: Array,
        squares_of_windows: Array,
        past: Array,
        lengths: Array,
        sums: Array,
        found: Windows,
        kept: Array,
    ) -> None:
        steps, width = innovations.usable.shape[1], 2 * lanes(past)
        max_lag = len(running) - 1
        held = -1
        for n in by_source:
            # A source's squares are summed once, and each target then takes away those of its few
            # unusable steps.
            if pairs.source[n] != held:
                held = pairs.source[n]
                reverse_into(innovations.bounded[pairs.source[n]], past)
                for first in range(0, max_lag, width):
                    length = fill2(past, 0)
                    for t in range(steps):
                        length += _squared_length(past, channels, steps - t + first)
                    store(lengths, first, length)
            residual = innovations.residual[pairs.target[n]]
            usable = innovations.usable[pairs.target[n]]
            for first in range(0, max_lag, width):
                products = squares = odd_squares = unusable = fill2(past, 0)
                for stretch in range(0, steps, width):
                    stop = min(stretch + width, steps)
                    if stop - stretch == width and total(load2(usable, stretch)) == width:
                        continue
                    for t in range(stretch, stop):
                        if at(usable, t) == 0:
                            unusable += _squared_length(past, channels, steps - t + first)
                done = 0
                if channels == 1:
                    done = _sum_one_channel(residual, past, first, sums)
                    products, squares = load2(sums, 0), load2(sums, width)
                # Two steps at a time, or each sum of squares would wait for the last.
                for t in range(done, steps - 1, 2):
                    u = _product(residual, past, channels, t, first)
                    v = _product(residual, past, channels, t + 1, first)
                    products += u + v
                    squares, odd_squares = fma(u, u, squares), fma(v, v, odd_squares)
                if steps % 2:
                    u = _product(residual, past, channels, steps - 1, first)
                    products, squares = products + u, fma(u, u, squares)
                squares += odd_squares
                for part, vector in enumerate(
                    (products, squares, load2(lengths, first) - unusable)
                ):
                    store(sums, part * width, vector)
                for k in range(min(width, max_lag - first)):
                    z = z_score(sums[0, k], sums[1, k], sums[2, k])
                    running[first + k + 1] = running[first + k] + z
                    if len(kept):
                        kept[n, first + k] = z
            for scale in range(len(widths)):
                _scan_windows(
                    running, widths[scale], squares_of_windows, found, n * len(widths) + scale
                )

    return score_each


def _scores(innovations: Innovations, pairs: Pairs, widths: Array, kept: Array) -> Windows:
    _, channels, steps = innovations.bounded.shape
    dtype, max_lag = innovations.bounded.dtype, kept.shape[1]
    width = 2 * lanes_of(dtype)
    past, sums = np.zeros((channels, steps + max_lag + width), dtype), np.zeros((3, width), dtype)
    running, lengths = np.zeros(max_lag + 1), np.zeros(max_lag + width, dtype)
    found = Windows(*np.zeros((len(Windows._fields), pairs.size, len(widths))))
    widths = np.array(widths, np.intp)
    _kernel_for(channels)(
        innovations,
        pairs,
        np.argsort(pairs.source, kind="stable"),
        widths,
        running,
        np.zeros(max_lag + width),
        past,
        lengths,
        sums,
        found,
        kept,
    )
    return found


def score_lags(innovations: Innovations, pairs: Pairs, max_lag: int, widths: Array) -> Windows:
    return _scores(innovations, pairs, widths, np.zeros((0, max_lag)))


def score_each_lag(innovations: Innovations, pairs: Pairs, max_lag: int) -> Array:
    kept = np.zeros((pairs.size, max_lag))
    _scores(innovations, pairs, np.zeros(0), kept)
    return kept
