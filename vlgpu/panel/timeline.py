"""What belongs to a panel's steps and not to one series: their times, and what else went on."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from vlgpu.errors import InputError
from vlgpu.panel.stretches import Array


@dataclass(frozen=True, eq=False)
class Timeline:
    # Each step's time on the file's own clock: seconds, or else frames. None for the rows' order.
    moments: Array | None = None
    dated: bool = False  # those seconds count from 1970
    zone: str = ""  # of the dates, if the file gives one
    fps: float | None = None  # of a file that counts frames
    unitless: bool = False  # the clock is called a time, and nothing says in which unit
    counted: Array | None = None  # the steps that count: (time,), or (series, time) once cropped
    between_trials: Array | None = None  # the empty steps that part pooled trials; as `counted`
    during: str = ""  # how they were chosen
    drivers: Array | None = None  # (time, channel), until they have been taken out of the series
    given: tuple[str, ...] = ()  # their names
    columns: dict[str, Array] = field(default_factory=dict)  # the file's, set aside for those two

    def at(self, steps: Array | slice) -> "Timeline":
        arrays: dict[str, Any] = {
            name: array[steps]
            for name in ("moments", "counted", "between_trials", "drivers")
            if (array := getattr(self, name)) is not None
        }
        return dataclasses.replace(self, **arrays)

    def cropped(self, starts: Array, steps: int) -> "Timeline":
        """For rows that each begin at a step of their own, which may lie before the first."""
        arrays: dict[str, Any] = {
            name: array.take(starts[:, None] + np.arange(steps), mode="clip")
            for name in ("counted", "between_trials")
            if (array := getattr(self, name)) is not None
        }
        return Timeline(**arrays)

    def seconds_at(self, date: Any, option: str) -> float:
        """A date with no zone is in that of the file."""
        import pandas as pd

        try:
            moment = pd.Timestamp(date)
            if moment.tzinfo is None:
                moment = moment.tz_localize(self.zone or "UTC", True, "shift_forward")
            return float(moment.timestamp())
        except (ValueError, TypeError, OverflowError):
            raise InputError(
                f"{option} takes a step (300), a duration from the start (90s) or a date"
                f" (2024-01-31 12:00), not {date!r}."
            ) from None

    def local(self, seconds: Array) -> Array:
        """As the file's clocks showed them."""
        if self.zone in ("", "UTC"):
            return seconds
        import pandas as pd

        moments = pd.to_datetime(np.rint(seconds), unit="s", utc=True)
        ahead = moments.tz_convert(self.zone).tz_localize(None) - moments.tz_localize(None)
        return np.asarray(seconds + ahead.total_seconds().to_numpy())


def date_texts(seconds: Array) -> list[str]:
    """ISO 8601, to the finest part that any of them needs."""
    parts = ("D", 86400_000), ("m", 60_000), ("s", 1000), ("ms", 1)
    milliseconds = np.rint(np.asarray(seconds) * 1000).astype(np.int64)
    unit: Any = next(unit for unit, size in parts if not np.any(milliseconds % size))
    texts = np.datetime_as_string(milliseconds.astype("datetime64[ms]"), unit)
    return [text.replace("T", " ") for text in texts.tolist()]
