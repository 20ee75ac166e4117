"""Series that each cover a stretch of one clock, held without the empty steps around them."""

import dataclasses
import functools
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

# Series that fill less than this share of the full table are held, and tested, as stretches.
SPARSE = 0.25


def ranges(starts: Array, lengths: Array) -> Array:
    """start, start + 1, ... for each start, end to end."""
    before = np.cumsum(lengths) - lengths
    return np.asarray(np.arange(lengths.sum()) + np.repeat(starts - before, lengths))


def in_any_channel(flags: Array) -> Array:
    """Over the last axis. NumPy's own reduction is several times slower on so short a one."""
    return functools.reduce(
        np.logical_or, np.moveaxis(flags, -1, 0), np.zeros(flags.shape[:-1], bool)
    )


def spans_of(present: Any) -> tuple[Array, Array]:
    """Each row's first step, and the one after its last. Both are 0 for an empty row."""
    if not present.size:
        return np.zeros(len(present), int), np.zeros(len(present), int)
    stop = (present.shape[1] - present[:, ::-1].argmax(axis=1)) * present.any(axis=1)
    return present.argmax(axis=1), stop


@dataclass(frozen=True, eq=False)
class Stretches:
    first: Array  # each series' first step
    lengths: Array
    samples: Array  # (sample, ...): the series end to end, with NaN at a gap within one
    steps: int  # of the clock

    @classmethod
    def of(cls, values: Array, first: Array, stop: Array) -> "Stretches":
        """From (series, time, ...). If all are there throughout, it shares their memory."""
        lengths = stop - first
        if np.all(lengths == values.shape[1]):
            return cls(
                first, lengths, values.reshape(lengths.sum(), *values.shape[2:]), values.shape[1]
            )
        parts = (own[start:end] for own, start, end in zip(values, first, stop, strict=True))
        samples = np.concatenate([np.empty((0, *values.shape[2:]), values.dtype), *parts])
        return cls(first, lengths, samples, values.shape[1])

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.first), self.steps, *self.samples.shape[1:]

    @property
    def stop(self) -> Array:
        return np.asarray(self.first + self.lengths)

    @property
    def begins(self) -> Array:
        """Where each series begins among the samples."""
        return np.asarray(np.cumsum(self.lengths) - self.lengths)

    @property
    def series(self) -> Array:
        """Of each sample."""
        return np.repeat(np.arange(len(self.first)), self.lengths)

    @property
    def ticks(self) -> Array:
        """The step of each sample."""
        return ranges(self.first, self.lengths)

    @property
    def seen(self) -> Array:
        """Whether each sample has all its channels."""
        return ~in_any_channel(np.isnan(self.samples))

    def moves(self, possible: Array) -> Array:
        """From each of these places to the next. NaN at a series' end, and unless `possible`.

        Reading leaves a gap in a panel's values where a move was impossible.
        """
        with np.errstate(invalid="ignore"):
            moves = np.diff(self.samples, axis=0, append=self.samples[-1:])
        moves[~possible | in_any_channel(np.isinf(moves))] = np.nan
        moves[(self.begins + self.lengths - 1)[self.lengths > 0]] = np.nan
        return moves

    def holding(self, samples: Array) -> "Stretches":
        return dataclasses.replace(self, samples=samples)

    def cut(self, rows: Any, starts: Array | int, steps: int) -> "Stretches":
        """So many steps of these rows, each on a clock that begins at its own start."""
        first = self.first[rows] - starts
        low, high = np.clip(first, 0, steps), np.clip(first + self.lengths[rows], 0, steps)
        taken = ranges(self.begins[rows] + low - first, high - low)
        return Stretches(low, high - low, self.samples[taken], steps)

    def in_parts(self, samples: int) -> Iterator["Stretches"]:
        """Consecutive series with about so many samples in all, sharing this one's memory."""
        begins = np.append(self.begins, len(self.samples))
        cuts = np.flatnonzero(np.diff(begins[:-1] // samples, prepend=-1))
        for low, high in itertools.pairwise([*cuts, len(self.first)]):
            own = self.samples[begins[low] : begins[high]]
            yield Stretches(self.first[low:high], self.lengths[low:high], own, self.steps)

    def at_steps(self, kept: Array) -> "Stretches":
        """On a clock of only the steps that `kept` marks."""
        before = np.append(0, np.cumsum(kept))
        first, samples = before[self.first], self.samples[kept[self.ticks]]
        return Stretches(first, before[self.stop] - first, samples, int(before[-1]))

    def full(self) -> Array:
        """(series, time, ...), with NaN where a series is not there."""
        if np.all(self.lengths == self.steps):
            return self.samples.reshape(self.shape).astype(float, copy=False)
        values = np.full(self.shape, np.nan)
        values[self.series, self.ticks] = self.samples
        return values

    def present(self) -> Array:
        """How many series are seen at each step."""
        return np.bincount(self.ticks[self.seen], minlength=self.steps)

    def overlapping(self, fewest: int) -> Array:
        """(2, pair): each two series whose stretches share at least `fewest` steps."""
        order = np.flatnonzero(self.lengths >= fewest)
        order = order[np.argsort(self.first[order], kind="stable")]
        # Those who start later, but early enough, share enough, since none of them is too short.
        following = np.arange(1, len(order) + 1)
        counts = np.searchsorted(self.first[order], self.stop[order] - fewest, "right") - following
        return np.array([np.repeat(order, counts), order[ranges(following, counts)]])


def busiest(present: Array, steps: int) -> int:
    """The start of the run of so many steps that holds most samples."""
    sums = np.append(0, np.cumsum(present))
    return int(np.argmax(sums[steps:] - sums[: len(sums) - steps]))
