"""What a user should be told about the series and the settings before a run."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from vlgpu.backends.protocol import LARGEST_ALPHABET, Array
from vlgpu.errors import counted, listing
from vlgpu.methods.prepared import Prepared
from vlgpu.methods.series.states import often_tied
from vlgpu.methods.status import Status
from vlgpu.notes import Note
from vlgpu.panel.durations import duration_text
from vlgpu.panel.panel import Panel
from vlgpu.panel.stretches import spans_of

# A shifted copy has a correlation of 1, less the few steps at its ends.
_SHIFTED = 0.95


def named(panel: Panel, which: Array) -> str:
    return listing(panel.names[row] for row in np.flatnonzero(which).tolist())


def fit_exactly(rows: dict[str, Array]) -> Array:
    """As a shifted copy does. A warping path can piece any target together from a few values."""
    return np.asarray((rows.get("f_stat", 0) == np.inf) & (np.abs(rows["correlation"]) > _SHIFTED))


def merged_states(prepared: Prepared, panel: Panel) -> list[str]:
    """Where a series has few enough states for a symbol each, and some share one."""
    assert prepared.symbols is not None
    states = np.zeros(prepared.count, int)
    for row in np.flatnonzero(prepared.fault == Status.OK):
        seen = prepared.observed[row] > 0
        values = prepared.values[row, 0, seen]
        count = len(np.unique(values))
        merged = len(np.unique(prepared.symbols[row, seen])) < count <= LARGEST_ALPHABET
        states[row] = count if merged and often_tied(values) else 0
    if not states.any():
        return []
    return [
        f"Transfer entropy merges some states of {named(panel, states)}: there are up to "
        f"{states.max()}, and {prepared.settings.alphabet} symbols. To keep them apart, give cuts "
        f"between them, or bins {states.max()} if they are evenly spaced."
    ]


class Facts(NamedTuple):
    """What preparing found out, for each series."""

    fault: Array
    wild: Array
    held: Array
    gaps: Array  # whether it has any between its first step and its last
    bridged: Array
    period: Array

    @classmethod
    def of(cls, prepared: Prepared, panel: Panel, only_within_tracks: bool = True) -> "Facts":
        none, cleaned = np.zeros(prepared.count, int), prepared.cleaned
        missing, between = prepared.recorded == 0, panel.timeline.between_trials
        if only_within_tracks:
            first, stop = spans_of(~missing)
            missing &= (first[:, None] <= np.arange(prepared.steps)) & (
                np.arange(prepared.steps) < stop[:, None]
            )
        if between is not None:
            missing &= ~between
        return cls(
            prepared.fault,
            none if prepared.wild is None else prepared.wild,
            none if prepared.held is None else prepared.held,
            missing.any(axis=1),
            cleaned.bridged if cleaned else none,
            cleaned.period if cleaned else none * np.nan,
        )

    def _told(self, panel: Panel) -> Iterator[Note]:
        sound = self.fault == Status.OK
        for fault in np.unique(self.fault[~sound]):
            names = named(panel, self.fault == fault)
            yield Note(f"Not tested: {names} ({Status(fault).reason}).", "not-tested", changed=True)
        if self.wild.any():
            yield Note(
                f"{counted(int(self.wild.sum()), 'wild value')} in {named(panel, self.wild)}, far "
                "beyond all the others, counted only as much as the largest ordinary step. If that "
                "is a code for a missing value, name it with --missing.",
                "wild-values",
                changed=True,
            )
        if self.held.any():
            yield Note(
                f"{counted(int(self.held.sum()), 'value')} in {named(panel, self.held)} seem to be "
                "filled forward, and were left out as missing. They would make a series late.",
                "held-values",
                changed=True,
            )
        if (gaps := self.gaps & sound & (self.held == 0)).any():
            yield Note(
                f"Missing values (NaN) in {named(panel, gaps)}. Each pair is tested on the steps "
                "that it shares, which `steps` counts.",
                "gaps",
            )
        if (bridged := self.bridged * sound).any():
            yield Note(
                f"Gaps shorter than max_lag were bridged in {named(panel, bridged)}: "
                f"{bridged.sum():,} in all. A straight line stands in as the past of later steps, "
                "and is never tested.",
                "gaps-bridged",
                changed=True,
            )
        if (rhythmic := sound & ~np.isnan(self.period)).any():
            period = np.quantile(self.period[rhythmic], 0.5, method="lower")
            length = f" ({duration_text(period * panel.step)})" if panel.step else ""
            yield Note(
                f"A rhythm was removed from {named(panel, rhythmic)}, typically with a period of "
                f"{period:,.1f} steps{length}. Being early in a rhythm does not count as leading.",
                "rhythm-removed",
                changed=True,
            )

    def notices(self, panel: Panel) -> list[str]:
        return list(self._told(panel))
