"""Redrawing series from their own Markov chains (Dimpfl and Peter, 2013)."""

import threading
import zlib
from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np

from vlgpu.backends.protocol import MISSING_SYMBOL, Array, Backend, Chains, DeviceArray
from vlgpu.methods.sizes import NUMBERS_AT_ONCE

BURN_IN = 50
# Enough for the sources of two tiles, each with 999 resamples of 600 steps.
KEPT_BYTES = 80_000_000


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
    state, seen = np.zeros(len(steps), np.int64), symbols[steps]
    for back in range(history):
        state = np.unique(state * 256 + np.roll(seen, back), return_inverse=True)[1]
    sizes = np.bincount(state)
    successors = (np.argsort(state, kind="stable") + 1) % len(steps)
    return _Chain(steps, successors, (np.cumsum(sizes) - sizes)[state], sizes[state])


def _bytes_of(kept: Array | _Chain) -> int:
    return sum(part.nbytes for part in kept) if isinstance(kept, _Chain) else kept.nbytes


class Redrawer:
    """Redraws rows of `symbols` on a backend. Recent resamples are kept for the next tiles."""

    def __init__(self, symbols: Array, history: int, backend: Backend) -> None:
        self.symbols, self.history, self.backend = symbols, history, backend
        self._kept: dict[Hashable, Any] = {}  # the least recently used first
        self._kept_bytes, self._keeping = 0, threading.Lock()

    def _recall(self, key: Hashable) -> Any:
        with self._keeping:
            if key in self._kept:
                self._kept[key] = self._kept.pop(key)
            return self._kept.get(key)

    def _keep(self, key: Hashable, value: Any) -> Any:
        with self._keeping:
            if key not in self._kept and _bytes_of(value) <= KEPT_BYTES:
                self._kept[key] = value
                self._kept_bytes += _bytes_of(value)
            while self._kept_bytes > KEPT_BYTES:
                self._kept_bytes -= _bytes_of(self._kept.pop(next(iter(self._kept))))
        return value

    def _chains(self, rows: Array, as_steps: bool) -> Chains:
        symbols = self.symbols[rows]
        fitted = [
            self._recall(row) or self._keep(row, _fit(self.symbols[row], self.history))
            for row in rows.tolist()
        ]
        sizes = [len(chain.steps) for chain in fitted]
        bounds = np.cumsum([0, *sizes])
        steps, successors, first, choices = map(np.concatenate, zip(*fitted, strict=True))
        offsets, gaps = np.repeat(bounds[:-1], sizes), symbols == MISSING_SYMBOL
        tables = (
            each.astype(np.int32)
            for each in (successors + offsets, first + offsets, choices, bounds)
        )
        emitted, original = symbols[~gaps], symbols
        if as_steps:
            emitted, original = steps.astype(np.int32), np.indices(gaps.shape, np.int32)[1]
        return Chains._make([*tables, emitted, original, gaps.view(np.uint8)])

    def _draws(self, rows: Array, count: int, seed: tuple[int, ...]) -> Array:
        draws = np.empty((len(rows), 1 + BURN_IN + self.symbols.shape[1], count), np.uint32)
        for own, content in zip(draws, self.symbols[rows], strict=True):
            # Seeded by content: a series gets the same draws in any tile, on any worker.
            bits = np.random.PCG64([*seed, zlib.crc32(content.tobytes())])
            own.ravel()[:] = bits.random_raw(-(-own.size // 2)).view(np.uint32)[: own.size]
        return draws

    def _walks(self, rows: Array, count: int, seed: tuple[int, ...], as_steps: bool) -> Array:
        walks = {row: self._recall((row, count, seed, as_steps)) for row in rows.tolist()}
        if len(new := np.array([row for row, kept in walks.items() if kept is None])):
            chains, draws = self._chains(new, as_steps), self._draws(new, count, seed)
            drawn = self.backend.fetch(self.backend.walk_chains(chains, draws))
            for row, own in zip(new.tolist(), np.split(drawn, len(new)), strict=True):
                # A copy, or one row would hold the memory of all.
                walks[row] = self._keep((row, count, seed, as_steps), own.copy())
        return np.concatenate(list(walks.values()))

    def redraw(
        self, rows: Array, count: int, seed: tuple[int, ...], as_steps: bool
    ) -> Iterator[tuple[Array, DeviceArray]]:
        """For a few of the distinct `rows` at a time: those, and resamples (row * count, time).

        These are symbols, or the steps to read a series at. A gap stays where it is.
        """
        at_once = max(1, NUMBERS_AT_ONCE // (count * self.symbols.shape[1]))
        for start in range(0, len(rows), at_once):
            some = rows[start : start + at_once]
            yield some, self.backend.load(self._walks(some, count, seed, as_steps))
