"""How far ahead of each other two individuals move, in the recording and in resamples of it."""

import contextlib
from collections.abc import Callable, Generator, Iterator
from typing import NamedTuple

import numpy as np

from vlgpu.backends.protocol import Array, Pairs
from vlgpu.collective.blocks import Blocks, counted_steps
from vlgpu.collective.leads.curves import Curves
from vlgpu.data.panel import Panel
from vlgpu.methods.paper.alignment import distinct
from vlgpu.methods.prepared import Loaded, Prepared

# The delay is the centroid of this top share of the correlation's range. The peak alone is a whole
# number of steps, and jumps about on a smooth curve.
_TOP, _LEAST_TOP = 0.5, 0.1
# No block counts as if its mismatch were below this share of the mean one.
_LEAST_MISMATCH = 0.3
# A pair's weight is the square of what its peak has beyond so many standard errors of chance.
_CHANCE = 3
# This share of the whole peak's square is added, so that a weak pair counts where no other does.
_FAINT = 1e-3
# Two curves mirror each other if their trough is this many times their peak. Headings never do.
_MIRRORED = 2
# A batch's largest array fits a second-level cache, and a task outweighs its scheduling.
_NUMBERS_IN_BATCH, _BATCHES_IN_TASK = 400_000, 8


class Delays(NamedTuple):
    """For unordered pairs. A positive delay has the source ahead."""

    pairs: Pairs
    weight: Array  # (pair, 3): in the whole recording, and in each half
    delay: Array  # (pair, version of the recording)
    directional: Array  # the peak of the correlation of headings (Nagy et al., 2010)
    both_ways: bool  # each pair is listed in both orders

    @classmethod
    def empty(cls, pairs: Pairs, versions: int, both_ways: bool) -> "Delays":
        delay = np.zeros((pairs.size, versions), np.float32)
        return cls(pairs, np.zeros((pairs.size, 3)), delay, np.zeros(pairs.size), both_ways)

    def of(self, wanted: Pairs, count: int) -> Array:
        """(pair, version), for pairs that were compared one way or the other."""
        keys = np.append(pair_keys(*self.pairs, count), pair_keys(*self.pairs.swapped(), count))
        order = np.argsort(keys, kind="stable")
        found = order[np.searchsorted(keys[order], pair_keys(*wanted, count))]
        swapped, rows = np.divmod(found, max(self.pairs.size, 1))
        return np.asarray(self.delay[rows] * (1.0 - 2 * swapped[:, None]))


class Moving(NamedTuple):
    """The links whose lag varies."""

    pairs: Pairs
    strength: Array


def pair_keys(source: Array, target: Array, count: int) -> Array:
    return np.asarray(target.astype(np.int64) * count + source)


def _centroids(curves: Array, lags: Array) -> Array:
    """Of the top of each curve, from (lag, ...). The curves are overwritten."""
    highest, lowest = curves.max(axis=0), curves.min(axis=0)
    depth = _TOP * (highest - lowest)
    # A top that max_lag cuts off on one side would have its centroid pulled to the other.
    above_ends = highest - np.maximum(curves[0], curves[-1])
    depth = np.clip(above_ends, _LEAST_TOP * (highest - lowest), depth)
    curves -= highest - depth
    np.maximum(curves, 0, out=curves)
    moments = np.stack([np.ones_like(lags), lags]) @ curves.reshape(len(lags), -1)
    return np.asarray(moments[1] / np.maximum(moments[0], 1e-30)).reshape(curves.shape[1:])


def _precision(differences: Array, shares: Array) -> Array:
    """Each block's weight, from its squared differences (block, source, lag) and its share.

    While two go their own ways they say little of who is ahead, and say it loudly.
    """
    mismatch = np.maximum(differences.min(axis=2, keepdims=True), 0)
    floor = _LEAST_MISMATCH * mismatch.sum(axis=0) + 1e-9
    precision = 1 / (mismatch / np.maximum(shares, 1e-9) + floor)
    total = np.sum(precision * shares, axis=0)
    return np.asarray(precision / np.where(total > 0, total, np.inf))


class _Correlations(NamedTuple):
    parts: Array  # (block, pair, lag), with the sign that makes the peak positive
    weight: Array
    directional: Array
    strangers: Array  # they met briefly, and are no more alike than chance makes them


