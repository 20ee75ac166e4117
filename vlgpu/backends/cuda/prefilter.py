"""Launches of kernels/prefilter.cu. Two lists of series go up, and a few places come back."""

import numpy as np

from vlgpu.backends.cuda.device import Device
from vlgpu.backends.cuda.sources import PATH_SIZES, instantiation
from vlgpu.backends.protocol import PAST_BLOCK, Array, DeviceArray, Rectangle, Sketch


def _sums(device: Device, sketch: Sketch, ends: list[DeviceArray]) -> DeviceArray:
    count, (_, columns, channels, steps) = ends[0].size * ends[1].size, sketch.pasts.shape
    pairs, widths = (*ends, count, ends[1].size), len(sketch.widths)
    sums = device.empty((widths + columns - 1 + len(sketch.levels), count), np.int32)
    quads = channels * steps // PAST_BLOCK
    device.launch("past_products", count, sketch.pasts, *pairs, columns, quads, sums[widths:])
    for n, level in enumerate(sketch.levels):
        size = level.lags if level.lags in PATH_SIZES else 0
        state = device.empty((1 if size else 4) * level.lags * count, np.int32)
        shape = channels, level.targets.shape[2], level.lags, sketch.move, sketch.jump
        paths = sums[widths + columns - 1 + n :]
        device.launch(
            instantiation("best_paths", size), count, *level, *pairs, *shape, state, paths
        )
        if n == 0:
            windows = *device.integers(sketch.widths), count, level.lags, widths, sums
            device.launch("best_windows", count, state, *windows)
    return sums


def prefilter(
    device: Device, sketch: Sketch, rectangle: Rectangle, keep: bool = False
) -> tuple[Array, Array | None]:
    across, scores = len(rectangle.targets), sketch.thresholds.shape[1]
    places, kept = [np.zeros(0, np.int64)], [np.zeros((0, scores + 1), np.int64)]
    bytes_a_pair = 16 * sketch.levels[0].lags + 12 * (scores + sketch.pasts.shape[1])
    for part in device.in_chunks(len(rectangle.sources), across * bytes_a_pair):
        *ends, sizes, found = device.integers(
            rectangle.sources[part], rectangle.targets, sketch.sizes, np.zeros(1)
        )
        count = ends[0].size * across
        tables = (
            _sums(device, sketch, ends),
            sizes,
            sketch.usable,
            sketch.factors,
            sketch.thresholds,
        )
        shape = count, across, *sketch.usable.shape[1:], len(sketch.widths), sizes.size, scores
        table = device.empty((count * keep, scores + 1), np.int64)
        passed = device.empty(count, np.int32)
        device.launch("judge", count, *tables, *ends, *shape, int(keep), table, found, passed)
        passing = device.fetch(passed[: int(device.fetch(found)[0])])
        places.append(passing.astype(np.int64) + part.start * across)
        if keep:
            kept.append(device.fetch(table))
    return np.concatenate(places), np.concatenate(kept) if keep else None
