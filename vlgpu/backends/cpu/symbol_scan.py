"""The table of target symbol by source symbol at every lag, with the lags across the lanes.

Most steps of a source hold one symbol. Only the others are counted, and its cells are what is left.
"""

from typing import NamedTuple

import numpy as np

from vlgpu.backends.cpu.jit import kernel
from vlgpu.backends.cpu.simd import at, fill2, lanes, lanes_of, load2, store
from vlgpu.backends.cpu.subroutines import helper
from vlgpu.backends.cpu.symbols import rare_steps
from vlgpu.backends.protocol import SCAN_TIE, Array, Pairs


class _Scratch(NamedTuple):
    marks: Array  # (symbol, time): 1 where the target has it, padded with zeros
    totals: Array  # (symbol, lag): how often it has it from that lag on
    cells: Array  # (source symbol, target symbol, lag); the last source symbol is a missing one
    rare: Array  # the steps at which the source has another symbol than its usual one
    contrast: Array  # (lag)


@helper
def _mark(target: Array, scratch: _Scratch) -> None:
    for symbol in range(len(scratch.marks)):
        count = 0
        for t in range(len(target) - 1, -1, -1):
            scratch.marks[symbol, t] = target[t] == symbol
            count += target[t] == symbol
            if 0 < t <= scratch.totals.shape[1]:
                scratch.totals[symbol, t - 1] = count


@helper
def _count(source: Array, scratch: _Scratch) -> None:
    marks, totals, cells, rare, _ = scratch
    (alphabet, stride), width, lags = marks.shape, 2 * lanes(marks), totals.shape[1]
    (usual, count), size = rare_steps(source, alphabet, rare), totals.size
    for index in range(0, cells.size, width):
        store(cells, index, fill2(cells, 0))
    for n in range(count):
        t = at(rare, n)
        row = min(at(source, t), alphabet) * size
        for y in range(alphabet):
            for lag in range(0, lags, width):
                cell = row + y * lags + lag
                store(cells, cell, load2(cells, cell) + load2(marks, y * stride + t + 1 + lag))
    for index in range(0, size, width):
        rest = load2(totals, index)
        for x in range(alphabet + 1):
            rest -= load2(cells, x * size + index)
        store(cells, usual * size + index, rest)


@kernel
def _scan(
    sources: Array,
    targets: Array,
    pairs: Pairs,
    weights: Array,
    scratch: _Scratch,
    best: Array,
    best_lag: Array,
) -> None:
    cells, contrast = scratch.cells, scratch.contrast
    alphabet, lags = scratch.totals.shape
    for n in range(len(best)):
        if n == 0 or pairs.target[n] != pairs.target[n - 1]:
            _mark(targets[pairs.target[n]], scratch)
        _count(sources[pairs.source[n]], scratch)
        for lag in range(len(contrast)):
            value, whole = 0.0, 0
            for one in range(alphabet):
                of_target = of_source = 0
                for other in range(alphabet):
                    count = at(cells, (other * alphabet + one) * lags + lag)
                    value += at(weights, count)
                    of_target += count
                    of_source += at(cells, (one * alphabet + other) * lags + lag)
                value -= at(weights, of_target) + at(weights, of_source)
                whole += of_target
            store(contrast, lag, value + at(weights, whole))
            best[n] = max(best[n], at(contrast, lag))
        while contrast[best_lag[n] - 1] < best[n] - SCAN_TIE:
            best_lag[n] += 1


def scan_symbols(
    sources: Array, targets: Array, pairs: Pairs, max_lag: int, alphabet: int, weights: Array
) -> tuple[Array, Array]:
    steps = targets.shape[1]
    whole = np.int16 if steps < 2**15 else np.int32
    lags = max_lag + -max_lag % (2 * lanes_of(whole))
    scratch = _Scratch(
        marks=np.zeros((alphabet, steps + lags + 1), whole),
        totals=np.zeros((alphabet, lags), whole),
        cells=np.zeros((alphabet + 1, alphabet, lags), whole),
        rare=np.zeros(steps + 1, np.int32),
        contrast=np.zeros(max_lag),
    )
    best, lag = np.full(pairs.size, -np.inf), np.ones(pairs.size, np.int32)
    _scan(sources, targets, pairs, weights, scratch, best, lag)
    return best, lag
