"""The lag filter on one pair, with its lags across the lanes."""

import functools
from typing import Any, NamedTuple

import numpy as np

from vlgpu.backends.cpu.filter_steps import MOVE, STAY, median_lag, spread
from vlgpu.backends.cpu.jit import kernel
from vlgpu.backends.cpu.lag_scores import reverse_into, z_score
from vlgpu.backends.cpu.simd import at, fill2, fma, lanes, lanes_of, load2, store, total
from vlgpu.backends.cpu.subroutines import inlined
from vlgpu.backends.memory import aligned_zeros
from vlgpu.backends.protocol import GAIN, JUMP, OCCUPANCY_STRIDE, Array, Innovations, Pairs, Score


class _Scratch(NamedTuple):
    past: Array  # (channel, time reversed), zero-padded
    weights: Array  # after one vector of padding, whose last element is the reflection
    spread: Array
    inside: Array  # 1 for each lag, 0 for the padding of the last vector
    occupancy: Array
    prediction: Array  # (channel, time)


@inlined
def _track(
    channels: int, sign: int, target: Array, usable: Array, max_lag: int, scratch: _Scratch
) -> None:
    past, weights, spreads, inside, occupancy, prediction = scratch
    steps, stride, w = len(usable), past.shape[1], 2 * lanes(past)
    floor, scale = fill2(past, JUMP / max_lag), 1 / max_lag
    weights.fill(1)
    occupancy.fill(0)
    for t in range(steps):
        store(weights, w - 1, at(weights, w))
        store(weights, w + max_lag, at(weights, w + max_lag - 1))
        stay, move = fill2(past, scale * STAY), fill2(past, scale * MOVE)
        before, mean = load2(weights, w - 1), fill2(past, 0)
        sums = mean
        for k in range(0, max_lag, w):
            weight = spread(
                before, load2(weights, w + k), load2(weights, w + k + 1), stay, move, floor
            )
            # The next vector's left neighbours, before this one's store replaces the first of them.
            before = load2(weights, 2 * w + k - 1)
            if k + w > max_lag:
                weight *= load2(inside, k)
            x = load2(past, steps - t + k)
            mean, factor = fma(weight, x, mean), fma(sign * GAIN * at(target, t), x, 1)
            for c in range(1, channels):
                gain = sign * GAIN * at(target, c * steps + t)
                factor = fma(gain, load2(past, c * stride + steps - t + k), factor)
                store(spreads, k, weight)
            weight *= factor * factor
            store(weights, w + k, weight)
            sums += weight
        scale = 1 / total(sums)
        for c in range(channels):
            if c > 0:
                mean = fill2(past, 0)
                for k in range(0, max_lag, w):
                    mean = fma(load2(spreads, k), load2(past, c * stride + steps - t + k), mean)
            store(prediction, c * steps + t, sign * total(mean))
        if t % OCCUPANCY_STRIDE == 0:
            share = scale * at(usable, t)
            for k in range(0, max_lag, w):
                store(occupancy, k, fma(load2(weights, w + k), share, load2(occupancy, k)))


@functools.cache
def _kernel_for(channels: int) -> Any:
    @kernel
    def filter_each(
        innovations: Innovations,
        pairs: Pairs,
        max_lag: int,
        scratch: _Scratch,
        best: Score,
        kept: Array,
    ) -> None:
        residual, bounded, usable = innovations
        for n in range(len(best.z)):
            target = pairs.target[n]
            reverse_into(bounded[pairs.source[n]], scratch.past)
            for sign in (1, -1):
                _track(channels, sign, bounded[target], usable[target], max_lag, scratch)
                products = squares = expected = 0.0
                for t in range(usable.shape[1]):
                    u = 0.0
                    for c in range(channels):
                        m = scratch.prediction[c, t]
                        u += residual[target, c, t] * m
                        expected += usable[target, t] * m * m
                    products, squares = products + u, squares + u * u
                z = z_score(products, squares, expected)
                if z > best.z[n]:
                    best.z[n], best.sign[n] = z, sign
                    best.lag[n] = median_lag(scratch.occupancy, 0, 1, max_lag)
                    size = scratch.prediction.size
                    for index in range(size if len(kept) else 0):
                        store(kept, n * size + index, at(scratch.prediction, index))

    return filter_each


def filter_wide(
    innovations: Innovations, pairs: Pairs, max_lag: int, best: Score, kept: Array
) -> None:
    _, channels, steps = innovations.bounded.shape
    dtype = innovations.bounded.dtype
    padded = max_lag + 6 * lanes_of(dtype)
    weights, spreads, inside, occupancy = (aligned_zeros(padded, dtype) for _ in range(4))
    inside[:max_lag] = 1
    past, prediction = (
        np.zeros((channels, steps + padded), dtype),
        np.zeros((channels, steps), dtype),
    )
    scratch = _Scratch(past, weights, spreads, inside, occupancy, prediction)
    _kernel_for(channels)(innovations, pairs, max_lag, scratch, best, kept)