class Comparison:
    """What all pairs of a recording share."""

    def __init__(self, prepared: Prepared, curves: Curves, blocks: Blocks, versions: Array) -> None:
        self.curves, self.blocks, self.versions = curves, blocks, versions.astype(np.float32)
        self.nearness = prepared.nearness
        self.counted_steps = len(counted_steps(prepared))
        self.max_lag = prepared.settings.max_lag
        # All who have no gaps are seen at the same steps, and one stands in for the others.
        complete = prepared.complete
        self.seen_as = np.where(complete, complete.argmax(), np.arange(prepared.count))
        self.all_complete = bool(complete.all())
        self._squares: Array | None = None
        self.lags = np.arange(-self.max_lag, self.max_lag + 1, dtype=np.float32)

    @property
    def pairs_at_once(self) -> int:
        copied = self.curves.values[0].size if self.nearness else 0
        largest = max(copied, len(self.lags) * len(self.versions))
        return max(1, _NUMBERS_IN_BATCH // largest)

    def _counted(self, pairs: Pairs) -> Array:
        """(pair, 1, time): the source's steps that count."""
        counted = self.curves.seen[pairs.source]
        if nearness := self.nearness:
            counted *= (nearness.near(pairs) | nearness.near(pairs.swapped()))[:, None]
        return np.asarray(counted)

    def _distinct(self, pairs: Pairs, sources: Array, targets: Array) -> tuple[Pairs, Array]:
        """The pairs whose products differ, and each pair's place among them."""
        ends = [
            self.seen_as[rows] if table is self.curves.seen else rows
            for rows, table in zip(pairs, (sources, targets), strict=True)
        ]
        first, place = distinct(Pairs.of(*ends))
        return Pairs.of(*ends).take(first), place

    def _squares_by_block(self, loaded: Loaded) -> Array:
        """Without gaps, a source's squares are the same whatever its target."""
        if self._squares is None:
            squares, seen = map(loaded.resident, (self.curves.squares, self.curves.seen))
            each = Pairs.of(np.arange(len(self.seen_as)), self.seen_as)
            bounds, reach = self.blocks.bounds, self.max_lag
            self._squares = loaded.backend.lagged_products(squares, seen, each, bounds, reach)
        return self._squares

    def _correlations(self, loaded: Loaded, pairs: Pairs, side: Array) -> _Correlations:
        """Where `side` is not 0, only the lags of that sign count."""
        blocks, curves, backend = self.blocks, self.curves, loaded.backend
        counted = self._counted(pairs) if self.nearness else None

        def products(sources: Array, targets: Array) -> Array:
            if counted is not None:  # Each pair has its own copy of its source.
                own = backend.load(sources[pairs.source] * counted)
                some, back = Pairs.of(np.arange(pairs.size), pairs.target), np.arange(pairs.size)
            elif targets is curves.seen and self.all_complete and sources is curves.squares:
                return self._squares_by_block(loaded).take(pairs.source, axis=1)
            else:
                own = loaded.resident(sources)
                some, back = self._distinct(pairs, sources, targets)
            ends = own, loaded.resident(targets), some
            return backend.lagged_products(*ends, blocks.bounds, self.max_lag).take(back, axis=1)

        meeting = products(curves.seen, curves.seen)
        overlap = meeting.sum(axis=0)
        most = np.maximum(overlap.max(axis=1), 1)
        # A lag at which few steps meet would have a wild mean.
        overlap = np.maximum(overlap, most[:, None] / 2)
        parts = products(curves.values, curves.values) / overlap
        usual = whole = parts.sum(axis=0)
        if curves.headings is not None:
            usual = products(curves.headings, curves.headings).sum(axis=0) / overlap
        directional = self.lags[usual.argmax(axis=1)] * usual.any(axis=1)

        allowed = (side[:, None] * self.lags >= 0).astype(np.float32)
        highest, lowest = np.max(whole * allowed, axis=1), np.min(whole * allowed, axis=1)
        mirrored = (-lowest > _MIRRORED * highest) & (curves.headings is None)
        parts[:, mirrored] *= -1
        peak = np.clip(np.where(mirrored, -lowest, highest), 0, 1)
        # A lag also changes which of a curve's large values fall within a block, and that would
        # tilt each block's correlation far more than any delay does.
        squares = products(curves.seen, curves.squares)
        squares += products(curves.squares, curves.seen)
        squares /= 2 * overlap
        shares = meeting[..., self.max_lag] / most
        precision = _precision(squares - parts, shares[..., None])
        parts *= precision
        squares *= precision
        weight, clear = self._weights(parts, squares, allowed, most, pairs)
        parts += peak[:, None] * (1 / blocks.count - squares)
        parts *= allowed
        return _Correlations(parts, weight, directional, ~clear & (2 * most < self.counted_steps))

    def _weights(
        self, products: Array, squares: Array, allowed: Array, steps: Array, pairs: Pairs
    ) -> tuple[Array, Array]:
        """And whether each peak is clearly beyond chance.

        Each half gets its own weights. Shared ones would favour pairs whose halves agree by luck.
        """
        stretches = self.blocks.whole_and_halves.astype(np.float32)
        together, apart = (np.tensordot(stretches, each, 1) for each in (products, squares))
        height = np.maximum(np.max(together * allowed / np.maximum(apart, 1e-20), axis=2), 0)
        # Bartlett's formula, over the lags in both directions.
        alike = 2 * np.vecdot(*(self.curves.autocorrelations[end] for end in pairs)) - 1
        samples = stretches.mean(axis=1, keepdims=True) * steps * self.curves.values.shape[1]
        chance = np.sqrt(np.maximum(alike, 1) / samples)
        weights = np.maximum(height - _CHANCE * chance, 0) ** 2 + _FAINT * height**2
        return weights.T, height[0] > np.tanh((_CHANCE + 1) * chance[0])

    def _of_batch(self, loaded: Loaded, pairs: Pairs, side: Array) -> tuple[Array, ...]:
        parts, weight, directional, strangers = self._correlations(loaded, pairs, side)
        by_lag = np.ascontiguousarray(parts.mT).reshape(self.blocks.count, -1)
        resampled = (by_lag.T @ self.versions.T).reshape(len(self.lags), pairs.size, -1)
        return weight, _centroids(resampled, self.lags), directional, strangers

    def of(self, loaded: Loaded, pairs: Pairs, side: Array) -> list[Array]:
        """The weights, the delays, the directional delays, and who are strangers."""
        size = self.pairs_at_once
        batches = (slice(start, start + size) for start in range(0, pairs.size, size))
        found = [self._of_batch(loaded, pairs.take(rows), side[rows]) for rows in batches]
        return [np.concatenate(column) for column in zip(*found, strict=True)]


class Task(NamedTuple):
    rows: slice
    pairs: Pairs
    side: Array


def compare(loaded: Loaded, comparison: Comparison, task: Task) -> list[Array]:
    return comparison.of(loaded, task.pairs, task.side)


def pair_delays(
    panel: Panel,
    comparison: Comparison,
    pairs: Pairs,
    moving: Moving,
    run: Callable[[Iterator[Task]], Generator[tuple[Task, list[Array]], None, None]],
) -> Delays:
    """`run` gives each task with what `compare` finds for it, in any order."""
    found = Delays.empty(pairs, len(comparison.versions), bool(comparison.nearness))
    # A moving lag smears its correlation thin. Its link gives its side, and its weight.
    side, linked = np.zeros((2, pairs.size), np.float32)
    for sign, ends in (1, moving.pairs), (-1, moving.pairs.swapped()):
        keys = pair_keys(*pairs, len(panel)), pair_keys(*ends, len(panel))
        _, rows, links = np.intersect1d(*keys, return_indices=True)
        side[rows] += sign
        linked[rows] = np.maximum(linked[rows], moving.strength[links])
    strangers, size = np.zeros(pairs.size, bool), _BATCHES_IN_TASK * comparison.pairs_at_once
    parts = (slice(start, start + size) for start in range(0, pairs.size, size))
    wholes = found.weight, found.delay, found.directional, strangers
    tasks = (Task(part, pairs.take(part), side[part]) for part in parts)
    with contextlib.closing(run(tasks)) as results:
        for task, columns in results:
            for whole, column in zip(wholes, columns, strict=True):
                whole[task.rows] = column
    np.maximum(found.weight, linked[:, None], out=found.weight)
    # A brief meeting fills too few blocks for resamples to show that its delay could be any.
    rows, max_lag = np.flatnonzero(strangers & (linked == 0)), comparison.max_lag
    found.delay[rows] = np.random.default_rng(0).uniform(-1, 1, found.delay[rows].shape) * max_lag
    found.delay[rows, :3] = 0
    found.delay[:] -= panel.head_start(*pairs)[:, None]
    return found
