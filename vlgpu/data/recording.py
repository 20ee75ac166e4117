"""Samples as a reader finds them, before they have one clock or have become a signal."""

import contextlib
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from vlgpu.data.advice import Reading
from vlgpu.data.options import ReadOptions
from vlgpu.data.recipe import REPAIRS
from vlgpu.errors import InputError, listing, printable
from vlgpu.notes import Note

Array: TypeAlias = NDArray[Any]
Kind = Literal["signal", "position", "lonlat", "angle"]
# "rows": there are no times. "calendar": seconds since 1970. "days": the same, from dates alone.
Unit = Literal["rows", "frames", "seconds", "calendar", "days"]
_RATE = re.compile(
    r"(video)?(fps|framerate|framespersecond|fs|srate|sampl(e|ing)(rate|frequency))(hz)?"
)


def is_rate(name: object) -> bool:
    return bool(_RATE.fullmatch(re.sub(r"[\W_]+", "", re.split(r"[/.]", str(name))[-1].lower())))


class Block(NamedTuple):
    """Series that were sampled at the same times."""

    names: list[str]
    times: Array  # NaN where a time could not be read
    values: Array  # (series, sample, channel)

    @classmethod
    def of(cls, names: list[str], values: Array, times: Array | None = None) -> "Block":
        values = np.asarray(values, np.float64)
        times = np.arange(values.shape[1]) if times is None else times
        return cls(
            names, np.asarray(times, np.float64), values[..., None] if values.ndim == 2 else values
        )


@dataclass
class Notes:
    notices: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    rates: dict[str, float] = field(default_factory=dict)  # that the input states, by their names

    def state(self, facts: Iterable[tuple[Any, Any]]) -> None:
        """Of the (name, value) that a file gives about itself, keep the frame rates."""
        for name, value in facts:
            if is_rate(name) and np.size(value) == 1:
                with contextlib.suppress(ValueError, TypeError):
                    if 0 < (rate := float(np.asarray(value, float).item())) < np.inf:
                        self.rates[f"{printable(name).strip()} {rate:g}"] = rate

    def extend(self, more: "Notes") -> None:
        self.rates |= more.rates
        self.notices += more.notices
        self.left_out += more.left_out

    def note(self, code: str, text: str, **fields: Any) -> None:
        self.notices.append(Note(text, code, **fields))

    def changed(self, code: str, text: str, **fields: Any) -> None:
        self.notices.append(Note(text, code, changed=True, **fields))

    def count(self, code: str, number: Any, what: str, **fields: Any) -> None:
        """Of things that were dropped or changed, if there are any."""
        if number:
            self.changed(code, f"{what}: {int(number):,}.", count=int(number), **fields)

    def ignore(self, what: str, names: list[str]) -> None:
        if names:
            self.left_out.append(f"{what}: {listing(names, 12)}")


@dataclass(frozen=True)
class Context:
    """What every reader is given. Each guess passes through it, to be recorded or replayed."""

    options: ReadOptions
    notes: Notes
    name: str  # for a file that holds one individual and does not name it
    one_of_many: bool = False
    from_file: bool = True
    # The part of a recipe that is for this file, or for the whole. With None, guesses are made.
    recipe: Mapping[str, Any] | None = None
    guesses: Mapping[str, Callable[..., Any]] = field(default_factory=dict)  # by their names
    choices: dict[str, Any] = field(default_factory=dict)  # those that were made, as JSON has them

    def for_part(self, name: str, recipe: Mapping[str, Any] | None, **changes: Any) -> "Context":
        return replace(self, name=name, recipe=recipe, choices={}, **changes)

    def quietly(self) -> "Context":
        """For work whose notes and choices are not wanted."""
        return replace(self, notes=Notes(), choices={})

    def decide(self, name: str, *evidence: Any, guess: Callable[..., Any] | None = None) -> Any:
        """What the recipe says, or else what is guessed from the evidence. None is not recorded."""
        if self.recipe is not None:
            choice = self.recipe.get(name)
        else:
            choice = guess(*evidence) if guess else self.guesses[name](*evidence, self)
        if choice is not None:
            self.choices[name] = choice
        return choice

    def require(self, name: str, *evidence: Any, guess: Callable[..., Any] | None = None) -> Any:
        if (choice := self.decide(name, *evidence, guess=guess)) is None:
            raise InputError(f"the recipe has no {name} for it. Save a new one from this file.")
        return choice

    def repair(
        self, name: str, *evidence: Any, guess: Callable[..., Any] | None = None, of: str = ""
    ) -> Any:
        """How to make this repair, or None. `of` tells apart several of one kind in a file."""
        options, key = self.options, f"{name} of {of}" if of else name
        if options.switches_off(name):
            return None
        if self.recipe is not None and (key in self.recipe or not options.switches_on(name)):
            choice = self.recipe.get(key)
        else:
            choice = guess(*evidence) if guess else self.guesses[name](*evidence, self)
            if choice and options.holds_back(name):
                text = f"The columns were stated, so this was not done: {REPAIRS[name]}"
                self.notes.note("held-back", f"{text} (--repair {name}).", repair=name)
                return None
        if choice:
            self.choices[key] = choice
        return choice or None


@dataclass
class Recording:
    blocks: list[Block]
    layout: str
    kind: Kind = "signal"
    unit: Unit = "rows"
    clock: str = "row order"
    fps: float | None = None
    format: str = ""
    zone: str = ""
    used: list[str] = field(default_factory=list)  # the names of a table's columns that were read
    unused: list[str] = field(default_factory=list)  # and of its other columns of numbers
    other_axes: list[Reading] = field(default_factory=list)  # if an array's order was guessed
    column_of: dict[str, int] = field(default_factory=dict)  # of series with no name, from 1
    # The columns that `given` and `during` name: their rows' times, and their values.
    covariates: list[Block] = field(default_factory=list)

    @property
    def holds_tracks(self) -> bool:
        return self.kind in ("position", "lonlat") and self.blocks[0].values.shape[2] > 1

    def called(self, name: str) -> str:
        """For a note: a series with no name of its own is given with its column."""
        return f"{name} (column {self.column_of[name]})" if name in self.column_of else name

    @classmethod
    def of_frames(cls, layout: str, blocks: list[Block], fps: float = 0) -> "Recording":
        """A tracker's positions by frame."""
        return cls(
            blocks, layout, "position", "frames", "frames", fps if 0 < fps < np.inf else None
        )
