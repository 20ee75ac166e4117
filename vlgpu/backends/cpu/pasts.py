"""What a source's past explains of a target's errors.

Products put time across a register's lanes. The small factorisations put pairs across them. With
gaps, a series' products on the steps that a pair shares are those on all of its steps, less the few
that the other lacks.
"""

from typing import Any, NamedTuple

import numpy as np

from vlgpu.backends.cpu.jit import kernel
from vlgpu.backends.cpu.lanes import clear
from vlgpu.backends.cpu.simd import (
    at,
    fill,
    fma,
    lanes,
    lanes_of,
    load,
    sqrt,
    store,
    total,
    where_less,
)
from vlgpu.backends.cpu.subroutines import helper
from vlgpu.backends.memory import aligned_zeros
from vlgpu.backends.protocol import PAST_BLOCK, PAST_DEPENDENT, Array, Pairs, PastFit, Pasts

# So many steps of two series' columns stay in the cache, and float32 can add them up.
CHUNK = 2048
_CONSTANT = 1e-6


class _Scratch(NamedTuple):
    mask: Array  # (time)
    masked: Array  # (column, CHUNK): the registers of some columns in which the mask is not 0
    cross: Array  # the products of the source's columns with the target's
    # Moments are (column + channel, column): a series' products with itself, then its sums.
    within: Array  # the target's and the source's, on the steps that they share
    of_series: Array  # each one's on all of its steps, once they are needed
    with_errors: Array  # (series, 1, column): row 0 of that alone, or 0 until it is needed
    # (row, column, lane), in the order of the fit: the target's past, the source's, and the errors.
    gram: Array
    means: Array  # (lane, target or source, channel, column)
    coefficients: Array  # (2, column, lane): of the fit, and of what the tested columns add to it
    by_lane: Array  # (lane, 2, column + channel): the same and the intercepts, as the columns' type


@helper
def _add_dots(rows: Array, columns: Array, start: int, stop: int, out: Array, lower: bool) -> None:
    """out[j, k] += rows[j] . columns[k], three by three at a time to share the loads."""
    size, width = rows.size // len(rows), len(columns)
    for j0 in range(0, len(rows), 3):
        j1, j2 = min(j0 + 1, len(rows) - 1), min(j0 + 2, len(rows) - 1)
        for k0 in range(0, j0 + 1 if lower else width, 3):
            k1, k2 = min(k0 + 1, width - 1), min(k0 + 2, width - 1)
            a0 = a1 = a2 = b0 = b1 = b2 = c0 = c1 = c2 = fill(rows, 0)
            for t in range(start, stop, lanes(rows)):
                a, b = load(rows, j0 * size + t), load(rows, j1 * size + t)
                c, x = load(rows, j2 * size + t), load(columns, k0 * size + t)
                a0, b0, c0 = fma(a, x, a0), fma(b, x, b0), fma(c, x, c0)
                x = load(columns, k1 * size + t)
                a1, b1, c1 = fma(a, x, a1), fma(b, x, b1), fma(c, x, c1)
                x = load(columns, k2 * size + t)
                a2, b2, c2 = fma(a, x, a2), fma(b, x, b2), fma(c, x, c2)
            for k in range(k0, k2 + 1):
                x, y, z = a0, b0, c0
                for place in range(j0 * width + k, j2 * width + k + 1, width):
                    store(out, place, at(out, place) + total(x))
                    x, y = y, z
                a0, a1, b0, b1, c0, c1 = a1, a2, b1, b2, c1, c2


@helper
def _dots(rows: Array, columns: Array, out: Array) -> None:
    clear(out)
    size = rows.size // len(rows)
    for start in range(0, size, CHUNK):
        _add_dots(rows, columns, start, min(start + CHUNK, size), out, False)


