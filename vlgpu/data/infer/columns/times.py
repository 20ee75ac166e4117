"""Which of a table's columns is its clock."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from vlgpu.data.advice import Reading, Refusal
from vlgpu.data.apply.clocks import Times, evenly, part_values, times_of
from vlgpu.data.containers.table import Table
from vlgpu.data.infer.columns import alternative_clocks, calendar, numeric_times
from vlgpu.data.infer.columns.arrivals import steady_step
from vlgpu.data.infer.columns.readings import continued, date_with_time, forwards, read_times
from vlgpu.data.names import clock_name, coordinate, is_index_name
from vlgpu.data.options import listed
from vlgpu.data.recording import Array, Context
from vlgpu.data.shapes import counts_evenly, is_whole, runs_one_way
from vlgpu.data.spelling import same_name
from vlgpu.data.vectors import known, typical_step
from vlgpu.errors import printable
from vlgpu.panel.durations import SECONDS_IN

_SURE_NAMES = ("time", "timestamp", "frame")
# A second clock with no name stands among so many first columns.
_LEADING = 4
# Three hours a day, over and over, take their usual step two times in three.
_ORDERLY = 0.4


class Clock(NamedTuple):
    found: Times | None  # as it will be once it is repaired
    spare: list[int]  # the other columns that only count time, and so are no series
    fps: float | None = None

    @property
    def times(self) -> Array | None:
        return self.found and self.found.values

    @property
    def used(self) -> list[int]:
        return self.found.columns if self.found else []


def row_labels(table: Table, free: list[int]) -> list[int]:
    """Leading columns in which pandas or R numbered the rows."""
    labels = []
    for index in free[:3] if table.named else ():
        name = table.names[index]
        if not is_index_name(name) or table.kind(index) != "number":
            break
        values = table.numbers(index, strict=False)
        if not is_whole(values) or (coordinate(name) and not counts_evenly(values)):
            break
        if numeric_times.are_compact_dates(values) or numeric_times.unit_since_1970(values):
            break
        labels.append(index)
    return labels


def _holds_unreadable_times(table: Table, index: int) -> bool:
    """Passed over as text, they could leave the newest row first."""
    name = clock_name(table.names[index])
    if table.kind(index) != "text" or not name or name.unit == "frames":
        return False
    return name.stem in ("time", "timestamp", "date", "datetime") and (
        name.exact or 2 * len(table.groups(index)[0]) > table.rows
    )


def _refuse_unreadable(table: Table, index: int) -> Refusal:
    cell = printable(table.columns[index].drop_null()[0].as_py())[:40]
    return Refusal(
        f"the times in column {printable(table.label(index))!r}, such as {cell!r}, cannot be read."
        " Write them as 2024-01-31 12:00:00.",
        Reading("the rows in their order, if the earliest is first", time_column="none"),
    )


def _is_ambiguous(name: str) -> bool:
    """US, MS, HR and T name units of time, and also countries, rates and temperatures."""
    return name.strip() == "T" or (len(name := name.strip()) <= 3 and name.lower() in SECONDS_IN)


def _counts_time(values: Array, long: bool, expected: bool) -> bool:
    """A series may be called T or SEC. A clock runs one way, unless the rows are shuffled."""
    return (
        runs_one_way(values)
        or counts_evenly(np.unique(values) if long else np.sort(values))
        or (expected and is_whole(values))
    )


def _rises_like_the_rest(table: Table, index: int, free: list[int]) -> bool:
    """Distances along a road and running totals rise almost evenly too, and all together."""
    values = table.numbers(index, strict=False)
    others = [each for each in free if each != index and table.kind(each) == "number"][-3:]
    if not others or not all(runs_one_way(table.numbers(each, strict=False)) for each in others):
        return False
    steps = known(np.diff(values))
    is_rounded = is_whole(values) and np.mean(np.abs(steps - np.median(steps)) <= 1) > 0.85
    return not (is_rounded or counts_evenly(values, 1e-3))


def _candidates(table: Table, free: list[int], long: bool) -> list[int]:
    """Columns that count time, the likeliest first."""
    ranked, doubtful = [], []
    for index in free:
        name, kind = clock_name(table.names[index]), table.kind(index)
        if kind == "time":
            ranked.append((-1 if name is None or not name.exact else -2, index))
        elif name and kind == "number":
            expected = name.exact and (long or (index == 0 and name.stem != "t"))
            sure = name.exact and name.stem in _SURE_NAMES
            values = table.numbers(index, strict=False)
            if not long and _is_ambiguous(table.names[index]):
                is_even = index == 0 or counts_evenly(values)
                if not is_even or _rises_like_the_rest(table, index, free):
                    continue
            if not (sure or _counts_time(values, long, expected)):
                if expected:
                    doubtful.append((name.rank, index))
                continue
            stated = name.unit in SECONDS_IN or index in table.units
            ranked.append((0 if stated and not name.exact else name.rank, index))
    return [index for _, index in sorted(ranked or doubtful)]


def _unnamed_clock(table: Table, free: list[int], context: Context) -> list[int]:
    """A first column that counts evenly or holds dates, where the next does not count too."""
    if len(free) < 2 or table.kind(first := free[0]) != "number":
        return []
    values = table.numbers(first, strict=False)
    dated = numeric_times.are_compact_dates(values) or numeric_times.unit_since_1970(values)
    if coordinate(table.names[first]) or not (
        counts_evenly(values) or (dated and runs_one_way(values))
    ):
        return []
    if not dated and _rises_like_the_rest(table, first, free):
        return []
    context.notes.note(
        "clock-assumed",
        f"Column {first + 1} counts like a clock, and is read as one"
        " (--time-column none keeps it).",
    )
    return [first]


def _is_orderly(values: Array) -> bool:
    """As a part of a calendar is, which mostly stays or takes one and the same step."""
    steps = known(np.diff(values[: alternative_clocks.SAMPLED_ROWS]))
    counts = np.unique(steps, return_counts=True)[1]
    return bool(counts.max(initial=0) >= _ORDERLY * counts.sum())


def _joins_the_date(table: Table, date: Times, hours: dict[int, str]) -> bool:
    """HR is a date's hour only if it tells its rows apart, or hardly changes."""
    repeats = alternative_clocks.resolution(date.values, None) < 1
    return repeats or all(_is_orderly(part_values(table, index)) for index in hours)


