"""Which of a table's columns is its clock."""

from typing import NamedTuple

import numpy as np

from vlgpu.data.durations import SECONDS_IN
from vlgpu.data.recording import Array, Context, Unit
from vlgpu.data.tables import dates, roles
from vlgpu.data.tables.table import Table
from vlgpu.errors import InputError, listing, printable


class Clock(NamedTuple):
    times: Array | None
    unit: Unit
    description: str
    columns: list[int]  # all those that only count time, and so are no series


def named_column(table: Table, given: str, option: str) -> int:
    for index, name in enumerate(table.names):
        if roles.same_name(name, given):
            return index
    if given.isdigit() and 1 <= int(given) <= len(table.names):
        return int(given) - 1
    raise InputError(
        f"{option} {given!r} is not a column's name or number. The columns are:"
        f" {listing(table.names, 12)}."
    )


def _runs_one_way(values: Array) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    return len(steps) > 0 and bool(max(np.mean(steps >= 0), np.mean(steps <= 0)) > 0.9)


def _counts_evenly(values: Array) -> bool:
    """Rising or falling by one step, up to rounding and skipped rows."""
    steps = np.diff(values[np.isfinite(values)])
    if len(steps) < 4 or not (typical := np.median(steps)):
        return False
    return bool(
        np.mean(np.abs(steps / typical - 1) < 0.06) > 0.85 and np.mean(steps / typical > 0) > 0.97
    )


def _candidates(table: Table, free: list[int], long: bool) -> list[int]:
    """Columns that count time, the best first."""
    ranked = []
    for index in free:
        name, kind = roles.time_name(table.names[index])[0], table.kind(index)
        known = roles.TIME_NAMES + roles.FRAME_NAMES
        if kind == "time":
            ranked.append((-1, index))
        elif kind == "number" and name in known:
            # A series may be called T or SEC. A clock runs one way, unless the rows are shuffled.
            certain = long or name in ("time", "timestamp", "frame") or (index == 0 and name != "t")
            values = table.numbers(index, strict=False)
            if certain or _runs_one_way(values) or _counts_evenly(np.sort(values)):
                # The year beside a month, or the day beside a time, only labels the rows.
                ranked.append(
                    (
                        known.index(name)
                        if long or len(np.unique(values)) > len(values) / 2
                        else 999,
                        index,
                    )
                )
        elif kind == "text" and name in ("time", "timestamp", "date", "datetime"):
            cell = printable(table.columns[index].drop_null()[0].as_py())[:40]
            raise InputError(
                f"the times in column {table.names[index]!r}, such as {cell!r}, cannot be read."
                " Write them as 2024-01-31 12:00:00, or use --time-column none to take the rows in"
                " their order."
            )
    return [index for rank, index in sorted(ranked)]


def _numeric_clock(table: Table, index: int, context: Context) -> tuple[Array, Unit, str]:
    values = table.numbers(index, strict=False)
    name, unit = roles.time_name(table.names[index])
    unit = context.options.time_unit or unit
    if (
        not unit
        and (serial := dates.spreadsheet_dates(values, name.startswith("date"))) is not None
    ):
        return serial, "calendar" if np.nansum(values % 1) else "days", "as a spreadsheet's dates"
    if name in ("date", "dates") and not unit:
        days = dates.compact_dates(values)
        return (values, "frames", "") if days is None else (days, "days", "as dates")
    size = np.median(np.abs(values[np.isfinite(values)])) if np.isfinite(values).any() else 0
    if (
        not unit
        and name in roles.TIME_NAMES
        and not (context.options.fps and np.all(values % 1 == 0))
    ):
        # Times since 1970 show their unit by their size.
        unit = "ns" if size > 1e17 else "us" if size > 1e14 else "ms" if size > 1e11 else "s"
    if unit in SECONDS_IN:
        return values * SECONDS_IN[unit], "seconds", f"in {unit} (--time-unit)"
    return values, "frames", ""


def _calendar_clock(
    table: Table, indices: list[int], context: Context
) -> tuple[Array, Unit, list[int]]:
    """One column, or a date beside a time of day."""
    read = [
        dates.seconds_of(table.columns[index], context.options.date_order) for index in indices[:2]
    ]
    seconds, dated = read[0]
    if len(read) == 2 and dated != read[1][1]:
        day, hour = (seconds, read[1][0]) if dated else (read[1][0], seconds)
        return np.floor(day / dates.DAY) * dates.DAY + hour, "calendar", indices[:2]
    if dated:
        return seconds, "calendar" if np.nansum(seconds % dates.DAY) else "days", indices[:1]
    known = np.flatnonzero(np.isfinite(seconds))
    if len(known) and seconds[known].max() < dates.DAY:
        # A time of day that falls by most of a day has passed midnight.
        seconds[known] = np.unwrap(seconds[known], period=dates.DAY, discont=0.9 * dates.DAY)
    return seconds, "seconds", indices[:1]


def _row_labels(table: Table, free: list[int]) -> list[int]:
    """Leading columns in which pandas or R numbered the rows."""
    labels = []
    for index in free[:3] if table.named else ():
        name = table.names[index]
        if not roles.is_index_name(name) or table.kind(index) != "number":
            break
        values = table.numbers(index, strict=False)
        whole = np.all(values[np.isfinite(values)] % 1 == 0)
        if not (whole and (not roles.axis_of(name[:1]) or _counts_evenly(values))):
            break
        labels.append(index)
    return labels


def find_clock(table: Table, free: list[int], long: bool, context: Context) -> Clock:
    given, labels = context.options.time_column, _row_labels(table, free)
    free = [index for index in free if index not in labels]
    if roles.same_name("none", given):
        named = [
            i
            for i in free
            if roles.time_name(table.names[i])[0] in ("time", "timestamp", "date", "frame")
        ]
        return Clock(None, "rows", "row order", labels + named)
    chosen = (
        [named_column(table, name, "--time-column") for name in given.split(",")] if given else []
    )
    found = _candidates(table, [index for index in free if index not in chosen], long)
    first = free[0] if free and table.kind(free[0]) == "number" else None
    if (
        not (chosen or found)
        and first is not None
        and len(free) > 1
        and not roles.axis_of(table.names[first])
    ) and _counts_evenly(table.numbers(first, strict=False)):
        found = [first]
        context.notes.notices.append(
            f"Column {first + 1} counts evenly, so it is the clock (--time-column none keeps it)."
        )
    used = chosen or found
    if not used:
        return Clock(None, "rows", "row order", labels)
    if table.kind(used[0]) in ("time", "text"):
        times, unit, used = _calendar_clock(
            table, [i for i in used if table.kind(i) != "number"], context
        )
        how = "as dates" if unit == "days" else "as times"
    else:
        used = used[:1]
        times, unit, how = _numeric_clock(table, used[0], context)
    names = " and ".join(printable(table.names[index]) or f"number {index + 1}" for index in used)
    if np.isnan(times).mean() > 0.5:
        raise InputError(
            f"most times in column {names} cannot be read. Check --time-column and --date-order."
        )
    return Clock(times, unit, f"column {names}, {how}".removesuffix(", "), labels + chosen + found)
