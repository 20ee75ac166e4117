"""Times that are written as plain numbers: 20240131, 199601, 134500, a spreadsheet's 45322.5."""

import numpy as np

from vlgpu.data.apply.clocks import TICKS_AT_1970, from_hhmmss, from_yyyymmdd
from vlgpu.data.containers.dates import DAY
from vlgpu.data.recording import Array
from vlgpu.data.shapes import is_whole, spread_rows
from vlgpu.data.vectors import distinct, known, typical_step

_YEARS = 1600, 2200
# Counts of days: the least and the most that are dates. MATLAB's and the Julian ones are taken only
# with a time of day, since whole ones could be yymmdd.
_SPREADSHEET_DAYS = {"spreadsheet days": (10_000, 80_000)}
_OTHER_DAYS = {"MATLAB days": (693_962, 767_011), "Julian days": (2_415_020, 2_488_070)}
_FROM_2000_TO_2050 = 946_684_800, 2_524_608_000


def are_years(values: Array) -> bool:
    """1960, 1961, ... or, as R's time() gives them, 1960.00, 1960.25, ..."""
    seen = known(values)
    if not len(seen) or seen.min() < _YEARS[0] or seen.max() > _YEARS[1]:
        return False
    return any(abs(typical_step(seen) * per_year - 1) < 0.05 for per_year in (1, 4, 12))


def _all_read(seconds: Array, numbers: Array) -> bool:
    return bool(np.all(np.isfinite(seconds) | np.isnan(numbers)))


def are_compact_dates(numbers: Array) -> bool:
    """Whether all the numbers are yyyymm, or yyyymmdd with or without hh, mm and ss."""
    seen = known(numbers)
    digits = len(f"{seen[0]:.0f}") if len(seen) else 0
    if digits not in (6, 8, 10, 12, 14) or not is_whole(numbers):
        return False
    first, last = np.array([seen.min(), seen.max()]) // 10.0 ** (digits - 4)
    # Frames could pass for the months of one year, and seconds since 1970 for some hours.
    convincing = digits in (8, 12, 14) or len(np.unique(seen)) > (12 if digits == 6 else 24)
    in_range = _YEARS[0] <= first and last <= _YEARS[1]
    return bool(convincing and in_range and _all_read(from_yyyymmdd(numbers), numbers))


def compact_times(numbers: Array, beside_a_date: bool = False) -> str | None:
    """The reading hhmmss or hhmm, if it makes the steps more even. As numbers they jump at 60."""
    in_minutes = beside_a_date and is_whole(numbers) and 24 < np.nanmax(numbers, initial=0) <= 2400
    numbers = 100 * numbers if in_minutes else numbers
    if np.isnan(from_hhmmss(known(spread_rows(numbers)))).any():
        return None
    moments = distinct(numbers)
    seconds = from_hhmmss(moments)
    if np.isnan(seconds).any():
        return None

    def uneven(times: Array) -> int:
        gaps = np.diff(np.unique(times))
        return int(np.sum(~np.isclose(gaps, np.median(gaps), rtol=0.3))) if len(gaps) else 0

    return None if uneven(seconds) >= uneven(moments) else "hhmm" if in_minutes else "hhmmss"


def serial_dates(numbers: Array, named_date: bool, stamp: bool) -> str | None:
    """The reading of a count of days: in a column of dates, or if they step by whole seconds."""
    seen = known(numbers)
    if len(seen) < 2:
        return None
    least, most = seen.min(), seen.max()
    counts = _SPREADSHEET_DAYS | ({} if is_whole(seen) else _OTHER_DAYS)
    fitting = (name for name, (low, high) in counts.items() if low <= least and most <= high)
    if (reading := next(fitting, None)) is None:
        return None
    step = typical_step(seen)
    by_seconds = step < 0.001 and abs(step * DAY / max(round(step * DAY), 1) - 1) < 0.002
    # A timestamp that steps by 1/24 or 1/144 is likelier an hour or ten minutes than a frame rate.
    minutes = np.array([2, 5, 10, 15, 20, 30, 60, 120, 240])
    by_minutes = stamp and bool(np.any(np.abs(step * 1440 / minutes - 1) < 0.002))
    return reading if named_date or by_seconds or by_minutes else None


def windows_ticks(numbers: Array) -> str | None:
    """As nanoseconds they would be a fast recording of a few months in 1974 or 1990."""
    seen = known(numbers)
    if len(seen) < 2 or seen[0] < 1e17:
        return None
    for reading, zero in TICKS_AT_1970.items():
        first, last = seen.min() / 1e7 - zero, seen.max() / 1e7 - zero
        recent = _FROM_2000_TO_2050[0] < first and last < _FROM_2000_TO_2050[1]
        if recent and typical_step(seen) / 1e9 < 60:
            return reading
    return None


def unit_since_1970(values: Array) -> str | None:
    """Times since 1970 show their unit by their size."""
    size = np.median(np.abs(known(values))) if np.isfinite(values).any() else 0
    sizes = ("ns", 1e17), ("us", 1e14), ("ms", 1e11), ("s", 1e9)
    return next((unit for unit, least in sizes if size > least), None)
