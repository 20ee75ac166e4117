"""Lagged least squares: Cholesky on the Gram matrix, or Gram-Schmidt where that loses digits."""

import numpy as np

from vlgpu.backends.cpu import large_orders
from vlgpu.backends.cpu.gram import W, Workspace, arrange, build_gram, row_stride, workspace
from vlgpu.backends.cpu.jit import kernel
from vlgpu.backends.cpu.simd import at, fill2, fma, load2, store, total
from vlgpu.backends.cpu.subroutines import helper
from vlgpu.backends.memory import aligned_zeros
from vlgpu.backends.protocol import DEPENDENT, ILL_CONDITIONED, NO_SOURCE, Array, Fit, Pairs, Series

# From here on the matrix outgrows the cache, and LAPACK's blocking wins.
_LARGE_ORDER = 150
_LARGE_DESIGN = 8_000_000


@helper
def _cholesky(p: int, with_source: bool, work: Workspace) -> tuple[float, float]:
    """Both residual sums, or NaN if a pivot is too small to trust.

    The rows of column sums lead the factor, which centres the matrix. Each row is finished in
    registers and stored once.
    """
    matrix, channels, stride = work.matrix, len(work.y), row_stride(p)
    last = 2 * p
    squares = rest = own = matrix[(channels + last) * stride + last]
    for c in range(channels):
        rest -= matrix[c * stride + last] ** 2
    for i in range(last if with_source else p):
        row = (channels + i) * stride
        diagonal, scale = at(matrix, row + i), 0.0
        for j in range(i // W * W, last + 1, 2 * W):
            even = odd = fill2(matrix, 0)
            for above in range(0, row - stride, 2 * stride):
                even = fma(at(matrix, above + i), load2(matrix, above + j), even)
                odd = fma(at(matrix, above + stride + i), load2(matrix, above + stride + j), odd)
            if (channels + i) & 1:
                even = fma(at(matrix, row - stride + i), load2(matrix, row - stride + j), even)
            reduced = load2(matrix, row + j) - (even + odd)
            if j <= i:
                store(work.edges, 0, reduced)
                pivot = at(work.edges, i - j)
                if not pivot > ILL_CONDITIONED * diagonal:
                    return np.nan, np.nan
                scale = 1 / np.sqrt(pivot)
            store(matrix, row + j, reduced * scale)
        rest -= at(matrix, row + last) ** 2
        if i == p - 1:
            own = rest
    return (own, rest) if rest > ILL_CONDITIONED * squares else (np.nan, np.nan)


@kernel
def _fit_by_gram(
    series: Series, pairs: Pairs, order: Array, first: Array, lags: Array, work: Workspace, fit: Fit
) -> None:
    for n in range(len(order)):
        source, p = pairs.source[n], np.int64(order[n])
        if p >= _LARGE_ORDER:
            fit.own[n] = np.nan
            continue
        moved = lags[min(n, len(lags) - 1)]
        runs, rows = arrange(series, source, pairs.target[n], p, first[n], moved, work)
        fit.rows[n] = rows
        if rows:
            build_gram(p, runs, rows, work)
            fit.own[n], fit.full[n] = _cholesky(p, source != NO_SOURCE, work)


@helper
def _dot(design: Array, a: int, b: int, length: int) -> float:
    sums = fill2(design, 0)
    for s in range(0, length, 2 * W):
        sums = fma(load2(design, a + s), load2(design, b + s), sums)
    return total(sums)


@helper
def _write_column(
    values: Array, lag: int, runs: Array, design: Array, at_index: int, length: int
) -> float:
    """One centred column. Returns its sum of squares before centring."""
    index, squares = at_index, 0.0
    for c in range(len(values)):
        channel, start, mean = values[c], index, 0.0
        for run in range(len(runs)):
            for s in range(runs[run, 0] + lag, runs[run, 1] + lag):
                value = at(channel, s)
                store(design, index, value)
                mean += value
                squares += value * value
                index += 1
        mean /= index - start
        for s in range(start, index):
            store(design, s, at(design, s) - mean)
    for s in range(index, at_index + length):
        store(design, s, 0.0)
    return squares


@kernel
def _fit_by_design(
    series: Series,
    pairs: Pairs,
    order: Array,
    first: Array,
    lags: Array,
    which: Array,
    work: Workspace,
    design: Array,
    fit: Fit,
) -> None:
    """Modified Gram-Schmidt with the response carried along, which is backward stable."""
    for n in which:
        source, p = pairs.source[n], np.int64(order[n])
        moved = lags[min(n, len(lags) - 1)]
        count, rows = arrange(series, source, pairs.target[n], p, first[n], moved, work)
        runs, length = work.runs[:count], (rows * len(work.y) + 2 * W - 1) // (2 * W) * 2 * W
        floor = DEPENDENT * _write_column(work.y, 0, runs, design, 0, length)
        column = length
        for k in range(2 * p):
            values = work.y if k < p else work.x
            squares = _write_column(values, k % p + 1, runs, design, column, length)
            for earlier in range(length, column, length):
                _remove(design, earlier, column, length)
            rest = _dot(design, column, column, length)
            if rest > DEPENDENT * squares:
                scale = 1 / np.sqrt(rest)
                for s in range(column, column + length, 2 * W):
                    store(design, s, load2(design, s) * scale)
                _remove(design, column, 0, length)
                column += length
            if k == p - 1 or k == 2 * p - 1:
                rest = _dot(design, 0, 0, length)
                (fit.own if k < p else fit.full)[n] = rest if rest > floor else 0.0


@helper
def _remove(design: Array, unit: int, column: int, length: int) -> None:
    share = -_dot(design, unit, column, length)
    for s in range(0, length, 2 * W):
        store(design, column + s, fma(share, load2(design, unit + s), load2(design, column + s)))


def regress(series: Series, pairs: Pairs, order: Array, first: Array, lags: Array | None) -> Fit:
    _, channels, steps = series.values.shape
    fit = Fit(np.zeros(pairs.size), np.zeros(pairs.size), np.zeros(pairs.size, np.int32))
    order, first = order.astype(np.int32), first.astype(np.int32)
    lags = np.zeros((1, steps), np.int32) if lags is None else lags
    work = workspace(series, min(int(order.max(initial=1)), _LARGE_ORDER))
    _fit_by_gram(series, pairs, order, first, lags, work, fit)

    left = np.flatnonzero(np.isnan(fit.own))
    size = (2 * order[left].astype(np.int64) + 1) * (steps * channels + 2 * W)
    small = (order[left] < _LARGE_ORDER) & (size <= _LARGE_DESIGN)
    if small.any():
        design = aligned_zeros(size[small].max(), np.float64)
        _fit_by_design(series, pairs, order, first, lags, left[small], work, design, fit)
    for n in left[~small]:
        fit.own[n], fit.full[n], fit.rows[n] = large_orders.fit_one(
            series, pairs.source[n], pairs.target[n], int(order[n]), first[n], lags[n % len(lags)]
        )
    return fit
