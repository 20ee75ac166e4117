"""`during`: which steps count."""

import datetime
import numbers
import os
import re
from typing import Any

import numpy as np

from vlgpu.data.options import ReadOptions, listed
from vlgpu.data.recording import Array
from vlgpu.errors import InputError, counted, number_text
from vlgpu.inputs.alongside import annotated, clock_text, record_of
from vlgpu.inputs.bouts import moving_steps
from vlgpu.inputs.drivers import require_times_of_day
from vlgpu.panel.panel import Panel
from vlgpu.panel.timeline import Timeline

_DAY = 86400
_HOUR = r"(\d\d?):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?"
_HOURS = re.compile(rf"{_HOUR}\s*(?:-|–|\.\.)\s*{_HOUR}(?:\s+(\S+))?")
_MOVING = re.compile(r"moving(?:\s*>\s*(\d*\.?\d+))?", re.IGNORECASE)
_FORMS = (
    "Give a range (10s..90s, 2024-01-01..2024-02-01), hours of the day (06:00-18:00), a column"
    " (day, or phase=test), a file, or moving."
)

Choice = tuple[Array, str]  # the steps, and what the note calls them


def _in_hours(panel: Panel, match: re.Match[str]) -> Choice:
    require_times_of_day(panel, f"--during {match[0]}")
    parts = np.array([float(part or 0) for part in match.groups()[:6]]).reshape(2, 3)
    first, stop = parts @ [3600, 60, 1]
    if max(first, stop) > _DAY:
        raise InputError(f"--during {match[0]} has an hour beyond 24. {_FORMS}")
    zone = match[7] or panel.timeline.zone
    try:
        seconds = Timeline(zone=zone).local(panel.moments)
    except (ValueError, LookupError):
        raise InputError(
            f"Unknown time zone {zone!r}. Write it as Europe/Paris or +02:00."
        ) from None
    chosen = (seconds - first + 1e-6) % _DAY < ((stop - first) % _DAY or _DAY)
    where = zone or ("on the file's clock" if panel.dated else "from the clock's zero")
    return chosen, f"{match[0].removesuffix(match[7] or '').strip()} ({where})"


def _in_range(panel: Panel, start: Any, stop: Any) -> Choice:
    text = f"{'' if start is None else start}..{'' if stop is None else stop}"
    if match := _HOURS.fullmatch(text):
        return _in_hours(panel, match)
    ends = (None if end in (None, "") else panel.step_at(end, "--during") for end in (start, stop))
    chosen = np.zeros(panel.steps, bool)
    chosen[slice(*ends)] = True
    return chosen, text


def _moving(panel: Panel, match: re.Match[str]) -> Choice:
    chosen, least = moving_steps(panel, float(match[1]) if match[1] else None)
    if not least:
        return chosen, "the group's travel, which has no clear rests"
    unit = f"{panel.provenance.length_unit or 'units'} a {'second' if panel.step else 'step'}"
    return chosen, f"the group's travel, from a speed of {number_text(least)} {unit}"


def _marked(values: Array, name: str) -> Choice:
    known = values[np.isfinite(values)]
    # A step may hold several samples, whose mean is then a share.
    if values.shape[1] != 1 or np.any((known < 0) | (known > 1)):
        raise InputError(
            f"--during {name} must be one column of true and false, or of 1 and 0. For a column of"
            " states, give COLUMN=VALUE."
        )
    return values[:, 0] > 0.5, name


def _is_range(item: Any) -> bool:
    ends = numbers.Real, str, datetime.date, datetime.time, datetime.timedelta, np.generic
    if not isinstance(item, list | tuple) or len(item) != 2:
        return False
    return all(end is None or isinstance(end, ends) for end in item)


def _choice(item: Any, panel: Panel, options: ReadOptions) -> Choice:
    if _is_range(item):
        return _in_range(panel, *item)
    if isinstance(item, str):
        if item in panel.timeline.columns:
            return _marked(panel.timeline.columns[item], item)
        if match := _MOVING.fullmatch(item):
            return _moving(panel, match)
        if match := _HOURS.fullmatch(item):
            return _in_hours(panel, match)
        if not os.path.exists(item):
            if item.count("..") != 1:
                raise InputError(f"--during {item!r} is not understood. {_FORMS}")
            return _in_range(panel, *map(str.strip, item.split("..")))
    record = record_of(item, panel, options, "--during")
    return _marked(record.values, record.names[0])


def _items(during: Any, panel: Panel) -> list[Any]:
    """A pair is one range, unless each of the two is a choice in itself."""

    def is_choice(end: Any) -> bool:
        spelled = isinstance(end, str)
        return spelled and bool(".." in end or _HOURS.match(end) or end in panel.timeline.columns)

    return [during] if _is_range(during) and not any(map(is_choice, during)) else listed(during)


def with_steps_chosen(panel: Panel, options: ReadOptions) -> Panel:
    """A step counts if any of the choices has it, and any earlier `during` does."""
    if not (choices := [_choice(item, panel, options) for item in _items(options.during, panel)]):
        return panel
    chosen = np.any([steps for steps, _ in choices], axis=0)
    text, earlier = " or ".join(text for _, text in choices), panel.timeline
    if earlier.counted is not None:
        chosen, text = chosen & earlier.counted, f"{earlier.during}, and {text}"
    if not chosen.any():
        raise InputError(f"--during {text} chooses no step. The recording has {clock_text(panel)}.")
    spells = counted(int(np.sum(np.diff(chosen, prepend=False) & chosen)), "spell")
    notice = f"{chosen.sum():,} of the {panel.steps:,} steps count, in {spells}: {text}."
    return annotated(panel, notice, counted=chosen, during=text)
