"""Launches of kernels/lag_scores.cu."""

import numpy as np

from vlgpu.backends.cuda.device import WARP, Device
from vlgpu.backends.cuda.sources import instantiation
from vlgpu.backends.protocol import Array, Innovations, Pairs, Windows


def score_lags(
    device: Device, innovations: Innovations, pairs: Pairs, max_lag: int, widths: Array
) -> Windows:
    _, channels, steps = innovations.bounded.shape
    kernel = instantiation("score_lags", innovations.bounded.dtype)
    found = device.empty((pairs.size, len(widths), len(Windows._fields)), np.float64)
    [loaded_widths] = device.integers(widths)
    for part in device.in_chunks(pairs.size, 8 * max_lag):
        count, ends = part.stop - part.start, device.integers(*pairs.take(part))
        z = device.empty((count, max_lag), np.float64)
        device.launch(kernel, count * WARP, *innovations, *ends, count, channels, steps, max_lag, z)
        arguments = z, loaded_widths, count, len(widths), max_lag, found[part]
        device.launch("scan_windows", count * len(widths), *arguments)
    return Windows(*np.moveaxis(device.fetch(found), 2, 0))
