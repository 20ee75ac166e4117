"""Counts of the patterns in series of symbols."""

import numpy as np

from vlgpu.backends.cpu.jit import helper, kernel
from vlgpu.backends.cpu.simd import at, store
from vlgpu.backends.cpu.simd_moves import popcount
from vlgpu.backends.protocol import LARGEST_ALPHABET, MISSING_SYMBOL, SCAN_TIE, Array, Pairs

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


@helper
def _count_dense(
    x: Array,
    y: Array,
    x_history: int,
    y_history: int,
    alphabet: int,
    weights: Array,
    scratch: Array,
    sums: Array,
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

    for own in range(0, cells, alphabet * others):
        own_count = 0
        for following in range(alphabet):
            count = 0
            for other in range(others):
                count += at(table, own + following * others + other)
                sums[0] += at(weights, at(table, own + following * others + other))
            sums[2] += at(weights, count)
            own_count += count
        for other in range(others):
            count = 0
            for following in range(alphabet):
                count += at(table, own + following * others + other)
            sums[1] += at(weights, count)
        sums[3] += at(weights, own_count)
        sums[4] += own_count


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


@kernel
def _count(
    sources: Array,
    targets: Array,
    pairs: Pairs,
    histories: Pairs,
    alphabet: int,
    weights: Array,
    scratch: Array,
    sums: Array,
) -> None:
    for n in range(len(sums)):
        x, y = sources[pairs.source[n]], targets[pairs.target[n]]
        x_history, y_history = np.int64(histories.source[n]), np.int64(histories.target[n])
        if float(alphabet) ** (x_history + y_history + 1) < _DENSE_CELLS:
            _count_dense(x, y, x_history, y_history, alphabet, weights, scratch, sums[n])
        else:
            _count_sparse(x, y, x_history, y_history, weights, scratch, sums[n])


def count_symbols(
    sources: Array, targets: Array, pairs: Pairs, histories: Pairs, alphabet: int, weights: Array
) -> Array:
    slots = max(4 * _DENSE_CELLS, 1 << (2 * targets.shape[1]).bit_length())
    sums = np.zeros((pairs.size, 5))
    _count(
        sources, targets, pairs, histories, alphabet, weights, np.zeros((5, slots), np.int32), sums
    )
    return sums


@helper
def _mark(symbols: Array, alphabet: int, bits: Array) -> None:
    """bits[s] has one bit a step, set where the symbol is s."""
    bits.fill(0)
    for t in range(len(symbols)):
        if at(symbols, t) < alphabet:
            word = at(symbols, t) * bits.shape[1] + (t >> 6)
            store(bits, word, at(bits, word) | np.uint64(1) << np.uint64(t & 63))


@kernel
def _scan(
    sources: Array,
    targets: Array,
    pairs: Pairs,
    weights: Array,
    bits: Array,
    counts: Array,
    contrast: Array,
    best: Array,
    best_lag: Array,
) -> None:
    """A table's cell is the population count of two bit rows, 64 steps an instruction."""
    x_bits, y_bits, moved = bits[0], bits[1], bits[2, 0]
    alphabet, words = x_bits.shape[0], (targets.shape[1] + 63) // 64
    stride = x_bits.shape[1]
    for n in range(len(best)):
        _mark(sources[pairs.source[n]], alphabet, x_bits)
        if n == 0 or pairs.target[n] != pairs.target[n - 1]:
            _mark(targets[pairs.target[n]], alphabet, y_bits)
        for lag in range(1, len(contrast) + 1):
            skip, shift = lag >> 6, np.uint64(lag & 63)
            counts.fill(0)
            value, whole = 0.0, 0
            for y in range(alphabet):
                for word in range(words):
                    low = at(y_bits, y * stride + word + skip)
                    high = at(y_bits, y * stride + word + skip + 1)
                    store(moved, word, low >> shift | high << np.uint64(1) << np.uint64(63) - shift)
                margin = 0
                for x in range(alphabet):
                    count = 0
                    for word in range(words):
                        count += popcount(at(moved, word) & at(x_bits, x * stride + word))
                    value += at(weights, count)
                    counts[x] += count
                    margin += count
                value -= at(weights, margin)
                whole += margin
            for x in range(alphabet):
                value -= at(weights, counts[x])
            contrast[lag - 1] = value + weights[whole]
            best[n] = max(best[n], contrast[lag - 1])
        while contrast[best_lag[n] - 1] < best[n] - SCAN_TIE:
            best_lag[n] += 1


def scan_symbols(
    sources: Array, targets: Array, pairs: Pairs, max_lag: int, alphabet: int, weights: Array
) -> tuple[Array, Array]:
    bits = np.zeros((3, alphabet, (targets.shape[1] + max_lag) // 64 + 3), np.uint64)
    best, lag = np.full(pairs.size, -np.inf), np.ones(pairs.size, np.int32)
    counts, contrast = np.zeros(alphabet, np.int64), np.zeros(max_lag)
    _scan(sources, targets, pairs, weights, bits, counts, contrast, best, lag)
    return best, lag
