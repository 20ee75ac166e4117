"""Individuals who come and go, cut into small full tables that any backend takes.

A scene is a stretch of the clock. It holds the pairs whose shared steps lie within it, and a copy
of each of their series. Which scene a pair gets depends on its own steps alone. Scenes of one
length are stacked as the rows of a sheet, whose listed pairs never cross from one to another.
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


class Sheet(NamedTuple):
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

    def sheets(self, pairs: Pairs, first: Array, stop: Array) -> list[Sheet]:
        """Each pair gets a scene that holds its steps from `first` to `stop`, and a past for them.

        Scenes of one size start that many steps apart and are twice as long, so one of them does.
        """
        count, found = len(self.panel), []
        # With shorter scenes, each series would be prepared many times over.
        sizes = _power_of_two(np.maximum(stop - first, 3 * self.fewest))
        for size in np.unique(sizes).tolist():
            numbers, steps = np.flatnonzero(sizes == size), 2 * size + self.fewest
            keys = first[numbers] // size * count + np.array(pairs.take(numbers))
            copies, rows = np.unique(keys, return_inverse=True)
            (scene, series), rows = np.divmod(copies, count), rows.reshape(keys.shape)
            order = np.argsort(rows[1], kind="stable")
            numbers, rows = numbers[order], rows[:, order]
            # A sheet ends with a whole scene.
            room = max(SAMPLES_IN_BATCH // (steps * self.channels), 1)
            cuts = np.append(np.unique(np.searchsorted(scene, scene[::room])), len(scene))
            for low, high in itertools.pairwise(cuts):
                own = slice(*np.searchsorted(rows[1], [low, high]))
                starts, among = scene[low:high] * size - self.fewest, Pairs.of(*rows[:, own] - low)
                found.append(Sheet(series[low:high], starts, steps, among, numbers[own]))
        return found

    def prepared(self, sheet: Sheet) -> tuple[Panel, Prepared]:
        panel = self.panel.cropped(*sheet[:3])  # type: ignore[arg-type]
        nearness = self.meetings and self.meetings.cropped(*sheet[:3])  # type: ignore[arg-type]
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

    def load(self, sheet: Sheet) -> Loaded:
        return Loaded(self.crowd.prepared(sheet)[1], self.backend)
