"""Launches of kernels/regressors.cu."""

import itertools
from collections.abc import Iterator

import numpy as np

from vlgpu.backends.cuda.device import WARP, Device
from vlgpu.backends.protocol import Array, DeviceArray, Regressors


def _stretches(
    device: Device, regressors: Regressors, start: int, stop: int
) -> Iterator[tuple[DeviceArray, int]]:
    """The columns for as many steps at a time as there is room for, and the size of each column."""
    series, extras, weights, terms, weighting, past, fit = regressors
    count, channels, steps = series.shape
    every_term, weighting = device.integers(np.concatenate([past, terms]), weighting)
    lines, fit = len(past) + len(terms), device.load(fit)
    for part in device.in_chunks(stop - start, 8 * lines * channels):
        length = part.stop - part.start
        size, span = channels * length, (channels, steps, start + part.start, length)
        means = device.empty((lines, size), np.float64)
        filling = series, extras, every_term, lines, count
        device.launch("fill_terms", lines * size, *filling, *span, means)
        fitting = weights, weighting, fit, len(terms), len(past)
        device.launch("project_columns", len(terms) * size, *fitting, *span, means)
        yield means, size


def column_products(
    device: Device, regressors: Regressors, bounds: Array, first: int, width: int
) -> Array:
    rows = len(regressors.terms) - first
    sums, part = np.zeros((len(bounds) - 1, rows, width)), device.empty((rows, width), np.float64)
    shape = len(regressors.past), first, rows, width
    for block, (start, stop) in enumerate(itertools.pairwise(bounds.tolist())):
        for means, size in _stretches(device, regressors, start, stop):
            device.launch("column_products", WARP * rows * width, means, *shape, size, part)
            sums[block] += device.fetch(part)
    return sums


def combine_columns(device: Device, regressors: Regressors, coefficients: Array) -> Array:
    _, channels, steps = regressors.series.shape
    mixing, parts = (device.load(coefficients), len(regressors.past), len(coefficients)), []
    for means, size in _stretches(device, regressors, 0, steps):
        combined = device.empty((channels, size // channels), np.float64)
        device.launch("combine_columns", size, means, *mixing, size, combined)
        parts.append(device.fetch(combined))
    return np.concatenate(parts, axis=1)
