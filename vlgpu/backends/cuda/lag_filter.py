"""Launches of kernels/lag_filter.cu."""

import numpy as np

from vlgpu.backends.cuda.device import BLOCK, WARP, Device
from vlgpu.backends.cuda.sources import instantiation
from vlgpu.backends.protocol import Array, DeviceArray, Innovations, Pairs, Score


def _one_sign(
    device: Device, innovations: Innovations, pairs: Pairs, sign: Array, max_lag: int, keep: bool
) -> tuple[Score, DeviceArray]:
    _, channels, steps = innovations.bounded.shape
    real = innovations.bounded.dtype
    shared = BLOCK // WARP * 3 * max_lag * real.itemsize
    spilled = 3 * max_lag * (shared > device.most_shared)
    z, lag = device.empty(pairs.size, np.float64), device.empty(pairs.size, np.int32)
    kept = device.empty((pairs.size, channels * keep, steps), real)
    for part in device.in_chunks(pairs.size, spilled * real.itemsize):
        count = part.stop - part.start
        ends = device.integers(*pairs.take(part), sign[part])
        spill = int(spilled > 0), device.empty(count * spilled, real)
        arguments = (
            *innovations,
            *ends,
            count,
            channels,
            steps,
            max_lag,
            *spill,
            int(keep),
            kept[part],
        )
        kernel = instantiation("filter_lags", real)
        device.launch(
            kernel, count * WARP, *arguments, z[part], lag[part], shared=0 if spilled else shared
        )
    return Score(device.fetch(z), sign, device.fetch(lag)), kept


def filter_lags(
    device: Device, innovations: Innovations, pairs: Pairs, max_lag: int, keep: bool = False
) -> tuple[Score, DeviceArray | None]:
    each = np.arange(pairs.size)
    signs = np.repeat(np.int32([1, -1]), pairs.size)  # type: ignore[arg-type]
    both = _one_sign(device, innovations, pairs.take(np.tile(each, 2)), signs, max_lag, False)[0]
    better = each + pairs.size * (both.z[pairs.size :] > both.z[: pairs.size])
    best = Score(*(column[better] for column in both))
    # Running the better sign again costs less than storing and sorting out both.
    return best, (
        _one_sign(device, innovations, pairs, best.sign, max_lag, True)[1] if keep else None
    )
