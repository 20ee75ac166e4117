"""The lag filter on one register of pairs. The two signs take turns."""

import functools
import itertools
from typing import Any, NamedTuple

import numpy as np

from vlgpu.backends.cpu.filter_steps import MOVE, STAY
from vlgpu.backends.cpu.jit import kernel
from vlgpu.backends.cpu.lag_scores import z_score
from vlgpu.backends.cpu.lanes import clear, interleave
from vlgpu.backends.cpu.simd import at, fill, fma, lanes, lanes_of, load, store, where_less
from vlgpu.backends.cpu.subroutines import helper, inlined
from vlgpu.backends.memory import aligned_zeros
from vlgpu.backends.protocol import GAIN, JUMP, OCCUPANCY_STRIDE, Array, Innovations, Pairs, Score

_ROOT_OF_MOVE = MOVE**0.5
# Tracks have up to three channels, whose sums stay in registers. Further ones take a second pass.
_AXES = 3
# So many steps are laid out at once, and stay in the cache. It is a multiple of OCCUPANCY_STRIDE.
_STRETCH = 640


class _Scratch(NamedTuple):
    """Flat arrays whose last axis is the lane. Time runs over one stretch."""

    past: Array  # (channel, max_lag + time): the source, with zeros before its first step
    target: Array  # (channel, time)
    residual: Array  # (channel, time)
    usable: Array  # (time)
    weights: Array  # (sign, lag + 1)
    spread: Array  # (sign, lag + 1): the weights before the update, for the further channels
    occupancy: Array  # (sign, lag + 1)
    predictions: Array  # (channel, time, sign), each before its sign is applied
    sums: Array  # (sign, 3)
    totals: Array  # (sign): of the weights
    lags: Array  # (sign)
    starts: Array


class _Step(NamedTuple):
    first: int  # where this sign's weights start
    place: int  # of the step in the target
    newest: int  # the place of its first lag in the source
    signed_gain: Any
    floor: Any  # what jumps add to every lag


