"""Which column, if any, says whose row it is: by its name, or by how the table is built."""

import numpy as np

from vlgpu.data import names
from vlgpu.data.advice import Reading, Refusal
from vlgpu.data.apply.identity import Identity, identity_of
from vlgpu.data.containers.table import Table
from vlgpu.data.infer.columns import alternative_ids
from vlgpu.data.infer.columns.alternative_ids import may_label
from vlgpu.data.infer.columns.calendar import calendar_columns
from vlgpu.data.infer.columns.readings import read_times
from vlgpu.data.recording import Array, Context
from vlgpu.data.shapes import (
    SMOOTHER,
    counts_evenly,
    is_whole,
    labels_rows,
    roughness,
    roughness_within,
    runs_one_way,
)
from vlgpu.data.spelling import same_name
from vlgpu.data.vectors import distinct
from vlgpu.errors import printable

# An id or a clock without a telling name stands among the first columns, or last.
_LEADING = 4
_MOST_TRIED = 8
# Trackers write a few dozen columns. A wider table is searched only that far.
_MOST_MEASURED = 40


def _order(table: Table, index: int) -> Array:
    """Numbers that rise with the column's times, or with its rows where those are text."""
    if table.kind(index) == "number":
        return table.numbers(index, strict=False)
    return table.groups(index)[1].astype(float)


def _fills_a_grid(codes: Array, times: Array) -> bool:
    """Several rows at each time, one for each id, and an id that is there stays for a while."""
    rows = np.isfinite(times) & (codes >= 0)
    moments, ticks = np.unique(times[rows], return_inverse=True)
    if not 1 < len(moments) <= 0.8 * rows.sum():
        return False
    cells = np.unique(codes[rows] * (len(moments) + 1) + ticks)
    return bool(len(cells) > 0.95 * rows.sum() and np.mean(np.diff(cells) == 1) >= 0.7)


def _interleaves(codes: Array, times: Array, values: Array | None) -> bool:
    """Individuals with times of their own, over the same period."""
    order = np.argsort(times, kind="stable")
    if np.mean(np.diff(codes[order]) != 0) < alternative_ids.TAKING_TURNS:
        return False
    in_blocks = np.count_nonzero(np.diff(codes)) == len(np.unique(codes)) - 1
    return in_blocks or (
        values is not None
        and roughness_within(values, codes, times) < SMOOTHER * roughness(values[order])
    )


def _measurement(table: Table, taken: tuple[int, ...]) -> Array | None:
    """A column to judge smoothness by: a coordinate, or the first with fractions."""
    numeric = [
        index
        for index, name in enumerate(table.names[:_MOST_MEASURED])
        if index not in taken
        and table.kind(index) == "number"
        and not names.clock_name(name)
        and not (table.named and names.is_index_name(name) and not names.coordinate(name))
    ]
    ranked = sorted(
        numeric, key=lambda i: (not names.coordinate(table.names[i]), may_label(table, i))
    )
    return table.numbers(ranked[0], strict=False) if ranked else None


def _is_named_clock(table: Table, index: int) -> bool:
    name = names.clock_name(table.names[index])
    if table.kind(index) != "number" or not name:
        return table.kind(index) == "time"
    if name.exact:
        return True
    # A word of time proves nothing: tBody is an angle. A clock runs on, or ticks evenly.
    values = table.numbers(index, strict=False)
    return runs_one_way(values) or counts_evenly(np.unique(values))


def _clocks(table: Table, context: Context) -> tuple[list[int], bool]:
    """The columns that may be time, and whether their names or their cells say so."""
    given = context.options.time_column
    if given is not None:
        none = same_name("none", str(given))
        return [] if none else table.find_all(given, "--time-column"), True
    named = [index for index in range(len(table.names)) if _is_named_clock(table, index)]
    leading = [i for i in range(min(len(table.names) - 1, _LEADING)) if table.kind(i) == "number"]
    return named[:3] or leading, bool(named)


def _suspects(table: Table) -> list[int]:
    """Columns that could hold ids, the likeliest first."""
    width, calendar = len(table.names), calendar_columns(table)
    ranked = []
    for index, name in enumerate(table.names):
        rank = names.id_rank(name)
        other_role = (
            names.clock_name(name) or names.labels_something_else(name) or names.is_score(name)
        )
        if rank is None and (other_role or (len(calendar) > 1 and index in calendar.values())):
            continue
        placed = index < _LEADING or index == width - 1 or table.kind(index) == "text"
        if (rank is not None or placed) and may_label(table, index):
            ranked.append((1000 if rank is None else rank, index))
    return [index for _, index in sorted(ranked)][:_MOST_TRIED]


def _is_the_id(table: Table, found: Identity, clock: int, times: Array) -> bool:
    """Two columns that fill a grid do so either way round."""
    if table.kind(found.columns[0]) == "text" or not is_whole(times):
        return True
    own = _order(table, found.columns[0])
    if (values := _measurement(table, (found.columns[0], clock))) is not None:
        as_id, as_time = (
            roughness_within(values, found.codes, times),
            roughness_within(values, times, own),
        )
        if min(as_id, as_time) < SMOOTHER * max(as_id, as_time):
            return as_id < as_time
    return len(found.labels) <= len(distinct(times))


