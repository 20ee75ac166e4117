"""The table of target symbol by source symbol at every lag, with the lags across the lanes.

Most steps of a source hold one symbol. Only the others are counted, and its cells are what is left.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from vlgpu.backends.cpu.jit import kernel
from vlgpu.backends.cpu.rare_steps import AT_ONCE, rare_steps
from vlgpu.backends.cpu.simd import at, fill2, lanes, lanes_of, load2, store
from vlgpu.backends.cpu.subroutines import helper, inlined
from vlgpu.backends.memory import aligned_zeros
from vlgpu.backends.protocol import SCAN_TIE, Array, Pairs


class _Scratch(NamedTuple):
    marks: Array  # (symbol, time): 1 where the target has it, padded with zeros
    totals: Array  # (symbol, lag): how often it has it from that lag on
    cells: Array  # (source symbol, target symbol, lag); the last source symbol is a missing one
    rare: Array  # the steps at which the source has another symbol than its usual one
    contrast: Array  # (lag)


@helper
def _mark(target: Array, scratch: _Scratch) -> None:
    marks, totals = scratch.marks, scratch.totals
    for symbol in range(len(marks)):
        row, count = symbol * marks.shape[1], 0
        for t in range(len(target)):
            store(marks, row + t, at(target, t) == symbol)
            count += at(target, t) == symbol
        for lag in range(totals.shape[1]):
            count -= at(marks, row + lag)
            totals[symbol, lag] = count


@inlined
def _count(source: Array, alphabet: int, scratch: _Scratch) -> None:
    marks, totals, cells, rare, _ = scratch
    stride, width, lags = marks.shape[1], 2 * lanes(marks), totals.shape[1]
    (usual, count), size = rare_steps(source, alphabet, rare), totals.size
    for index in range(0, cells.size, width):
        store(cells, index, fill2(cells, 0))
    for lag in range(0, lags, width):
        for n in range(count):
            t = at(rare, n)
            row = min(at(source, t), alphabet) * size
            for y in range(alphabet):
                cell = row + y * lags + lag
                store(cells, cell, load2(cells, cell) + load2(marks, y * stride + t + 1 + lag))
    for index in range(0, size, width):
        rest = load2(totals, index)
        for x in range(alphabet + 1):
            rest -= load2(cells, x * size + index)
        store(cells, usual * size + index, rest)


@inlined
def _contrast(cells: Array, lag: int, alphabet: int, weights: Array) -> float:
    lags, value, whole = cells.shape[2], 0.0, 0
    for one in range(alphabet):
        of_target = of_source = 0
        for other in range(alphabet):
            count = at(cells, (other * alphabet + one) * lags + lag)
            value += at(weights, count)
            of_target += count
            of_source += at(cells, (one * alphabet + other) * lags + lag)
        value -= at(weights, of_target) + at(weights, of_source)
        whole += of_target
    return float(value + at(weights, whole))


@functools.cache
def _kernel_for(alphabet: int) -> Any:
    """A table's loops are so short that they must be unrolled."""

    @kernel
    def scan_each(
        sources: Array,
        targets: Array,
        pairs: Pairs,
        weights: Array,
        scratch: _Scratch,
        best: Array,
        best_lag: Array,
    ) -> None:
        contrast = scratch.contrast
        for n in range(len(best)):
            if n == 0 or pairs.target[n] != pairs.target[n - 1]:
                _mark(targets[pairs.target[n]], scratch)
            _count(sources[pairs.source[n]], alphabet, scratch)
            largest, first = -np.inf, 0
            for lag in range(len(contrast)):
                store(contrast, lag, _contrast(scratch.cells, lag, alphabet, weights))
                largest = max(largest, at(contrast, lag))
            while at(contrast, first) < largest - SCAN_TIE:
                first += 1
            best[n], best_lag[n] = largest, first + 1

    return scan_each


def scan_symbols(
    sources: Array, targets: Array, pairs: Pairs, max_lag: int, alphabet: int, weights: Array
) -> tuple[Array, Array]:
    steps = targets.shape[1]
    whole = np.int16 if steps < 2**15 else np.int32
    lags = max_lag + -max_lag % (2 * lanes_of(whole))
    scratch = _Scratch(
        marks=np.zeros((alphabet, steps + lags + 1), whole),
        totals=np.zeros((alphabet, lags), whole),
        cells=aligned_zeros((alphabet + 1, alphabet, lags), whole),
        rare=np.zeros(steps + AT_ONCE, np.int32),
        contrast=np.zeros(max_lag),
    )
    best, lag = np.full(pairs.size, -np.inf), np.ones(pairs.size, np.int32)
    _kernel_for(alphabet)(sources, targets, pairs, weights, scratch, best, lag)
    return best, lag