def _readings(
    table: Table, found: list[int], parts: dict[str, int], context: Context, sure: bool
) -> Iterator[Times]:
    """Each clock that the columns make. Dates are slow to read, so this is lazy."""

    def with_times_of_day(date: Times) -> Iterator[Times]:
        others = [i for i in found if i not in date.columns and i not in parts.values()]
        beside = [i for i in others if date.unit == "days" or table.kind(i) == "time"]
        yield from filter(None, (date_with_time(table, date, i, context) for i in beside[:1]))

    order = context.options.date_order
    spread, days = (calendar.calendar_clock(parts, with_a_time) for with_a_time in (False, True))
    whole = times_of(table, spread, order) if spread else None
    if days and (date := times_of(table, days, order)).unit == "days":
        yield from with_times_of_day(date)
    if whole and not any(table.kind(index) == "time" for index in found):
        yield whole
    for index in found:
        times = read_times(table, index, context, sure)
        if times.unit == "days" or (times.unit == "calendar" and table.kind(index) == "time"):
            yield from with_times_of_day(times)
            hours = calendar.time_of_day(parts)
            if hours and times.unit == "days" and _joins_the_date(table, times, hours):
                yield times_of(table, times.readings | hours, order)
        elif times.unit == "seconds" and table.kind(index) == "time":
            others = (read_times(table, i, context) for i in found if i != index)
            dated = next((each for each in others if each.dated), None)
            if dated and (joined := date_with_time(table, dated, index, context)):
                yield joined
        yield times
    if whole:
        yield whole


def _note_assumption(times: Times, label: str, context: Context) -> None:
    named = clock_name(label)
    if not (times.assumed and named) or context.options.fps:
        return
    first = times.values[: alternative_clocks.SAMPLED_ROWS]
    step = typical_step(first)
    if times.unit == "seconds" and is_whole(times.values):
        context.notes.note(
            "time-unit",
            f"Column {label} gives no unit. It is taken as seconds, {step:g} a step (--time-unit).",
        )
    elif times.unit == "seconds" and numeric_times.serial_dates(first, False, True):
        context.notes.note(
            "time-unit",
            f"Column {label} is taken as seconds. If it holds a spreadsheet's dates, give"
            " --time-unit d.",
        )
    elif times.unit == "frames" and not numeric_times.are_years(times.values):
        context.notes.note(
            "time-unit",
            f"Column {label} gives no unit. Lags are in steps unless --time-unit (s or ms) or a"
            " duration gives it one.",
        )


