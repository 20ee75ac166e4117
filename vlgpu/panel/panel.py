"""Series on one clock."""

import dataclasses
import numbers
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from vlgpu.errors import InputError, listing
from vlgpu.notebook import SHOWN_ROWS, html_list, html_table
from vlgpu.panel.durations import is_duration, step_text, steps_from_start
from vlgpu.panel.labels import as_rows
from vlgpu.panel.places import Places
from vlgpu.panel.stretches import Stretches, in_any_channel, spans_of
from vlgpu.panel.timeline import Timeline

if TYPE_CHECKING:
    from vlgpu.data.recipe import Recipe

# Seconds that start later than three years after their zero count from 1970.
SINCE_1970 = 1e8
# With fewer, no test could run.
FEWEST_STEPS = 10


@dataclass(frozen=True, kw_only=True)
class Provenance:
    """How the input was understood."""

    origin: str = "array"
    layout: str = "series"
    format: str = "array"  # as `format=` names it
    signal: str = "raw"
    clock: str = "row order"
    notices: tuple[str, ...] = ()  # what was changed or guessed, and may matter
    left_out: tuple[str, ...] = ()
    name: str = ""  # of the files, without their folders
    length_unit: str = ""  # of the positions, if it is known
    recipe: "Recipe | None" = None

    @property
    def title(self) -> str:
        """What a page that may be passed on calls the input. It names no folder."""
        return self.name or re.sub(r"\S*[/\\]", "", self.origin)


