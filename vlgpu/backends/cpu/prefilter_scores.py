"""The prefilter's sums, with sources across the lanes and one target's bytes in all of them.

A lane holds two neighbouring steps of its source, which one instruction multiplies and adds. It
takes one operand unsigned, so the sources are raised by an offset, which each sum starts without.
Results are int32 (score, target, source).
"""

from typing import Any, NamedTuple

from vlgpu.backends.cpu.jit import kernel
from vlgpu.backends.cpu.simd import at, fill, fill2, lanes, load, load2, maximum, store
from vlgpu.backends.cpu.simd_bytes import byte_products, widened
from vlgpu.backends.cpu.subroutines import helper, inlined
from vlgpu.backends.protocol import LARGEST_PAST, LARGEST_SOURCE, SKETCH_BLOCK, Array

_OFFSET = LARGEST_PAST + 1
# Sums move to 32 bits before they could pass this. The rest of 16 bits is for a path's costs.
_ROOM = 30_600


class Scratch(NamedTuple):
    """Flat arrays whose last axis is the lane."""

    rows: Array  # (channel, time): the sources
    same: Array  # (lag + 1): the best path that ends at each lag
    opposite: Array  # and for the other sign
    recent: Array  # (lag): the products since the last move to 32 bits
    earlier_channels: Array  # (lag): of this block
    totals: Array  # (lag + 1), int32


