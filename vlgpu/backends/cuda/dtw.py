"""Launches of the DTW kernels. kernels/dtw.cuh explains slots and rounds."""

from typing import NamedTuple

import numpy as np

from vlgpu.backends.cuda.device import BLOCK, WARP, Device
from vlgpu.backends.cuda.sources import instantiation
from vlgpu.backends.protocol import Array, DeviceArray, Pairs, Series, Warp

_UNROLLED_ROUNDS = 32  # ROUNDS in dtw_narrow.cu
_MOST_CELLS = 2
_WIDE_BLOCK = 256


class Plan(NamedTuple):
    narrow: bool
    slots: int
    rounds: int
    shared: int  # bytes a block; 0 where the totals spill to global memory
    move_words: int  # uint32 a pair
    spill: int  # reals a pair


def plan(steps: int, band: int, channels: int, itemsize: int, most_shared: int) -> Plan:
    slots = (band // WARP + 1) * WARP
    windows = BLOCK // WARP * 2 * channels * (slots + _UNROLLED_ROUNDS) * itemsize
    if slots <= _MOST_CELLS * WARP and windows <= most_shared:
        rounds = -(-steps // _UNROLLED_ROUNDS) * _UNROLLED_ROUNDS
        return Plan(True, slots, rounds, windows, 4 * rounds * slots // WARP, 0)
    totals = 2 * slots + 1
    fits = totals * itemsize <= most_shared
    return Plan(
        False,
        slots,
        steps,
        totals * itemsize * fits,
        4 * steps * slots // WARP,
        totals * (not fits),
    )


def _fill(
    device: Device, layout: Plan, values: DeviceArray, ends: list[DeviceArray], compat: bool
) -> DeviceArray:
    _, channels, steps = values.shape
    count = ends[0].shape[0]
    moves = device.empty(count * layout.move_words, np.uint32)
    if layout.narrow:
        kernel = instantiation(
            "fill_narrow", values.dtype, layout.slots // WARP, channels == 1, compat
        )
        sizes = count, channels, steps, layout.rounds
        device.launch(kernel, count * WARP, values, *ends, *sizes, moves, shared=layout.shared)
    else:
        kernel, block = (
            instantiation("fill_wide", values.dtype, compat),
            min(layout.slots, _WIDE_BLOCK),
        )
        spill = int(layout.spill > 0), device.empty(count * layout.spill, values.dtype)
        arguments = values, *ends, channels, steps, layout.slots, *spill, moves
        device.launch(kernel, count * block, *arguments, block=block, shared=layout.shared)
    return moves


def warp(
    device: Device,
    series: Series,
    pairs: Pairs,
    delay: Array,
    sign: Array,
    max_lag: int,
    compat: bool,
) -> Warp:
    values, observed = series
    _, channels, steps = values.shape
    bands = delay if compat else np.full(pairs.size, max_lag)
    layout = plan(
        steps, int(bands.max(initial=0)), channels, values.dtype.itemsize, device.most_shared
    )
    lags = device.empty((pairs.size, steps), np.int32)
    following, variability = (device.empty(pairs.size, np.float64) for _ in range(2))
    for part in device.in_chunks(pairs.size, 4 * layout.move_words + 8 * layout.spill):
        count = part.stop - part.start
        source, target, signs, delays, band = device.integers(
            *pairs.take(part), sign[part], delay[part], bands[part]
        )
        moves = _fill(device, layout, values, [source, target, signs, band], compat)
        geometry = steps, layout.rounds, layout.slots, int(layout.narrow)
        walk = moves, observed, source, target, count, *geometry, lags[part], following[part]
        device.launch(instantiation("backtrack", compat), count, *walk, block=WARP)
        choice = *series, source, target, signs, delays, count, channels, steps
        results = lags[part], following[part], variability[part]
        device.launch(
            instantiation("choose_lags", values.dtype, compat), count * WARP, *choice, *results
        )
        # Back to the pool before the next chunk asks for as much.
        del moves, walk
    return Warp(lags, device.fetch(following), device.fetch(variability))
