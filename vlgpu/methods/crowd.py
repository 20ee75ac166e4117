"""Individuals who come and go, cut into small full tables that any backend takes.

A segment is a stretch of the clock. It holds the pairs whose shared steps lie within it, and a copy
of each of their series. Which segment a pair gets depends on its own steps alone. Segments of one
length are stacked as the rows of a batch, whose listed pairs never cross from one to another.
"""

import functools
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vlgpu.backends.protocol import Array, Backend, Pairs
from vlgpu.methods.nearness import Meetings
from vlgpu.methods.notices import Facts
from vlgpu.methods.prepared import Loaded, Prepared, fewest_shared_steps, prepare
from vlgpu.methods.settings import Settings
from vlgpu.methods.sizes import SAMPLES_IN_BATCH
from vlgpu.panel.panel import Panel
from vlgpu.panel.sparse import SparsePanel
from vlgpu.progress import counting


class DenseBatch(NamedTuple):
    series: Array  # of each row
    start: Array  # of each row, on the recording's clock
    steps: int
    pairs: Pairs  # among the rows, in the order of their targets
    numbers: Array  # of those pairs, in the list that was laid out


def _power_of_two(least: Array) -> Array:
    return np.asarray(2 ** np.ceil(np.log2(np.maximum(least, 1))), int)


@dataclass(eq=False)
class Crowd:
    panel: SparsePanel
    settings: Settings
    meetings: Meetings | None

    @property
    def channels(self) -> int:
        return self.panel.channels

    @property
    def fewest(self) -> int:
        """The steps that a pair must share."""
        return fewest_shared_steps(self.panel.steps, self.settings.max_lag)

    def on(self, backend: Backend) -> "LoadedCrowd":
        return LoadedCrowd(self, backend)

    def met(self) -> Array:
        """Sorted keys, source * series + target, of the pairs that may share enough steps."""
        if self.meetings:
            return np.asarray(self.meetings.keys[self.meetings.counts >= self.fewest])
        one, other = self.panel.stretches()[0].overlapping(self.fewest)
        return np.sort(np.append(one, other) * len(self.panel) + np.append(other, one))

    def shared(self, pairs: Pairs) -> tuple[Array, Array]:
        """The first step of both, and the one after the last."""
        first, stop = (ends[np.array(pairs)] for ends in self.panel.spans)
        return first.max(axis=0), np.maximum(stop.min(axis=0), first.max(axis=0))

    def dense_batches(self, pairs: Pairs, first: Array, stop: Array) -> list[DenseBatch]:
        """Each pair gets a segment that holds its steps from `first` to `stop`, and their past.

        Segments of one size start that many steps apart and are twice as long, so one of them does.
        """
        count, found = len(self.panel), []
        # With shorter segments, each series would be prepared many times over.
        sizes = _power_of_two(np.maximum(stop - first, 3 * self.fewest))
        for size in np.unique(sizes).tolist():
            numbers, steps = np.flatnonzero(sizes == size), 2 * size + self.fewest
            keys = first[numbers] // size * count + np.array(pairs.take(numbers))
            copies, rows = np.unique(keys, return_inverse=True)
            (segment, series), rows = np.divmod(copies, count), rows.reshape(keys.shape)
            order = np.argsort(rows[1], kind="stable")
            numbers, rows = numbers[order], rows[:, order]
            # A batch ends with a whole segment.
            room = max(SAMPLES_IN_BATCH // (steps * self.channels), 1)
            cuts = np.append(np.unique(np.searchsorted(segment, segment[::room])), len(segment))
            for low, high in itertools.pairwise(cuts):
                own = slice(*np.searchsorted(rows[1], [low, high]))
                starts = segment[low:high] * size - self.fewest
                among = Pairs.of(*rows[:, own] - low)
                found.append(DenseBatch(series[low:high], starts, steps, among, numbers[own]))
        return found

    def prepared(self, batch: DenseBatch) -> tuple[Panel, Prepared]:
        panel = self.panel.cropped(*batch[:3])  # type: ignore[arg-type]
        nearness = self.meetings and self.meetings.cropped(*batch[:3])  # type: ignore[arg-type]
        return panel, prepare(panel, self.settings, nearness=nearness)

    def alike_in_length(self) -> Iterator[tuple[Array, int]]:
        """All the series, a few at a time, and the steps that hold each of those from its first."""
        first, stop = self.panel.spans
        sizes = _power_of_two(np.maximum(stop - first, 2 * self.fewest))
        for size in np.unique(sizes).tolist():
            rows, room = np.flatnonzero(sizes == size), SAMPLES_IN_BATCH // size // self.channels
            for some in np.array_split(rows, -(-len(rows) // max(room, 1))):
                yield some, size

    @functools.cached_property
    def facts(self) -> Facts:
        first, rows, parts = self.panel.spans[0], [], []
        alike = list(self.alike_in_length())
        for some, steps in counting("Preparing", "batches of series", alike, len(alike)):
            panel = self.panel.cropped(some, first[some], steps)
            rows.append(some)
            parts.append(Facts.of(prepare(panel, self.settings), panel))
        order = np.argsort(np.concatenate(rows))
        return Facts(*(np.concatenate(column)[order] for column in zip(*parts, strict=True)))


class LoadedCrowd(NamedTuple):
    crowd: Crowd
    backend: Backend

    def load(self, batch: DenseBatch) -> Loaded:
        return Loaded(self.crowd.prepared(batch)[1], self.backend)
