"""Launches of the regression kernels: Cholesky for all, then Gram-Schmidt for those it refuses."""

import numpy as np

from vlgpu.backends.cuda.device import Device, chunks
from vlgpu.backends.cuda.sources import instantiation
from vlgpu.backends.protocol import Array, DeviceArray, Fit, Pairs, Series

_SMALL_BLOCK, _LARGE_BLOCK, _LARGE_ORDER = 64, 256, 64
# One block factors a matrix, and a card that drives a display ends a launch after two seconds.
_PRODUCTS_A_LAUNCH = 10**8
# Even a small card runs so many blocks side by side.
_BLOCKS_AT_ONCE = 32


def scratch_doubles(order: Array, channels: int, steps: int, stable: bool) -> Array:
    columns = 2 * order.astype(np.int64) + 1
    return columns * (1 + channels * (steps - order) if stable else channels + columns)


def _fit_chunk(
    device: Device, series: Series, lags: DeviceArray, tasks: Array, sizes: Array, stable: bool
) -> Fit:
    _, channels, steps = series.values.shape
    count, real = len(tasks), series.values.dtype
    block = _LARGE_BLOCK if tasks[:, 2].max() > _LARGE_ORDER else _SMALL_BLOCK
    placed = device.load(np.column_stack([tasks, np.cumsum(sizes) - sizes]).astype(np.int64))
    runs, scratch = (
        device.empty(count * (steps + 2), np.int32),
        device.empty(int(sizes.sum()), np.float64),
    )
    own, full, rows = (device.empty(count, dtype) for dtype in (np.float64, np.float64, np.int32))
    shared = *series, lags, placed, channels, steps, runs, scratch, rows
    columns = 2 * int(tasks[:, 2].max())
    arguments: tuple[object, ...]
    if stable:
        kernel, arguments = instantiation("orthogonalise", real), (*shared, own, full)
        products = 2 * sizes
    else:
        device.launch(instantiation("build_gram", real), count * block, *shared, block=block)
        kernel, arguments = "factor_gram", (placed, rows, channels, scratch, own, full)
        products = 4 * tasks[:, 2].astype(np.int64) ** 2
    a_column = max(products.max(), products.sum() // _BLOCKS_AT_ONCE, 1)
    at_once = max(1, int(_PRODUCTS_A_LAUNCH // a_column))
    for first in range(0, columns, at_once):
        span = first, first + at_once
        device.launch(kernel, count * block, *arguments, *span, block=block, shared=8)
    return Fit(*map(device.fetch, (own, full, rows)))


def regress(
    device: Device,
    series: Series,
    pairs: Pairs,
    order: Array,
    first: Array,
    lags: DeviceArray | None,
) -> Fit:
    _, channels, steps = series.values.shape
    lags_row = np.full(pairs.size, -1) if lags is None else np.arange(pairs.size)
    lags = device.empty(1, np.int32) if lags is None else lags
    # The fields of Task in regression.cuh, but for the last.
    tasks = np.column_stack([*pairs, order, first, lags_row])
    fit = Fit(np.full(pairs.size, np.nan), np.zeros(pairs.size), np.zeros(pairs.size, np.int32))
    for stable in False, True:
        left = np.flatnonzero(np.isnan(fit.own))
        sizes = scratch_doubles(order[left], channels, steps, stable)
        for part in chunks(8 * sizes + 4 * steps, device.scratch_budget()):
            found = _fit_chunk(device, series, lags, tasks[left[part]], sizes[part], stable)
            for whole, some in zip(fit, found, strict=True):
                whole[left[part]] = some
    return fit