@helper
def _across_lanes(values: Array, sources: Array, first: int, stride: int, rows: Array) -> None:
    """Row n gets the bytes n * stride and the next one. Lanes beyond the last source repeat it."""
    w, length = lanes(rows), values.size // len(values)
    for lane in range(w):
        start = sources[min(first + lane, len(sources) - 1)] * length
        for n in range((length - 2) // stride + 1):
            low, high = at(values, start + n * stride), at(values, start + n * stride + 1)
            store(rows, n * w + lane, low + _OFFSET + (high + _OFFSET << 8))


@inlined
def _block_of(errors: Array, start: int, like: Array) -> Any:
    """A target's block: each two bytes in all lanes, and last what takes the offset out again."""
    whole = 0
    for t in range(start, start + SKETCH_BLOCK):
        whole += at(errors, t)
    return (
        fill(like, at(errors, start) & 255 | at(errors, start + 1) << 8),
        fill(like, at(errors, start + 2) & 255 | at(errors, start + 3) << 8),
        fill(like, at(errors, start + 4) & 255 | at(errors, start + 5) << 8),
        fill(like, at(errors, start + 6) & 255 | at(errors, start + 7) << 8),
        fill(like, -_OFFSET * whole),
    )


@inlined
def _block_sum(rows: Array, place: int, apart: int, block: Any) -> Any:
    first = byte_products(load(rows, place), block[0]) + block[4]
    first += byte_products(load(rows, place + apart), block[1])
    second = byte_products(load(rows, place + 2 * apart), block[2])
    return first + second + byte_products(load(rows, place + 3 * apart), block[3])


@inlined
def _lag_sum(place: int, k: int, block: Any, more: bool, scratch: Scratch) -> Any:
    score = _block_sum(scratch.rows, place + k, 2 * lanes(scratch.rows), block)
    if more:
        score += load(scratch.earlier_channels, k)
    store(scratch.recent, k, load(scratch.recent, k) + score)
    return score


@inlined
def _arrivals(paths: Array, k: int, before: Any, here: Any, move: Any, jumped: Any) -> Any:
    """The best way into lag k and into the next; then `before` and `here` for the two after."""
    after, further = load(paths, k + lanes(paths)), load(paths, k + 2 * lanes(paths))
    first = maximum(maximum(before, after) - move, maximum(here, jumped))
    second = maximum(maximum(here, further) - move, maximum(after, jumped))
    return first, second, (after, further)


@inlined
def _advance(
    place: int, span: int, block: Any, more: bool, tops: Any, costs: Any, scratch: Scratch
) -> Any:
    """Take both signs' paths through one block, two lags at a time. Returns the best of each."""
    same, opposite, w, (move, jump) = scratch.same, scratch.opposite, lanes(scratch.rows), costs
    jumped_same, jumped_opposite = tops[0] - jump, tops[1] - jump
    # At each end a lag stands in for its missing neighbour, and staying there costs less.
    store(same, span, load(same, span - w))
    store(opposite, span, load(opposite, span - w))
    old_same, old_opposite = (load(same, 0), load(same, 0)), (load(opposite, 0), load(opposite, 0))
    top_same = top_opposite = fill(same, -(2**15))
    k = 0
    while k < span:
        score = _lag_sum(place, k, block, more, scratch)
        next_score = _lag_sum(place, k + w, block, more, scratch)
        first, second, old_same = _arrivals(same, k, old_same[0], old_same[1], move, jumped_same)
        store(same, k, first + score)
        store(same, k + w, second + next_score)
        top_same = maximum(top_same, maximum(first + score, second + next_score))
        first, second, old_opposite = _arrivals(
            opposite, k, old_opposite[0], old_opposite[1], move, jumped_opposite
        )
        store(opposite, k, first - score)
        store(opposite, k + w, second - next_score)
        top_opposite = maximum(top_opposite, maximum(first - score, second - next_score))
        k += 2 * w
    return top_same, top_opposite


@inlined
def _make_room(span: int, tops: Any, scratch: Scratch) -> None:
    for k in range(0, span, lanes(scratch.rows)):
        store(scratch.same, k, load(scratch.same, k) - tops[0])
        store(scratch.opposite, k, load(scratch.opposite, k) - tops[1])
        store(scratch.totals, k, load2(scratch.totals, k) + widened(load(scratch.recent, k)))
        store(scratch.recent, k, fill(scratch.recent, 0))


@inlined
def _best_path(errors: Array, lags: int, costs: Any, scratch: Scratch) -> Any:
    """For one target. Leaves each lag's sum in `totals`."""
    rows, (channels, steps) = scratch.rows, errors.shape
    w, zero = lanes(rows), fill(rows, 0)
    span, tops, used = lags * w, (zero, zero), 0
    same = opposite = widened(zero)
    for k in range(0, span, w):
        for each in scratch.same, scratch.opposite, scratch.recent, scratch.earlier_channels:
            store(each, k, zero)
        store(scratch.totals, k, same)
    for t in range(0, steps, SKETCH_BLOCK):
        largest_sum = 0
        for c in range(channels):
            for step in range(SKETCH_BLOCK):
                error = at(errors, c * steps + t + step)
                largest_sum += LARGEST_SOURCE * max(error, -error)
        used += largest_sum
        if used > _ROOM:
            _make_room(span, tops, scratch)
            same, opposite = same + widened(tops[0]), opposite + widened(tops[1])
            tops, used = (zero, zero), largest_sum
        for c in range(1, channels):
            block, place = _block_of(errors, c * steps + t, rows), (c * (lags + steps) + t) * w
            for k in range(0, span, w):
                earlier = load(scratch.earlier_channels, k) if c > 1 else zero
                score = _block_sum(rows, place + k, 2 * w, block)
                store(scratch.earlier_channels, k, earlier + score)
        block = _block_of(errors, t, rows)
        if channels == 1:
            tops = _advance(t * w, span, block, False, tops, costs, scratch)
        else:
            tops = _advance(t * w, span, block, True, tops, costs, scratch)
    _make_room(span, tops, scratch)
    return maximum(same + widened(tops[0]), opposite + widened(tops[1]))


@inlined
def _best_windows(totals: Array, lags: int, widths: Array, out: Array, place: int) -> None:
    w, running = 2 * lanes(totals), fill2(totals, 0)
    for k in range(0, (lags + 1) * w, w):
        here = load2(totals, k)
        store(totals, k, running)
        running += here
    for n in range(len(widths)):
        best = fill2(totals, 0)
        for k in range(0, (lags + 1 - widths[n]) * w, w):
            window = load2(totals, k + widths[n] * w) - load2(totals, k)
            best = maximum(best, maximum(window, 0 - window))
        store(out[n], place, best)


@kernel
def paths_and_windows(
    pasts: Array,
    errors: Array,
    sources: Array,
    targets: Array,
    move: int,
    jump: int,
    widths: Array,
    scratch: Scratch,
    paths: Array,
    windows: Array,
) -> None:
    lags, costs = pasts.shape[2] - errors.shape[2], (fill(scratch.rows, move), jump)
    for first in range(0, len(sources), lanes(scratch.rows)):
        _across_lanes(pasts, sources, first, 1, scratch.rows)
        for n in range(len(targets)):
            place = n * paths.shape[1] + first
            store(paths, place, _best_path(errors[targets[n]], lags, costs, scratch))
            _best_windows(scratch.totals, lags, widths, windows, place)


@kernel
def past_products(pasts: Array, sources: Array, targets: Array, rows: Array, out: Array) -> None:
    """Of each target's column 0 with each source's other columns. `out` starts as zeros."""
    w, length = lanes(rows), pasts.shape[2] * pasts.shape[3]
    for first in range(0, len(sources), w):
        _across_lanes(pasts, sources, first, 2, rows)
        for n in range(len(targets)):
            for t in range(0, length, SKETCH_BLOCK):
                block = _block_of(pasts[targets[n]], t, rows)
                for column in range(len(out)):
                    score = _block_sum(rows, ((column + 1) * length + t >> 1) * w, w, block)
                    place = (column * len(targets) + n) * out.shape[2] + first
                    store(out, place, load2(out, place) + widened(score))
