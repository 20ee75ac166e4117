"""Whole seconds in one column and their fraction in the next, as ROS and many loggers write."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from vlgpu.data.containers import dates
from vlgpu.data.containers.table import Table
from vlgpu.data.names import calendar_part, clock_name, words
from vlgpu.data.recording import Array, Context
from vlgpu.data.shapes import is_whole
from vlgpu.data.spelling import same_name
from vlgpu.data.vectors import known
from vlgpu.panel.durations import SECONDS_IN

# Clocks stand among the first columns of a wide table, and trackers write a few dozen.
_MOST_SEARCHED = 60


def _whole_seconds(table: Table, index: int, prefix: tuple[str, ...]) -> bool:
    """By name: header.stamp.secs for header.stamp.nsecs, and any time for a bare ms."""
    name = table.names[index]
    *before, last = words(name) or ("",)
    if table.kind(index) == "number" and tuple(before) == prefix and SECONDS_IN.get(last) == 1:
        return True
    clock = clock_name(name)
    timed = table.kind(index) == "time" or (
        table.kind(index) == "number" and clock and SECONDS_IN.get(clock.unit or "s") == 1
    )
    return bool(timed) and not prefix


def _counts_within_seconds(seconds: Array, fraction: Array) -> bool:
    """Tells milliseconds from a series that is called MS or US."""
    within = np.diff(fraction)[np.diff(seconds) == 0]
    return bool(np.sum(within > 0) > 19 * np.sum(within < 0))


def _seconds(table: Table, whole: int, part: int, context: Context) -> tuple[Array, Array, bool]:
    """The whole ones, the fraction, and whether they include a date."""
    fraction = table.numbers(part, strict=False) * SECONDS_IN[words(table.names[part])[-1]]
    if table.kind(whole) == "number":
        return table.numbers(whole, strict=False), fraction, False
    seconds, dated = dates.times_in(table, whole, context.options.date_order)
    return seconds, fraction, dated


def _pairs(table: Table) -> list[tuple[int, int]]:
    """Columns that are named as seconds and as their fraction."""
    found = []
    for part in range(1, min(len(table.names), _MOST_SEARCHED) if table.named else 0):
        *prefix, unit = words(table.names[part]) or ("",)
        is_fraction = SECONDS_IN.get(unit, 1) <= 1e-3 and table.kind(part) == "number"
        if is_fraction and _whole_seconds(table, part - 1, tuple(prefix)):
            found.append((part - 1, part))
    return found


def _split_clock(table: Table, context: Context) -> list[str] | None:
    given = context.options.time_column
    for whole, part in _pairs(table):
        name, both = table.names[whole], f"{table.names[whole]},{table.names[part]}"
        if given is not None and not (same_name(name, given) or same_name(both, given)):
            continue
        seconds, fraction, _ = _seconds(table, whole, part, context)
        is_a_fraction = np.all((known(fraction) >= 0) & (known(fraction) < 1))
        is_spelled_out = len(words(table.names[part])[-1]) > 2
        if (
            is_a_fraction
            and is_whole(seconds)
            and (is_spelled_out or _counts_within_seconds(seconds, fraction))
        ):
            return [table.labels()[index] for index in (whole, part)]
    return None


def with_fractions_joined(table: Table, context: Context) -> Table:
    """The seconds hold both. An empty column stays, so that the others keep their numbers."""
    if not (labels := context.decide("seconds_and_fraction", table, context, guess=_split_clock)):
        return table
    whole, part = map(table.index_of, labels)
    seconds, fraction, dated = _seconds(table, whole, part, context)
    joined = pa.array(seconds + fraction)
    if table.kind(whole) != "number":
        micros = pa.array(np.rint((seconds + fraction) * 1e6), from_pandas=True).cast(pa.int64())
        joined = micros.cast(pa.timestamp("us") if dated else pa.duration("us"))
    name, rest = table.names[whole], table.without({part})
    known_as_time = table.kind(whole) == "time" or clock_name(name) or calendar_part(name)
    rest.names[whole] = context.options.time_column or (name if known_as_time else f"time ({name})")
    rest.columns[whole] = pa.chunked_array([joined])
    text = f"Columns {table.label(whole)} and {table.label(part)} are read as one clock."
    context.notes.note("clock-joined", text)
    return replace(rest, units=table.units | {whole: "s"})