@inlined
def _in_channel(values: Array, channels: int, c: int, index: int) -> Any:
    """The last channel stands in for those that do not exist."""
    return load(values, min(c, channels - 1) * (len(values) // channels) + index)


@inlined
def _cell(
    channels: int, k: int, weight: Any, gains: Any, means: Any, step: _Step, scratch: _Scratch
) -> Any:
    """Store one lag's weight as this step leaves it. Returns that, and `means` with its part."""
    past, place = scratch.past, step.newest - k
    x, y = load(past, place), _in_channel(past, channels, 1, place)
    z = _in_channel(past, channels, 2, place)
    factor = fma(gains[0], x, _ROOT_OF_MOVE)
    factor = fma(gains[1], y, factor) if channels > 1 else factor
    factor = fma(gains[2], z, factor) if channels > 2 else factor
    for c in range(_AXES, channels):
        gain = _in_channel(scratch.target, channels, c, step.place) * step.signed_gain
        factor = fma(gain, _in_channel(past, channels, c, place), factor)
    if channels > _AXES:
        store(scratch.spread, step.first + k, weight)
    updated = weight * (factor * factor)
    store(scratch.weights, step.first + k, updated)
    return updated, (fma(weight, x, means[0]), fma(weight, y, means[1]), fma(weight, z, means[2]))


@inlined
def _advance(channels: int, span: int, step: _Step, scratch: _Scratch) -> Any:
    """One step for one sign, over `span` elements of weights.

    Returns the weights' new sum, and the predictions of three channels. Spread weights are in units
    of MOVE times their sum, so no step waits for a division.
    """
    weights, target, w, first = scratch.weights, scratch.target, lanes(scratch.past), step.first
    gains = (
        load(target, step.place) * step.signed_gain,
        _in_channel(target, channels, 1, step.place) * step.signed_gain,
        _in_channel(target, channels, 2, step.place) * step.signed_gain,
    )
    store(weights, first + span, load(weights, first + span - w))
    before = here = load(weights, first)
    x = odd_x = y = z = sums = odd_sums = fill(weights, 0)
    # The neighbours roll through registers, so the weights are updated in place. Two lags at a
    # time, or each sum would wait for the last.
    k = 0
    while k < span - w:
        after, further = load(weights, first + k + w), load(weights, first + k + 2 * w)
        weight = fma(here, STAY / MOVE, before + after) + step.floor
        updated, (x, y, z) = _cell(channels, k, weight, gains, (x, y, z), step, scratch)
        sums += updated
        weight = fma(after, STAY / MOVE, here + further) + step.floor
        updated, (odd_x, y, z) = _cell(channels, k + w, weight, gains, (odd_x, y, z), step, scratch)
        odd_sums += updated
        before, here, k = after, further, k + 2 * w
    if k < span:
        weight = fma(here, STAY / MOVE, before + here) + step.floor
        updated, (x, y, z) = _cell(channels, k, weight, gains, (x, y, z), step, scratch)
        sums += updated
    return sums + odd_sums, (x + odd_x, y, z)


@helper
def _start(max_lag: int, scratch: _Scratch) -> None:
    w = lanes(scratch.past)
    clear(scratch.past)
    clear(scratch.sums)
    clear(scratch.occupancy)
    for index in range(0, len(scratch.weights), w):
        store(scratch.weights, index, fill(scratch.past, 1 / max_lag))
    for side in range(2):
        store(scratch.totals, side * w, fill(scratch.past, 1))


@inlined
def _track(channels: int, steps: int, max_lag: int, scratch: _Scratch) -> None:
    """Together the two signs' values would not fit the sixteen registers of AVX2."""
    past, weights, occupancy = scratch.past, scratch.weights, scratch.occupancy
    w = lanes(past)
    span, room = max_lag * w, len(scratch.usable) // w
    whole, other = load(scratch.totals, 0), load(scratch.totals, w)
    jump, signed_gain = fill(past, JUMP / MOVE / max_lag), fill(past, GAIN * _ROOT_OF_MOVE)
    first = 0
    for turn in range(2 * steps):
        t, scale = turn >> 1, MOVE / whole
        step = _Step(first, t * w, span + (t - 1) * w, signed_gain, whole * jump)
        whole, (x, y, z) = _advance(channels, span, step, scratch)
        for c in range(channels):
            mean = x if c == 0 else y if c == 1 else z if c == 2 else fill(past, 0)
            for k in range(0, span if c >= _AXES else 0, w):
                source = _in_channel(past, channels, c, step.newest - k)
                mean = fma(load(scratch.spread, first + k), source, mean)
            store(scratch.predictions, (2 * c * room + turn) * w, mean * scale)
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
    store(scratch.totals, 0, whole)
    store(scratch.totals, w, other)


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
    room = len(scratch.usable) // w
    for side in range(2):
        products = squares = expected = zero = fill(scratch.past, 0)
        for t in range(steps):
            u = length = zero
            for c in range(channels):
                m = load(scratch.predictions, (2 * (c * room + t) + side) * w)
                u, length = (
                    fma(load(scratch.residual, (c * room + t) * w), m, u),
                    fma(m, m, length),
                )
            products, squares = products + u, fma(u, u, squares)
            expected = fma(load(scratch.usable, t * w), length, expected)
        for part, vector in enumerate((products, squares, expected)):
            place = (3 * side + part) * w
            store(scratch.sums, place, load(scratch.sums, place) + vector)


@helper
def _keep(first: int, begin: int, end: int, scratch: _Scratch, kept: Array) -> None:
    """A stretch of predictions, into (pair, sign, channel, time)."""
    (count, _, channels, steps), w = kept.shape, lanes(scratch.past)
    for line in range(min(w, count - first) * 2 * channels):
        lane, side, c = line // (2 * channels), line // channels % 2, line % channels
        origin = 2 * c * len(scratch.usable) + side * w + lane
        for t in range(end - begin):
            value = (1 - 2 * side) * at(scratch.predictions, origin + 2 * t * w)
            store(kept, (2 * first * channels + line) * steps + begin + t, value)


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
            _start(max_lag, scratch)
            for begin in range(0, steps, _STRETCH):
                end = min(begin + _STRETCH, steps)
                interleave(bounded, pairs.source, start, starts, scratch.past, begin - max_lag, end)
                interleave(bounded, pairs.target, start, starts, scratch.target, begin, end)
                interleave(residual, pairs.target, start, starts, scratch.residual, begin, end)
                interleave(usable, pairs.target, start, starts, scratch.usable, begin, end)
                _track(channels, end - begin, max_lag, scratch)
                _sum_scores(channels, end - begin, scratch)
                _keep(start, begin, end, scratch, kept)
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

    return filter_pairs


def filter_batch(
    innovations: Innovations, pairs: Pairs, max_lag: int, best: Score, kept: Array
) -> None:
    residual, bounded, usable = innovations
    channels, steps = bounded.shape[1], min(bounded.shape[2], _STRETCH)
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
        2,
    )
    width = lanes_of(bounded.dtype)
    ends = list(itertools.accumulate((size * width for size in sizes), initial=0))
    memory = aligned_zeros(ends[-1], bounded.dtype)
    arrays = [memory[start:stop] for start, stop in itertools.pairwise(ends)]
    scratch = _Scratch._make([*arrays, np.zeros(width, np.intp)])
    both = np.zeros((len(kept), 2, *kept.shape[1:]), kept.dtype)
    _kernel_for(channels)(bounded, residual, usable[:, None], pairs, max_lag, scratch, best, both)
    for own, of_signs, sign in zip(kept, both, best.sign, strict=False):
        own[...] = of_signs[int(sign < 0)]
