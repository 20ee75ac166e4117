"""A clock with no unit, where an option needs one."""

import dataclasses
from typing import Any

import numpy as np

from vlgpu.errors import notify
from vlgpu.panel.durations import is_duration, parse_duration
from vlgpu.panel.panel import Panel
from vlgpu.panel.sparse import with_changes


def with_unit_for(panel: Panel, *options: Any) -> Panel:
    """A `time` that steps by 20 may be in milliseconds. A lag given as 400s says that it is not."""
    spelled = (each for each in options if not isinstance(each, int | float) and is_duration(each))
    if (
        panel.step
        or not panel.timeline.unitless
        or not any(parse_duration("A duration", each)[1] for each in spelled)
    ):
        return panel
    step = float(np.median(np.diff(panel.moments)))
    notice = (
        f"The clock gives no unit. Since a duration was given, it is taken as seconds, {step:g} a"
        " step. If it is in milliseconds, give --time-unit ms."
    )
    notify([notice])
    provenance = dataclasses.replace(panel.provenance, notices=(*panel.provenance.notices, notice))
    return with_changes(panel, step=step, provenance=provenance)