@helper
def _moments(columns: Array, mask: Array, masked: Array, out: Array) -> None:
    """On the steps of the mask. Only the lower triangle of the products is filled."""
    (width, channels, steps), w = columns.shape, lanes(mask)
    clear(out)
    for channel in range(channels):
        held = 0
        for t in range(0, steps, w):
            if total(load(mask, t)) > 0:
                for k in range(width):
                    values = load(columns, (k * channels + channel) * steps + t)
                    store(masked, k * CHUNK + held, values * load(mask, t))
                held += w
            if held == CHUNK or (held and t + w == steps):
                _add_dots(masked, masked, 0, held, out, True)
                for k in range(width):
                    sums, place = fill(mask, 0), (width + channel) * width + k
                    for index in range(k * CHUNK, k * CHUNK + held, w):
                        sums += load(masked, index)
                    store(out, place, at(out, place) + total(sums))
                held = 0


@helper
def _on_shared_steps(
    pasts: Pasts, row: int, other: int, by_difference: bool, scratch: _Scratch, out: Array
) -> None:
    """The moments of one series on the steps that it shares with another."""
    usable, steps, whole = pasts.usable, pasts.usable.shape[1], scratch.of_series[row]
    for t in range(0, steps, lanes(usable)):
        own, theirs = load(usable, row * steps + t), load(usable, other * steps + t)
        store(scratch.mask, t, own - own * theirs if by_difference else own * theirs)
    _moments(pasts.columns[row], scratch.mask, scratch.masked, out)
    if by_difference:
        if at(whole, 0) == 0:
            _moments(pasts.columns[row], usable[row], scratch.masked, whole)
        for index in range(out.size):
            store(out, index, at(whole, index) - at(out, index))


@helper
def _centre(rows: float, scratch: _Scratch) -> None:
    """Turn the products into those of centred columns, and the sums into means."""
    cross, within = scratch.cross, scratch.within
    width, size = len(cross), within.size // 2
    for sums in range(width * width, size, width):
        for j in range(width):
            own, other = at(within, sums + j) / rows, at(within, size + sums + j) / rows
            for k in range(width):
                place, own_sum = j * width + k, at(within, sums + k)
                other_sum = at(within, size + sums + k)
                store(cross, place, at(cross, place) - other * own_sum)
                store(within, place, at(within, place) - own * own_sum)
                store(within, size + place, at(within, size + place) - other * other_sum)
    for index in range(width * width, size):
        store(within, index, at(within, index) / rows)
        store(within, size + index, at(within, size + index) / rows)


@helper
def _multiply(pasts: Pasts, source: int, target: int, reverse: bool, scratch: _Scratch) -> float:
    """Fill `cross` and `within`, and count the shared steps. `reverse`: they hold the reverse's."""
    usable, steps, own = pasts.usable, pasts.usable.shape[1], pasts.columns[target]
    shared = of_source = of_target = fill(usable, 0)
    for t in range(0, steps, lanes(usable)):
        x, y = load(usable, source * steps + t), load(usable, target * steps + t)
        shared, of_source, of_target = fma(x, y, shared), of_source + x, of_target + y
    rows, source_rows, target_rows = np.float64(total(shared)), total(of_source), total(of_target)
    cross, within = scratch.cross, scratch.within
    width, size = len(cross), within.size // 2
    if reverse:
        for j in range(width):
            for k in range(j):
                first, second = at(cross, j * width + k), at(cross, k * width + j)
                store(cross, j * width + k, second)
                store(cross, k * width + j, first)
    else:
        _dots(pasts.columns[source], own, cross)
    if rows == source_rows and rows == target_rows:
        if at(scratch.with_errors, target * width) == 0:
            _dots(own[:1], own, scratch.with_errors[target])
        clear(within)
        for k in range(width):
            store(within, k * width + k, 1.0)
            store(within, size + k * width + k, 1.0)
            store(within, k * width, at(scratch.with_errors, target * width + k))
    elif reverse:
        for k in range(size):
            first, second = at(within, k), at(within, size + k)
            store(within, k, second)
            store(within, size + k, first)
    else:
        _on_shared_steps(pasts, target, source, 2 * rows > target_rows, scratch, within[0])
        _on_shared_steps(pasts, source, target, 2 * rows > source_rows, scratch, within[1])
        _centre(max(rows, 1.0), scratch)
    return rows


