"""A regression's columns, built a stretch of time at once and used while they are in the cache.

Time lies across a register's lanes.
"""

from typing import NamedTuple

import numpy as np

from vlgpu.backends.cpu.jit import kernel
from vlgpu.backends.cpu.simd import at, fill, fma, lanes_of, load, store, total
from vlgpu.backends.cpu.subroutines import helper
from vlgpu.backends.memory import aligned_zeros
from vlgpu.backends.protocol import Array, Regressors

W = lanes_of(np.float64)
# So many steps of 150 columns fit a second-level cache, and outweigh adding up the lanes.
STRETCH = 384
# Rows a power of two apart would compete for the same lines of the cache.
ROW = STRETCH + 2 * W


class _Scratch(NamedTuple):
    terms: Array  # those of the past, then those of the columns
    means: Array  # (term, ROW)
    weights: Array  # (weighting, ROW)
    running: Array  # one series' running sums, from the longest lag before the stretch


@helper
def _fill_means(
    regressors: Regressors, channel: int, start: int, size: int, scratch: _Scratch
) -> None:
    count, channels, steps = regressors.series.shape
    terms, means, running = scratch.terms, scratch.means, scratch.running
    reach, summed = len(running) - ROW, -1
    for k in range(len(terms)):
        row, shortest, longest = at(terms, 4 * k), at(terms, 4 * k + 1), at(terms, 4 * k + 2)
        values = regressors.series if row < count else regressors.extras
        origin = ((row if row < count else row - count) * channels + channel) * steps
        earlier, relative = (k - at(terms, 4 * k + 3)) * ROW, at(terms, 4 * k + 3) > 0
        if shortest == longest and 0 <= start - longest <= steps - size:
            for t in range(0, size, W):
                mean = load(values, origin + start - longest + t)
                store(means, k * ROW + t, mean - load(means, earlier + t) if relative else mean)
            continue
        if row != summed:
            so_far, summed = 0.0, row
            for t in range(reach + 1 + size):
                so_far += at(values, origin + min(max(start - reach - 1 + t, 0), steps - 1))
                store(running, t, so_far)
        near, far, share = reach + 1 - shortest, reach - longest, 1 / (longest + 1 - shortest)
        for t in range(0, size, W):
            mean = (load(running, near + t) - load(running, far + t)) * share
            store(means, k * ROW + t, mean - load(means, earlier + t) if relative else mean)


@helper
def _project(regressors: Regressors, size: int, scratch: _Scratch) -> None:
    """Turn the means into the columns, four at a time to share the loads of the past."""
    fit, means, weights = regressors.fit, scratch.means, scratch.weights
    count, past = fit.shape
    for k0 in range(0, count, 4):
        k1, k2, k3 = min(k0 + 1, count - 1), min(k0 + 2, count - 1), min(k0 + 3, count - 1)
        for t in range(0, size, 2 * W):
            a = b = c = d = next_a = next_b = next_c = next_d = fill(means, 0)
            for j in range(past):
                x, next_x = load(means, j * ROW + t), load(means, j * ROW + t + W)
                by_a, by_b = at(fit, k0 * past + j), at(fit, k1 * past + j)
                by_c, by_d = at(fit, k2 * past + j), at(fit, k3 * past + j)
                a, next_a = fma(by_a, x, a), fma(by_a, next_x, next_a)
                b, next_b = fma(by_b, x, b), fma(by_b, next_x, next_b)
                c, next_c = fma(by_c, x, c), fma(by_c, next_x, next_c)
                d, next_d = fma(by_d, x, d), fma(by_d, next_x, next_d)
            for k in range(k0, k3 + 1):
                place, weight = (past + k) * ROW + t, at(regressors.weighting, k) * ROW + t
                store(means, place, (load(means, place) - a) * load(weights, weight))
                place, weight = place + W, weight + W
                store(means, place, (load(means, place) - next_a) * load(weights, weight))
                a, b, c, next_a, next_b, next_c = b, c, d, next_b, next_c, next_d


