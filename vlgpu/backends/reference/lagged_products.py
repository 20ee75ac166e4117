"""Lagged products, summed over blocks of time."""

import itertools

import numpy as np

from vlgpu.backends.protocol import Array, Pairs
from vlgpu.backends.reference.correlation import delayed


def lagged_products(
    sources: Array, targets: Array, pairs: Pairs, bounds: Array, reach: int
) -> Array:
    sums = np.zeros((len(bounds) - 1, pairs.size, 2 * reach + 1), sources.dtype)
    for lag in range(-reach, reach + 1):
        products = sources[pairs.source].astype(np.float64) * delayed(targets, -lag)[pairs.target]
        for block, (start, stop) in enumerate(itertools.pairwise(bounds)):
            sums[block, :, reach + lag] = products[..., start:stop].sum(axis=(1, 2))
    return sums
