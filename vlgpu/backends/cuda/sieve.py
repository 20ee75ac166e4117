"""Launches of kernels/sieve.cu, and of the scores that it weighs."""

from collections.abc import Sequence

import numpy as np

from vlgpu.backends.cuda.device import Device
from vlgpu.backends.cuda.lag_filter import run_filter
from vlgpu.backends.cuda.lag_scores import windows_on_device
from vlgpu.backends.cuda.pasts import fits_on_device
from vlgpu.backends.protocol import Array, DeviceArray, Pairs, Rectangle, Sieve


def _listed(device: Device, rectangle: Rectangle | Pairs) -> list[DeviceArray]:
    lists = device.integers(*rectangle)
    if isinstance(rectangle, Pairs):
        return lists
    count = len(rectangle.sources) * len(rectangle.targets)
    ends = [device.empty(count, np.int32) for _ in range(2)]
    device.launch("list_pairs", count, *lists, count, len(rectangle.targets), *ends)
    return ends


def _passing(device: Device, sieve: Sieve, rectangle: Rectangle | Pairs) -> Array:
    ends = _listed(device, rectangle)
    count = ends[0].size
    windows = windows_on_device(device, sieve.innovations, ends, sieve.max_lag, sieve.widths)
    moving = device.empty(2 * count * len(sieve.levels), np.float64)
    for n, (level, max_lag) in enumerate(sieve.levels):
        run_filter(device, level, ends, max_lag, moving[2 * count * n : 2 * count * (n + 1)])
    fits = fits_on_device(device, sieve.pasts, ends, unevenness=False)

    _, width, channels, _ = sieve.pasts.columns.shape
    sizes, found = device.integers(sieve.sizes, np.zeros(1))
    tests = len(sieve.widths), len(sieve.levels), len(sieve.sizes)
    shape, passed = (width - 2, channels, sieve.tables.shape[1]), device.empty(count, np.int32)
    scores = windows, moving, fits, sizes, device.load(sieve.tables)
    device.launch("sift", count, *scores, count, *tests, *shape, found, passed)
    return device.fetch(passed[: int(device.fetch(found)[0])])


def sift(device: Device, sieve: Sieve, rectangles: Sequence[Rectangle | Pairs]) -> list[Array]:
    return [_passing(device, sieve, rectangle) for rectangle in rectangles]
