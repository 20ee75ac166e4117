"""What a source's past explains of a target's errors, with time across a register's lanes."""

from typing import Any, NamedTuple

import numpy as np

from vlgpu.backends.cpu.jit import helper, kernel
from vlgpu.backends.cpu.lanes import clear
from vlgpu.backends.cpu.simd import absolute, at, fill, fma, lanes, load, store, total
from vlgpu.backends.protocol import PAST_BLOCK, PAST_DEPENDENT, Array, Pairs, PastFit, Pasts


class _Scratch(NamedTuple):
    own: Array  # the target's columns and the source's, on the steps that they share
    other: Array
    shared: Array
    products: Array
    # The order is that of the fit: the target's past, the source's past, and last the errors.
    gram: Array
    whole: Array  # the coefficients of the fit
    added: Array  # and those of the part that the tested columns add


@helper
def _dots(row: Array, columns: Array, last: Any, out: Array) -> None:
    """out[k] = row . columns[k] for k up to `last`, four at a time to share the loads of `row`."""
    size = row.size
    for k in range(0, last + 1, 4):
        at1, at2, at3 = min(k + 1, last), min(k + 2, last), min(k + 3, last)
        s0 = s1 = s2 = s3 = fill(row, 0)
        for t in range(0, size, lanes(row)):
            x = load(row, t)
            s0 = fma(x, load(columns, k * size + t), s0)
            s1 = fma(x, load(columns, at1 * size + t), s1)
            s2 = fma(x, load(columns, at2 * size + t), s2)
            s3 = fma(x, load(columns, at3 * size + t), s3)
        out[k], out[at1], out[at2], out[at3] = total(s0), total(s1), total(s2), total(s3)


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
def _build_gram(own: Array, other: Array, orthonormal: bool, scratch: _Scratch) -> None:
    """The lower triangle."""
    gram, products, past = scratch.gram, scratch.products, len(own) - 1
    clear(gram)
    _dots(own[0], own, past, products)
    gram[-1, -1] = products[0]
    for k in range(past):
        gram[-1, k] = products[k + 1]
    for j in range(past):
        _dots(other[j + 1], own, past, products)
        gram[-1, past + j] = products[0]
        for k in range(past):
            gram[past + j, k] = products[k + 1]
        for first, columns in ((0, own), (past, other)):
            gram[first + j, first + j] = 1
            if not orthonormal:
                _dots(columns[j + 1], columns[1:], j, products)
                for k in range(j + 1):
                    gram[first + j, first + k] = products[k]


@helper
def _factor(gram: Array) -> None:
    """Cholesky in place, with reciprocals on the diagonal: 0 for a dependent column."""
    size = len(gram)
    for i in range(size):
        for j in range(i + 1):
            rest = at(gram, i * size + j)
            for k in range(j):
                rest -= at(gram, i * size + k) * at(gram, j * size + k)
            if j < i:
                rest *= at(gram, j * size + j)
            elif i < size - 1:
                rest = 1 / np.sqrt(rest) if rest > PAST_DEPENDENT else 0.0
            store(gram, i * size + j, rest)


@helper
def _solve(factor: Array, first: Any, out: Array) -> None:
    """The coefficients of what the columns from `first` on add to the fit."""
    for j in range(len(out) - 1, -1, -1):
        rest = factor[-1, j] if j >= first else 0.0
        for k in range(j + 1, len(out)):
            rest -= factor[k, j] * out[k]
        out[j] = rest * factor[j, j]


@helper
def _squared_products(own: Array, other: Array, scratch: _Scratch) -> float:
    width, channels, steps = own.shape
    past, size = width - 1, channels * steps
    squares, zero = 0.0, fill(own, 0)
    product = zero
    for t in range(0, steps, lanes(own)):
        for place in range(t, size, steps):
            own_fit = other_fit = own_added = other_added = zero
            for k in range(past):
                y, x = load(own, (k + 1) * size + place), load(other, (k + 1) * size + place)
                own_fit = fma(at(scratch.whole, k), y, own_fit)
                other_fit = fma(at(scratch.whole, past + k), x, other_fit)
                own_added = fma(at(scratch.added, k), y, own_added)
                other_added = fma(at(scratch.added, past + k), x, other_added)
            left = load(own, place) - own_fit - other_fit
            product = fma(left, own_added + other_added, product)
        if (t + lanes(own)) % PAST_BLOCK == 0:
            block = total(product)
            squares, product = squares + block * block, zero
    return squares


@kernel
def _fit_each(pasts: Pasts, pairs: Pairs, scratch: _Scratch, found: PastFit) -> None:
    _, width, channels, steps = pasts.columns.shape
    usable, gram = pasts.usable, scratch.gram
    for n in range(len(found.rows)):
        source, target = pairs.source[n], pairs.target[n]
        count = unlike = fill(usable, 0)
        for t in range(0, steps, lanes(usable)):
            x, y = load(usable, source * steps + t), load(usable, target * steps + t)
            store(scratch.shared, t, x * y)
            count, unlike = fma(x, y, count), unlike + absolute(x - y)
        rows, same_steps = np.float64(total(count)), total(unlike) == 0
        if rows == 0:
            continue
        own, other = pasts.columns[target], pasts.columns[source]
        if not same_steps:
            _centre(own, scratch.shared, rows, scratch.own)
            _centre(other, scratch.shared, rows, scratch.other)
            own, other = scratch.own, scratch.other
        _build_gram(own, other, same_steps, scratch)
        _factor(gram)
        explained = 0.0
        for k in range(width - 2):
            found.explained[n, k] = gram[-1, width + k] ** 2
            explained += found.explained[n, k]
        found.rows[n], found.left[n] = rows, max(gram[-1, -1], 0.0)
        expected = explained * found.left[n] / (rows * channels)
        if expected > 0:
            _solve(gram, np.intp(0), scratch.whole)
            _solve(gram, width, scratch.added)
            found.unevenness[n] = _squared_products(own, other, scratch) / expected


def fit_pasts(pasts: Pasts, pairs: Pairs) -> PastFit:
    shape, real = pasts.columns.shape[1:], pasts.columns.dtype
    width, size = shape[0], 2 * shape[0] - 1
    scratch = _Scratch(
        own=np.zeros(shape, real),
        other=np.zeros(shape, real),
        shared=np.zeros(shape[2], real),
        products=np.zeros(width),
        gram=np.zeros((size, size)),
        whole=np.zeros(size - 1, real),
        added=np.zeros(size - 1, real),
    )
    found = PastFit(np.zeros((pairs.size, width - 2)), *np.zeros((3, pairs.size)))
    _fit_each(pasts, pairs, scratch, found)
    return found
