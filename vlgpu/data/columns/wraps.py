"""Clocks that start again: at midnight, at 12, or when a counter's bits are full."""

import numpy as np

from vlgpu.data.columns.dates import DAY
from vlgpu.data.recording import Array
from vlgpu.data.shapes import distinct

_OF_THE_CLOCK = (60.0, 3600.0, DAY / 2, DAY, 7 * DAY)
# Counts, and milli- or microseconds that have been turned into seconds.
_OF_COUNTERS = tuple(
    2.0**bits * scale for scale in (1, 1e-3, 1e-6) for bits in (8, 10, 12, 16, 24, 31, 32)
)
# A time of day may miss rows around midnight. A smaller fall is a row out of order.
_MIDNIGHT_FALL = 0.9 * DAY
# Rows in no order fall by most of their range too, but far more often.
_FEWEST_STEPS_A_TURN = 5
# Shuffled rows step each way half the time. Three times of day, over and over, fall a third of it.
_IN_NO_ORDER = 0.35


def _period(seen: Array, steps: Array) -> float | None:
    """The period with which each great fall is one more ordinary step."""
    span = np.ptp(seen)
    great = np.abs(steps) > span / 2
    if not great.any():
        return None
    falls, ordinary = steps[great], steps[~great & (steps != 0)]
    if len(ordinary) < _FEWEST_STEPS_A_TURN * len(falls):
        return None
    usual = np.median(ordinary)
    if np.mean(ordinary * usual > 0) < 0.9 or falls[0] * usual > 0:
        return None
    # Trials of a minute, one below the other, fall in the same way. They start at their least.
    from_the_start = seen[0] in (seen.min(), seen.max())
    whole_turns = abs(seen[-1] - seen[0]) == span
    periods = () if whole_turns else _OF_COUNTERS + (() if from_the_start else _OF_THE_CLOCK)
    fall = np.median(np.abs(falls))
    fitting = [each for each in periods if span < each <= fall + 1.5 * abs(usual)]
    return min(fitting, key=lambda each: abs(each - fall - abs(usual)), default=None)


def _side_by_side(times: Array, starts: Array, period: float) -> Array:
    """Tracks that stand one below the other, each moved by whole periods to meet the one before."""
    first, last = np.minimum.reduceat(times, starts), np.maximum.reduceat(times, starts)
    middles = first + np.minimum(last - first, period) / 2
    turns = np.rint((np.unwrap(middles, period=period) - middles) / period)
    return times + period * np.repeat(turns, np.diff(starts, append=len(times)))


def _around_midnight(times: Array) -> Array | None:
    """Times of day in no order. They begin after their longest pause, if that is not midnight's."""
    moments = distinct(times)
    pauses = np.diff(moments)
    if pauses.max() < max(DAY - np.ptp(moments), 2 * np.median(pauses)):
        return None
    return np.where(times <= moments[pauses.argmax()], times + DAY, times)


def unwrapped(times: Array, codes: Array | None, of_day: bool) -> Array | None:
    """The times counted on, or None if they never start again. `codes` number the individuals."""
    rows = np.flatnonzero(np.isfinite(times))
    seen = times[rows]
    steps = np.diff(seen)
    if not (np.any(steps < 0) and np.any(steps > 0)):
        return None
    borders = np.flatnonzero(np.diff(codes[rows])) if codes is not None else rows[:0]
    borders = borders if 2 * len(borders) < len(rows) else borders[:0]
    steps[borders] = 0
    of_day = of_day and seen.max() < DAY
    if of_day and min(np.sum(steps < 0), np.sum(steps > 0)) > _IN_NO_ORDER * len(steps):
        return _around_midnight(times)
    if of_day and np.any(np.abs(steps) > _MIDNIGHT_FALL):
        period, least_fall = DAY, _MIDNIGHT_FALL
    elif found := _period(seen, steps):
        period, least_fall = found, found / 2
    else:
        return None
    turns = np.cumsum(np.where(np.abs(steps) > least_fall, -np.sign(steps), 0))
    continued = times.copy()
    continued[rows] = _side_by_side(
        seen + period * np.append(0, turns), np.append(0, borders + 1), period
    )
    return continued
