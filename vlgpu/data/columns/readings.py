"""One column, or a date beside a time of day, read as a clock."""

from typing import NamedTuple

import numpy as np

from vlgpu.data.columns import dates, numeric_times
from vlgpu.data.containers.table import Table
from vlgpu.data.durations import SECONDS_IN
from vlgpu.data.names import ClockName, clock_name
from vlgpu.data.recording import Array, Context, Unit
from vlgpu.data.shapes import is_whole, known, typical_step

# Steps at which people sample, in seconds. A whole step of 20, 33, 40 or 100 is milliseconds more
# often than seconds, so it is left without a unit.
_USUAL_SECONDS = np.array([1, 2, 3, 4, 5, 6, 10, 12, 15, 30, 60, 120, 180, 240, 300])
_UNNAMED = ClockName(0, "", "", False)


class Times(NamedTuple):
    values: Array
    unit: Unit
    how: str
    columns: list[int]
    assumed: bool = False  # nothing in the file gives the unit


def _dated(seconds: Array, how: str, columns: list[int]) -> Times:
    return Times(seconds, "calendar" if np.nansum(seconds % dates.DAY) else "days", how, columns)


def _past_midnight(seconds: Array) -> Array:
    """A time of day that falls by most of a day has passed midnight."""
    rows = np.flatnonzero(np.isfinite(seconds))
    if len(rows) and seconds[rows].max() < dates.DAY:
        seconds[rows] = np.unwrap(seconds[rows], period=dates.DAY, discont=0.9 * dates.DAY)
    return seconds


def _could_be_seconds(values: Array, context: Context) -> bool:
    if not is_whole(values):
        return not numeric_times.are_years(values)
    step = typical_step(values)
    usual = np.any(np.abs(step / _USUAL_SECONDS - 1) < 0.04) or (step % 60 == 0 and step % 1000)
    return bool(usual) and not (context.options.fps or numeric_times.are_years(values))


def _numbers(table: Table, index: int, context: Context, known_to_be_time: bool) -> Times:
    values, columns = table.numbers(index, strict=False), [index]
    name = clock_name(table.names[index]) or _UNNAMED
    unit = context.options.time_unit or table.units.get(index) or name.unit
    counts = name.stem in ("frame", "step", "sample", "tick")
    stated = context.options.time_unit or unit in SECONDS_IN
    if not (stated or counts) and (compact := numeric_times.compact_dates(values)) is not None:
        return _dated(compact, "as dates", columns)
    if not unit:
        is_date = name.stem in ("date", "dates", "datetime", "date_time")
        if (
            serial := numeric_times.spreadsheet_dates(values, is_date, "stamp" in name.stem)
        ) is not None:
            return _dated(serial, "as a spreadsheet's dates", columns)
        if name.stem and (of_day := numeric_times.compact_times(values)) is not None:
            if known(values).max() < 2400:  # hhmm or mmss: even, but of an unknown step.
                return Times(of_day / typical_step(of_day), "frames", "", columns, assumed=True)
            return Times(_past_midnight(of_day), "seconds", "as hhmmss", columns)
        unit = numeric_times.unit_since_1970(values) or ""
    if unit in SECONDS_IN:
        return Times(values * SECONDS_IN[unit], "seconds", f"in {unit} (--time-unit)", columns)
    named_time = name.exact and name.stem not in ("date", "dates")
    plain_time = named_time or (known_to_be_time and not name.stem and not is_whole(values))
    if not unit and plain_time and _could_be_seconds(values, context):
        return Times(values, "seconds", "in s (--time-unit)", columns, assumed=True)
    if context.options.fps and not is_whole(values) and (step := typical_step(values)):
        values = values / step  # The rate is that of the rows, whatever these count in.
    return Times(values, "frames", "", columns, assumed=not unit)


def read_times(table: Table, index: int, context: Context, known_to_be_time: bool = False) -> Times:
    if table.kind(index) == "number":
        return _numbers(table, index, context, known_to_be_time)
    seconds, dated = dates.seconds_of(table.columns[index], context.options.date_order)
    if not dated:
        return Times(_past_midnight(seconds), "seconds", "as times", [index])
    times = _dated(seconds, "as times", [index])
    return times._replace(how="as dates") if times.unit == "days" else times


def date_with_time(table: Table, date: Times, index: int, context: Context) -> Times | None:
    """The dates, at the times of day in this column, if that is what it holds."""
    if table.kind(index) == "time":
        of_day, dated = dates.seconds_of(table.columns[index], context.options.date_order)
        if dated:
            return None
    else:
        numbers = table.numbers(index, strict=False)
        if (compact := numeric_times.compact_times(numbers, beside_a_date=True)) is not None:
            of_day = compact
        elif (alone := _numbers(table, index, context, False)).unit == "seconds":
            of_day = alone.values
            if alone.assumed and known(of_day).max(initial=0) <= 24:
                return None  # Hours, or a spreadsheet's share of a day: nothing says which.
        else:
            return None
        if known(of_day).max(initial=0) > dates.DAY:
            return None
    midnight = np.floor(date.values / dates.DAY) * dates.DAY
    return Times(midnight + of_day, "calendar", "as times", [*date.columns, index])
