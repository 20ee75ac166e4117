"""Dates and times of day, as people write them, to seconds."""

import contextlib
import re
import warnings

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vlgpu.data.advice import Reading, Refusal
from vlgpu.data.containers.table import Table, floats_into, is_text, trimmed
from vlgpu.data.recording import Array
from vlgpu.data.vectors import distinct, known

DAY = 86400.0
_NUMERIC_DATE = r"^(?P<a>\d{1,4})[-/.](?P<b>\d{1,2})[-/.](?P<c>\d{1,4})(?:[ t,]+(?P<rest>.*))?$"
_PERIOD = r"^(?P<y>\d{4})[-:/ ]?(?P<mark>[-/qmw])(?P<n>\d\d?)$"
_TIME_OF_DAY = (
    r"^(?:(?P<d>\d+) days?"
    r" )?(?P<h>\d+):(?P<m>[0-5]?\d)(?::(?P<s>[0-6]?\d))?(?P<f>[.,]\d+)?\s*(?P<half>[ap]\.?m\.?)?"
    r"\s*(?:z|utc|gmt)?(?:(?P<zh>[-+]\d\d):?(?P<zm>\d\d)?)?$"
)


def _floats(column: pa.ChunkedArray) -> Array:
    return floats_into(column.cast(pa.float64(), safe=False), np.empty(len(column)))


def _field(parts: pa.ChunkedArray, name: str) -> Array:
    """NaN where the whole did not match, and 0 where an optional part is absent."""
    text = pc.replace_substring(pc.struct_field(parts, name), ",", ".")
    return _floats(pc.if_else(pc.equal(text, ""), "0", text))


def _typed_seconds(column: pa.ChunkedArray) -> Array:
    kind = column.type
    if pa.types.is_date(kind):
        column = column.cast(pa.timestamp("s"))
    elif pa.types.is_time(kind):
        column = column.cast(pa.time64("ns"))
    per_second = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}[column.type.unit]
    return _floats(column.cast(pa.int64())) / per_second


def _time_of_day(text: pa.ChunkedArray) -> Array:
    parts = pc.extract_regex(text, _TIME_OF_DAY)
    days, hours, minutes, seconds, fraction, zone_hours, zone_minutes = (
        _field(parts, name) for name in ("d", "h", "m", "s", "f", "zh", "zm")
    )
    if np.nansum(fraction) and not pc.any(pc.not_equal(pc.struct_field(parts, "s"), "")).as_py():
        return hours * 60 + minutes + fraction  # 12:34.5 is a stopwatch's minutes and seconds.
    half = pc.struct_field(parts, "half")
    morning, afternoon = (_floats(pc.starts_with(half, letter)) == 1 for letter in "ap")
    hours = np.where(morning | afternoon, hours % 12 + 12 * afternoon, hours)
    zone = zone_hours * 60 + np.copysign(zone_minutes, zone_hours)
    return days * DAY + (hours * 60 + minutes - zone) * 60 + seconds + fraction


def days_since_1970(year: Array, month: Array, day: Array) -> Array:
    """NaN for a date that does not exist."""
    year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
    months = np.nan_to_num((year - 1970) * 12 + month - 1).astype("int64").astype("datetime64[M]")
    first, following = (
        (months + np.timedelta64(k, "M")).astype("datetime64[D]").astype(float) for k in (0, 1)
    )
    return np.where(
        (month >= 1) & (month <= 12) & (day >= 1) & (day <= following - first),
        first + day - 1,
        np.nan,
    )


def _is_monthly(day: Array, month: Array, year: Array) -> bool:
    """The first of many months, which is likelier than the first days of many Januaries."""
    if np.any(known(day) != 1):
        return False
    months = distinct(month)
    return bool(len(months) >= 4 and months[-1] <= 12 and len(distinct(year)) > 2)


