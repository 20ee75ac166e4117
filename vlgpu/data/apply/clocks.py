"""From the columns of a clock, and how each is to be read, to times."""

from typing import Any, NamedTuple

import numpy as np

from vlgpu.data.containers.dates import DAY, days_since_1970, times_in
from vlgpu.data.containers.table import Table
from vlgpu.data.recording import Array, Context, Unit
from vlgpu.data.vectors import known, typical_step
from vlgpu.errors import printable, require_choice
from vlgpu.panel.durations import SECONDS_IN

MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()
WITHIN_A_DAY = {"hour": 3600, "minute": 60, "second": 1}
CALENDAR = "year", "quarter", "month", "period", "day", "doy", *WITHIN_A_DAY
# Each count's value at the start of 1970: in days, or in seconds for ticks of 100 ns.
DAYS_AT_1970 = {"spreadsheet days": 25_569, "MATLAB days": 719_529, "Julian days": 2_440_587.5}
TICKS_AT_1970 = {".NET ticks": 62_135_596_800, "FILETIME": 11_644_473_600}
# For a unit, the reading is its shortest spelling, which no part of a calendar has.
_HOW = {"frames": "", "steps": "", "hhmm steps": "", "text": "as times", "yyyymmdd": "as dates"}
_HOW |= {"hhmmss": "as hhmmss", "hhmm": "as hhmm"} | dict.fromkeys(CALENDAR, "as a calendar")
_HOW |= dict.fromkeys(DAYS_AT_1970, "as a count of days")
_HOW |= dict.fromkeys(TICKS_AT_1970, "in Windows' ticks of 100 ns (--time-unit)")
_HOW = {unit: f"in {unit} (--time-unit)" for unit in SECONDS_IN} | _HOW


class Times(NamedTuple):
    values: Array
    unit: Unit
    readings: dict[int, str]  # for each of its columns, a date before a time of day
    assumed: bool = False  # nothing in the file gives the unit
    of_day: bool = False
    counts_down: bool = False

    @property
    def columns(self) -> list[int]:
        return list(self.readings)

    @property
    def dated(self) -> bool:
        return self.unit in ("calendar", "days")

    @property
    def how(self) -> str:
        hows = {_HOW[reading] for reading in self.readings.values()}
        how = hows.pop() if len(hows) == 1 else "as times"
        return "as dates" if (how, self.unit) == ("as times", "days") else how


def unit_reading(unit: str) -> str:
    return next(
        word for word, size in SECONDS_IN.items() if size == SECONDS_IN[unit] and word != "m"
    )


def from_hhmmss(numbers: Array) -> Array:
    hours, minutes, seconds = numbers // 10000, numbers // 100 % 100, numbers % 100
    valid = (hours >= 0) & (hours <= 24) & (minutes < 60) & (seconds < 60)
    return np.where(valid, 3600 * hours + 60 * minutes + seconds, np.nan)


