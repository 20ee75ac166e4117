"""How a table holds its individuals: a column each (wide), a few columns each, or rows (long)."""

import itertools
import re

import numpy as np
import pyarrow.compute as pc

from vlgpu.data.recording import Array, Block, Context, Kind, Recording
from vlgpu.data.tables import pose_tables, roles
from vlgpu.data.tables.table import Table, split_unit, trimmed
from vlgpu.data.tables.times import Clock, find_clock, named_column
from vlgpu.errors import InputError, listing

_FRAME_RATE = re.compile(r"(?:frame ?rate|fps)\W{1,5}(\d+(?:\.\d+)?)", re.IGNORECASE)


def _repeats(table: Table, index: int) -> bool:
    return 2 * pc.count_distinct(table.columns[index]).as_py() <= table.rows


def _id_by_shape(table: Table) -> tuple[int, int] | None:
    """Two leading columns that both repeat and together fill a grid: the id's and the time's."""
    leading = [index for index in range(min(len(table.names) - 1, 3)) if _repeats(table, index)]
    for first, second in itertools.pairwise(leading):
        (a, a_codes), (b, b_codes) = table.groups(first), table.groups(second)
        distinct = len(np.unique(a_codes * (len(b) + 1) + b_codes))
        if (
            min(len(a), len(b)) > 1
            and distinct > 0.95 * table.rows
            and len(a) * len(b) < 3 * table.rows
        ):
            kinds = table.kind(first), table.kind(second)
            first_is_id = (
                kinds[0] == "text"
                or kinds[1] == "time"
                or (set(kinds) == {"number"} and len(a) <= len(b))
            )
            return (first, second) if first_is_id else (second, first)
    return None


def _id_column(table: Table, context: Context) -> int | None:
    options = context.options
    if options.id_column is not None:
        return named_column(table, options.id_column, "--id-column")
    if options.layout in ("wide", "tracks"):
        return None
    names = [split_unit(name)[0] for name in table.names]
    for name in filter(names.__contains__, roles.ID_NAMES):
        index = names.index(name)
        if _repeats(table, index) and (context.one_of_many or len(table.groups(index)[0]) > 1):
            return index
    if len(names) < 40 and (found := _id_by_shape(table)):
        if roles.time_name(table.names[found[1]])[0] not in roles.TIME_NAMES + roles.FRAME_NAMES:
            table.names[found[1]] = "time"
        context.notes.notices.append(
            f"Column {found[0] + 1} is taken to name the individuals (--id-column, --layout)."
        )
        return found[0]
    if options.layout == "long":
        raise InputError("no column names the individuals. Give --id-column.")
    return None


def _measurements(table: Table, free: list[int], context: Context) -> list[int]:
    """The chosen columns that hold numbers."""
    chosen = [
        free[place] for place in context.options.chosen([table.names[index] for index in free])
    ]
    kinds = {index: table.kind(index) for index in chosen}
    if text := [table.names[index] for index in chosen if kinds[index] in ("text", "time")]:
        context.notes.left_out.append(f"columns of text: {listing(text, 8)}")
    # An empty column with no name is a stray delimiter; with one, it is a series that has no data.
    numeric = [
        i for i in chosen if kinds[i] == "number" or (kinds[i] == "missing" and table.names[i])
    ]
    if not numeric:
        raise InputError(
            "it has no column of numbers besides its clock. Check --delimiter and --columns."
        )
    return numeric


def _channels(table: Table, numeric: list[int], context: Context) -> tuple[list[int], Kind]:
    """The columns of one individual."""
    names = [table.names[index] for index in numeric]
    axes = {
        axis: index for index in reversed(numeric) if (axis := roles.axis_of(table.names[index]))
    }
    if "petrack" in table.preamble.lower():
        axes.pop("z", None)  # The height of the person.
    filled = [index for index in numeric if table.kind(index) == "number"]
    if position := roles.position_axes(axes):
        return [axes[axis] for axis in position if axis != "z" or axes[axis] in filled], (
            "lonlat" if "lon" in position else "position"
        )
    if len(filled) == 1:
        return filled, (
            "angle" if split_unit(table.names[filled[0]])[0] in roles.ANGLE_NAMES else "signal"
        )
    if not 0 < len(filled) <= 3 and context.options.columns is None:
        raise InputError(
            f"it is not clear which of {listing(names, 12)} to test. Choose with --columns."
        )
    if not table.named:
        context.notes.notices.append(
            "The unnamed value columns are taken to be positions; --signal raw tests them as they"
            " are."
        )
        return filled, "position"
    if context.options.columns is None:
        context.notes.notices.append(
            f"{listing(names)} are tested together, as channels; --columns chooses among them."
        )
    return filled or numeric, "signal"


