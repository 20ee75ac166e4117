"""Clocks that start again: at midnight, at 12, or when a counter's bits are full."""

import numpy as np

from vlgpu.data.apply.clocks import Times, steps_within_tracks
from vlgpu.data.containers.dates import DAY
from vlgpu.data.recording import Array, Context
from vlgpu.data.vectors import distinct, known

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


def _around_midnight(times: Array) -> dict[str, float] | None:
    """Times of day in no order. They begin after their longest pause, if that is not midnight's."""
    moments = distinct(times)
    pauses = np.diff(moments)
    if pauses.max() < max(DAY - np.ptp(moments), 2 * np.median(pauses)):
        return None
    return {"period": DAY, "last": float(moments[pauses.argmax()])}


def wrap_of(times: Times, codes: Array | None, context: Context) -> dict[str, float] | None:
    """None if the times never start again. `codes` number the individuals."""
    raw_steps = np.diff(seen := known(times.values))
    if times.dated or not (np.any(raw_steps < 0) and np.any(raw_steps > 0)):
        return None
    steps, of_day = steps_within_tracks(times.values, codes)[1], times.of_day and seen.max() < DAY
    if of_day and min(np.sum(steps < 0), np.sum(steps > 0)) > _IN_NO_ORDER * len(steps):
        return _around_midnight(times.values)
    if of_day and np.any(np.abs(steps) > _MIDNIGHT_FALL):
        return {"period": DAY, "least_fall": _MIDNIGHT_FALL}
    period = _period(seen, steps)
    return {"period": period, "least_fall": period / 2} if period else None
