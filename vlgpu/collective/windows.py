"""Sliding windows over a recording."""

from typing import Any

import numpy as np
import pyarrow as pa

from vlgpu.errors import InputError
from vlgpu.methods.settings import whole_number
from vlgpu.panel.durations import in_steps
from vlgpu.panel.panel import FEWEST_STEPS, Panel
from vlgpu.panel.timeline import date_texts

# Of a window's first step and its last.
DATE_COLUMNS = "first_date", "last_date"


def window_starts(panel: Panel, window: Any, stride: Any) -> tuple[int | None, list[int]]:
    """The window's length in steps, and each window's first. The last one ends with the data."""
    if window is None:
        if stride is not None:
            raise InputError("stride is the distance between windows. Give window too.")
        return None, []
    window = whole_number("window", in_steps("window", window, panel.step), 2 * FEWEST_STEPS)
    if window > panel.steps:
        raise InputError(
            f"window is {window} steps, and the recording has only {panel.steps}. Use a shorter"
            " one."
        )
    stride = (
        window // 2
        if stride is None
        else whole_number("stride", in_steps("stride", stride, panel.step), 1)
    )
    starts = sorted({*range(0, panel.steps - window, stride), panel.steps - window})
    if (counted := panel.timeline.counted) is None:
        return window, starts
    return window, [start for start in starts if counted[start : start + window].any()]


def labelled(table: pa.Table, panel: Panel, number: int, start: int, stop: int) -> pa.Table:
    """With the window's number, its steps, and its middle on the recording's clock in front."""
    middle = panel.start + (start + stop - 1) / 2 * (panel.step or 1)
    for place, (name, value) in enumerate(
        {"window": number, "start": start, "stop": stop, "time": middle}.items()
    ):
        table = table.add_column(place, name, pa.array(np.full(len(table), value)))
    if panel.dated:
        # The second step shows how fine the dates must be, so that all windows spell them alike.
        dates = date_texts(panel.timeline.local(panel.moments[[start, stop - 1, start + 1]]))
        for name, date in zip(DATE_COLUMNS, dates, strict=False):
            table = table.append_column(name, pa.array([date] * len(table), pa.string()))
    return table
