"""A clock that is spread over columns: year and quarter, or year, month, day and hour."""

import numpy as np

from vlgpu.data.apply.clocks import WITHIN_A_DAY, part_values
from vlgpu.data.containers.table import Table
from vlgpu.data.infer.columns.numeric_times import are_years
from vlgpu.data.names import calendar_part
from vlgpu.data.shapes import is_whole
from vlgpu.data.vectors import known

_LARGEST = {"quarter": 4, "month": 12, "period": 366, "day": 366, "doy": 366, "hour": 24}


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
        values = known(part_values(table, index))
        fits = len(values) and values.min() >= 0 and (part == "second" or is_whole(values))
        if fits and values.max() <= _LARGEST.get(part, 9999 if part == "year" else 60):
            parts.setdefault(part, index)
    return parts


def time_of_day(parts: dict[str, int]) -> dict[int, str]:
    """The columns of the hour, the minute and the second."""
    return {parts[part]: part for part in WITHIN_A_DAY if part in parts and "hour" in parts}


def calendar_clock(parts: dict[str, int], with_a_time: bool = False) -> dict[int, str]:
    """Those of the parts that make a clock, by their columns.

    `with_a_time`: another column may hold the time of day, which a count of days completes.
    """
    of_day = time_of_day(parts)

    def first_of(*wanted: str) -> list[str]:
        return [name for name in wanted if name in parts][:1]

    day = first_of("doy", "day")
    if {"month", "day"} <= parts.keys():
        used = ["month", "day"]
    elif "year" in parts:
        used = day or first_of("period", "month", "quarter")
        if not used:
            return {}
    elif day and "month" not in parts and (of_day or with_a_time):
        used = day
    else:
        return of_day if len(of_day) > 1 else {}
    date = {parts[name]: name for name in ("year", *used) if name in parts}
    return date if used == ["period"] else date | of_day