def _by_structure(table: Table, found: Identity, context: Context) -> Identity | None:
    (index,), (clocks, sure) = found.columns, _clocks(table, context)
    for clock in (each for each in clocks if each != index):
        times = _order(table, clock)
        if _fills_a_grid(found.codes, times) and (sure or _is_the_id(table, found, clock, times)):
            return found._replace(clock=clock)
    if sure and clocks:
        times = read_times(table, clocks[0], context).values
        if _interleaves(found.codes, times, _measurement(table, (index,))):
            return found
    return None


def _with_clock(table: Table, found: Identity, context: Context) -> Identity:
    """Where no name tells the clock. Row order would shift a track at each lost detection."""
    if found.clock is not None or len(found.columns) > 1 or _clocks(table, context)[1]:
        return found
    if shown := _by_structure(table, found, context):
        return shown
    for index in range(_LEADING - 1, min(len(table.names), _MOST_MEASURED)):
        if index in found.columns or table.kind(index) != "number":
            continue
        if _fills_a_grid(found.codes, _order(table, index)):
            return found._replace(clock=index)
    return found


def _repeats(found: Identity) -> bool:
    return 2 * len(found.labels) <= len(found.codes)


def _note_guess(table: Table, index: int, context: Context) -> None:
    context.notes.note(
        "id-assumed",
        f"Column {printable(table.label(index))} is taken to name the individuals (--id-column,"
        " --layout).",
    )


def _by_values(table: Table, found: Identity | None, context: Context) -> Identity | None:
    """`found`, unless the values show that another column is the one to follow."""
    sample = alternative_ids.first_rows(table)
    taken = tuple(found.columns) if found else ()
    clocks, sure = _clocks(table, context)
    if found and found.clock is not None:
        clocks, sure = [found.clock], True
    if not (sure and clocks and clocks[0] < len(sample.names)):
        return found
    values = _measurement(sample, (*taken, clocks[0]))
    others = (i for i in range(len(sample.names)) if i not in (*taken, clocks[0]))
    if values is None or not any(may_label(sample, index) for index in others):
        return found
    times = _order(sample, clocks[0])
    if found is None:
        if (index := alternative_ids.taking_turns(sample, times, values)) is None:
            return None
        _note_guess(table, index, context)
        return identity_of(table, [index])
    if not any(map(names.coordinate, sample.names)):
        return found
    index = alternative_ids.smoother_id(sample, found.codes[: sample.rows], times, values)
    if index is None:
        return found
    context.notes.note(
        "id-assumed",
        f"Column {printable(table.label(index))} is taken to name the individuals, since the tracks"
        f" of {printable(table.label(taken[0]))} jump between them (--id-column).",
    )
    return identity_of(table, [index], found.clock)


def _recognised(table: Table, context: Context) -> Identity | None:
    suspects = (identity_of(table, [index]) for index in _suspects(table))
    unsure = []
    for found in filter(_repeats, suspects):
        name = table.names[found.columns[0]]
        rank = names.id_rank(name)
        by_name = rank is not None and (
            rank < len(names.ID_NAMES) or table.kind(found.columns[0]) == "text"
        )
        if by_name and (context.one_of_many or len(found.labels) > 1):
            return found
        if len(found.labels) < 2:
            continue
        if shown := _by_structure(table, found, context):
            if rank is None:
                _note_guess(table, found.columns[0], context)
            return shown
        if labels_rows(found.codes):
            # Tracks that follow one another fill no grid, so a name such as fish_id must do.
            if rank is not None and "id" in names.words(name):
                return found
            unsure.append(found)
    if unsure and _may_hold_tracks_without_a_clock(table, context):
        label = table.label(unsure[0].columns[0])
        raise Refusal(
            f"column {printable(label)} repeats a few values, as ids do, and there is no clock to"
            " show what they label.",
            Reading("an individual for each value", id_column=label),
            Reading("a series in each column", layout="wide"),
        )
    return None


def _may_hold_tracks_without_a_clock(table: Table, context: Context) -> bool:
    clocks, sure = _clocks(table, context)
    if sure or len(calendar_columns(table)) > 1:
        return False
    if table.named:
        places = set(filter(None, map(names.coordinate, table.names)))
        return len(places) > 1 and len({place.owner for place in places}) == 1
    return not any(counts_evenly(table.numbers(index, strict=False)) for index in clocks)


def find_identity(table: Table, context: Context) -> Identity | None:
    options = context.options
    found: Identity | None = None
    if options.id_column is not None:
        found = identity_of(table, table.find_all(options.id_column, "--id-column"))
        if not found.labels:
            raise Refusal(f"column {options.id_column!r} is empty, and names no individual.")
        found = _with_clock(table, found, context)
    elif options.layout not in ("wide", "tracks"):
        found = _recognised(table, context)
        found = _by_values(table, found and _with_clock(table, found, context), context)
        if found is None and options.layout == "long":
            columns = map(table.label, _suspects(table))
            readings = (Reading(f"column {column}", id_column=column) for column in columns)
            raise Refusal("no column names the individuals.", *readings)
    return found
