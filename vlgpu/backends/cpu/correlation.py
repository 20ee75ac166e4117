"""Lagged correlation, with the lags across a register's lanes."""

from typing import NamedTuple

import numpy as np

from vlgpu.backends.cpu.jit import kernel
from vlgpu.backends.cpu.lanes import clear
from vlgpu.backends.cpu.simd import at, fill, fma, lanes_of, load, store
from vlgpu.backends.cpu.subroutines import helper, summing
from vlgpu.backends.protocol import CORRELATION_TIE, Array, Pairs, Series

W = lanes_of(np.float64)
BLOCK = 8 * W


class _Work(NamedTuple):
    rows: Array  # the series that the batch uses
    slots: Array  # each source's place among them, then each target's
    padded: Array  # (slot, channel, time), with zeros around each series and in its gaps
    squares: Array
    complete: Array
    sums: Array


@helper
def _add_products(x: Array, y: Array, start: int, count: int, sums: Array, first: int) -> None:
    """sums[first + k] += the sum over s of x[BLOCK + s] * y[start + s + k], for BLOCK lags k.

    A load that straddles cache lines costs double, so each serves eight registers of lags: it meets
    eight broadcast values of x, W steps apart.
    """
    s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = fill(x, 0)
    for s in range(count + BLOCK - W):
        window = load(y, start + s)
        s0 = fma(at(x, s + 8 * W), window, s0)
        s1 = fma(at(x, s + 7 * W), window, s1)
        s2 = fma(at(x, s + 6 * W), window, s2)
        s3 = fma(at(x, s + 5 * W), window, s3)
        s4 = fma(at(x, s + 4 * W), window, s4)
        s5 = fma(at(x, s + 3 * W), window, s5)
        s6 = fma(at(x, s + 2 * W), window, s6)
        s7 = fma(at(x, s + 1 * W), window, s7)
    for block, part in enumerate((s0, s1, s2, s3, s4, s5, s6, s7)):
        store(sums, first + block * W, load(sums, first + block * W) + part)


@helper
def _copy_observed(values: Array, seen: Array, out: Array, start: int) -> None:
    for t in range(len(values)):
        store(out, start + t, at(values, t) if at(seen, t) else 0.0)


@kernel
def _correlate(
    series: Series, pairs: Pairs, max_lag: int, work: _Work, delay: Array, correlation: Array
) -> None:
    values, observed = series
    _, channels, steps = values.shape
    padded, squares, complete, sums = work.padded, work.squares, work.complete, work.sums
    margin = max(BLOCK, max_lag)
    # Each series is laid out once, not once for each of its pairs.
    for slot, row in enumerate(work.rows):
        seen = np.uint8(1)
        for t in range(steps):
            seen &= at(observed, row * steps + t)
        complete[slot] = seen
        squares[slot] = _norm(values[row], observed[row], observed[row], 0)
        for c in range(channels):
            _copy_observed(values[row, c], observed[row], padded[slot, c], margin)
    for n in range(len(delay)):
        source, target = pairs.source[n], pairs.target[n]
        x, y = work.slots[n], work.slots[len(delay) + n]
        clear(sums)
        for c in range(channels):
            for first in range(0, 2 * max_lag + 1, BLOCK):
                start = margin - max_lag + first
                _add_products(
                    padded[x, c, margin - BLOCK :], padded[y, c], start, steps, sums, first
                )

        largest = 0.0
        for k in range(2 * max_lag + 1):
            largest = max(largest, abs(sums[k]))
        best = 0
        while abs(sums[best]) < largest * (1 - CORRELATION_TIE):
            best += 1
        d = delay[n] = best - max_lag
        norms = squares[x] * squares[y]
        if not (complete[x] and complete[y]):
            norms = _norm(values[target], observed[target], observed[source], d)
            norms *= _norm(values[source], observed[source], observed[target], -d)
        correlation[n] = sums[best] / np.sqrt(norms) if norms > 0 else 0.0


@summing
def _norm(values: Array, seen: Array, other_seen: Array, lag: int) -> float:
    """The sum of squares over observed steps that do not meet a missing one of the other series."""
    channels, steps = values.shape
    start, stop = max(lag, 0), min(steps + lag, steps)
    norm = 0.0
    for row in range(0, channels * steps, steps):
        for t in range(start, stop):
            value = at(values, row + t)
            norm += value * value if at(seen, t) & at(other_seen, t - lag) else 0.0
        for t in range(0 if lag > 0 else stop, start if lag > 0 else steps):
            norm += at(values, row + t) ** 2 * at(seen, t)
    return norm


def correlate(series: Series, pairs: Pairs, max_lag: int) -> tuple[Array, Array]:
    _, channels, steps = series.values.shape
    rows, slots = np.unique(np.concatenate(pairs), return_inverse=True)
    padded = np.zeros((len(rows), channels, steps + 2 * max(BLOCK, max_lag) + 2 * BLOCK))
    each = np.zeros(len(rows)), np.zeros(len(rows), bool)
    work = _Work(rows, slots, padded, *each, np.zeros(2 * max_lag + BLOCK))
    delay, correlation = np.zeros(pairs.size, np.int32), np.zeros(pairs.size)
    _correlate(series, pairs, max_lag, work, delay, correlation)
    return delay, correlation
