"""Launches of kernels/lag_filter_narrow.cu and, for what that does not take, lag_filter.cu."""

import numpy as np

from vlgpu.backends.cuda.device import BLOCK, WARP, Device
from vlgpu.backends.cuda.sources import FILTER_SIZES, instantiation
from vlgpu.backends.protocol import DeviceArray, Innovations, Pairs, Score


def run_filter(
    device: Device,
    innovations: Innovations,
    ends: list[DeviceArray],
    max_lag: int,
    z: DeviceArray,
    sign: DeviceArray | None = None,
) -> tuple[DeviceArray, DeviceArray]:
    """Write each run's score to `z`, and return the lags and the predictions.

    With a `sign` for each pair, that one is run and its predictions are kept. Otherwise both are.
    """
    (_, channels, steps), real, count = (
        innovations.bounded.shape,
        innovations.bounded.dtype,
        ends[0].size,
    )
    keeps = int(sign is not None)
    runs, signs = 2 - keeps, ends[0] if sign is None else sign
    lag, kept = (
        device.empty(runs * count, np.int32),
        device.empty((count, channels * keeps, steps), real),
    )
    size = next((each for each in FILTER_SIZES.get(channels, ()) if each >= max_lag), None)
    if size and real == np.float32 and (shared := 4 * BLOCK * size) <= device.most_shared:
        arguments = *innovations, *ends, signs, count, steps, max_lag, keeps, kept, z, lag
        kernel = instantiation("filter_narrow", size, channels)
        device.launch(kernel, runs * count, *arguments, shared=shared)
        return lag, kept
    shared = BLOCK // WARP * 3 * max_lag * real.itemsize
    spilled = 3 * max_lag * (shared > device.most_shared)
    for part in device.in_chunks(count, runs * spilled * real.itemsize):
        some, results = part.stop - part.start, slice(runs * part.start, runs * part.stop)
        device.launch(
            instantiation("filter_lags", real),
            runs * some * WARP,
            *innovations,
            *(each[part] for each in (*ends, signs)),
            *(some, channels, steps, max_lag),
            *(int(spilled > 0), device.empty(runs * some * spilled, real)),
            *(keeps, kept[part], z[results], lag[results]),
            shared=0 if spilled else shared,
        )
    return lag, kept


def filter_lags(
    device: Device, innovations: Innovations, pairs: Pairs, max_lag: int, keep: bool = False
) -> tuple[Score, DeviceArray | None]:
    ends, scores = device.integers(*pairs), device.empty(2 * pairs.size, np.float64)
    lags = device.fetch(run_filter(device, innovations, ends, max_lag, scores)[0])
    z = device.fetch(scores)
    negative = z[1::2] > z[::2]
    better = 2 * np.arange(pairs.size) + negative
    best = Score(z[better], 1 - 2 * negative.astype(np.int32), lags[better])
    if not keep:
        return best, None
    # Running the better sign again costs less than storing and sorting out both.
    return best, run_filter(device, innovations, ends, max_lag, scores, device.load(best.sign))[1]