def _wide_tracks(table: Table, numeric: list[int]) -> tuple[dict[str, list[int]], Kind] | None:
    """Columns such as x1, y1, x2, y2, if every one that names an axis has its partner."""
    found: dict[str, dict[str, int]] = {}
    for index in numeric:
        if parts := roles.individual_axis(table.names[index]):
            found.setdefault(parts[0], {})[parts[1]] = index
    axes = {roles.position_axes(present) for present in found.values()}
    if len(found) < 2 or len(axes) != 1 or not (position := axes.pop()):
        return None
    tracks = {name: [present[axis] for axis in position] for name, present in found.items()}
    return tracks, "lonlat" if "lon" in position else "position"


def _without_outliers(table: Table, values: Array, context: Context) -> None:
    """Movebank marks the fixes that its owner has ruled out."""
    names = [split_unit(name)[0] for name in table.names]
    if "visible" in names and "location_long" in names:
        hidden = (
            pc.equal(trimmed(table.columns[names.index("visible")]), "false")
            .fill_null(False)
            .to_numpy()
        )
        values[:, hidden] = np.nan
        context.notes.count(
            hidden.sum(), "Fixes dropped because Movebank marks them as not visible"
        )


def _by_individual(
    table: Table, identity: int, values: Array, clock: Clock, context: Context
) -> list[Block]:
    labels, codes = table.groups(identity)
    context.notes.count(np.sum(codes < 0), "Rows dropped because they name no individual")
    order = np.argsort(codes, kind="stable")
    rows = np.split(order, np.searchsorted(codes[order], np.arange(len(labels))))[1:]
    return [
        Block.of([label], values[:, own], None if clock.times is None else clock.times[own])
        for label, own in zip(labels, rows, strict=True)
    ]


def interpret(table: Table, context: Context) -> Recording:
    if pose := pose_tables.recognise(table, context):
        return pose
    options, identity = context.options, _id_column(table, context)
    free = [index for index in range(len(table.names)) if index != identity]
    clock = find_clock(table, free, identity is not None, context)
    free = [index for index in free if index not in clock.columns]
    if not table.named:
        for number, index in enumerate(free):
            table.names[index] = str(number) if table.kind(index) == "number" else ""
    numeric = _measurements(table, free, context)
    kind: Kind = "signal"
    single = context.one_of_many and options.layout != "wide"
    tracks = (
        None if identity is not None or options.layout == "wide" else _wide_tracks(table, numeric)
    )
    has_position = roles.position_axes(
        {roles.axis_of(table.names[index]) or "": index for index in numeric}
    )
    if tracks:
        names, columns, kind, layout = (
            list(tracks[0]),
            list(tracks[0].values()),
            tracks[1],
            "wide table of tracks",
        )
    elif options.layout == "tracks" and not single:
        if len(numeric) % 2:
            raise InputError(
                "--layout tracks needs an x and a y column for each individual, side by side."
            )
        columns = [numeric[place : place + 2] for place in range(0, len(numeric), 2)]
        names, kind, layout = (
            [table.names[x] for x, _ in columns],
            "position",
            "wide table of tracks",
        )
    elif identity is not None or (
        single and (has_position or len(numeric) <= 3 or options.columns)
    ):
        channels, kind = _channels(table, numeric, context)
        names, columns, layout = [context.name], [channels], "one file an individual"
    else:
        names, layout = (
            [table.names[index] or f"column {index + 1}" for index in numeric],
            "wide table",
        )
        columns = [[index] for index in numeric]
    used = {index for series in columns for index in series}
    if unused := [
        table.names[index] for index in free if index not in used and table.kind(index) == "number"
    ]:
        context.notes.left_out.append(f"other columns: {listing(unused, 8)}")

    values = table.matrix(columns)
    _without_outliers(table, values, context)
    blocks = [Block.of(names, values, clock.times)]
    if identity is not None:
        blocks, layout = (
            _by_individual(table, identity, values, clock, context),
            f"long table by {table.names[identity] or identity + 1}",
        )
    rate = _FRAME_RATE.search(table.preamble)
    return Recording(
        blocks,
        layout,
        kind,
        clock.unit,
        clock.description,
        float(rate[1]) or None if rate else None,
    )
