"""Lagged products, summed over blocks of time."""

import itertools

import numpy as np

from vlgpu.backends.protocol import Array
from vlgpu.backends.reference.correlation import delayed


def lagged_products(
    sources: Array, targets: Array, target_of: Array, bounds: Array, reach: int
) -> Array:
    sums = np.zeros((len(bounds) - 1, len(sources), 2 * reach + 1), np.float32)
    for lag in range(-reach, reach + 1):
        products = sources.astype(np.float64) * delayed(targets, -lag)[target_of]
        for block, (start, stop) in enumerate(itertools.pairwise(bounds)):
            sums[block, :, reach + lag] = products[..., start:stop].sum(axis=(1, 2))
    return sums
