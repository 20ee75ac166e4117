"""The Gram matrix of a lagged regression from its shift structure, with no design matrix.

Time runs backwards here, so that lag k of the row at s is the element s + k. The columns are the
target's lags 1..p, the source's p lags, and the target itself.
"""

from typing import NamedTuple

import numpy as np

from vlgpu.backends.cpu.lanes import clear
from vlgpu.backends.cpu.simd import at, fill, fma, lanes_of, load, store
from vlgpu.backends.cpu.subroutines import helper, summing
from vlgpu.backends.memory import aligned_zeros
from vlgpu.backends.protocol import NO_SOURCE, Array, Series

W = lanes_of(np.float64)


class Workspace(NamedTuple):
    y: Array  # (channel, time reversed), zero-padded
    x: Array  # the source, placed so that its first regressor is at lag 1
    runs: Array  # (run, 2): start and stop of each stretch of complete rows
    products: Array  # (4, lag): y by y, y by x, x's lag 1 by y, x's lag 1 by x
    edges: Array  # (2, column): the row that enters and the row that leaves with one more lag
    matrix: Array  # flat: a row of column sums for each channel, then the Gram matrix


def workspace(series: Series, order: int) -> Workspace:
    _, channels, steps = series.values.shape
    y, x = np.zeros((2, channels, steps + 4 * W))
    stride = row_stride(order)
    return Workspace(
        y,
        x,
        np.zeros((steps // 2 + 1, 2), np.int64),
        np.zeros((4, order + 1 + 2 * W)),
        np.zeros((2, stride + 2 * W)),
        aligned_zeros((channels + stride) ** 2, np.float64),
    )


@helper
def row_stride(order: int) -> int:
    """Rows are padded for the two-register stores that finish them."""
    return (2 * order + 2 * W) // W * W


@helper
def arrange(
    series: Series, source: int, target: int, order: int, first: int, lags: Array, work: Workspace
) -> tuple[int, int]:
    """Fill `y`, `x` and `runs`. Returns the numbers of runs and of rows."""
    values, observed = series
    _, channels, steps = values.shape
    y_seen, x_seen = observed[target], observed[max(source, 0)]
    end = steps - first
    for c in range(channels):
        y, x, own, other = work.y[c], work.x[c], values[target, c], values[max(source, 0), c]
        # One end stays unwritten. It cancels, but the last pair's value would leave rounding.
        x[0] = x[steps] = 0
        for t in range(steps):
            store(y, steps - 1 - t, at(own, t))
        for t in range(steps):
            store(x, end - t, at(other, t - at(lags, t)) if source != NO_SOURCE else 0.0)

    complete = np.uint8(1)
    for t in range(steps):
        complete &= at(y_seen, t) & at(x_seen, t)
    if complete:
        work.runs[0, 0], work.runs[0, 1] = 0, steps - order
        return 1, steps - order

    count = rows = y_streak = x_streak = 0
    inside = False
    for t in range(steps):
        y_streak = y_streak + 1 if y_seen[t] else 0
        if t >= first:
            x_streak = x_streak + 1 if x_seen[t - first - lags[t - first]] else 0
        was_inside, inside = inside, y_streak > order and (x_streak >= order or source == NO_SOURCE)
        if inside:
            if not was_inside:
                work.runs[count, 1] = steps - t
                count += 1
            work.runs[count - 1, 0] = steps - 1 - t
            rows += 1
    return count, rows


@helper
def _add_products(y: Array, x: Array, start: int, stop: int, order: int, products: Array) -> None:
    """Eight sums from four loads and two broadcasts, with the lags across the lanes."""
    stride = products.shape[1]
    for lag in range(0, order + 1, 2 * W):
        yy0 = yy1 = yx0 = yx1 = xy0 = xy1 = xx0 = xx1 = fill(y, 0)
        for s in range(start, stop):
            y_lags, x_lags = load(y, s + lag), load(x, s + lag)
            y_more, x_more = load(y, s + lag + W), load(x, s + lag + W)
            y_now, x_now = at(y, s), at(x, s + 1)
            yy0, yy1 = fma(y_now, y_lags, yy0), fma(y_now, y_more, yy1)
            yx0, yx1 = fma(y_now, x_lags, yx0), fma(y_now, x_more, yx1)
            xy0, xy1 = fma(x_now, y_lags, xy0), fma(x_now, y_more, xy1)
            xx0, xx1 = fma(x_now, x_lags, xx0), fma(x_now, x_more, xx1)
        for part, sums in enumerate((yy0, yy1, yx0, yx1, xy0, xy1, xx0, xx1)):
            index = part // 2 * stride + lag + part % 2 * W
            store(products, index, load(products, index) + sums)


@summing
def _sum(values: Array, start: int, stop: int) -> float:
    result = 0.0
    for s in range(start, stop):
        result += at(values, s)
    return result


@helper
def _add_run(c: int, start: int, stop: int, p: int, work: Workspace) -> None:
    """Add one run's column sums, and what each entry differs by from its upper-left neighbour."""
    y, x, matrix = work.y[c], work.x[c], work.matrix
    entering, leaving, stride = work.edges[0], work.edges[1], row_stride(p)
    y_sum, x_sum = _sum(y, start, stop), _sum(x, start, stop)
    matrix[c * stride + 2 * p] += y_sum
    for k in range(p):
        entering[k], entering[p + k] = at(y, stop + k), at(x, stop + k)
        leaving[k], leaving[p + k] = at(y, start + k), at(x, start + k)
        y_sum += entering[k] - leaving[k]
        x_sum += entering[p + k] - leaving[p + k]
        matrix[c * stride + k] += y_sum
        matrix[c * stride + p + k] += x_sum
    for i in range(2 * p):
        row, gained, lost = (len(work.y) + i) * stride, at(entering, i), -at(leaving, i)
        for j in range(i // W * W, 2 * p, W):
            change = fma(gained, load(entering, j), load(matrix, row + j))
            store(matrix, row + j, fma(lost, load(leaving, j), change))


@helper
def build_gram(p: int, run_count: int, rows: int, work: Workspace) -> None:
    """The upper triangle, uncentred. The leading rows get the column sums / sqrt(rows)."""
    matrix, products = work.matrix, work.products
    channels, stride = len(work.y), row_stride(p)
    for index in range(0, (channels + 2 * p + 1) * stride, W):
        store(matrix, index, fill(matrix, 0))
    clear(products)
    clear(work.edges)
    for c in range(channels):
        for run in range(run_count):
            start, stop = work.runs[run, 0], work.runs[run, 1]
            _add_products(work.y[c], work.x[c], start, stop, p, products)
            _add_run(c, start, stop, p, work)
    scale = 1 / np.sqrt(rows)
    for index in range(channels * stride):
        store(matrix, index, at(matrix, index) * scale)

    top = channels * stride
    for k in range(p):
        matrix[top + k] += products[0, k]
        matrix[top + p + k] += products[1, k]
        matrix[top + p * stride + p + k] = products[3, k + 1]
    for i in range(2 * p):
        row = top + i * stride
        if i != 0 and i != p:
            for j in range(i, 2 * p):
                store(matrix, row + j, at(matrix, row + j) + at(matrix, row - stride + j - 1))
        if i < p:
            matrix[row + p] = products[2, i + 1]
        matrix[row + 2 * p] = products[0, i + 1] if i < p else products[1, i - p + 1]
    matrix[top + 2 * p * stride + 2 * p] = products[0, 0]
