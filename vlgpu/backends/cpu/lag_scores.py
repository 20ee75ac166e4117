"""The score of a source at each fixed lag, with the lags across the lanes."""

import functools
from typing import Any

import numpy as np

from vlgpu.backends.cpu.jit import helper, kernel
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


@functools.cache
def _kernel_for(channels: int) -> Any:
    @kernel
    def score_each(
        innovations: Innovations, pairs: Pairs, max_lag: int, past: Array, sums: Array, best: Score
    ) -> None:
        steps, stride, width = innovations.usable.shape[1], past.shape[1], 2 * lanes(past)
        for n in range(len(best.z)):
            reverse_into(innovations.bounded[pairs.source[n]], past)
            residual = innovations.residual[pairs.target[n]]
            usable = innovations.usable[pairs.target[n]]
            for first in range(0, max_lag, width):
                products = squares = expected = fill2(past, 0)
                for t in range(steps):
                    x = load2(past, steps - t + first)
                    u, length = at(residual, t) * x, x * x
                    for c in range(1, channels):
                        x = load2(past, c * stride + steps - t + first)
                        u, length = fma(at(residual, c * steps + t), x, u), fma(x, x, length)
                    products += u
                    squares = fma(u, u, squares)
                    expected = fma(at(usable, t), length, expected)
                for part, vector in enumerate((products, squares, expected)):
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
    _kernel_for(channels)(innovations, pairs, max_lag, past, sums, best)
    return best
