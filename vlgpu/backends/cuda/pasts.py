"""The launch of kernels/pasts.cu."""

import numpy as np

from vlgpu.backends.cuda.device import WARP, Device
from vlgpu.backends.cuda.sources import instantiation
from vlgpu.backends.protocol import Pairs, PastFit, Pasts


def fit_pasts(device: Device, pasts: Pasts, pairs: Pairs) -> PastFit:
    _, width, channels, steps = pasts.columns.shape
    kernel, size = instantiation("fit_pasts", pasts.columns.dtype), 2 * width - 1
    # A Gram matrix, two sets of coefficients, and each column's means.
    doubles = size * (size + 2 + channels)
    found = device.empty((pairs.size, width + 1), np.float64)
    for part in device.in_chunks(pairs.size, 8 * doubles):
        count, ends = part.stop - part.start, device.integers(*pairs.take(part))
        scratch = device.empty(count * doubles, np.float64)
        arguments = *pasts, *ends, count, width, channels, steps, scratch, found[part]
        device.launch(kernel, count * WARP, *arguments)
    table = device.fetch(found)
    return PastFit(table[:, :-3], *table[:, -3:].T)
