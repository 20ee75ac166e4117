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


class _Step(NamedTuple):
    place: int  # of the step in the target
    signed_gain: float
    gain: Any  # that, times the target's first channel


@inlined
def _normalise(max_lag: int, side: int, whole: Any, usable: Any, scratch: _Scratch) -> None:
    """Bring one sign's weights back to a sum of 1, and add them to its occupancy."""
    w, scale = lanes(scratch.past), 1 / whole
    for index in range(side * w, 2 * max_lag * w, 2 * w):
        weight = load(scratch.weights, index) * scale
        store(scratch.weights, index, weight)
        store(scratch.occupancy, index, fma(weight, usable, load(scratch.occupancy, index)))


@inlined
def _cell(
    channels: int, index: int, x_index: int, weight: Any, step: _Step, scratch: _Scratch
) -> Any:
    """Store one lag's weight as this step leaves it. Returns that, and the source's value there."""
    past, target = scratch.past, scratch.target
    x = load(past, x_index)
    factor = fma(step.gain, x, _ROOT_OF_MOVE)
    for c in range(1, channels):
        gain = load(target, c * (len(target) // channels) + step.place) * step.signed_gain
        factor = fma(gain, load(past, c * (len(past) // channels) + x_index), factor)
    if channels > 1:
        store(scratch.spread, index, weight)
    updated = weight * (factor * factor)
    store(scratch.weights, index, updated)
    return updated, x


@inlined
def _advance(channels: int, t: int, max_lag: int, side: int, whole: Any, scratch: _Scratch) -> Any:
    """One step for one sign, from weights that sum to `whole`. Returns their new sum.

    Spread weights are in units of MOVE times their sum, so no step waits for a division. The two
    signs take turns: together their values would not fit the sixteen registers of AVX2.
    """
    past, weights, w = scratch.past, scratch.weights, lanes(scratch.past)
    first, end, newest = side * w, (2 * max_lag + side) * w, (max_lag + t - 1) * w
    signed_gain = (1 - 2 * side) * GAIN * _ROOT_OF_MOVE
    step = _Step(t * w, signed_gain, load(scratch.target, t * w) * signed_gain)
    floor = whole * (JUMP / MOVE / max_lag)
    store(weights, end, load(weights, end - 2 * w))
    before = here = load(weights, first)
    mean = odd_mean = sums = odd_sums = fill(past, 0)
    # The neighbours roll through registers, so the weights are updated in place. Two lags at a
    # time, or each sum would wait for the last.
    for k in range(0, max_lag - 1, 2):
        index = first + 2 * k * w
        after, further = load(weights, index + 2 * w), load(weights, index + 4 * w)
        weight = fma(here, STAY / MOVE, before + after) + floor
        updated, x = _cell(channels, index, newest - k * w, weight, step, scratch)
        mean, sums = fma(weight, x, mean), sums + updated
        weight = fma(after, STAY / MOVE, here + further) + floor
        updated, x = _cell(channels, index + 2 * w, newest - (k + 1) * w, weight, step, scratch)
        odd_mean, odd_sums = fma(weight, x, odd_mean), odd_sums + updated
        before, here = after, further
    if max_lag % 2:
        weight = fma(here, STAY / MOVE, before + here) + floor
        updated, x = _cell(channels, end - 2 * w, t * w, weight, step, scratch)
        mean, sums = fma(weight, x, mean), sums + updated

    scale, mean = MOVE / whole, mean + odd_mean
    for c in range(channels):
        if c > 0:
            mean = fill(past, 0)
            for k in range(max_lag):
                x = load(past, c * (len(past) // channels) + newest - k * w)
                mean = fma(load(scratch.spread, first + 2 * k * w), x, mean)
        place = c * (len(scratch.target) // channels) + t * w
        store(scratch.predictions, 2 * place + first, mean * scale)
    return sums + odd_sums


@inlined
def _track(channels: int, steps: int, max_lag: int, scratch: _Scratch) -> None:
    past, w = scratch.past, lanes(scratch.past)
    for index in range(0, 2 * max_lag * w, w):
        store(scratch.weights, index, fill(past, 1 / max_lag))
        store(scratch.occupancy, index, fill(past, 0))
    whole, other = fill(past, 1), fill(past, 1)
    for turn in range(2 * steps):
        t, side = turn >> 1, turn & 1
        whole = _advance(channels, t, max_lag, side, whole, scratch)
        # In so few steps a sum changes by less than 10^21, which float32 holds.
        if t % OCCUPANCY_STRIDE == 0:
            _normalise(max_lag, side, whole, load(scratch.usable, t * w), scratch)
            whole = fill(past, 1)
        whole, other = other, whole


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
