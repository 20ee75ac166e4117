"""One column, or a date beside a time of day, read as a clock."""

from typing import Any

import numpy as np

from vlgpu.data.apply.clocks import Times, clock_times, counted_on, times_of, unit_reading
from vlgpu.data.containers import dates
from vlgpu.data.containers.table import Table
from vlgpu.data.infer.columns import numeric_times, wraps
from vlgpu.data.names import ClockName, clock_name, counts_down
from vlgpu.data.recording import Array, Context
from vlgpu.data.shapes import is_whole
from vlgpu.data.vectors import known, typical_step
from vlgpu.errors import InputError
from vlgpu.panel.durations import SECONDS_IN, parse_duration

# Steps at which people sample, in seconds. A whole step of 20, 33, 40 or 100 is milliseconds more
# often than seconds, so it is left without a unit.
_USUAL_SECONDS = np.array([1, 2, 3, 4, 5, 6, 10, 12, 15, 30, 60, 120, 180, 240, 300])
_UNNAMED = ClockName(0, "", "", False)


def _could_be_seconds(values: Array, context: Context) -> bool:
    if not is_whole(values):
        return not numeric_times.are_years(values)
    step = typical_step(values)
    usual = np.any(np.abs(step / _USUAL_SECONDS - 1) < 0.04) or (step % 60 == 0 and step % 1000)
    usual = usual or (context.options.step and parse_duration("--step", context.options.step)[1])
    return bool(usual) and not (context.options.fps or numeric_times.are_years(values))


def _reading(table: Table, index: int, context: Context, is_time: bool) -> tuple[str, bool]:
    """How to read a column of numbers, and whether its unit is only assumed."""
    values, options = table.numbers(index, strict=False), context.options
    name = clock_name(table.names[index]) or _UNNAMED
    unit = options.time_unit or table.units.get(index) or name.unit
    counts = name.stem in ("frame", "step", "sample", "tick")
    stated = options.time_unit or unit in SECONDS_IN
    if not (stated or counts) and numeric_times.are_compact_dates(values):
        return "yyyymmdd", False
    if not unit:
        is_date = name.stem in ("date", "dates", "datetime", "date_time")
        serial = numeric_times.serial_dates(values, is_date, "stamp" in name.stem)
        if dated := serial or numeric_times.windows_ticks(values):
            return dated, False
        if name.stem and numeric_times.compact_times(values):
            # Below 2400 it is hhmm or mmss: even, but of an unknown step.
            return ("hhmm steps", True) if known(values).max() < 2400 else ("hhmmss", False)
        unit = numeric_times.unit_since_1970(values) or ""
    if unit in SECONDS_IN:
        return unit_reading(unit), False
    named_time = name.exact and name.stem not in ("date", "dates")
    plain_time = named_time or (is_time and not name.stem and not is_whole(values))
    if not unit and plain_time and _could_be_seconds(values, context):
        return "s", True
    # A stated rate is that of the rows, whatever these count in.
    by_rows = options.fps and not is_whole(values) and typical_step(values)
    return "steps" if by_rows else "frames", not unit


def read_times(table: Table, index: int, context: Context, known_to_be_time: bool = False) -> Times:
    reading, assumed = "text", False
    if table.kind(index) == "number":
        reading, assumed = _reading(table, index, context, known_to_be_time)
    return times_of(table, {index: reading}, context.options.date_order)._replace(assumed=assumed)


def continued(times: Times, codes: Array | None, context: Context) -> Times:
    """As it will be once it is repaired."""
    if not context.options.allows("wrapped-clock"):
        return times
    return counted_on(times, codes, wraps.wrap_of(times, codes, context))


def _mostly_falls(values: Array) -> bool:
    steps = np.diff(known(values))
    return bool(np.sum(steps < 0) > np.sum(steps > 0))


def forwards(times: Times, name: str, context: Context, shown_to_fall: bool = False) -> Times:
    """The chosen clock, rising with time. Sorting by a countdown would reverse every link."""
    given, named = context.options.time_direction, counts_down(name)
    if times.dated:
        if given == "down":
            raise InputError("its clock holds dates, which never count down (--time-direction).")
        return times
    seems_to = shown_to_fall or named or (named is None and _mostly_falls(times.values))
    if given == "down" or (given is None and seems_to):
        return times._replace(values=-times.values, counts_down=True)
    return times


def lone_clock(table: Table, index: int, context: Context, known_to_be_time: bool = False) -> Times:
    """A column that has no alternative, and a row for each time."""
    times = continued(read_times(table, index, context, known_to_be_time), None, context)
    return forwards(times, table.names[index], context)


def in_a_recipe(times: Times, table: Table, labels: list[str], context: Context) -> dict[str, Any]:
    clock: dict[str, Any] = {"columns": {labels[i]: each for i, each in times.readings.items()}}
    for index in (i for i, reading in times.readings.items() if reading == "text"):
        if order := dates.order_of(table, index, context.options.date_order):
            clock["date_order"] = order
    return clock | ({"counts_down": True} if times.counts_down else {})


def read_clock(table: Table, context: Context) -> Times:
    """A table's only column, which holds an array's times."""

    def guess() -> dict[str, Any]:
        return in_a_recipe(lone_clock(table, 0, context), table, table.labels(), context)

    return clock_times(table, context.require("clock", guess=guess), None, context)


def date_with_time(table: Table, date: Times, index: int, context: Context) -> Times | None:
    """The dates, at the times of day in this column, if that is what it holds."""
    order = context.options.date_order
    if table.kind(index) == "time":
        if read_times(table, index, context).dated:
            return None
        return times_of(table, date.readings | {index: "text"}, order)
    if compact := numeric_times.compact_times(table.numbers(index, strict=False), True):
        of_day = times_of(table, {index: compact}, order)
    else:
        of_day = read_times(table, index, context)
    latest = known(of_day.values).max(initial=0)
    # Up to 24 it may be hours, or a spreadsheet's share of a day: nothing says which.
    if of_day.unit != "seconds" or latest > dates.DAY or (of_day.assumed and latest <= 24):
        return None
    return times_of(table, date.readings | of_day.readings, order)
