"""What a signal's values show: moves that are impossible, and the unit of angles."""

import numpy as np

from vlgpu.data.recording import Array, Context

# A move this many times faster than 95% of all moves is a lost fix or a swapped identity.
_IMPOSSIBLE = 25


def speed_limit(speeds: Array, context: Context) -> float | None:
    """None if nobody breaks it."""
    if not len(moving := speeds[speeds > 0]):
        return None
    fastest, limit = moving.max(), _IMPOSSIBLE * np.quantile(moving, 0.95, overwrite_input=True)
    return float(limit) if fastest > limit else None


def angle_unit(angles: Array, context: Context) -> str:
    unit = "degrees" if np.any(np.abs(angles) > 6.3) else "radians"
    context.notes.note("angle-unit", f"Angles are taken to be in {unit} (--angle-unit).", unit=unit)
    return unit
