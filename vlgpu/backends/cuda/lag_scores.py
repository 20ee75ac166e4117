"""Launches of kernels/lag_scores.cu."""

import numpy as np

from vlgpu.backends.cuda.device import WARP, Device
from vlgpu.backends.cuda.sources import instantiation
from vlgpu.backends.protocol import Array, DeviceArray, Innovations, Pairs, Windows


def _scores(
    device: Device, innovations: Innovations, ends: list[DeviceArray], max_lag: int
) -> DeviceArray:
    (_, channels, steps), count = innovations.bounded.shape, ends[0].size
    kernel = instantiation("score_lags", innovations.bounded.dtype, channels == 1)
    z = device.empty((count, max_lag), np.float64)
    device.launch(kernel, count * WARP, *innovations, *ends, count, channels, steps, max_lag, z)
    return z


def score_each_lag(device: Device, innovations: Innovations, pairs: Pairs, max_lag: int) -> Array:
    found = np.zeros((pairs.size, max_lag))
    for part in device.in_chunks(pairs.size, 8 * max_lag):
        ends = device.integers(*pairs.take(part))
        found[part] = device.fetch(_scores(device, innovations, ends, max_lag))
    return found


def windows_on_device(
    device: Device, innovations: Innovations, ends: list[DeviceArray], max_lag: int, widths: Array
) -> DeviceArray:
    """(pair, width, field of Windows)."""
    found = device.empty((ends[0].size, len(widths), len(Windows._fields)), np.float64)
    [loaded_widths] = device.integers(widths)
    for part in device.in_chunks(ends[0].size, 8 * max_lag):
        count = part.stop - part.start
        z = _scores(device, innovations, [end[part] for end in ends], max_lag)
        arguments = z, loaded_widths, count, len(widths), max_lag, found[part]
        device.launch("scan_windows", count * len(widths), *arguments)
    return found


def score_lags(
    device: Device, innovations: Innovations, pairs: Pairs, max_lag: int, widths: Array
) -> Windows:
    found = windows_on_device(device, innovations, device.integers(*pairs), max_lag, widths)
    return Windows(*np.moveaxis(device.fetch(found), 2, 0))