def _is_another_clock(table: Table, index: int, times: Array, parts: dict[str, int]) -> bool:
    """Whether the values bear out a name that a ticker or a country could have too."""
    if index in parts.values():
        return _is_orderly(part_values(table, index))
    if table.kind(index) != "number" or not _is_ambiguous(table.names[index]):
        return True
    return _keeps_step(table, index, times)


def _keeps_step(table: Table, index: int, times: Array) -> bool:
    """Whether the column is the same clock in another unit."""
    steps, own = np.diff(times[:200]), np.diff(table.first_numbers(index, 200))
    ratio = own[steps != 0] / steps[steps != 0]
    return bool(
        len(ratio) > 10
        and ratio[0]
        and np.allclose(ratio, ratio[0], 0.05)
        and not own[steps == 0].any()
    )


def _settled(
    table: Table, readings: Iterator[Times], found: list[int], codes: Array | None, context: Context
) -> tuple[Times, float | None]:
    """The reading to follow, checked against the rest, and its frame rate if they show one."""
    best, others = alternative_clocks.finest(
        (continued(each, codes, context) for each in readings), codes
    )
    times, fps = alternative_clocks.with_unit_checked(best, others, context)
    if np.isnan(times.values).mean() > 0.5:
        raise _refuse_unreadable(table, times.columns[0])
    if codes is not None:
        shared = alternative_clocks.shared_clock(table, times, found, codes, context)
        times, fps = shared or (times, fps)
    falls = alternative_clocks.falls_as_frames_rise(table, times, found, codes)
    return forwards(times, table.names[times.columns[0]], context, falls), fps


def find_clock(
    table: Table, free: list[int], codes: Array | None, hint: int | None, context: Context
) -> Clock:
    """`codes` number each row's individual. `hint` is a column that the ids showed to be time."""
    given = context.options.time_column
    chosen = (
        []
        if given is None or same_name("none", str(given))
        else table.find_all(given, "--time-column")
    )
    labels = row_labels(table, [index for index in free if index not in (*chosen, hint)])
    free = [index for index in free if index not in labels]
    if given is not None and not chosen:
        clocks = [i for i in free if (name := clock_name(table.names[i])) and name.exact]
        sure = [i for i in clocks if table.kind(i) != "number" or table.names[i].lower() != "t"]
        return Clock(None, labels + sure)
    found = _candidates(table, free, codes is not None)
    parts = {part: i for part, i in calendar.calendar_columns(table).items() if i in free}
    # Alone, SEC or MM is a series like any other.
    labelling = [i for part, i in parts.items() if part != "second" or "minute" in parts]
    spare = found + (labelling if len(parts) > 1 else [])
    if chosen:
        found, parts = chosen, {part: index for part, index in parts.items() if index in chosen}
    elif not found and not calendar.calendar_clock(parts):
        for index in free:
            if _holds_unreadable_times(table, index):
                raise _refuse_unreadable(table, index)
        found = [hint] if hint is not None else _unnamed_clock(table, free, context)
        if not found and context.one_of_many and not table.named:
            found = _unnamed_clock(table, free[::-1], context)
        if not found:
            return Clock(None, labels)
    if empty := [index for index in chosen if table.kind(index) == "missing"]:
        raise Refusal(f"column {printable(table.label(empty[0]))!r} is empty, and holds no times.")
    readings = _readings(table, found, parts, context, sure=bool(chosen) or hint in found)
    times, fps = _settled(table, readings, found, codes, context)
    names = " and ".join(printable(table.names[i]) or f"number {i + 1}" for i in times.columns)
    _note_assumption(times, names, context)
    spare = [
        i for i in spare if codes is not None or _is_another_clock(table, i, times.values, parts)
    ]
    if not table.named and codes is not None:
        spare += [index for index in free[:_LEADING] if _keeps_step(table, index, times.values)]
    spare = [
        index for index in dict.fromkeys(labels + spare + chosen) if index not in times.columns
    ]
    if chosen:  # With the clock stated, a column that is asked for by name is a series.
        spare = [
            index for index in spare if table.names[index] not in listed(context.options.columns)
        ]
    taken = {*spare, *times.columns}
    series = [index for index in free[-5:] if index not in taken and table.kind(index) == "number"]
    if codes is None and series and context.options.allows("steady-clock"):
        times = evenly(times, steady_step(times, table.numbers(series[-1], strict=False), context))
    return Clock(times, spare, fps)
