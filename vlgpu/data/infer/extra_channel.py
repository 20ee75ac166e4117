"""An array's third channel that is no coordinate: a clock, a confidence or an angle."""

import numpy as np

from vlgpu.data.recording import Array
from vlgpu.data.shapes import FAR_BEYOND_A_SHARE, counts_evenly
from vlgpu.data.vectors import known

_SAMPLED_SERIES = 8


def _wraps(angles: Array) -> bool:
    within = np.abs(known(angles)).max(initial=0) <= 2 * np.pi + 1e-3
    return bool(within and np.any(np.abs(np.diff(angles)) > 1.5 * np.pi))


def extra_channel(values: Array) -> tuple[int, str] | None:
    """Its place and what it is, in (series, time, 3)."""
    some = values[:_SAMPLED_SERIES]
    for channel in 0, 2:
        # Cars in a line advance evenly too, but from different places.
        shared = np.array_equal(some[0, :, channel], some[-1, :, channel], equal_nan=True)
        if len(some) > 1 and shared and counts_evenly(some[0, :, channel]):
            return channel, "the time"
    third, reach = known(some[..., 2]), np.abs(known(some[..., :2])).max(initial=0)
    if reach < FAR_BEYOND_A_SHARE or not len(third):
        return None
    if 0 <= third.min() < third.max() <= 1:
        return 2, "a confidence"
    return (2, "an angle") if _wraps(some[..., 2]) else None
