"""The lag filter on one register of pairs, with both signs in the same loop."""

import functools
import itertools
from typing import Any, NamedTuple

import numpy as np

from vlgpu.backends.cpu.filter_steps import MOVE, STAY
from vlgpu.backends.cpu.jit import helper, inlined, kernel
from vlgpu.backends.cpu.lag_scores import z_score
from vlgpu.backends.cpu.lanes import NO_PADDING, interleave
from vlgpu.backends.cpu.simd import (
    fill,
    fill2,
    fma,
    lanes,
    lanes_of,
    load,
    load2,
    store,
    where_less,
)
from vlgpu.backends.memory import aligned_zeros
from vlgpu.backends.protocol import GAIN, JUMP, OCCUPANCY_STRIDE, Array, Innovations, Pairs, Score

_ROOT_OF_MOVE = MOVE**0.5


class _Scratch(NamedTuple):
    """Flat arrays whose last axis is the lane."""

    past: Array  # (channel, max_lag + time): the source, after max_lag zeros
    target: Array  # (channel, time)
    residual: Array  # (channel, time)
    usable: Array  # (time)
    weights: Array  # (lag + 1, sign)
    spread: Array  # (lag, sign): the weights before the update, for the further channels
    occupancy: Array  # (lag, sign)
    predictions: Array  # (channel, time, sign), each before its sign is applied
    sums: Array  # (sign, 3)
    lags: Array  # (sign)
    starts: Array


@inlined
def _normalise(max_lag: int, side: int, whole: Any, usable: Any, scratch: _Scratch) -> None:
    """Bring one sign's weights back to a sum of 1, and add them to its occupancy."""
    w, scale = lanes(scratch.past), 1 / whole
    for index in range(side * w, 2 * max_lag * w, 2 * w):
        weight = load(scratch.weights, index) * scale
        store(scratch.weights, index, weight)
        store(scratch.occupancy, index, fma(weight, usable, load(scratch.occupancy, index)))


@inlined
def _track(channels: int, steps: int, max_lag: int, scratch: _Scratch) -> None:
    """Spread weights are in units of MOVE times their sum, so no step waits for a division."""
    past, target, weights = scratch.past, scratch.target, scratch.weights
    w = lanes(past)
    past_stride, stride, end = (max_lag + steps) * w, steps * w, 2 * max_lag * w
    zero, stay, unit = fill(past, 0), fill(past, STAY / MOVE), fill(past, _ROOT_OF_MOVE)
    for index in range(0, end, w):
        store(weights, index, fill(past, 1 / max_lag))
        store(scratch.occupancy, index, zero)
    sum_p = sum_n = fill(past, 1)

    for t in range(steps):
        store(weights, end, load(weights, end - 2 * w))
        store(weights, end + w, load(weights, end - w))
        before_p = here_p = load(weights, 0)
        before_n = here_n = load(weights, w)
        floor_p, floor_n = sum_p * (JUMP / MOVE / max_lag), sum_n * (JUMP / MOVE / max_lag)
        scale_p, scale_n = MOVE / sum_p, MOVE / sum_n
        gain = load(target, t * w) * (GAIN * _ROOT_OF_MOVE)
        mean_p = mean_n = sum_p = sum_n = zero
        newest = (max_lag + t - 1) * w
        # The neighbours roll through registers, so the weights are updated in place.
        for k in range(max_lag):
            after_p, after_n = load(weights, (2 * k + 2) * w), load(weights, (2 * k + 3) * w)
            weight_p = fma(stay, here_p, before_p + after_p) + floor_p
            weight_n = fma(stay, here_n, before_n + after_n) + floor_n
            before_p, here_p, before_n, here_n = here_p, after_p, here_n, after_n
            x = load(past, newest - k * w)
            mean_p, mean_n = fma(weight_p, x, mean_p), fma(weight_n, x, mean_n)
            factor_p = fma(gain, x, unit)
            for c in range(1, channels):
                other = load(past, c * past_stride + newest - k * w)
                other_gain = load(target, c * stride + t * w) * (GAIN * _ROOT_OF_MOVE)
                factor_p = fma(other_gain, other, factor_p)
            factor_n = 2 * _ROOT_OF_MOVE - factor_p
            if channels > 1:
                store(scratch.spread, 2 * k * w, weight_p)
                store(scratch.spread, (2 * k + 1) * w, weight_n)
            weight_p, weight_n = weight_p * (factor_p * factor_p), weight_n * (factor_n * factor_n)
            store(weights, 2 * k * w, weight_p)
            store(weights, (2 * k + 1) * w, weight_n)
            sum_p, sum_n = sum_p + weight_p, sum_n + weight_n

        for c in range(channels):
            if c > 0:
                mean_p = mean_n = zero
                for k in range(max_lag):
                    x = load(past, c * past_stride + newest - k * w)
                    mean_p = fma(load(scratch.spread, 2 * k * w), x, mean_p)
                    mean_n = fma(load(scratch.spread, (2 * k + 1) * w), x, mean_n)
            store(scratch.predictions, 2 * (c * stride + t * w), mean_p * scale_p)
            store(scratch.predictions, 2 * (c * stride + t * w) + w, mean_n * scale_n)
        # In so few steps a sum changes by less than 10^21, which float32 holds.
        if t % OCCUPANCY_STRIDE == 0:
            _normalise(max_lag, 0, sum_p, load(scratch.usable, t * w), scratch)
            _normalise(max_lag, 1, sum_n, load(scratch.usable, t * w), scratch)
            sum_p = sum_n = fill(past, 1)


