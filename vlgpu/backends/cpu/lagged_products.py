"""Lagged products, summed over blocks of time, with the lags across a register's lanes."""

import numpy as np

from vlgpu.backends.cpu.jit import kernel
from vlgpu.backends.cpu.simd import at, fill, fma, lanes, lanes_of, load, store
from vlgpu.backends.cpu.subroutines import helper
from vlgpu.backends.protocol import Array, Pairs

_REGISTERS = 4


@helper
def _add_products(
    source: Array, x: int, padded: Array, y: int, count: int, sums: Array, out: int
) -> None:
    """sums[out + k] += the sum over t < count of source[x + t] * padded[y + t + k].

    A load that straddles cache lines costs double, so two steps a register apart share theirs.
    """
    s0 = s1 = s2 = s3 = r0 = r1 = r2 = r3 = fill(sums, 0)
    w = lanes(sums)
    paired = count - count % (2 * w)
    for start in range(0, paired, 2 * w):
        for t in range(start, start + w):
            early, late = at(source, x + t), at(source, x + t + w)
            s0, window = fma(early, load(padded, y + t), s0), load(padded, y + t + w)
            s1, r0 = fma(early, window, s1), fma(late, window, r0)
            window = load(padded, y + t + 2 * w)
            s2, r1 = fma(early, window, s2), fma(late, window, r1)
            window = load(padded, y + t + 3 * w)
            s3, r2 = fma(early, window, s3), fma(late, window, r2)
            r3 = fma(late, load(padded, y + t + 4 * w), r3)
    for t in range(paired, count):
        value = at(source, x + t)
        s0, s1 = fma(value, load(padded, y + t), s0), fma(value, load(padded, y + t + w), s1)
        s2 = fma(value, load(padded, y + t + 2 * w), s2)
        s3 = fma(value, load(padded, y + t + 3 * w), s3)
    store(sums, out, load(sums, out) + s0 + r0)
    store(sums, out + w, load(sums, out + w) + s1 + r1)
    store(sums, out + 2 * w, load(sums, out + 2 * w) + s2 + r2)
    store(sums, out + 3 * w, load(sums, out + 3 * w) + s3 + r3)


@kernel
def _sum_products(
    sources: Array,
    targets: Array,
    pairs: Pairs,
    bounds: Array,
    reach: int,
    padded: Array,
    sums: Array,
) -> None:
    _, channels, steps = sources.shape
    blocks, count, lags = sums.shape
    length, held, begins, ends = padded.shape[1], -1, 0, 0
    for pair in range(count):
        source, target = at(pairs.source, pair), at(pairs.target, pair)
        if target != held:
            held, begins, ends = target, steps, 0
            for c in range(channels):
                for t in range(steps):
                    value = at(targets, (target * channels + c) * steps + t)
                    store(padded, c * length + reach + t, value)
                    begins = min(begins, t if value != 0 else steps)
                    ends = max(ends, t + 1 if value != 0 else 0)
        for c in range(channels):
            for block in range(blocks):
                start, stop = at(bounds, block), at(bounds, block + 1)
                if stop + reach <= begins or start - reach >= ends:
                    continue  # A half of a recording is all zeros in the other half.
                x, y = (source * channels + c) * steps + start, c * length + start
                out = (block * count + pair) * lags
                for first in range(0, lags, _REGISTERS * lanes(sums)):
                    _add_products(sources, x, padded, y + first, stop - start, sums, out + first)


def lagged_products(
    sources: Array, targets: Array, pairs: Pairs, bounds: Array, reach: int
) -> Array:
    _, channels, steps = targets.shape
    lags = 2 * reach + 1
    room = lags + -lags % (_REGISTERS * lanes_of(targets.dtype))
    padded = np.zeros((channels, steps + room), targets.dtype)
    sums = np.zeros((len(bounds) - 1, pairs.size, room), targets.dtype)
    _sum_products(sources, targets, pairs, bounds.astype(np.int64), reach, padded, sums)
    return np.ascontiguousarray(sums[..., :lags])
