"""Launches of kernels/lagged_products.cu."""

import math

from vlgpu.backends.cuda.device import Device
from vlgpu.backends.cuda.sources import instantiation
from vlgpu.backends.protocol import Array, DeviceArray, Pairs


def lagged_products(
    device: Device,
    sources: DeviceArray,
    targets: DeviceArray,
    pairs: Pairs,
    bounds: Array,
    reach: int,
) -> Array:
    shape = len(bounds) - 1, pairs.size, 2 * reach + 1
    sums, indices = device.empty(shape, sources.dtype), device.integers(*pairs, bounds)
    sizes = *shape[:2], *sources.shape[1:], reach
    kernel = instantiation("lagged_products", sources.dtype)
    device.launch(kernel, math.prod(shape), sources, targets, *indices, *sizes, sums)
    return device.fetch(sums)
