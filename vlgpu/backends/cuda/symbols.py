"""Launches of kernels/symbols.cu."""

import numpy as np

from vlgpu.backends.cuda.device import BLOCK, WARP, Device
from vlgpu.backends.protocol import Array, Chains, DeviceArray, Pairs


def move_symbols(
    device: Device, symbols: DeviceArray, rows: Array, lags: DeviceArray
) -> DeviceArray:
    count, steps = lags.shape
    moved = device.empty((count, steps), np.uint8)
    device.launch(
        "move_symbols", count * steps, symbols, *device.integers(rows), lags, count, steps, moved
    )
    return moved


def count_symbols(
    device: Device,
    sources: DeviceArray,
    targets: DeviceArray,
    pairs: Pairs,
    histories: Pairs,
    alphabet: int,
    weights: DeviceArray,
) -> Array:
    steps = targets.shape[1]
    slots = 1 << (steps + steps // 2).bit_length()
    sums = device.empty((pairs.size, 5), np.float64)
    for part in device.in_chunks(pairs.size, 8 * slots):
        count, ends = (
            part.stop - part.start,
            device.integers(*pairs.take(part), *histories.take(part)),
        )
        tables = device.empty(count * 2 * slots, np.int32)
        arguments = sources, targets, *ends, weights, count, steps, slots, tables, sums[part]
        device.launch("count_symbols", count * WARP, *arguments)
    return device.fetch(sums)


def scan_symbols(
    device: Device,
    sources: DeviceArray,
    targets: DeviceArray,
    pairs: Pairs,
    max_lag: int,
    alphabet: int,
    weights: DeviceArray,
) -> tuple[Array, Array]:
    best, lag = device.empty(pairs.size, np.float64), device.empty(pairs.size, np.int32)
    for part in device.in_chunks(pairs.size, 8 * max_lag):
        count, ends = part.stop - part.start, device.integers(*pairs.take(part))
        sizes, contrast = (
            (count, targets.shape[1], max_lag, alphabet),
            device.empty(count * max_lag, np.float64),
        )
        arguments = sources, targets, *ends, weights, *sizes, contrast, best[part], lag[part]
        device.launch(
            "scan_symbols", count * WARP, *arguments, shared=BLOCK // WARP * 4 * alphabet**2
        )
    return device.fetch(best), device.fetch(lag)


def walk_chains(device: Device, chains: Chains, draws: Array) -> DeviceArray:
    (series, drawn, count), steps = draws.shape, chains.original.shape[1]
    walks = device.empty((series * count, steps), chains.emitted.dtype)
    kernel = f"walk_chains<{'u8' if chains.emitted.dtype == np.uint8 else 'int'}>"
    loaded = map(device.load, (*chains, draws))
    device.launch(kernel, series * count, *loaded, series, count, drawn, steps, walks)
    return walks