def from_yyyymmdd(numbers: Array) -> Array:
    """Also yyyymm, and with hh, mm and ss after the day."""
    digits = len(f"{known(numbers)[0]:.0f}")
    full = numbers * 10.0 ** (14 - digits) + (1e6 if digits == 6 else 0)
    days = days_since_1970(full // 1e10, full // 1e8 % 100, full // 1e6 % 100)
    return np.asarray(days * DAY + from_hhmmss(full % 1e6))


def part_values(table: Table, index: int) -> Array:
    """Of a part of a calendar: 3 also from Q3, M03 or March."""

    def number_in(label: str) -> float:
        if label[:3].lower() in MONTHS:
            return MONTHS.index(label[:3].lower()) + 1
        digits = label.lstrip("QqMmWwPp ")
        return float(digits) if digits.isdecimal() else np.nan

    if table.kind(index) == "number":
        return table.numbers(index, strict=False)
    labels, codes = table.groups(index)
    return np.array([*map(number_in, labels), np.nan])[codes]


def _some_years(months: Array, days: Array) -> Array:
    """For dates that give none: a new one each January, a leap year if it has 29 February."""
    passed = np.append(0, np.cumsum(np.diff(months) == -11))
    leap = np.flatnonzero((months == 2) & (days == 29))
    return passed + (2004 - passed[leap[0]] if len(leap) else 2001)


def _of_calendar(parts: dict[str, Array]) -> tuple[Array, Unit]:
    one, timed = np.ones_like(next(iter(parts.values()))), not parts.keys().isdisjoint(WITHIN_A_DAY)
    seconds = sum(
        (parts[part] * size for part, size in WITHIN_A_DAY.items() if part in parts), 0 * one
    )
    day = parts.get("doy", parts.get("day"))
    if "period" in parts:
        # Years differ in their weeks, so each period that occurs is one step.
        order = parts["year"] * 1000 + parts["period"]
        return np.where(np.isnan(order), np.nan, np.unique(order, return_inverse=True)[1]), "frames"
    if "year" not in parts and "month" not in parts:
        return seconds + (0 if day is None else day * DAY), "seconds" if timed else "days"
    year = parts["year"] if "year" in parts else _some_years(parts["month"], parts["day"])
    month = 3 * parts["quarter"] - 2 if "quarter" in parts else parts.get("month", one)
    if "month" in parts and day is not None:
        days = days_since_1970(year, month, day)
    else:
        days = days_since_1970(year, month, one) + (0 if day is None else day - 1)
    return days * DAY + seconds, "calendar" if timed else "days"


def _of_column(table: Table, index: int, reading: str, date_order: str | None) -> Times:
    readings = {index: reading}

    def dated(seconds: Array) -> Times:
        return Times(seconds, "calendar" if np.nansum(seconds % DAY) else "days", readings)

    if reading == "text":
        seconds, has_dates = times_in(table, index, date_order)
        return dated(seconds) if has_dates else Times(seconds, "seconds", readings, of_day=True)
    numbers = table.numbers(index, strict=False)
    if reading in SECONDS_IN:
        return Times(numbers * SECONDS_IN[reading], "seconds", readings)
    if reading in DAYS_AT_1970:  # Spreadsheets keep times to the millisecond.
        return dated(np.round((numbers - DAYS_AT_1970[reading]) * DAY, 3))
    if reading in TICKS_AT_1970:
        return dated(numbers / 1e7 - TICKS_AT_1970[reading])
    if reading == "yyyymmdd":
        return dated(from_yyyymmdd(numbers))
    if reading in ("hhmm", "hhmmss"):
        seconds = from_hhmmss(numbers * (100 if reading == "hhmm" else 1))
        return Times(seconds, "seconds", readings, of_day=True)
    numbers = from_hhmmss(numbers) if reading == "hhmm steps" else numbers
    return Times(
        numbers / (1 if reading == "frames" else typical_step(numbers)), "frames", readings
    )


def times_of(table: Table, readings: dict[int, str], date_order: str | None) -> Times:
    """One column, a calendar, or a date at the time of day that follows it."""
    for reading in readings.values():
        require_choice("reading of a clock", reading, _HOW)
    parts = {part: part_values(table, i) for i, part in readings.items() if part in CALENDAR}
    terms = [
        _of_column(table, index, reading, date_order)
        for index, reading in readings.items()
        if reading not in CALENDAR
    ]
    if parts:
        is_the_date = next(iter(readings.values())) in CALENDAR
        terms.insert(0 if is_the_date else 1, Times(*_of_calendar(parts), readings))
    if len(terms) == 1:
        return terms[0]
    date, of_day = terms
    return Times(np.floor(date.values / DAY) * DAY + of_day.values, "calendar", readings)


def steps_within_tracks(times: Array, codes: Array | None) -> tuple[Array, Array, Array]:
    """The rows with a time, the steps between them, and the steps at which another track starts.

    Those steps are 0. Where individuals take turns, the table is one course of time.
    """
    rows = np.flatnonzero(np.isfinite(times))
    steps = np.diff(times[rows])
    borders = rows[:0] if codes is None else np.flatnonzero(np.diff(codes[rows]))
    borders = borders if 2 * len(borders) < len(rows) else borders[:0]
    steps[borders] = 0
    return rows, steps, borders


def _side_by_side(times: Array, starts: Array, period: float) -> Array:
    """Tracks that stand one below the other, each moved by whole periods to meet the one before."""
    first, last = np.minimum.reduceat(times, starts), np.maximum.reduceat(times, starts)
    middles = first + np.minimum(last - first, period) / 2
    turns = np.rint((np.unwrap(middles, period=period) - middles) / period)
    return times + period * np.repeat(turns, np.diff(starts, append=len(times)))


def counted_on(times: Times, codes: Array | None, wrap: dict[str, float] | None) -> Times:
    """`wrap` has the `period`, and either the `least_fall` that is a turn or the `last` time."""
    if not wrap:
        return times
    values, period = times.values.copy(), wrap["period"]
    if "last" in wrap:
        return times._replace(values=np.where(values <= wrap["last"], values + period, values))
    rows, steps, borders = steps_within_tracks(values, codes)
    turns = np.cumsum(np.where(np.abs(steps) > wrap["least_fall"], -np.sign(steps), 0))
    continued = values[rows] + period * np.append(0, turns)
    values[rows] = _side_by_side(continued, np.append(0, borders + 1), period)
    return times._replace(values=values)


def evenly(times: Times, step: float | None) -> Times:
    if not step:
        return times
    values = times.values[0] + step * np.arange(len(times.values))
    return times._replace(values=values, unit="seconds")


def clock_times(
    table: Table, clock: dict[str, Any], codes: Array | None, context: Context, of: str = ""
) -> Times:
    """As a recipe's `clock` says, and rising with time. `codes` number each row's individual."""
    readings = {table.index_of(label): reading for label, reading in clock["columns"].items()}
    times = times_of(table, readings, clock.get("date_order"))
    name = table.names[times.columns[0]]
    label = f"Column {printable(name)}" if name else "The clock"
    if wrap := context.repair("wrapped-clock", times, codes, of=of):
        times = counted_on(times, codes, wrap)
        text = f"{label} wraps round, and is counted on where it starts again."
        context.notes.changed("wrapped-clock", text, period=wrap["period"])
    if not clock.get("counts_down"):
        return times
    if context.options.time_direction is None:
        text = f"{label} counts down, so less is later (--time-direction)."
        context.notes.changed("countdown", text)
    return times._replace(values=-times.values)