def _numeric_dates(text: pa.ChunkedArray, order: str | None) -> tuple[Array, str]:
    """And the order of day, month and year in which they were read."""
    parts = pc.extract_regex(text, _NUMERIC_DATE)
    a, b, c = (_field(parts, name) for name in "abc")
    readings = {
        "ymd": days_since_1970(a, b, c),
        "dmy": days_since_1970(c, b, a),
        "mdy": days_since_1970(c, a, b),
    }
    example = text[int(np.argmax(np.isfinite(a)))].as_py()
    if np.nanmedian(a) > 31:
        order = "ymd"
    elif order is None:
        by_day, by_month = (np.isfinite(readings[name]).sum() for name in ("dmy", "mdy"))
        # With dots the day comes first. If both readings have the same intervals, either will do.
        shift = (readings["dmy"] - readings["mdy"])[np.isfinite(readings["dmy"] + readings["mdy"])]
        clear = abs(by_day - by_month) > max(1, 0.002 * len(a)) or "." in example[:3]
        first = "mdy" if _is_monthly(b, a, c) else "dmy" if _is_monthly(a, b, c) else None
        if not (clear or first) and len(np.unique(shift)) > 1:
            raise Refusal(
                f"in dates such as {example!r}, the day or the month may come first.",
                Reading("the day first", date_order="dmy"),
                Reading("the month first", date_order="mdy"),
            )
        order = first or ("mdy" if by_month > by_day else "dmy")
    rest = pc.struct_field(parts, "rest")
    of_day = _time_of_day(pc.if_else(pc.equal(rest, ""), "0:00", rest))
    return readings[order] * DAY + of_day, order


def _any_dates(text: pa.ChunkedArray) -> Array:
    """Dates with the names of months, and other rare spellings."""
    import pandas as pd

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        moments = pd.to_datetime(
            pc.utf8_upper(text).to_pandas(), errors="coerce", utc=True, format="mixed"
        )
    return _typed_seconds(pa.chunked_array([pa.array(moments)]))


def _periods(text: pa.ChunkedArray) -> Array:
    """The first day of 1959Q1, Q1 1959, 1959M01, 01/1959 or 1959-W01."""
    text = pc.replace_substring_regex(text, r"^(q\d|\d\d?)[- /](\d{4})$", r"\2-\1")
    parts = pc.extract_regex(text, _PERIOD)
    year, number, mark = _field(parts, "y"), _field(parts, "n"), pc.struct_field(parts, "mark")
    quarterly, weekly = (_floats(pc.equal(mark, letter)) == 1 for letter in "qw")
    one = np.ones_like(year)
    # An ISO year's first week holds its 4 January, and 1970 began on a Thursday.
    first_monday = (january := days_since_1970(year, one, 4 * one)) - (january + 3) % 7
    months = days_since_1970(year, np.where(quarterly, 3 * number - 2, number), one)
    return np.where(weekly, first_monday + 7 * (number - 1), months) * DAY


def zone_of(column: pa.ChunkedArray) -> str:
    """Its type's time zone, or the offset of its first time, or nothing."""
    if not is_text(column):
        return getattr(column.type, "tz", None) or ""
    offset = re.search(r":\d\d(?:\.\d+)? ?([-+]\d\d):?(\d\d)?\s*$", str(column.drop_null()[0]))
    return f"{offset[1]}:{offset[2] or '00'}" if offset else ""


def _parsed(column: pa.ChunkedArray, order: str | None) -> tuple[Array, bool, str | None]:
    if not is_text(column):
        is_of_day = pa.types.is_time(column.type) or pa.types.is_duration(column.type)
        return _typed_seconds(column), not is_of_day, None
    for kind in pa.timestamp("ns"), pa.timestamp("ns", "UTC"), pa.timestamp("s"):
        with contextlib.suppress(pa.ArrowInvalid):
            column[:25].cast(kind)  # Arrow would go through all the cells before it gives up.
            return _typed_seconds(column.cast(kind)), True, None
    text = trimmed(column)
    sample = text.drop_null()[:25].to_pylist()

    def mostly(pattern: str) -> bool:
        return 2 * sum(bool(re.match(pattern, cell)) for cell in sample) > len(sample)

    if mostly(_TIME_OF_DAY):
        return _time_of_day(text), False, None
    if mostly(_PERIOD) or mostly(r"(q\d|\d\d?)[- /]\d{4}$"):
        return _periods(text), True, None
    if mostly(_NUMERIC_DATE):
        seconds, order = _numeric_dates(text, order)
        if np.isfinite(seconds).any():
            return seconds, True, order
    return _any_dates(text), True, None


def seconds_of(column: pa.ChunkedArray) -> Array:
    """For times in a standard's spelling."""
    return _parsed(column, None)[0]


def times_in(table: Table, index: int, order: str | None) -> tuple[Array, bool]:
    """Seconds, NaN where unreadable, and whether they include a date."""
    seconds, has_dates, _ = table.remembered(_parsed, index, order)
    return seconds, has_dates


def order_of(table: Table, index: int, stated: str | None) -> str | None:
    """Of the day, the month and the year, where the cells leave that open."""
    return table.remembered(_parsed, index, stated)[2]
