"""A table with the role of each column settled, for the formats that are tables."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from vlgpu.data.advice import Reading, Refusal
from vlgpu.data.apply.clocks import Times
from vlgpu.data.apply.identity import Identity, without_labels
from vlgpu.data.containers.table import Table
from vlgpu.data.infer.columns import repeats, unnamed
from vlgpu.data.infer.columns.coordinates import stated_positions
from vlgpu.data.infer.columns.identity import find_identity
from vlgpu.data.infer.columns.own_clocks import clocks_side_by_side
from vlgpu.data.infer.columns.times import Clock, find_clock
from vlgpu.data.names import clock_name, id_rank
from vlgpu.data.recording import Context, Kind
from vlgpu.errors import InputError, listing, printable

_DELIMITERS = ("semicolon", ";"), ("tab", "tab"), ("space", "space"), ("colon", ":")


class Track(NamedTuple):
    """The columns of one series. With several points, it is their mean."""

    points: list[list[int]]  # (point, axis)
    parts: Sequence[str] = ()  # the points' names, if they are parts of a body
    confidence: Sequence[int] = ()  # a column for each point
    size: Sequence[int] = ()  # of a box whose corner the point is


class Layout(NamedTuple):
    series: list[tuple[str, Track]]  # one with no name is each row's individual, or the file's
    kind: Kind
    description: str


@dataclass
class Survey:
    table: Table
    identity: Identity | None
    clock: Clock
    free: list[int]  # neither clock nor id
    numeric: list[int]  # those of them that were chosen and hold numbers
    parts: Identity | None  # in a table with a row for each body part
    own_times: dict[int, Times] = field(default_factory=dict)  # by column, where they differ
    positions: dict[str, list[int]] = field(default_factory=dict)  # as --position states them

    def names(self, indices: list[int]) -> list[str]:
        return [self.table.names[index] for index in indices]


def _measurements(table: Table, free: list[int], context: Context) -> list[int]:
    """The chosen columns that hold numbers."""
    options = context.options
    if options.columns is not None:
        # Naming the clock or the id among the columns does no harm.
        free = sorted(set(options.chosen(table.names)) & set(free))
    # An empty column with no name is a stray delimiter; with one, it is a series that has no data.
    empty = [index for index in free if table.kind(index) == "missing" and table.names[index]]
    numeric = [index for index in free if table.kind(index) == "number"]
    if not numeric and (switches := [i for i in free if table.take_as_switch(i)]):
        return switches
    if not numeric:
        why = f"{listing(table.names[index] for index in empty)} is empty, and " if empty else ""
        raise Refusal(
            f"{why}it has no column of numbers besides its clock.",
            *(
                Reading(f"cells between {name}s", delimiter=mark)
                for name, mark in _DELIMITERS
                if table.preamble
            ),
        )
    return sorted(numeric + empty)


def _require_filled(table: Table, found: Identity | None, clock: Clock, context: Context) -> None:
    """An empty clock or id would otherwise pass for an absent one."""
    for index, name in enumerate(table.names[:200]):
        if table.kind(index) != "missing":
            continue
        timing = clock_name(name)
        if timing and timing.exact and clock.times is None and context.options.time_column is None:
            raise Refusal(
                f"column {printable(name)!r} is empty, and holds no times.",
                Reading("the rows in their order", time_column="none"),
            )
        shared_times = clock.times is not None and len(np.unique(clock.times)) < 0.8 * table.rows
        if id_rank(name) is not None and found is None and shared_times:
            raise InputError(f"column {printable(name)!r} is empty, and names no individual.")


def survey(table: Table, context: Context) -> Survey:
    # Those that --position names are no clock and no id, whatever they look like.
    positions = stated_positions(table, context.options)
    coordinates = {index for each in positions.values() for index in each}
    if len(positions) > 1 and context.options.id_column is None:
        identity = None
    else:
        identity = find_identity(table.without(coordinates), context)
    filtered = [table.find(name, "--where") for name, _ in context.options.conditions]
    taken = {*filtered, *coordinates, *(identity.columns if identity else ())}
    free = [index for index in range(len(table.names)) if index not in taken]
    own_times: dict[int, Times] = {}
    if identity:
        clock = find_clock(table, free, identity.codes, identity.clock, context)
    else:
        clock, own_times = clocks_side_by_side(table, free, context)
    _require_filled(table, identity, clock, context)
    taken = {*clock.used, *clock.spare}
    free, parts = [index for index in free if index not in taken], None
    if identity and context.options.allows("placeholder-ids"):
        nobody = repeats.placeholders(table, identity, clock.times, context)
        identity = without_labels(identity, nobody)
    if clock.times is not None and not own_times:
        codes = identity.codes if identity else np.zeros(table.rows, int)
        if parts := repeats.splitting_column(table, free, clock.times, codes):
            if not repeats.holds_body_parts(table, parts):
                raise repeats.refusal(table, identity, parts)
            free.remove(parts.columns[0])
    if identity and clock.times is not None and context.options.id_column is None:
        repeats.require_one_occasion(table, free, identity, clock.times)
    if not table.named:
        for number, index in enumerate(free):
            table.names[index] = str(number) if table.kind(index) == "number" else ""
    numeric = sorted(coordinates) or _measurements(table, free, context)
    if not (table.named or identity or positions):
        unnamed.name_bars(table, numeric, context)
    return Survey(table, identity, clock, free, numeric, parts, own_times, positions)
