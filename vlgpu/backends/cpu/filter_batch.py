"""The lag filter on one register of pairs. The two signs take turns."""

import functools
import itertools
from typing import Any, NamedTuple

import numpy as np

from vlgpu.backends.cpu.filter_steps import MOVE, STAY
from vlgpu.backends.cpu.jit import kernel
from vlgpu.backends.cpu.lag_scores import z_score
from vlgpu.backends.cpu.lanes import interleave
from vlgpu.backends.cpu.simd import fill, fma, lanes, lanes_of, load, store, where_less
from vlgpu.backends.cpu.subroutines import helper, inlined
from vlgpu.backends.memory import aligned_zeros
from vlgpu.backends.protocol import GAIN, JUMP, OCCUPANCY_STRIDE, Array, Innovations, Pairs, Score

_ROOT_OF_MOVE = MOVE**0.5


class _Scratch(NamedTuple):
    """Flat arrays whose last axis is the lane."""

    past: Array  # (channel, max_lag + time): the source, after max_lag zeros
    target: Array  # (channel, time)
    residual: Array  # (channel, time)
    usable: Array  # (time)
    weights: Array  # (sign, lag + 1)
    spread: Array  # (sign, lag + 1): the weights before the update, for the further channels
    occupancy: Array  # (sign, lag + 1)
    predictions: Array  # (channel, time, sign), each before its sign is applied
    sums: Array  # (sign, 3)
    lags: Array  # (sign)
    starts: Array


class _Step(NamedTuple):
    first: int  # where this sign's weights start
    place: int  # of the step in the target
    signed_gain: Any
    floor: Any  # what jumps add to every lag


@inlined
def _cell(
    channels: int, index: int, x_index: int, weight: Any, gain: Any, step: _Step, scratch: _Scratch
) -> Any:
    """Store one lag's weight as this step leaves it. Returns that, and the source's value there."""
    past, target = scratch.past, scratch.target
    x = load(past, x_index)
    factor = fma(gain, x, _ROOT_OF_MOVE)
    for c in range(1, channels):
        gain = load(target, c * (len(target) // channels) + step.place) * step.signed_gain
        factor = fma(gain, load(past, c * (len(past) // channels) + x_index), factor)
    if channels > 1:
        store(scratch.spread, index, weight)
    updated = weight * (factor * factor)
    store(scratch.weights, index, updated)
    return updated, x


@inlined
def _advance(channels: int, span: int, step: _Step, scratch: _Scratch) -> Any:
    """One step for one sign, over `span` elements of weights.

    Returns the weights' new sum, and the prediction of the first channel. Spread weights are in
    units of MOVE times their sum, so no step waits for a division.
    """
    past, weights, w = scratch.past, scratch.weights, lanes(scratch.past)
    first, newest = step.first, span + step.place - w
    gain = load(scratch.target, step.place) * step.signed_gain
    store(weights, first + span, load(weights, first + span - w))
    before = here = load(weights, first)
    mean = odd_mean = sums = odd_sums = fill(past, 0)
    # The neighbours roll through registers, so the weights are updated in place. Two lags at a
    # time, or each sum would wait for the last.
    k = 0
    while k < span - w:
        after, further = load(weights, first + k + w), load(weights, first + k + 2 * w)
        weight = fma(here, STAY / MOVE, before + after) + step.floor
        updated, x = _cell(channels, first + k, newest - k, weight, gain, step, scratch)
        mean, sums = fma(weight, x, mean), sums + updated
        weight = fma(after, STAY / MOVE, here + further) + step.floor
        updated, x = _cell(channels, first + k + w, newest - k - w, weight, gain, step, scratch)
        odd_mean, odd_sums = fma(weight, x, odd_mean), odd_sums + updated
        before, here, k = after, further, k + 2 * w
    if k < span:
        weight = fma(here, STAY / MOVE, before + here) + step.floor
        updated, x = _cell(channels, first + k, step.place, weight, gain, step, scratch)
        mean, sums = fma(weight, x, mean), sums + updated
    return sums + odd_sums, mean + odd_mean


@inlined
def _track(channels: int, steps: int, max_lag: int, scratch: _Scratch) -> None:
    """Together the two signs' values would not fit the sixteen registers of AVX2."""
    past, weights, occupancy = scratch.past, scratch.weights, scratch.occupancy
    w = lanes(past)
    span = max_lag * w
    for index in range(0, len(weights), w):
        store(weights, index, fill(past, 1 / max_lag))
        store(occupancy, index, fill(past, 0))
    whole = other = fill(past, 1)
    jump, signed_gain = fill(past, JUMP / MOVE / max_lag), fill(past, GAIN * _ROOT_OF_MOVE)
    first = 0
    for turn in range(2 * steps):
        t, scale = turn >> 1, MOVE / whole
        whole, mean = _advance(
            channels, span, _Step(first, t * w, signed_gain, whole * jump), scratch
        )
        store(scratch.predictions, turn * w, mean * scale)
        for c in range(1, channels):
            mean, newest = fill(past, 0), c * (len(past) // channels) + span + (t - 1) * w
            for k in range(0, span, w):
                mean = fma(load(scratch.spread, first + k), load(past, newest - k), mean)
            store(scratch.predictions, (2 * c * steps + turn) * w, mean * scale)
        # In so few steps a sum changes by less than 10^21, which float32 holds.
        if t % OCCUPANCY_STRIDE == 0:
            scale, usable = 1 / whole, load(scratch.usable, t * w)
            for index in range(first, first + span, w):
                weight = load(weights, index) * scale
                store(weights, index, weight)
                store(occupancy, index, fma(weight, usable, load(occupancy, index)))
            whole = fill(past, 1)
        whole, other = other, whole
        first, signed_gain = span + w - first, 0 - signed_gain


@helper
def _median_lags(max_lag: int, scratch: _Scratch) -> None:
    occupancy, w = scratch.occupancy, lanes(scratch.past)
    for side in range(2):
        first = side * (max_lag + 1) * w
        whole = below = fill(occupancy, 0)
        for k in range(max_lag):
            whole += load(occupancy, first + k * w)
        lag = fill(occupancy, 1)
        for k in range(max_lag - 1):
            below += load(occupancy, first + k * w)
            lag = where_less(below, whole * 0.5, lag + 1, lag)
        store(scratch.lags, side * w, lag)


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
            interleave(bounded, pairs.target, start, starts, scratch.target, 0)
            interleave(residual, pairs.target, start, starts, scratch.residual, 0)
            interleave(usable, pairs.target, start, starts, scratch.usable, 0)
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
