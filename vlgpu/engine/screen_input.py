"""A recording as the tests take it: with its pauses cut short, as one table or as a crowd."""

import dataclasses
import math
from dataclasses import dataclass, field

import numpy as np

from vlgpu.backends.protocol import Array
from vlgpu.engine.tiles import Selection
from vlgpu.methods.crowd import Crowd
from vlgpu.methods.nearness import Meetings, meetings_of, require_meetings
from vlgpu.methods.prepared import Prepared, fewest_shared_steps, prepare
from vlgpu.methods.series.axes import without_flat_axes
from vlgpu.methods.settings import Settings
from vlgpu.methods.sizes import SAMPLES_IN_BATCH
from vlgpu.panel.panel import Panel
from vlgpu.panel.sparse import SparsePanel, comes_and_goes, without_pauses

_MOST_UNTESTED_ROWS = 100_000
# A source's errors are read one max_lag back, and each has a past of up to twice that.
_PAST_IN_LAGS = 4


def _needed_steps(panel: Panel, max_lag: int) -> range:
    """Those that count, any between them, and a past for the first."""
    first = 0
    if panel.timeline.given and not isinstance(panel, SparsePanel):
        # All lack the steps before the drivers' past is known, and complete series are quicker.
        first = int(np.argmax(~panel.missing.all(axis=0)))
    if panel.timeline.counted is None or not len(counted := np.flatnonzero(panel.timeline.counted)):
        return range(first, panel.steps)
    past = _PAST_IN_LAGS * max(max_lag, 10)
    return range(
        max(counted[0] - past, first), min(max(counted[-1] + 1, first + past), panel.steps)
    )


@dataclass
class ScreenInput:
    panel: Panel
    known_as: Panel  # the recording as it was given, whose fingerprint results carry
    meetings: Meetings | None = None
    kept: Array | None = None  # the steps that are left, if any were cut
    is_crowd: bool = False
    _made: list[Prepared | Crowd] = field(default_factory=list)

    @classmethod
    def of(cls, panel: Panel, settings: Settings, known_as: Panel | None = None) -> "ScreenInput":
        max_lag = max(settings.max_lag, settings.order or 0)
        needed = _needed_steps(panel, max_lag)
        tested, kept = panel, None
        if len(needed) < panel.steps:
            tested, kept = panel.between(needed.start, needed.stop), np.zeros(panel.steps, bool)
        tested, without = without_pauses(tested, max_lag)
        if kept is None:
            kept = without
        else:
            kept[needed.start : needed.stop] = True if without is None else without
        tested = tested if settings.compat else without_flat_axes(tested)
        if is_crowd := comes_and_goes(tested):
            tested = SparsePanel.of(tested)
        given = panel if known_as is None else known_as
        return cls(tested, given, meetings_of(tested, settings), kept, is_crowd)

    def samples_held(self, threads: int) -> int:
        """How many are prepared at once."""
        return SAMPLES_IN_BATCH * threads if self.is_crowd else math.prod(self.panel.shape)

    def as_a_table(self) -> "ScreenInput":
        return dataclasses.replace(self, is_crowd=False, _made=[])

    def require_meetings(self, settings: Settings) -> "ScreenInput":
        """It is an error if the settings ask who was near whom, and nobody was."""
        if self.meetings:
            fewest = fewest_shared_steps(self.panel.steps, settings.max_lag)
            require_meetings(self.meetings, settings, fewest)
        return self

    def prepared(self, settings: Settings, threads: int = 1) -> Prepared | Crowd:
        """The latest is kept, so a network's screen and its links prepare the series once."""
        if not self._made or self._made[0].settings != settings:
            self._made.clear()
            if self.is_crowd and isinstance(self.panel, SparsePanel):
                self._made.append(Crowd(self.panel, settings, self.meetings))
            else:
                nearness = self.meetings and self.meetings.full()
                self._made.append(prepare(self.panel, settings, threads, nearness))
        return self._made[0]

    def worth_rows(self, selection: Selection, settings: Settings) -> Selection:
        """Pairs that will not be tested keep their rows only while those are few."""
        if selection.size <= _MOST_UNTESTED_ROWS:
            return selection
        if meetings := self.meetings:
            met = selection.among(meetings.keys)
            if met.size <= _MOST_UNTESTED_ROWS:
                return met
            fewest = fewest_shared_steps(self.panel.steps, settings.max_lag)
            return selection.among(meetings.keys[meetings.counts >= fewest])
        if self.is_crowd and isinstance(crowd := self.prepared(settings), Crowd):
            return selection.among(crowd.met())
        return selection
