"""How far ahead of each other two individuals move, in the recording and in resamples of it."""

import contextlib
from collections.abc import Callable, Generator, Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from vlgpu.backends.protocol import Array, Pairs
from vlgpu.collective.blocks import Blocks
from vlgpu.collective.leads.curves import Curves
from vlgpu.collective.leads.sums import Summer
from vlgpu.methods.inference.lag import VISIBLE
from vlgpu.methods.prepared import Loaded, Prepared, fewest_shared_steps
from vlgpu.methods.sizes import NEGLIGIBLE, NUMBERS_AT_ONCE, SAMPLES_IN_BATCH
from vlgpu.panel.panel import Panel

# The delay is the centroid of this top share of the correlation's range. The peak alone is a whole
# number of steps, and jumps about on a smooth curve.
_TOP, _LEAST_TOP = 0.5, 0.1
# No block counts as if its mismatch were below this share of the mean one.
_LEAST_MISMATCH = 0.3
# A pair's weight is the square of what its peak has beyond so many standard errors of chance.
_CHANCE = 2
# This share of the whole peak's square is added, so that a weak pair counts where no other does.
_FAINT = 1e-3
# Two curves mirror each other if their trough is this many times their peak. Headings never do.
_MIRRORED = 2
# With fewer independent swings, the steps that a lag leaves out change a curve's mean and size.
_FEW_SWINGS = 100


class Match(NamedTuple):
    """The size of each pair's correlation, and how often shifted copies of the two peak as high."""

    peak: Array
    p_of_peak: Array
    at_lag_0: Array


class Delays(NamedTuple):
    """For unordered pairs. A positive delay has the source ahead."""

    pairs: Pairs
    weight: Array  # (pair, 3): in the whole recording, and in each half
    delay: Array  # (pair, version of the recording)
    directional: Array  # the peak of the correlation of headings (Nagy et al., 2010)
    match: Match
    both_ways: bool  # each pair is listed in both orders

    @classmethod
    def empty(cls, pairs: Pairs, versions: int, both_ways: bool) -> "Delays":
        delay = np.zeros((pairs.size, versions), np.float32)
        weight, match = (
            np.zeros((pairs.size, 3)),
            Match(*np.outer([0.0, 1, 0], np.ones(pairs.size))),
        )
        return cls(pairs, weight, delay, np.zeros(pairs.size), match, both_ways)

    @property
    def columns(self) -> list[Array]:
        return [self.weight, self.delay, self.directional, *self.match]

    def places(self, wanted: Pairs, count: int) -> tuple[Array, Array]:
        """The rows of pairs that were compared one way or the other, and -1 where the other."""
        keys = np.append(pair_keys(*self.pairs, count), pair_keys(*self.pairs.swapped(), count))
        order = np.argsort(keys, kind="stable")
        found = order[np.searchsorted(keys[order], pair_keys(*wanted, count))]
        swapped, rows = np.divmod(found, max(self.pairs.size, 1))
        return rows, 1.0 - 2 * swapped

    def of(self, wanted: Pairs, count: int) -> Array:
        """(pair, version)."""
        rows, sign = self.places(wanted, count)
        return np.asarray(self.delay[rows] * sign[:, None])


class Moving(NamedTuple):
    """The links whose lag varies."""

    pairs: Pairs
    strength: Array


def pair_keys(source: Array, target: Array, count: int) -> Array:
    return np.asarray(target.astype(np.int64) * count + source)


def _centroids(curves: Array, lags: Array) -> Array:
    """Of the top of each curve (equation 14), from (lag, ...). The curves are overwritten."""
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


def _p_of_peak(peak: Array, cycles: Array, freedom: Array) -> Array:
    """Student's tail at one lag, and Rice's count of crossings at the others (equation 15)."""
    unexplained = np.maximum(1 - peak.astype(float) ** 2, NEGLIGIBLE)
    at_one_lag = stdtr(freedom, -peak * np.sqrt(freedom / unexplained))
    crossings = cycles * unexplained ** (np.maximum(freedom - 1, 0) / 2)
    return np.asarray(np.minimum(2 * (at_one_lag + crossings), 1))


class _Correlations(NamedTuple):
    parts: Array  # (block, pair, lag), with the sign that makes the peak positive
    weight: Array
    directional: Array
    match: Match


