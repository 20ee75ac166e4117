"""Counts of the patterns in series of symbols."""

import functools
from typing import Any

import numpy as np

from vlgpu.backends.cpu.jit import kernel
from vlgpu.backends.cpu.rare_steps import rare_steps
from vlgpu.backends.cpu.simd import at, store
from vlgpu.backends.cpu.subroutines import helper, inlined
from vlgpu.backends.protocol import LARGEST_ALPHABET, MISSING_SYMBOL, Array, Pairs

# Larger tables cost more to clear and read than the windows cost to hash.
_DENSE_CELLS = 1024
_MIX = np.uint64(0x9E3779B97F4A7C15)


@kernel
def _move(symbols: Array, rows: Array, lags: Array, moved: Array) -> None:
    steps = symbols.shape[1]
    for n in range(len(rows)):
        row = np.int64(rows[n]) * steps
        for t in range(1, steps):
            store(moved, n * steps + t - 1, at(symbols, row + t - at(lags, n * steps + t)))
        moved[n, steps - 1] = moved[n, steps - 2]


def move_symbols(symbols: Array, rows: Array, lags: Array) -> Array:
    moved = np.empty(lags.shape, np.uint8)
    _move(symbols, rows, lags, moved)
    return moved


@helper
def _append_digit(codes: Array, symbols: Array, start: int, alphabet: int, cells: int) -> None:
    """One more symbol for each window's code. A missing one parks the code at `cells`."""
    for t in range(len(codes)):
        symbol = at(symbols, start + t)
        code = np.int32(at(codes, t) * np.int32(alphabet) + np.int32(symbol))
        store(codes, t, np.int32(cells) if symbol == MISSING_SYMBOL else min(code, np.int32(cells)))


@inlined
def _tabulate_one_step(
    x: Array, y: Array, y_history: int, alphabet: int, same_target: bool, scratch: Array
) -> None:
    """For a source history of 1: count the source's rare steps, and its usual one gets the rest.

    Resamples come in runs with one target, whose codes and their counts are kept.
    """
    owns, table = alphabet ** (y_history + 1), scratch[1]
    codes, totals, rare = scratch[2, : len(y) - y_history], scratch[3, : owns + 1], scratch[4]
    if not same_target:
        codes.fill(0)
        totals.fill(0)
        for back in range(y_history, -1, -1):
            _append_digit(codes, y, y_history - back, alphabet, owns)
        for code in codes:
            totals[code] += 1
    before = x[y_history - 1 : len(x) - 1]
    usual, count = rare_steps(before, alphabet, rare)
    # With a row for a missing target, and a column for a missing source.
    counts, stride = scratch[0], alphabet + 1
    for cell in range((owns + 1) * stride):
        store(counts, cell, 0)
    for n in range(count):
        t = at(rare, n)
        cell = at(codes, t) * stride + min(at(before, t), alphabet)
        store(counts, cell, at(counts, cell) + 1)
    for code in range(owns):
        rest = at(totals, code) - at(counts, code * stride + alphabet)
        for symbol in range(alphabet):
            store(table, code * alphabet + symbol, at(counts, code * stride + symbol))
            rest -= at(counts, code * stride + symbol)
        if usual < alphabet:
            store(table, code * alphabet + usual, rest)


@helper
def _tabulate(
    x: Array, y: Array, x_history: int, y_history: int, alphabet: int, scratch: Array
) -> None:
    start, others = max(x_history, y_history), alphabet**x_history
    cells = alphabet ** (y_history + 1) * others
    codes, table = scratch[0, : len(y) - start], scratch[1]
    codes.fill(0)
    for back in range(y_history, -1, -1):
        _append_digit(codes, y, start - back, alphabet, cells)
    for back in range(1, x_history + 1):
        _append_digit(codes, x, start - back, alphabet, cells)
    # Most windows fall in one cell. Four copies of the table keep its increments from queueing.
    table[: 4 * cells + 4].fill(0)
    for t in range(len(codes)):
        cell = 4 * at(codes, t) + (t & 3)
        store(table, cell, at(table, cell) + 1)
    for cell in range(cells):
        table[cell] = (
            table[4 * cell] + table[4 * cell + 1] + table[4 * cell + 2] + table[4 * cell + 3]
        )


