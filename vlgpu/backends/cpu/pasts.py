"""What a source's past explains of a target's errors.

Products put time across a register's lanes. The small factorisations put pairs across them.
"""

from typing import Any, NamedTuple

import numpy as np

from vlgpu.backends.cpu.jit import kernel
from vlgpu.backends.cpu.lanes import clear
from vlgpu.backends.cpu.simd import (
    absolute,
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


class _Scratch(NamedTuple):
    own: Array  # the target's columns and the source's, on the steps that they share
    other: Array
    shared: Array
    cross: Array  # the products of the source's columns with the target's
    within: Array  # (2, column, column): the target's with its own, and the source's with its own
    with_errors: Array  # (series, 1, column): row 0 of that on all of its steps, or 0 until needed
    # (row, column, lane), in the order of the fit: the target's past, the source's, and the errors.
    gram: Array
    coefficients: Array  # (2, column, lane): of the fit, and of what the tested columns add to it
    one_pair: Array  # (2, column): the same for one lane, in the columns' precision


@helper
def _dots(rows: Array, columns: Array, out: Array, symmetric: bool) -> None:
    """out[j, k] = rows[j] . columns[k], three by three at a time to share the loads."""
    size, width = rows.size // len(rows), len(columns)
    for j0 in range(0, len(rows), 3):
        j1, j2 = min(j0 + 1, len(rows) - 1), min(j0 + 2, len(rows) - 1)
        for k0 in range(0, j0 + 1 if symmetric else width, 3):
            k1, k2 = min(k0 + 1, width - 1), min(k0 + 2, width - 1)
            a0 = a1 = a2 = b0 = b1 = b2 = c0 = c1 = c2 = fill(rows, 0)
            for t in range(0, size, lanes(rows)):
                a, b = load(rows, j0 * size + t), load(rows, j1 * size + t)
                c, x = load(rows, j2 * size + t), load(columns, k0 * size + t)
                a0, b0, c0 = fma(a, x, a0), fma(b, x, b0), fma(c, x, c0)
                x = load(columns, k1 * size + t)
                a1, b1, c1 = fma(a, x, a1), fma(b, x, b1), fma(c, x, c1)
                x = load(columns, k2 * size + t)
                a2, b2, c2 = fma(a, x, a2), fma(b, x, b2), fma(c, x, c2)
            for k, a, b, c in (k0, a0, b0, c0), (k1, a1, b1, c1), (k2, a2, b2, c2):
                store(out, j0 * width + k, total(a))
                store(out, j1 * width + k, total(b))
                store(out, j2 * width + k, total(c))
    for j in range(width if symmetric else 0):
        for k in range(j):
            store(out, k * width + j, at(out, j * width + k))


@helper
def _centre(columns: Array, shared: Array, rows: float, out: Array) -> None:
    steps, w = len(shared), lanes(shared)
    for start in range(0, columns.size, steps):
        sums = fill(shared, 0)
        for t in range(0, steps, w):
            sums = fma(load(columns, start + t), load(shared, t), sums)
        mean = total(sums) / rows
        for t in range(0, steps, w):
            store(out, start + t, (load(columns, start + t) - mean) * load(shared, t))


@helper
def _on_shared_steps(pasts: Pasts, source: int, target: int, scratch: _Scratch) -> Any:
    """Both series' columns, the number of steps, and whether those are all that either has."""
    usable, steps = pasts.usable, pasts.usable.shape[1]
    count = unlike = fill(usable, 0)
    for t in range(0, steps, lanes(usable)):
        x, y = load(usable, source * steps + t), load(usable, target * steps + t)
        store(scratch.shared, t, x * y)
        count, unlike = fma(x, y, count), unlike + absolute(x - y)
    rows = np.float64(total(count))
    if total(unlike) == 0:
        return pasts.columns[target], pasts.columns[source], rows, True
    _centre(pasts.columns[target], scratch.shared, max(rows, 1.0), scratch.own)
    _centre(pasts.columns[source], scratch.shared, max(rows, 1.0), scratch.other)
    return scratch.own, scratch.other, rows, False


@helper
def _multiply(pasts: Pasts, source: int, target: int, reverse: bool, scratch: _Scratch) -> float:
    """Fill `cross` and `within`, and count the shared steps. `reverse`: they hold the reverse's."""
    own, other, rows, same_steps = _on_shared_steps(pasts, source, target, scratch)
    cross, within, width = scratch.cross, scratch.within, len(own)
    if reverse:
        for j in range(width):
            for k in range(j):
                cross[j, k], cross[k, j] = cross[k, j], cross[j, k]
    else:
        _dots(other, own, cross, False)
    if same_steps:
        if scratch.with_errors[target, 0, 0] == 0:
            _dots(own[:1], own, scratch.with_errors[target], False)
        clear(within)
        for k in range(width):
            within[0, k, k] = within[1, k, k] = 1
            within[0, 0, k] = scratch.with_errors[target, 0, k]
    elif reverse:
        for k in range(cross.size):
            first, second = at(within, k), at(within, cross.size + k)
            store(within, k, second)
            store(within, cross.size + k, first)
    else:
        _dots(own, own, within[0], True)
        _dots(other, other, within[1], True)
    return rows


@helper
def _build_gram(lane: int, scratch: _Scratch) -> None:
    """The lower triangle."""
    gram, cross, within = scratch.gram, scratch.cross, scratch.within
    size, width, w = len(gram), len(cross), lanes(gram)
    past, errors = width - 1, (size - 1) * size
    store(gram, (errors + size - 1) * w + lane, at(within, 0))
    for j in range(past):
        own_row, other_row, row = j * size, (past + j) * size, (j + 1) * width
        store(gram, (errors + j) * w + lane, at(within, j + 1))
        store(gram, (errors + past + j) * w + lane, at(cross, row))
        for k in range(past):
            store(gram, (other_row + k) * w + lane, at(cross, row + k + 1))
        for k in range(j + 1):
            store(gram, (own_row + k) * w + lane, at(within, row + k + 1))
            store(gram, (other_row + past + k) * w + lane, at(within, cross.size + row + k + 1))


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
def _squared_products(own: Array, other: Array, coefficients: Array) -> float:
    width, channels, steps = own.shape
    past, size = width - 1, channels * steps
    squares, zero = 0.0, fill(own, 0)
    product = zero
    for t in range(0, steps, lanes(own)):
        for place in range(t, size, steps):
            own_fit = other_fit = own_added = other_added = zero
            for k in range(past):
                y, x = load(own, (k + 1) * size + place), load(other, (k + 1) * size + place)
                own_fit = fma(at(coefficients, k), y, own_fit)
                other_fit = fma(at(coefficients, past + k), x, other_fit)
                own_added = fma(at(coefficients, 2 * past + k), y, own_added)
                other_added = fma(at(coefficients, 3 * past + k), x, other_added)
            left = load(own, place) - own_fit - other_fit
            product = fma(left, own_added + other_added, product)
        if (t + lanes(own)) % PAST_BLOCK == 0:
            block = total(product)
            squares, product = squares + block * block, zero
    return squares


@kernel
def _fit_each(
    pasts: Pasts, pairs: Pairs, order: Array, whole: bool, scratch: _Scratch, found: PastFit
) -> None:
    _, width, channels, _ = pasts.columns.shape
    gram, w = scratch.gram, lanes(scratch.gram)
    last_source = last_target = -1
    for start in range(0, len(order), w):
        batch = order[start : start + w]
        for lane, n in enumerate(batch):
            source, target = pairs.source[n], pairs.target[n]
            reverse = source == last_target and target == last_source
            found.rows[n] = _multiply(pasts, source, target, reverse, scratch)
            last_source, last_target = source, target
            _build_gram(lane, scratch)
        _factor(gram)
        for kind in range(2 * whole):
            _solve(gram, kind * width, scratch.coefficients[kind])
        for lane, n in enumerate(batch):
            explained = 0.0
            for k in range(width - 2):
                found.explained[n, k] = gram[-1, width + k, lane] ** 2
                explained += found.explained[n, k]
            found.left[n] = max(gram[-1, -1, lane], 0.0)
            if whole and explained * found.left[n] > 0:
                for k in range(scratch.one_pair.size):
                    store(scratch.one_pair, k, at(scratch.coefficients, k * w + lane))
                own, other, rows, _ = _on_shared_steps(
                    pasts, pairs.source[n], pairs.target[n], scratch
                )
                expected = explained * found.left[n] / (rows * channels)
                found.unevenness[n] = _squared_products(own, other, scratch.one_pair) / expected


def fit_pasts(pasts: Pasts, pairs: Pairs, unevenness: bool = True) -> PastFit:
    shape, real = pasts.columns.shape[1:], pasts.columns.dtype
    width, size, w = shape[0], 2 * shape[0] - 1, lanes_of(np.float64)
    scratch = _Scratch(
        own=aligned_zeros(shape, real),
        other=aligned_zeros(shape, real),
        shared=aligned_zeros(shape[2], real),
        cross=np.zeros((width, width)),
        within=np.zeros((2, width, width)),
        with_errors=np.zeros((len(pasts.columns), 1, width)),
        gram=aligned_zeros((size, size, w), np.float64),
        coefficients=aligned_zeros((2, size - 1, w), np.float64),
        one_pair=np.zeros((2, size - 1), real),
    )
    found = PastFit(np.zeros((pairs.size, width - 2)), *np.zeros((3, pairs.size)))
    # Each pair then stands beside its reverse, which has the same products.
    order = np.argsort(np.minimum(*pairs).astype(np.int64) << 32 | np.maximum(*pairs))
    _fit_each(pasts, pairs, order, unevenness, scratch, found)
    return found