@helper
def _build_gram(lane: int, samples: float, scratch: _Scratch) -> None:
    """The lower triangle, and the means."""
    gram, cross, within = scratch.gram, scratch.cross, scratch.within
    size, width, w, second = len(gram), len(cross), lanes(gram), within.size // 2
    past, errors = width - 1, (size - 1) * size
    # Errors have a mean square of 1. Where they are constant, their products are rounding error.
    varies = at(within, 0) > _CONSTANT * samples
    store(gram, (errors + size - 1) * w + lane, at(within, 0))
    for j in range(past):
        own_row, other_row, row = j * size, (past + j) * size, (j + 1) * width
        store(gram, (errors + j) * w + lane, at(within, row) * varies)
        store(gram, (errors + past + j) * w + lane, at(cross, row) * varies)
        for k in range(past):
            store(gram, (other_row + k) * w + lane, at(cross, row + k + 1))
        for k in range(j + 1):
            store(gram, (own_row + k) * w + lane, at(within, row + k + 1))
            store(gram, (other_row + past + k) * w + lane, at(within, second + row + k + 1))
    means = second - width * width
    for k in range(means):
        store(scratch.means, 2 * lane * means + k, at(within, width * width + k))
        store(scratch.means, (2 * lane + 1) * means + k, at(within, second + width * width + k))


@helper
def _factor(gram: Array) -> None:
    """Cholesky in place, with reciprocals on the diagonal: 0 for a dependent column."""
    size, w = len(gram), lanes(gram)
    for j in range(size):
        for i in range(j, size):
            rest = load(gram, (i * size + j) * w)
            for k in range(j):
                rest -= load(gram, (i * size + k) * w) * load(gram, (j * size + k) * w)
            if i > j:
                rest *= load(gram, (j * size + j) * w)
            elif i < size - 1:
                rest = where_less(PAST_DEPENDENT, rest, 1 / sqrt(rest), fill(gram, 0))
            store(gram, (i * size + j) * w, rest)


@helper
def _solve(factor: Array, first: Any, out: Array) -> None:
    """The coefficients of what the columns from `first` on add to the fit."""
    size, w = len(factor), lanes(factor)
    for j in range(size - 2, -1, -1):
        rest = load(factor, ((size - 1) * size + j) * w) if j >= first else fill(factor, 0)
        for k in range(size - 2, j, -1):
            rest -= load(factor, (k * size + j) * w) * load(out, k * w)
        store(out, j * w, rest * load(factor, (j * size + j) * w))


@helper
def _take_coefficients(lane: int, scratch: _Scratch) -> None:
    """Into `by_lane`."""
    (_, _, channels, width), w = scratch.means.shape, lanes(scratch.gram)
    past = width - 1
    for kind in range(2):
        out, first = (2 * lane + kind) * (2 * past + channels), kind * 2 * past
        for k in range(2 * past):
            store(scratch.by_lane, out + k, at(scratch.coefficients, (first + k) * w + lane))
        for channel in range(channels):
            own = (2 * lane * channels + channel) * width
            intercept = at(scratch.means, own) * (1 - kind)
            for k in range(2 * past):
                mean = at(scratch.means, own + 1 + k + (k >= past) * (channels * width - past))
                intercept -= mean * at(scratch.by_lane, out + k)
            store(scratch.by_lane, out + 2 * past + channel, intercept)