@helper
def _fill_columns(
    regressors: Regressors, channel: int, start: int, stop: int, scratch: _Scratch
) -> int:
    """Gives the steps that were filled: whole registers, or none if no step has any weight."""
    weightings, steps = regressors.weights.shape
    size, counts = (stop - start + 2 * W - 1) // (2 * W) * (2 * W), False
    for row in range(weightings):
        for t in range(stop - start):
            weight = at(regressors.weights, row * steps + start + t)
            store(scratch.weights, row * ROW + t, weight)
            counts |= weight != 0
        for t in range(stop - start, size):
            store(scratch.weights, row * ROW + t, 0.0)
    if not counts:
        return 0
    _fill_means(regressors, channel, start, size, scratch)
    _project(regressors, size, scratch)
    return size


@helper
def _add_products(means: Array, origin: int, size: int, first: int, sums: Array) -> None:
    """Three rows by four columns at a time, which AVX2 can hold. `sums` has room for the excess."""
    rows, width = sums.shape
    for i in range(0, rows, 3):
        x = origin + (first + i) * ROW
        for j in range(0, min(first + i + 3, width), 4):
            y = origin + j * ROW
            a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = c0 = c1 = c2 = c3 = fill(means, 0)
            for t in range(0, size, W):
                a, b = load(means, x + t), load(means, x + ROW + t)
                c, column = load(means, x + 2 * ROW + t), load(means, y + t)
                a0, b0, c0 = fma(a, column, a0), fma(b, column, b0), fma(c, column, c0)
                column = load(means, y + ROW + t)
                a1, b1, c1 = fma(a, column, a1), fma(b, column, b1), fma(c, column, c1)
                column = load(means, y + 2 * ROW + t)
                a2, b2, c2 = fma(a, column, a2), fma(b, column, b2), fma(c, column, c2)
                column = load(means, y + 3 * ROW + t)
                a3, b3, c3 = fma(a, column, a3), fma(b, column, b3), fma(c, column, c3)
            for place in range(i * width + j, i * width + j + 4):
                store(sums, place, at(sums, place) + total(a0))
                store(sums, place + width, at(sums, place + width) + total(b0))
                store(sums, place + 2 * width, at(sums, place + 2 * width) + total(c0))
                a0, a1, a2, b0, b1, b2, c0, c1, c2 = a1, a2, a3, b1, b2, b3, c1, c2, c3


@kernel
def _use_columns(
    regressors: Regressors,
    bounds: Array,
    scratch: _Scratch,
    first: int,
    sums: Array,
    coefficients: Array,
    combined: Array,
) -> None:
    """Both operations are one kernel, so that a first run compiles the columns only once."""
    _, channels, steps = regressors.series.shape
    means, origin = scratch.means, len(regressors.past) * ROW
    for block in range(len(bounds) - 1):
        for start in range(at(bounds, block), at(bounds, block + 1), STRETCH):
            stop = min(start + STRETCH, at(bounds, block + 1))
            for channel in range(channels):
                size = _fill_columns(regressors, channel, start, stop, scratch)
                if size and len(sums):
                    _add_products(means, origin, size, first, sums[block])
                for k in range(len(coefficients) if size else 0):
                    coefficient, out = at(coefficients, k), channel * steps + start
                    for t in range(stop - start):
                        term = coefficient * at(means, origin + k * ROW + t)
                        store(combined, out + t, at(combined, out + t) + term)


def _scratch(regressors: Regressors) -> _Scratch:
    terms = np.concatenate([regressors.past, regressors.terms])
    # A tile of products may reach three rows beyond the last.
    means = aligned_zeros((len(terms) + 3, ROW), np.float64)
    weights = aligned_zeros((len(regressors.weights), ROW), np.float64)
    return _Scratch(terms, means, weights, np.zeros(terms[:, 2].max() + ROW))


def column_products(regressors: Regressors, bounds: Array, first: int, width: int) -> Array:
    rows, bounds = len(regressors.terms) - first, bounds.astype(np.int64)
    sums = np.zeros((len(bounds) - 1, rows + -rows % 3, width + -width % 4))
    _use_columns(regressors, bounds, _scratch(regressors), first, sums, np.zeros(0), np.zeros(0))
    return np.tril(sums[:, :rows, :width], first)


def combine_columns(regressors: Regressors, coefficients: Array) -> Array:
    combined = np.zeros(regressors.series.shape[1:])
    bounds, no_sums = np.array([0, combined.shape[1]]), np.zeros((0, 0, 0))
    scratch = _scratch(regressors)
    _use_columns(regressors, bounds, scratch, 0, no_sums, coefficients, combined.ravel())
    return combined
