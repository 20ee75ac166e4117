"""Launches of kernels/correlation.cu."""

import numpy as np

from vlgpu.backends.cuda.device import WARP, Device
from vlgpu.backends.cuda.sources import instantiation
from vlgpu.backends.protocol import Array, Pairs, Series


def correlate(device: Device, series: Series, pairs: Pairs, max_lag: int) -> tuple[Array, Array]:
    _, channels, steps = series.values.shape
    real, width = series.values.dtype, 2 * max_lag + 1
    delay, correlation = device.empty(pairs.size, np.int32), device.empty(pairs.size, np.float64)
    for part in device.in_chunks(pairs.size, 8 * width):
        some = pairs.take(part)
        sums = device.empty(some.size * width, np.float64)
        shared = *series, *device.integers(*some), some.size, channels, steps, max_lag, sums
        device.launch(instantiation("lagged_sums", real), some.size * width, *shared)
        device.launch(
            instantiation("pick_delay", real),
            some.size * WARP,
            *shared,
            delay[part],
            correlation[part],
        )
    return device.fetch(delay), device.fetch(correlation)