@dataclass(frozen=True, eq=False, repr=False)
class Panel:
    """Series on one clock. `read` makes one from a file or a table.

    Parameters
    ----------
    values : array
        Series × time (× channels), with NaN at a gap. It is kept as float64, with all three axes.
    names : sequence of str, optional
        One for each series. By default, their numbers from 0.
    step : float, optional
        Seconds between steps, if known.
    start : float, default 0
        The clock at the first step, in seconds if `step` is known.
    provenance : Provenance, optional
        How the input was understood, and what was left out.
    offsets : tuple of float, optional
        For each series, how long before a step's time it was sampled on average, in steps.
    positions : array, optional
        Series × time × axes: where each individual was just before each step.
    timeline : Timeline, optional
        Set by `read`: the steps' dates, and what `during` and `given` chose.
    places : Places, optional
        Set by `read`: where each series was recorded, from the option `places`.

    Examples
    --------
    >>> panel = vlgpu.Panel([[1, 2, 4], [3, 1, 2]], ["ann", "bo"], step=0.5)
    >>> panel["bo"], panel.times
    (array([3., 1., 2.]), array([0. , 0.5, 1. ]))
    """

    values: NDArray[np.float64]
    names: tuple[str, ...] = ()
    _: dataclasses.KW_ONLY
    step: float | None = None
    start: float = 0.0
    provenance: Provenance = dataclasses.field(default_factory=Provenance)
    offsets: tuple[float, ...] = ()
    positions: NDArray[np.float64] | None = None
    timeline: Timeline = dataclasses.field(default_factory=Timeline)
    places: Places | None = None

    def __post_init__(self) -> None:
        values = as_floats(as_rows(self.values), "A Panel's values")
        values = values[:, :, None] if values.ndim == 2 else values
        if values.ndim != 3 or not values.shape[2]:
            raise InputError(f"A Panel is series × time × channels, not of shape {values.shape}.")
        names = tuple(map(str, self.names if len(self.names) else range(len(values))))
        if len(names) != len(values):
            raise InputError(f"There are {len(names)} names for {len(values)} series.")
        if repeated := [name for name, count in Counter(names).items() if count > 1]:
            raise InputError(f"More than one series is named {listing(repeated)}. Rename them.")
        if self.step is not None and not 0 < self.step < np.inf:
            raise InputError(f"A Panel's step is a positive number of seconds, not {self.step}.")
        if len(self.offsets) not in (0, len(values)):
            raise InputError(f"There are {len(self.offsets)} offsets for {len(values)} series.")
        if self.positions is not None:
            positions = np.atleast_3d(as_floats(self.positions, "A Panel's positions"))
            if positions.ndim != 3 or positions.shape[:2] != values.shape[:2]:
                raise InputError(
                    f"A Panel's positions are series × time × axes, as its values {values.shape} "
                    f"are, and not of shape {positions.shape}."
                )
            object.__setattr__(self, "positions", positions)
        object.__setattr__(self, "values", values)
        object.__setattr__(self, "names", names)

    @property
    def shape(self) -> tuple[int, ...]:
        """That of `values`."""
        return self.values.shape

    @property
    def recipe(self) -> "Recipe | None":
        """How it was read. None if it was not."""
        return self.provenance.recipe

    @property
    def steps(self) -> int:
        return self.shape[1]

    @property
    def channels(self) -> int:
        return self.shape[2]

    @property
    def has_positions(self) -> bool:
        return self.positions is not None

    @property
    def spans(self) -> tuple[NDArray[Any], NDArray[Any]]:
        """Each series' first step with a value or a position, and the one after its last."""
        present = in_any_channel(~np.isnan(self.values))
        if self.positions is not None:
            present |= in_any_channel(~np.isnan(self.positions))
        return spans_of(present)

    @property
    def seen_steps(self) -> NDArray[Any]:
        """How many steps each series has."""
        return np.asarray(np.sum(~self.missing, axis=1))

    def stretches(self) -> tuple[Stretches, Stretches | None]:
        """The values and any positions, without the empty steps around each series."""
        spans = self.spans
        places = None if self.positions is None else Stretches.of(self.positions, *spans)
        return Stretches.of(self.values, *spans), places

    @property
    def times(self) -> NDArray[np.float64]:
        return self.start + np.arange(self.steps) * (self.step or 1.0)

    @property
    def moments(self) -> NDArray[np.float64]:
        """Each step's time on the file's clock. Unlike `times`, it skips weekends as that does."""
        own = self.timeline.moments
        return own if own is not None and len(own) == self.steps else self.times

    @property
    def dated(self) -> bool:
        return self.timeline.dated or bool(self.step and self.start > SINCE_1970)

    @property
    def dates(self) -> NDArray[np.datetime64] | None:
        """Of each step, in the file's time zone. None if its clock has no dates."""
        if not self.dated:
            return None
        return np.rint(self.timeline.local(self.moments) * 1e6).astype("datetime64[us]")

    def step_at(self, when: Any, option: str = "between") -> int:
        """The first step that is not before a date, or a duration from the start."""
        if isinstance(when, numbers.Integral) and not isinstance(when, np.timedelta64):
            return int(when)
        if is_duration(when):
            return steps_from_start(option, when, self.step)
        seconds = self.timeline.seconds_at(when, option)
        if not self.dated:
            raise InputError(
                f"{option} has the date {when}, but the clock of {self.provenance.origin} has no"
                " dates. Give steps, or durations from the start."
            )
        return int(np.searchsorted(self.moments, seconds - 1e-6))

    @property
    def missing(self) -> NDArray[np.bool_]:
        """(series, time)."""
        return np.asarray(np.isnan(self.values).any(axis=2))

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, name: str | int) -> NDArray[np.float64]:
        """One series: (time,), or (time, channel) if it has several."""
        series = self.values[self.rows([name])[0]]
        return series[:, 0] if self.channels == 1 else series

    def rows(self, names: Any) -> list[int]:
        """The row of each name. An integer that is no name counts from 0."""
        index = {name: row for row, name in enumerate(self.names)}
        rows = []
        for name in [names] if isinstance(names, str | int | np.integer) else names:
            if str(name) in index:
                rows.append(index[str(name)])
            elif isinstance(name, int | np.integer) and 0 <= name < len(self):
                rows.append(int(name))
            else:
                raise InputError(
                    f"There is no series named {str(name)!r}. The series are:"
                    f" {listing(self.names, 12)}."
                )
        return rows

    def select(self, names: Sequence[str | int]) -> "Panel":
        """Only these series, in this order."""
        rows = self.rows(names)
        chosen = tuple(self.names[row] for row in rows)
        offsets = self.offsets and tuple(self.offsets[row] for row in rows)
        positions = None if self.positions is None else self.positions[rows]
        return dataclasses.replace(
            self,
            values=self.values[rows],
            names=chosen,
            offsets=offsets,
            positions=positions,
            places=self.places and self.places.take(rows),
        )

    def head_start(self, source: NDArray[Any], target: NDArray[Any]) -> NDArray[np.float64]:
        """How many steps of a lag between these rows come only from when each was sampled."""
        offsets = np.array(self.offsets or [0.0] * len(self))
        return np.asarray(offsets[target] - offsets[source])

    def in_seconds(
        self, lag: NDArray[Any], source: NDArray[Any], target: NDArray[Any]
    ) -> NDArray[np.float64]:
        """Lags between these rows, less the offset between their clocks."""
        return np.asarray(np.round((lag - self.head_start(source, target)) * (self.step or 1), 9))

    def _steps_between(self, start: Any, stop: Any) -> range:
        ends = (None if end is None else self.step_at(end) for end in (start, stop))
        return range(self.steps)[slice(*ends)]

    def between(self, start: Any, stop: Any) -> "Panel":
        """From `start` up to `stop`, which is left out: steps, durations ("90s") or dates."""
        steps = self._steps_between(start, stop)
        kept = slice(steps.start, steps.stop)
        return dataclasses.replace(
            self,
            values=self.values[:, kept],
            start=self.start + steps.start * (self.step or 1.0),
            positions=None if self.positions is None else self.positions[:, kept],
            timeline=self.timeline.at(kept),
        )

    def summary(self) -> str:
        """Its size, its step, its signal and its gaps, in one line."""
        clock = f" of {step_text(self.step)}" if self.step else ""
        channels = f" in {self.channels} channels" if self.channels > 1 else ""
        missing = 1 - self.seen_steps.mean() / self.steps if len(self) and self.steps else 0
        return (
            f"{len(self):,} series × {self.steps:,} steps{clock}, {self.provenance.signal}"
            f"{channels}, {missing:.1%} missing"
        )

    def __repr__(self) -> str:
        return f"<Panel: {self.summary()}>"

    def _repr_html_(self) -> str:
        found = self.provenance
        rows = [
            {"individual": name, "steps": seen, "missing": f"{1 - seen / max(self.steps, 1):.1%}"}
            for name, seen in zip(self.names, self.seen_steps[:SHOWN_ROWS].tolist(), strict=False)
        ]
        read = f"{self.summary()}. From {found.title} ({found.layout}); clock: {found.clock}."
        remarks = [*(f"Left out {what}." for what in found.left_out), *found.notices]
        return html_table(rows, read, len(self)) + html_list(remarks)


def a_step_later(positions: NDArray[np.float64]) -> NDArray[np.float64]:
    """(series, time, axis): for each step, the place at the step before."""
    return np.concatenate([np.full_like(positions[:, :1], np.nan), positions[:, :-1]], axis=1)


def as_floats(values: Any, what: str) -> NDArray[np.float64]:
    """A float64 array, with masked entries as NaN."""
    try:
        array = np.asanyarray(values)
        if array.dtype.kind in "cmMV":
            raise TypeError(f"its type is {array.dtype}")
        return np.asarray(np.ma.filled(array.astype(np.float64, copy=False), np.nan))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{what} must be real numbers, in series of equal length, with no text ({error})."
        ) from None
