"""What `events` found, in tables, in words and in a folder."""

import json
import os
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from vlgpu.collective.events.motion import DEPARTURE, RISE, TURN
from vlgpu.collective.waves import Slope, speed_text
from vlgpu.errors import InputError, counted, number_text, printable
from vlgpu.notebook import SHOWN_ROWS, html_list, html_table
from vlgpu.options.docstrings import documented
from vlgpu.panel.durations import steps_text
from vlgpu.panel.panel import Panel
from vlgpu.storage.csv import read_typed, write_typed
from vlgpu.storage.files import save_json
from vlgpu.storage.folders import drafting, settle
from vlgpu.storage.ownership import EVENTS
from vlgpu.version import __version__

EVENTS_FORMAT = 1
FILES = {
    "events": "events.csv",
    "onsets": "event_onsets.csv",
    "individuals": "event_initiators.csv",
}
_DID = {TURN: "turned", DEPARTURE: "set off", RISE: "rose"}
# From so many events on, they are the observations. With fewer, the regions within each are.
_ENOUGH_EVENTS = 3
_MOST_NAMED = 3
Row = dict[str, Any]


def _pooled(rows: list[Row], name: str) -> Slope:
    """The mean of a slope over events. For one or two, the interval covers those of both."""
    ends = np.array([[row[name + end] for end in ("", "_low", "_high")] for row in rows], float)
    if not len(ends := ends[~np.isnan(ends[:, 0])]):
        return Slope()
    slopes, low, high = ends.T
    if len(slopes) < _ENOUGH_EVENTS:
        return Slope(slopes.mean(), low.min(), high.max())
    return Slope.around(slopes.mean(), slopes.std(ddof=1) / np.sqrt(len(slopes)), len(slopes) - 1)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Events:
    """The collective turns, departures or rises of a recording.

    Times are in steps from the start of the trial, and speeds in distance a step. With a clock,
    each has a twin that ends in `_seconds` or `_per_second`.

    Attributes
    ----------
    events : pyarrow.Table
        A row for each: its `kind`, `start` and `stop`; the `initiator`, its `margin` over the
        second, and `initiator_is_sure`; and the `speed` at which it spread, with its interval.
    onsets : pyarrow.Table
        A row for each event and individual that took part: its `onset`, its `rank`, its
        `distance` from the initiator, and its place.
    individuals : pyarrow.Table
        How many `events` each took part in, how many it `began`, how many it would `by_chance`,
        and the `p_value` and `q_value` of that.
    settings : dict
        The options that decided the result.
    notices : list of str
        What may change how it is read.
    panels : list of Panel
        The trials. Stored events have none.

    Examples
    --------
    >>> found = vlgpu.events(vlgpu.simulate.turning_flock(turns=2).panel, max_lag=30)
    >>> found.events["kind"].to_pylist()
    ['turn', 'turn']
    """

    events: pa.Table
    onsets: pa.Table
    individuals: pa.Table
    settings: dict[str, Any]
    notices: list[str]
    panels: list[Panel] = field(default_factory=list)

    def _of_kind(self, kind: str) -> list[Row]:
        return [row for row in self.events.to_pylist() if row["kind"] == kind]

    def _commonest_kind(self) -> list[Row]:
        kinds = Counter(self.events["kind"].to_pylist())
        return self._of_kind(kinds.most_common(1)[0][0]) if kinds else []

    def speed(self, kind: str | None = None) -> Slope:
        """(estimate, low, high) over all events of one kind: by default, the commonest."""
        rows = self._of_kind(kind) if kind else self._commonest_kind()
        return _pooled(rows, "slowness").inverse() if rows else Slope()

    def _how_it_spread(self, kind: str, rows: list[Row]) -> str:
        said, front_first, speed = [], _pooled(rows, "front_first"), self.speed(kind)
        if front_first.low > 0 or front_first.high < 0:
            where = "in front" if front_first.low > 0 else "at the back"
            said.append(f"those {where} {_DID[kind]} first")
        if np.isfinite(speed.high):
            what = f"the {kind}{'s' if len(rows) > 1 else ''}"
            units = self.settings["step_seconds"], self.settings["length_unit"]
            said.append(f"{what} spread from the first at {speed_text(speed, *units)}")
        text = ", and ".join(said)
        return f"{text[:1].upper()}{text[1:]}." if said else ""

    def _who_begins(self) -> list[str]:
        if len(self.events) == 1:
            [event] = self.events.to_pylist()
            margin = steps_text(event["margin"], self.settings["step_seconds"])
            began = f"{printable(event['initiator'])} began it, {margin} before the next."
            return [began] if event["initiator_is_sure"] else []
        alpha = self.settings["alpha"]
        return [
            f"{printable(row['individual'])} began {row['began']:,} of the"
            f" {counted(row['events'], 'event')} that it took part in, where chance gives"
            f" {number_text(row['by_chance'], 2)} (q = {number_text(row['q_value'], 2)})."
            for row in self.individuals.slice(0, _MOST_NAMED).to_pylist()
            if row["q_value"] <= alpha
        ]

    def findings(self) -> list[str]:
        """Only what its tests bear out: how the events spread, and who begins them."""
        kinds = Counter(self.events["kind"].to_pylist()).most_common()
        spread = (self._how_it_spread(kind, self._of_kind(kind)) for kind, _ in kinds)
        return [*filter(None, spread), *self._who_begins()]

    def summary(self) -> str:
        """How many events there are of each kind."""
        kinds = Counter(self.events["kind"].to_pylist()).most_common()
        if not kinds:
            return "No collective event was found."
        counts = " and ".join(counted(count, f"collective {kind}") for kind, count in kinds)
        return f"{counts} {'was' if len(self.events) == 1 else 'were'} found."

    def sentences(self) -> list[str]:
        """The findings, then the summary."""
        said = [*self.findings(), self.summary()]
        if len(self.events) and not self._who_begins():
            many = "Nobody begins them more often than chance would have it."
            said.append(many if len(self.events) > 1 else "The first ones cannot be told apart.")
        return said

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the tables as CSV, and events.json, for `load_events`."""
        description = {"format_version": EVENTS_FORMAT, "vlgpu_version": __version__}
        description |= {"settings": self.settings, "notices": self.notices}
        with drafting(folder, EVENTS, FILES.values()) as draft:
            description |= write_typed(draft.path, FILES, self)
            save_json(description, draft.path / EVENTS)

    def __repr__(self) -> str:
        return f"<Events: {' '.join(self.sentences())}>"

    def _repr_html_(self) -> str:
        shown = [
            "event",
            "kind",
            "start",
            "initiator",
            "margin",
            "speed",
            "speed_low",
            "speed_high",
        ]
        rows = self.events.select(shown).slice(0, SHOWN_ROWS).to_pylist()
        table = html_table(rows, " ".join(self.sentences()), len(self.events))
        return table + html_list(self.notices)


@documented
def load_events(folder: str | os.PathLike[str]) -> Events:
    """Open stored events.

    Parameters
    ----------
    folder : str or path
        What `events(out=...)`, `Events.save` or the command wrote.

    Returns
    -------
    Events
        With the tables, and without the series.

    Examples
    --------
    >>> found = vlgpu.events(vlgpu.simulate.departures(8).panel, max_lag=40, out="herd")
    >>> vlgpu.load_events("herd").onsets == found.onsets
    True
    """
    folder = Path(folder)
    try:
        settle(folder, EVENTS)
        description = json.loads((folder / EVENTS).read_text(encoding="utf-8"))
        if description["format_version"] > EVENTS_FORMAT:
            raise InputError(f"{folder} has a newer format than this vlgpu reads. Upgrade vlgpu.")
        tables = {
            name: read_typed(folder / file, name, description) for name, file in FILES.items()
        }
        return Events(**tables, settings=description["settings"], notices=description["notices"])
    except InputError:
        raise
    except OSError as error:
        raise InputError(
            f"Cannot read the events {folder}: {error}. Give the folder that holds {EVENTS}."
        ) from None
    except (ValueError, LookupError, TypeError):
        raise InputError(f"{folder} holds no events of vlgpu's, or it is damaged.") from None
