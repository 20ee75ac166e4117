"""A clock that is spread over columns: year and quarter, or year, month, day and hour."""

import numpy as np

from vlgpu.data.columns.dates import DAY, days_since_1970
from vlgpu.data.columns.numeric_times import are_years
from vlgpu.data.containers.table import Table
from vlgpu.data.names import calendar_part
from vlgpu.data.recording import Array, Unit
from vlgpu.data.shapes import is_whole, known

MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()
_WITHIN_A_DAY = {"hour": 3600, "minute": 60, "second": 1}
_LARGEST = {"quarter": 4, "month": 12, "period": 366, "day": 366, "doy": 366, "hour": 24}


def _number_in(label: str) -> float:
    """3 from Q3, M03 or March."""
    if label[:3].lower() in MONTHS:
        return MONTHS.index(label[:3].lower()) + 1
    digits = label.lstrip("QqMmWwPp ")
    return float(digits) if digits.isdecimal() else np.nan


def _values(table: Table, index: int) -> Array:
    if table.kind(index) == "number":
        return table.numbers(index, strict=False)
    labels, codes = table.groups(index)
    return np.array([*map(_number_in, labels), np.nan])[codes]


def _unnamed_parts(table: Table) -> dict[str, int]:
    """Years, then months or quarters, then perhaps days: as climate indices are published."""
    if len(table.names) < 3 or {table.kind(0), table.kind(1)} != {"number"}:
        return {}
    years, periods, days = (table.numbers(index, strict=False) for index in range(3))
    if not (is_whole(years) and are_years(years) and np.nanmax(years) < 2100):
        return {}
    found = set(known(periods).tolist())
    if found == set(range(1, 13)):
        daily = set(known(days).tolist()) == set(range(1, 32))
        return {"year": 0, "month": 1} | ({"day": 2} if daily else {})
    return {"year": 0, "quarter": 1} if found == {1, 2, 3, 4} else {}


def calendar_columns(table: Table) -> dict[str, int]:
    """The column of each part of a date and a time, whose values could be that part."""
    if not table.named:
        return _unnamed_parts(table)
    parts: dict[str, int] = {}
    for index, name in enumerate(table.names):
        part = calendar_part(name)
        if part is None or table.kind(index) not in ("number", "text"):
            continue
        # NOAA writes MM for the month and mm for the minute.
        part = "minute" if part == "month" and {"month", "hour"} <= parts.keys() else part
        values = known(_values(table, index))
        fits = len(values) and values.min() >= 0 and (part == "second" or is_whole(values))
        if fits and values.max() <= _LARGEST.get(part, 9999 if part == "year" else 60):
            parts.setdefault(part, index)
    return parts


def time_of_day(table: Table, parts: dict[str, int]) -> tuple[Array | float, list[int]]:
    """Seconds since midnight from the hour, the minute and the second, and their columns."""
    used = [part for part in _WITHIN_A_DAY if part in parts] if "hour" in parts else []
    seconds = sum((_values(table, parts[part]) * _WITHIN_A_DAY[part] for part in used), 0.0)
    return seconds, [parts[part] for part in used]


def _some_years(months: Array, days: Array) -> Array:
    """For dates that give none: a new one each January, a leap year if it has 29 February."""
    passed = np.append(0, np.cumsum(np.diff(months) == -11))
    leap = np.flatnonzero((months == 2) & (days == 29))
    return passed + (2004 - passed[leap[0]] if len(leap) else 2001)


def calendar_clock(
    table: Table, parts: dict[str, int], with_a_time: bool = False
) -> tuple[Array, Unit, list[int]] | None:
    """`with_a_time`: another column may hold the time of day, which a count of days completes."""

    def part(name: str) -> Array:
        return _values(table, parts[name])

    hours, clock_columns = time_of_day(table, parts)
    if "year" not in parts and not {"month", "day"} <= parts.keys():
        day = next((name for name in ("doy", "day") if name in parts), None)
        if day and "month" not in parts and (clock_columns or with_a_time):
            return (
                part(day) * DAY + hours,
                "seconds" if clock_columns else "days",
                [parts[day], *clock_columns],
            )
        return (np.asarray(hours), "seconds", clock_columns) if len(clock_columns) > 1 else None
    year = part("year") if "year" in parts else _some_years(part("month"), part("day"))
    one = np.ones_like(year)
    if {"month", "day"} <= parts.keys():
        days, used = days_since_1970(year, part("month"), part("day")), ["month", "day"]
    elif day := next((name for name in ("doy", "day") if name in parts), None):
        days, used = days_since_1970(year, one, one) + part(day) - 1, [day]
    elif "period" in parts:
        # Years differ in their weeks, so each period that occurs is one step.
        order = year * 1000 + part("period")
        steps = np.where(np.isnan(order), np.nan, np.unique(order, return_inverse=True)[1])
        return steps, "frames", [parts["year"], parts["period"]]
    elif "month" in parts:
        days, used = days_since_1970(year, part("month"), one), ["month"]
    elif "quarter" in parts:
        days, used = days_since_1970(year, 3 * part("quarter") - 2, one), ["quarter"]
    else:
        return None
    columns = [parts[name] for name in ("year", *used) if name in parts] + clock_columns
    return days * DAY + hours, "calendar" if clock_columns else "days", columns
