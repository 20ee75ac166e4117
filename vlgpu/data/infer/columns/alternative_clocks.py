"""Where a table has several clocks, each is a check on the rest."""

from collections.abc import Iterator

import numpy as np

from vlgpu.data.apply.clocks import Times, unit_reading
from vlgpu.data.containers.table import Table
from vlgpu.data.infer.columns.numeric_times import unit_since_1970
from vlgpu.data.infer.columns.readings import read_times
from vlgpu.data.names import clock_name, words
from vlgpu.data.recording import Array, Context
from vlgpu.data.vectors import known
from vlgpu.errors import printable
from vlgpu.panel.durations import SECONDS_IN

# Enough rows to see whether a clock tells them apart.
SAMPLED_ROWS = 50_000
_RESOLVED = 0.95
# Tracks that start within so many steps of each other start together.
_TOGETHER = 2


def resolution(times: Array, codes: Array | None) -> float:
    """The share of the rows that have a time of their own within their individual."""
    keys = times[:SAMPLED_ROWS] + (0 if codes is None else 1j * codes[:SAMPLED_ROWS])
    ordered = np.sort(known(keys))  # `unique` would hash them, which is slow for complex numbers.
    distinct = len(ordered) - np.count_nonzero(ordered[1:] == ordered[:-1])
    return int(distinct) / max(np.isfinite(keys).sum(), len(keys) / 2)


def finest(readings: Iterator[Times], codes: Array | None) -> tuple[Times, list[Times]]:
    """The first that tells the rows apart and has a unit, and the others that were looked at."""
    seen: list[tuple[float, Times]] = []
    for times in readings:
        seen.append((min(resolution(times.values, codes), _RESOLVED), times))
        if seen[-1][0] == _RESOLVED and times.unit != "frames" and not times.assumed:
            break
    most = max(share for share, _ in seen)
    fine = [times for share, times in seen if share >= 0.9 * most]
    best = min(fine, key=lambda t: t.assumed + 2 * (t.unit == "frames"))
    return best, [times for _, times in seen if times is not best]


def _seconds_in_one(times: Times, witness: Times) -> float | None:
    """How long one unit of `times` is by another clock, if the two keep step."""
    rows = np.flatnonzero(np.isfinite(times.values + witness.values))[:SAMPLED_ROWS]
    own, other = (each.values[rows] - each.values[rows[:1]] for each in (times, witness))
    if len(np.unique(other)) < 5 or not own.any() or np.corrcoef(own, other)[0, 1] < 0.99:
        return None
    return float(np.polyfit(own, other, 1)[0])


def with_unit_checked(
    times: Times, others: list[Times], context: Context
) -> tuple[Times, float | None]:
    """The clock with the unit that the others give it, and the rate of one that counts frames."""
    if not (times.assumed or times.unit == "frames") or context.options.time_unit:
        return times, None
    for other in others:
        timed = other.unit in ("seconds", "calendar") and not other.assumed
        if not (size := _seconds_in_one(times, other)):
            continue
        if other.unit == "frames" and not other.assumed and abs(size - 1) < 1e-6:
            return other, None
        unit = next((u for u, s in SECONDS_IN.items() if abs(size / s - 1) < 0.02), None)
        if timed and times.assumed and unit and set(times.readings.values()) <= {"s", "frames"}:
            seconds = times.values * SECONDS_IN[unit]
            return Times(seconds, "seconds", dict.fromkeys(times.columns, unit_reading(unit))), None
        if timed and times.unit == "frames":
            return times, float(f"{1 / size:.3g}")
    return times, None


def _counts_frames(table: Table, index: int) -> bool:
    """A video's frames. Samples and steps may merely number the rows."""
    name = table.names[index]
    return bool(clock_name(name)) and not {"frame", "frames"}.isdisjoint(words(name))


def _numeric_alternatives(table: Table, times: Times, found: list[int]) -> list[int]:
    return [i for i in found if i not in times.columns and table.kind(i) == "number"]


def falls_as_frames_rise(table: Table, times: Times, found: list[int], codes: Array | None) -> bool:
    """From each row to the next one of the same individual."""
    counters = [i for i in _numeric_alternatives(table, times, found) if _counts_frames(table, i)]
    if times.dated or not counters:
        return False
    rows = np.arange(min(table.rows, SAMPLED_ROWS))
    rows = rows if codes is None else np.argsort(codes[rows], kind="stable")
    frames = table.first_numbers(counters[0], SAMPLED_ROWS)
    agreement = np.diff(frames[rows]) * np.diff(times.values[rows])
    agreement = agreement if codes is None else agreement[np.diff(codes[rows]) == 0]
    return bool(np.sum(agreement < 0) > 9 * np.sum(agreement > 0))


def _spans(times: Array, codes: Array) -> tuple[Array, Array]:
    """When each individual starts, and how long it stays."""
    rows = np.isfinite(times) & (codes >= 0)
    first, last = np.full(codes.max() + 1, np.inf), np.full(codes.max() + 1, -np.inf)
    np.minimum.at(first, codes[rows], times[rows])
    np.maximum.at(last, codes[rows], times[rows])
    return first, last - first


def _staggered_rate(alternative: Times, lengths: Array, codes: Array) -> float | None:
    """Its units in one of the clock's, if on it the same tracks start apart and overlap."""
    starts, own_lengths = _spans(alternative.values, codes)
    present = (lengths > 0) & (own_lengths > 0)
    if present.sum() < 2:
        return None
    starts, own_lengths = starts[present], own_lengths[present]
    rates, order = own_lengths / lengths[present], np.argsort(starts)
    keeps_step = np.median(np.abs(rates / np.median(rates) - 1)) < 0.02
    apart = np.ptp(starts) > _TOGETHER * own_lengths.sum() / len(codes)
    overlap = np.any(starts[order][1:] < (starts + own_lengths)[order][:-1])
    return float(np.median(rates)) if keeps_step and apart and overlap else None


def shared_clock(
    table: Table, times: Times, found: list[int], codes: Array, context: Context
) -> tuple[Times, float | None] | None:
    """Another clock and its frame rate, where `times` counts from each track's own beginning."""
    alternatives = _numeric_alternatives(table, times, found)
    if not alternatives or times.dated:
        return None
    starts, lengths = _spans(times.values, codes)
    if not len(known(starts)) or np.ptp(known(starts)):
        return None
    for index in alternatives:
        alternative = read_times(table, index, context)
        is_shared = _counts_frames(table, index) or unit_since_1970(alternative.values)
        if not (is_shared and (rate := _staggered_rate(alternative, lengths, codes))):
            continue
        own, other = (printable(table.label(i)) for i in (times.columns[0], index))
        cause = f"Every track starts at the same {own}, but at a different {other}"
        # Tracks that also end together were probably filmed together, by cameras of their own.
        if not np.ptp(known(lengths)):
            context.notes.note(
                "clock-assumed", f"{cause}. They are lined up by {own} (--time-column)."
            )
            return None
        context.notes.note(
            "clock-assumed", f"{cause}. They are lined up by {other} (--time-column)."
        )
        timed = alternative.unit == "frames" and times.unit == "seconds" and abs(rate - 1) > 1e-6
        return alternative, float(f"{rate:.4g}") if timed else None
    return None
