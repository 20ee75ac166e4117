"""The launch of kernels/pasts.cu."""

import numpy as np

from vlgpu.backends.cuda.device import WARP, Device
from vlgpu.backends.cuda.sources import instantiation
from vlgpu.backends.protocol import DeviceArray, Pairs, PastFit, Pasts


def fits_on_device(
    device: Device, pasts: Pasts, ends: list[DeviceArray], unevenness: bool
) -> DeviceArray:
    """The fields of PastFit, side by side."""
    _, width, channels, steps = pasts.columns.shape
    kernel, size = instantiation("fit_pasts", pasts.columns.dtype), 2 * width - 1
    # A Gram matrix, two sets of coefficients, and each column's means.
    doubles = size * (size + 2 + channels)
    found = device.empty((ends[0].size, width + 1), np.float64)
    for part in device.in_chunks(ends[0].size, 8 * doubles):
        count = part.stop - part.start
        sizes = count, width, channels, steps, int(unevenness)
        scratch = device.empty(count * doubles, np.float64)
        arguments = *pasts, *(end[part] for end in ends), *sizes, scratch, found[part]
        device.launch(kernel, count * WARP, *arguments)
    return found


def fit_pasts(device: Device, pasts: Pasts, pairs: Pairs) -> PastFit:
    table = device.fetch(fits_on_device(device, pasts, device.integers(*pairs), True))
    return PastFit(table[:, :-3], *table[:, -3:].T)
