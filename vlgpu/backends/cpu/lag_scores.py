"""The score of a source at each fixed lag, with the lags across the lanes."""

import functools
from typing import Any

import numpy as np

from vlgpu.backends.cpu.jit import helper, inlined, kernel
from vlgpu.backends.cpu.simd import at, fill2, fma, lanes, lanes_of, load2, store
from vlgpu.backends.protocol import Array, Innovations, Pairs, Score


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


@functools.cache
def _kernel_for(channels: int) -> Any:
    @kernel
    def score_each(
        innovations: Innovations,
        pairs: Pairs,
        max_lag: int,
        past: Array,
        lengths: Array,
        sums: Array,
        best: Score,
    ) -> None:
        steps, stride, width = innovations.usable.shape[1], past.shape[1], 2 * lanes(past)
        for n in range(len(best.z)):
            # A tile's pairs come by source. Its squares are summed once, and each target then takes
            # away those of its few unusable steps.
            if n == 0 or pairs.source[n] != pairs.source[n - 1]:
                reverse_into(innovations.bounded[pairs.source[n]], past)
                for first in range(0, max_lag, width):
                    length = fill2(past, 0)
                    for t in range(steps):
                        length += _squared_length(past, channels, steps - t + first)
                    store(lengths, first, length)
            residual = innovations.residual[pairs.target[n]]
            usable = innovations.usable[pairs.target[n]]
            for first in range(0, max_lag, width):
                products = squares = unusable = fill2(past, 0)
                for t in range(steps):
                    if at(usable, t) == 0:
                        unusable += _squared_length(past, channels, steps - t + first)
                        continue
                    u = at(residual, t) * load2(past, steps - t + first)
                    for c in range(1, channels):
                        u = fma(
                            at(residual, c * steps + t),
                            load2(past, c * stride + steps - t + first),
                            u,
                        )
                    products += u
                    squares = fma(u, u, squares)
                for part, vector in enumerate(
                    (products, squares, load2(lengths, first) - unusable)
                ):
                    store(sums, part * width, vector)
                for k in range(min(width, max_lag - first)):
                    z = z_score(sums[0, k], sums[1, k], sums[2, k])
                    if abs(z) > best.z[n]:
                        best.z[n], best.sign[n], best.lag[n] = abs(z), np.sign(z), first + k + 1

    return score_each


def score_lags(innovations: Innovations, pairs: Pairs, max_lag: int) -> Score:
    _, channels, steps = innovations.bounded.shape
    dtype = innovations.bounded.dtype
    width = 2 * lanes_of(dtype)
    past, sums = np.zeros((channels, steps + max_lag + width), dtype), np.zeros((3, width), dtype)
    best = Score(np.zeros(pairs.size), *np.ones((2, pairs.size), np.int32))
    _kernel_for(channels)(
        innovations, pairs, max_lag, past, np.zeros(max_lag + width, dtype), sums, best
    )
    return best
