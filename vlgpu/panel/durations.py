"""Durations as people write them: 0.2s, 500 ms, 2min, 1h."""

import datetime
import re
from typing import Any

import numpy as np

from vlgpu.errors import InputError, counted, number_text

_SPELLINGS = {
    1e-9: "ns nsec nsecs nanos nanosec nanosecond nanoseconds",
    1e-6: "us µs μs usec usecs micros microsec microsecond microseconds",
    1e-3: "ms msec msecs millis millisec millisecond milliseconds",
    1e-2: "cs csec centisec centisecond centiseconds",
    1e-1: "decisec decisecond deciseconds",
    1.0: "s sec secs second seconds",
    60.0: "m min mins minute minutes",
    3600.0: "h hr hrs hour hours",
    86400.0: "d day days",
    604800.0: "w week weeks",
}
SECONDS_IN = {word: size for size, words in _SPELLINGS.items() for word in words.split()}
_DURATION = re.compile(r"\s*(\d+\.?\d*(?:e-?\d{1,2})?|\.\d+)\s*([a-zµ]*)\s*")


def parse_duration(option: str, value: Any) -> tuple[float, bool]:
    """A positive amount, and whether it is in seconds; a bare number has no unit."""
    if isinstance(value, datetime.timedelta):
        value = f"{value.total_seconds()}s"
    elif isinstance(value, np.timedelta64):
        value = f"{value / np.timedelta64(1, 's')}s"
    match = _DURATION.fullmatch(str(value).lower())
    if not match or (match[2] and match[2] not in SECONDS_IN) or not 0 < float(match[1]) < 1e15:
        raise InputError(
            f"{option} must be a positive number or a duration such as 0.2s, 500ms, 2min or 1h, "
            f"not {value!r}."
        )
    return float(match[1]) * SECONDS_IN.get(match[2], 1), bool(match[2])


def in_steps(option: str, value: Any, step: float | None) -> Any:
    """A duration as a whole number of steps. Anything else is returned for its own check."""
    if not isinstance(value, str | datetime.timedelta | np.timedelta64):
        return value
    amount, in_seconds = parse_duration(option, value)
    if not in_seconds:
        return amount
    if step is None:
        raise InputError(
            f"{option} is a duration, but the data has no clock in seconds. "
            "Give it in steps, or give the frame rate (--fps)."
        )
    if round(amount / step) < 1:
        raise InputError(f"{option} {value} is shorter than one step, which is {step_text(step)}.")
    return round(amount / step)


def is_duration(value: Any) -> bool:
    """Or a bare number. 2024-01-31 is neither."""
    match = _DURATION.fullmatch(str(value).lower())
    spelled = bool(match and (not match[2] or match[2] in SECONDS_IN))
    return spelled or isinstance(value, datetime.timedelta | np.timedelta64)


def has_unit(value: Any) -> bool:
    """Whether it is a duration, and no bare number."""
    match = _DURATION.fullmatch(str(value).lower())
    return is_duration(value) and not (match and not match[2])


def steps_from_start(option: str, value: Any, step: float | None) -> int:
    match = _DURATION.fullmatch(str(value).lower())
    return (
        0 if not value or (match and not float(match[1])) else round(in_steps(option, value, step))
    )


def duration_unit(seconds: float) -> tuple[str, int]:
    """The largest unit that it fills twice, and the seconds in that."""
    units = ("years", 31557600), ("weeks", 604800), ("days", 86400), ("h", 3600), ("min", 60)
    return next((each for each in units if abs(seconds) >= 2 * each[1]), ("s", 1))


def time_unit(steps: float, step: float | None) -> tuple[str, float]:
    """The unit that suits so many steps, and the length of one step in it."""
    if not step:
        return "steps", 1.0
    unit, size = duration_unit(steps * step)
    return unit, step / size


def duration_text(seconds: float) -> str:
    """To three digits: 12 h, 90 s, 0.2 s."""
    unit, size = duration_unit(seconds)
    return f"{number_text(seconds / size)} {unit}"


def step_text(seconds: float) -> str:
    """A clock's step. Below a minute it keeps the digits that tell one frame rate from another."""
    units = ("week", 604800), ("day", 86400), ("h", 3600), ("min", 60)
    whole = next((f"1 {unit}" for unit, size in units if seconds == size), None)
    return whole or (f"{seconds:.6g} s" if seconds < 60 else duration_text(seconds))


def lag_text(steps: int, step: float | None) -> str:
    """'6 steps (12 h)', or without a clock '6 steps'."""
    return counted(steps, "step") + (f" ({duration_text(steps * step)})" if step else "")


def steps_text(steps: float, step: float | None) -> str:
    """'3 weeks', or without a clock '3.2 steps'."""
    return duration_text(steps * step) if step else f"{number_text(steps)} steps"


def speed_unit(step: float | None, length_unit: str) -> tuple[str, float]:
    """A unit that suits the clock, and the factor that turns a distance a step into it."""
    length, size = ("km", 1000) if length_unit == "m" and (step or 0) >= 3600 else (length_unit, 1)
    if not step:
        return f"{length or 'units'} a step", 1
    times = ("/s", 1), ("/min", 60), ("/h", 3600), (" a day", 86400), (" a week", 604800)
    fitting = (each for each in times if each[1] >= step / 2)
    time, seconds = next(fitting, times[-1])
    return f"{length or 'units'}{time}", seconds / step / size
