"""Redrawing series from their own Markov chains (Dimpfl and Peter, 2013)."""

import zlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from vlgpu.backends.protocol import MISSING_SYMBOL, Array

BURN_IN = 50
_STEPS_AT_ONCE = 4_000_000


class _Chain(NamedTuple):
    """From any step, go to what followed a random step with the same recent symbols.

    That is the fitted chain with no table of states, so any history works. The series is read as a
    ring, so a state that occurs only at its end still has a successor.
    """

    steps: Array  # the observed steps; the rest index into these
    successors: Array  # sorted by the state that they follow
    first: Array  # for each step, where its state's successors start
    choices: Array  # and how many they are


def _fit(symbols: Array, history: int) -> _Chain:
    steps = np.flatnonzero(symbols != MISSING_SYMBOL)
    state = np.zeros(len(steps), np.int64)
    for back in range(history):
        state = np.unique(state * 256 + np.roll(symbols[steps], back), return_inverse=True)[1]
    sizes = np.bincount(state)
    successors = (np.argsort(state, kind="stable") + 1) % len(steps)
    return _Chain(steps, successors, (np.cumsum(sizes) - sizes)[state], sizes[state])


def _walk(symbols: Array, history: int, count: int, seed: tuple[int, ...]) -> Array:
    series, length = symbols.shape
    chains = [_fit(row, history) for row in symbols]
    sizes = np.array([len(chain.steps) for chain in chains])
    offsets = np.cumsum(sizes) - sizes
    steps, successors, first, choices = map(np.concatenate, zip(*chains, strict=True))
    successors, first = (part + np.repeat(offsets, sizes) for part in (successors, first))

    draws = np.empty((1 + BURN_IN + length, series, count), np.uint32)
    for row, content in enumerate(symbols):
        # Seeded by content: a series gets the same draws in any tile, on any worker.
        rng = np.random.default_rng([*seed, zlib.crc32(content.tobytes())])
        draws[:, row] = rng.integers(2**32, size=(len(draws), count), dtype=np.uint32)
    place = offsets[:, None] + (draws[0] * sizes[:, None] >> 32)
    for t in range(1, len(draws)):
        place = successors[first[place] + (draws[t] * choices[place] >> 32)]
        draws[t] = steps[place]
    walks = draws[1 + BURN_IN :].transpose(1, 2, 0)
    return np.where(symbols[:, None] == MISSING_SYMBOL, np.arange(length, dtype=np.uint32), walks)


def redraw(
    symbols: Array, rows: Array, history: int, count: int, seed: tuple[int, ...]
) -> Iterator[tuple[Array, Array]]:
    """For a few of `rows` at a time: those rows, and (row, count, time) steps to read them at.

    A gap stays where it is.
    """
    at_once = max(1, _STEPS_AT_ONCE // (count * symbols.shape[1]))
    for start in range(0, len(rows), at_once):
        some = rows[start : start + at_once]
        yield some, _walk(symbols[some], history, count, seed)
