"""Launches of kernels/lagged_products.cu."""

import math

import numpy as np

from vlgpu.backends.cuda.device import Device
from vlgpu.backends.protocol import Array, DeviceArray


def lagged_products(
    device: Device,
    sources: DeviceArray,
    targets: DeviceArray,
    target_of: Array,
    bounds: Array,
    reach: int,
) -> Array:
    shape = len(bounds) - 1, len(target_of), 2 * reach + 1
    sums, indices = device.empty(shape, np.float32), device.integers(target_of, bounds)
    sizes = shape[0], *sources.shape, reach
    device.launch("lagged_products", math.prod(shape), sources, targets, *indices, *sizes, sums)
    return device.fetch(sums)
