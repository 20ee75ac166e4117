"""Lagged products, summed over blocks of time, with the lags across a register's lanes."""

import numpy as np

from vlgpu.backends.cpu.jit import kernel
from vlgpu.backends.cpu.simd import at, fill, fma, lanes_of, load, store
from vlgpu.backends.protocol import Array

W = lanes_of(np.float32)
LAGS_AT_ONCE = 4 * W


@kernel
def _sum_products(
    sources: Array, padded: Array, target_of: Array, bounds: Array, lags: int, sums: Array
) -> None:
    """A row's last lags run over into the next row of `sums`, which is written after it."""
    pairs, channels, steps = sources.shape
    for row in range((len(bounds) - 1) * pairs):
        block, pair = row // pairs, row % pairs
        for first in range(0, lags, LAGS_AT_ONCE):
            s0 = s1 = s2 = s3 = fill(sums, 0)
            for c in range(channels):
                x = (pair * channels + c) * steps
                y = (at(target_of, pair) * channels + c) * padded.shape[2] + first
                for t in range(at(bounds, block), at(bounds, block + 1)):
                    value = at(sources, x + t)
                    s0 = fma(value, load(padded, y + t), s0)
                    s1 = fma(value, load(padded, y + t + W), s1)
                    s2 = fma(value, load(padded, y + t + 2 * W), s2)
                    s3 = fma(value, load(padded, y + t + 3 * W), s3)
            out = row * lags + first
            store(sums, out, s0)
            store(sums, out + W, s1)
            store(sums, out + 2 * W, s2)
            store(sums, out + 3 * W, s3)


def lagged_products(
    sources: Array, targets: Array, target_of: Array, bounds: Array, reach: int
) -> Array:
    count, channels, steps = targets.shape
    blocks, lags = len(bounds) - 1, 2 * reach + 1
    padded = np.zeros((count, channels, steps + lags + LAGS_AT_ONCE), np.float32)
    padded[..., reach : reach + steps] = targets
    sums = np.empty(blocks * len(sources) * lags + LAGS_AT_ONCE, np.float32)
    _sum_products(sources, padded, target_of.astype(np.int64), bounds.astype(np.int64), lags, sums)
    return sums[:-LAGS_AT_ONCE].reshape(blocks, len(sources), lags)