@helper
def _median_lags(max_lag: int, scratch: _Scratch) -> None:
    occupancy, w = scratch.occupancy, lanes(scratch.past)
    whole = below = fill2(occupancy, 0)
    for k in range(max_lag):
        whole += load2(occupancy, 2 * k * w)
    lag = fill2(occupancy, 1)
    for k in range(max_lag - 1):
        below += load2(occupancy, 2 * k * w)
        lag = where_less(below, whole * 0.5, lag + 1, lag)
    store(scratch.lags, 0, lag)


@helper
def _sum_scores(channels: int, steps: int, scratch: _Scratch) -> None:
    w = lanes(scratch.past)
    for side in range(2):
        products = squares = expected = zero = fill(scratch.past, 0)
        for t in range(steps):
            u = length = zero
            for c in range(channels):
                m = load(scratch.predictions, (2 * (c * steps + t) + side) * w)
                u, length = (
                    fma(load(scratch.residual, (c * steps + t) * w), m, u),
                    fma(m, m, length),
                )
            products, squares = products + u, fma(u, u, squares)
            expected = fma(load(scratch.usable, t * w), length, expected)
        for part, vector in enumerate((products, squares, expected)):
            store(scratch.sums, (3 * side + part) * w, vector)


@functools.cache
def _kernel_for(channels: int) -> Any:
    @kernel
    def filter_pairs(
        bounded: Array,
        residual: Array,
        usable: Array,
        pairs: Pairs,
        max_lag: int,
        scratch: _Scratch,
        best: Score,
        kept: Array,
    ) -> None:
        steps, w, sums = bounded.shape[2], lanes(bounded), scratch.sums
        for start in range(0, len(best.z), w):
            starts = scratch.starts
            interleave(bounded, pairs.source, start, starts, scratch.past, max_lag)
            interleave(bounded, pairs.target, start, starts, scratch.target, NO_PADDING)
            interleave(residual, pairs.target, start, starts, scratch.residual, NO_PADDING)
            interleave(usable, pairs.target, start, starts, scratch.usable, NO_PADDING)
            _track(channels, steps, max_lag, scratch)
            _sum_scores(channels, steps, scratch)
            _median_lags(max_lag, scratch)
            for n in range(start, min(start + w, len(best.z))):
                for side in range(2):
                    sign, lane, at_sums = (
                        1 - 2 * side,
                        side * w + n - start,
                        3 * side * w + n - start,
                    )
                    z = sign * z_score(sums[at_sums], sums[at_sums + w], sums[at_sums + 2 * w])
                    if z > best.z[n]:
                        best.z[n], best.sign[n] = z, sign
                        best.lag[n] = scratch.lags[lane]
                        for index in range(channels * steps if len(kept) else 0):
                            value = sign * scratch.predictions[2 * index * w + lane]
                            store(kept, n * channels * steps + index, value)

    return filter_pairs


def filter_batch(
    innovations: Innovations, pairs: Pairs, max_lag: int, best: Score, kept: Array
) -> None:
    residual, bounded, usable = innovations
    _, channels, steps = bounded.shape
    samples = channels * steps
    sizes = (
        samples + channels * max_lag,
        samples,
        samples,
        steps,
        *[2 * max_lag + 2] * 3,
        2 * samples,
        6,
        2,
    )
    width = lanes_of(bounded.dtype)
    ends = list(itertools.accumulate((size * width for size in sizes), initial=0))
    memory = aligned_zeros(ends[-1], bounded.dtype)
    arrays = [memory[start:stop] for start, stop in itertools.pairwise(ends)]
    scratch = _Scratch._make([*arrays, np.zeros(width, np.intp)])
    _kernel_for(channels)(bounded, residual, usable[:, None], pairs, max_lag, scratch, best, kept)