class Comparison:
    """What all pairs of a recording share."""

    def __init__(self, prepared: Prepared, curves: Curves, blocks: Blocks, versions: Array) -> None:
        self.curves, self.blocks, self.versions = curves, blocks, versions.astype(np.float32)
        self.sums, self.max_lag = Summer(prepared, curves, blocks), prepared.settings.max_lag
        self.fewest_steps = fewest_shared_steps(prepared.steps, self.max_lag)
        self.lags = np.arange(-self.max_lag, self.max_lag + 1, dtype=np.float32)

    @property
    def pairs_at_once(self) -> int:
        copied = self.curves.values[0].size if self.sums.nearness else 0
        largest = max(copied, len(self.lags) * len(self.versions))
        return max(1, SAMPLES_IN_BATCH // largest)

    def _correlations(self, loaded: Loaded, pairs: Pairs, side: Array) -> _Correlations:
        """Where `side` is not 0, only the lags of that sign count."""
        sums, curves = self.sums.of(loaded, pairs), self.curves
        most = np.maximum(sums.meeting.sum(axis=0).max(axis=1), 1)
        chance, cycles, freedom = self._between_copies(pairs, most)
        if len(slow := np.flatnonzero(freedom < _FEW_SWINGS)):
            self.sums.standardise_each_lag(loaded, pairs, sums, slow)
        # A lag at which few steps meet would have a wild mean.
        overlap = np.maximum(sums.meeting.sum(axis=0), most[:, None] / 2)
        parts, squares = sums.products / overlap, (sums.of_source + sums.of_target) / (2 * overlap)
        usual = whole = parts.sum(axis=0)
        if curves.headings is not None:
            usual = self.sums.of_headings(loaded, pairs, curves.headings) / overlap
        directional = self.lags[usual.argmax(axis=1)] * usual.any(axis=1)

        # Curves that visibly repeat each other need no link to say on which side.
        side = side * (np.abs(whole).max(axis=1) <= VISIBLE)
        allowed = (side[:, None] * self.lags >= 0).astype(np.float32)
        highest, lowest = np.max(whole * allowed, axis=1), np.min(whole * allowed, axis=1)
        mirrored = (-lowest > _MIRRORED * highest) & (curves.headings is None)
        parts[:, mirrored] *= -1
        peak = np.clip(np.where(mirrored, -lowest, highest), 0, 1)
        # A lag also changes which of a curve's large values fall within a block, and that would
        # tilt each block's correlation far more than any delay does.
        shares = sums.meeting[..., self.max_lag] / most
        precision = _precision(squares - parts, shares[..., None])
        parts *= precision
        squares *= precision
        weight = self._weights(parts, squares, allowed, chance)
        # One who is there for a moment of a half has no lead in it.
        in_halves = self.blocks.whole_and_halves[1:] @ sums.meeting[..., self.max_lag]
        weight[:, 1:] *= self.fewest_steps <= in_halves.T
        parts += peak[:, None] * (1 / self.blocks.count - squares)
        parts *= allowed
        at_lag_0 = np.minimum(np.abs(whole[:, self.max_lag]), 1)
        match = Match(peak, _p_of_peak(peak, cycles, freedom), at_lag_0)
        return _Correlations(parts, weight, directional, match)

    def _between_copies(self, pairs: Pairs, steps: Array) -> tuple[Array, Array, Array]:
        """Of shifted copies' correlation: its spread, its cycles over the lags, and its freedom."""
        power, speeds = self.curves.spectra
        shared = power[pairs.source] * power[pairs.target]
        alike = np.maximum(shared.sum(axis=1), NEGLIGIBLE)
        cycles = self.max_lag / np.pi * np.sqrt(np.maximum(np.vecdot(shared, speeds), 0) / alike)
        return np.sqrt(alike / steps), cycles, np.maximum(steps / alike - 2, NEGLIGIBLE)

    def _weights(self, products: Array, squares: Array, allowed: Array, chance: Array) -> Array:
        """Each half gets its own. Shared ones would favour pairs whose halves agree by luck."""
        stretches = self.blocks.whole_and_halves.astype(np.float32)
        together, apart = (np.tensordot(stretches, each, 1) for each in (products, squares))
        curves = together * allowed / np.maximum(apart, 1e-20)
        height, chance = (
            np.maximum(curves.max(axis=2), 0),
            chance / np.sqrt(stretches.mean(axis=1))[:, None],
        )
        fishers_z = np.arctanh(np.minimum(height, 1 - _FAINT))
        weights = np.maximum(fishers_z - _CHANCE * chance, 0) ** 2 + _FAINT * fishers_z**2
        # A top that max_lag cuts off says who is ahead, but not how far.
        above_ends = height - np.maximum(curves[..., 0], curves[..., -1])
        whole_top = np.clip(
            above_ends / np.maximum(_LEAST_TOP * np.ptp(curves, axis=2), 1e-20), 0, 1
        )
        return np.asarray(weights * (whole_top**2 + _FAINT**2)).T

    def _of_batch(self, loaded: Loaded, pairs: Pairs, side: Array) -> tuple[Array, ...]:
        parts, weight, directional, match = self._correlations(loaded, pairs, side)
        by_lag = np.ascontiguousarray(parts.mT).reshape(self.blocks.count, -1)
        resampled = (by_lag.T @ self.versions.T).reshape(len(self.lags), pairs.size, -1)
        return weight, _centroids(resampled, self.lags), directional, *match

    def of(self, loaded: Loaded, pairs: Pairs, side: Array) -> list[Array]:
        """The `columns` of Delays."""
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
    found = Delays.empty(pairs, len(comparison.versions), bool(comparison.sums.nearness))
    # A moving lag smears its correlation thin. Its link gives its side, and its weight.
    side, linked = np.zeros((2, pairs.size), np.float32)
    for sign, ends in (1, moving.pairs), (-1, moving.pairs.swapped()):
        keys = pair_keys(*pairs, len(panel)), pair_keys(*ends, len(panel))
        _, rows, links = np.intersect1d(*keys, return_indices=True)
        side[rows] += sign
        linked[rows] = np.maximum(linked[rows], moving.strength[links])
    size = NUMBERS_AT_ONCE // SAMPLES_IN_BATCH * comparison.pairs_at_once
    parts = (slice(start, start + size) for start in range(0, pairs.size, size))
    tasks = (Task(part, pairs.take(part), side[part]) for part in parts)
    with contextlib.closing(run(tasks)) as results:
        for task, columns in results:
            for whole, column in zip(found.columns, columns, strict=True):
                whole[task.rows] = column
    linked[found.match.peak > VISIBLE] = 0
    np.maximum(found.weight, linked[:, None] * (found.weight > 0), out=found.weight)
    found.weight[:, 0] = np.maximum(found.weight[:, 0], linked)
    found.match.p_of_peak[linked > 0] = 0
    found.delay[:] -= panel.head_start(*pairs)[:, None]
    return found