@helper
def _squared_products(
    pasts: Pasts, source: int, target: int, start: int, coefficients: Array
) -> float:
    """Over one chunk."""
    columns, usable, (_, width, channels, steps) = pasts.columns, pasts.usable, pasts.columns.shape
    past, size, added = width - 1, channels * steps, coefficients.shape[1]
    squares, zero = 0.0, fill(usable, 0)
    product = zero
    for t in range(start, min(start + CHUNK, steps), lanes(usable)):
        shared = load(usable, source * steps + t) * load(usable, target * steps + t)
        for channel in range(channels):
            own = target * width * size + channel * steps + t
            other = own + (source - target) * width * size
            own_fit, other_fit = fill(usable, at(coefficients, 2 * past + channel)), zero
            own_added, other_added = (
                fill(usable, at(coefficients, added + 2 * past + channel)),
                zero,
            )
            for k in range(past):
                y, x = load(columns, own + (k + 1) * size), load(columns, other + (k + 1) * size)
                own_fit = fma(at(coefficients, k), y, own_fit)
                other_fit = fma(at(coefficients, past + k), x, other_fit)
                own_added = fma(at(coefficients, added + k), y, own_added)
                other_added = fma(at(coefficients, added + past + k), x, other_added)
            left = (load(columns, own) - own_fit - other_fit) * shared
            product = fma(left, own_added + other_added, product)
        if (t + lanes(usable)) % PAST_BLOCK == 0:
            block = total(product)
            squares, product = squares + block * block, zero
    return squares


@kernel
def _fit_each(
    pasts: Pasts, pairs: Pairs, order: Array, whole: bool, scratch: _Scratch, found: PastFit
) -> None:
    _, width, channels, steps = pasts.columns.shape
    gram, w = scratch.gram, lanes(scratch.gram)
    size, last_source, last_target = len(gram), -1, -1
    for first in range(0, len(order), w):
        count = min(w, len(order) - first)
        for lane in range(count):
            n = at(order, first + lane)
            source, target = at(pairs.source, n), at(pairs.target, n)
            reverse = source == last_target and target == last_source
            store(found.rows, n, _multiply(pasts, source, target, reverse, scratch))
            last_source, last_target = source, target
            _build_gram(lane, at(found.rows, n) * channels, scratch)
        _factor(gram)
        for kind in range(2 * whole):
            _solve(gram, kind * width, scratch.coefficients[kind])
        for lane in range(count):
            n, errors = at(order, first + lane), (size - 1) * size * w + lane
            for k in range(width - 2):
                weight = at(gram, errors + (width + k) * w)
                store(found.explained, n * (width - 2) + k, weight * weight)
            store(found.left, n, max(at(gram, errors + (size - 1) * w), 0.0))
            if whole:
                _take_coefficients(lane, scratch)
        # The pairs of a batch share their series, so each chunk is fetched once for all of them.
        for start in range(0, steps * whole, CHUNK):
            for lane in range(count):
                n = at(order, first + lane)
                source, target = at(pairs.source, n), at(pairs.target, n)
                squares = _squared_products(pasts, source, target, start, scratch.by_lane[lane])
                store(found.unevenness, n, at(found.unevenness, n) + squares)


def fit_pasts(pasts: Pasts, pairs: Pairs, unevenness: bool = True) -> PastFit:
    (count, width, channels, steps), real = pasts.columns.shape, pasts.columns.dtype
    size, w = 2 * width - 1, lanes_of(np.float64)
    scratch = _Scratch(
        mask=aligned_zeros(steps, real),
        masked=aligned_zeros((width, CHUNK), real),
        cross=np.zeros((width, width)),
        within=np.zeros((2, width + channels, width)),
        of_series=np.zeros((count, width + channels, width)),
        with_errors=np.zeros((count, 1, width)),
        gram=aligned_zeros((size, size, w), np.float64),
        means=np.zeros((w, 2, channels, width)),
        coefficients=aligned_zeros((2, size - 1, w), np.float64),
        by_lane=np.zeros((w, 2, size - 1 + channels), real),
    )
    found = PastFit(np.zeros((pairs.size, width - 2)), *np.zeros((3, pairs.size)))
    # Each pair then stands beside its reverse, which has the same products.
    order = np.argsort(np.minimum(*pairs).astype(np.int64) << 32 | np.maximum(*pairs))
    _fit_each(pasts, pairs, order, unevenness, scratch, found)
    if unevenness:
        expected = found.explained.sum(axis=1) * found.left / np.maximum(found.rows * channels, 1)
        found.unevenness[:] /= np.where(expected > 0, expected, np.inf)
    return found