@inlined
def _weigh_table(
    table: Array, cells: int, others: int, alphabet: int, weights: Array, sums: Array
) -> None:
    """`table` is (own past, next, source's past), with `others` patterns of the last."""
    joint = both_pasts = own_joint = own_past = 0.0
    windows = 0
    for own in range(0, cells, alphabet * others):
        own_count = 0
        for following in range(alphabet):
            count = 0
            for other in range(others):
                count += at(table, own + following * others + other)
                joint += at(weights, at(table, own + following * others + other))
            own_joint += at(weights, count)
            own_count += count
        for other in range(others):
            count = 0
            for following in range(alphabet):
                count += at(table, own + following * others + other)
            both_pasts += at(weights, count)
        own_past += at(weights, own_count)
        windows += own_count
    for place, value in enumerate((joint, both_pasts, own_joint, own_past, float(windows))):
        store(sums, place, value)


@helper
def _split(groups: Array, symbols: Array, start: int, scratch: Array) -> None:
    """Refine the groups of like windows by one more symbol. Group numbers stay below the windows'.

    So no history needs a table of all patterns, nor a code that could overflow.
    """
    keys, numbers = scratch[1], scratch[2]
    keys.fill(-1)
    mask, count = len(keys) - 1, 0
    for t in range(len(groups)):
        group, symbol = at(groups, t), at(symbols, start + t)
        if group < 0 or symbol == MISSING_SYMBOL:
            store(groups, t, -1)
            continue
        key = group * LARGEST_ALPHABET + symbol
        slot = np.int64(np.uint64(key) * _MIX >> np.uint64(32)) & mask
        while at(keys, slot) != key and at(keys, slot) != -1:
            slot = (slot + 1) & mask
        if at(keys, slot) == -1:
            keys[slot], numbers[slot] = key, count
            count += 1
        store(groups, t, at(numbers, slot))


@helper
def _weigh(groups: Array, whole: Array, weights: Array, counts: Array) -> float:
    counts.fill(0)
    for t in range(len(groups)):
        if whole[t] >= 0:
            counts[groups[t]] += 1
    result = 0.0
    for group in range(len(groups)):
        result += weights[counts[group]]
    return result


@helper
def _count_sparse(
    x: Array, y: Array, x_history: int, y_history: int, weights: Array, scratch: Array, sums: Array
) -> None:
    start = max(x_history, y_history)
    windows = len(y) - start
    own, both, whole = scratch[0, :windows], scratch[3, :windows], scratch[4, :windows]
    own.fill(0)
    for back in range(1, y_history + 1):
        _split(own, y, start - back, scratch)
    for t in range(windows):
        both[t] = own[t]
    for back in range(1, x_history + 1):
        _split(both, x, start - back, scratch)
    for t in range(windows):
        whole[t] = both[t]
    _split(whole, y, start, scratch)
    for t in range(windows):
        sums[4] += whole[t] >= 0
    sums[0] = _weigh(whole, whole, weights, scratch[1])
    sums[1] = _weigh(both, whole, weights, scratch[1])
    sums[3] = _weigh(own, whole, weights, scratch[1])
    _split(own, y, start, scratch)
    sums[2] = _weigh(own, whole, weights, scratch[1])


@functools.cache
def _kernel_for(alphabet: int) -> Any:
    """A table's loops are so short that they must be unrolled."""

    @kernel
    def count_each(
        sources: Array,
        targets: Array,
        pairs: Pairs,
        histories: Pairs,
        weights: Array,
        scratch: Array,
        sums: Array,
    ) -> None:
        kept: Any = -1, -1  # The target whose codes are in `scratch`, and their history.
        for n in range(len(sums)):
            x, y = sources[pairs.source[n]], targets[pairs.target[n]]
            x_history, y_history = np.int64(histories.source[n]), np.int64(histories.target[n])
            target = np.int64(pairs.target[n]), y_history
            cells, same_target = float(alphabet) ** (x_history + y_history + 1), target == kept
            kept = -1, -1
            if cells >= _DENSE_CELLS:
                _count_sparse(x, y, x_history, y_history, weights, scratch, sums[n])
            elif x_history == 1:
                _tabulate_one_step(x, y, y_history, alphabet, same_target, scratch)
                _weigh_table(scratch[1], int(cells), alphabet, alphabet, weights, sums[n])
                kept = target
            else:
                _tabulate(x, y, x_history, y_history, alphabet, scratch)
                others = alphabet**x_history
                _weigh_table(scratch[1], int(cells), others, alphabet, weights, sums[n])

    return count_each


def count_symbols(
    sources: Array, targets: Array, pairs: Pairs, histories: Pairs, alphabet: int, weights: Array
) -> Array:
    slots = max(4 * _DENSE_CELLS, 1 << (2 * targets.shape[1]).bit_length())
    scratch, sums = np.zeros((5, slots), np.int32), np.zeros((pairs.size, 5))
    _kernel_for(alphabet)(sources, targets, pairs, histories, weights, scratch, sums)
    return sums
