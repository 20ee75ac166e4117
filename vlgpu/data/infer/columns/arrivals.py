"""Times that say when a row arrived, and not when it was sampled."""

import numpy as np

from vlgpu.data.apply.clocks import Times
from vlgpu.data.recording import Array, Context
from vlgpu.data.shapes import roughness

_FEWEST_ROWS = 50
# A regular clock, with or without lost rows, has next to no gaps of under half its step.
_LEAST_SHORT_GAPS = 0.03
# Arrivals stay within a few steps of the sampling. Irregular samples wander ever further.
_LATEST_IN_STEPS = 4


def steady_step(clock: Times, values: Array, context: Context) -> float | None:
    """The step of a steady stream whose times jitter or repeat. `values` is one of its series."""
    times, gaps = clock.values, np.diff(clock.values)
    if clock.unit not in ("seconds", "calendar") or not np.isfinite(times).all():
        return None
    if len(times) < _FEWEST_ROWS or not (gaps >= 0).all() or not gaps.any():
        return None
    if np.mean(gaps < 0.45 * gaps.mean()) < _LEAST_SHORT_GAPS:
        return None
    rows = np.arange(len(times))
    step, start = np.polyfit(rows, times - times[0], 1)
    shared = np.diff(np.flatnonzero(gaps))  # How many rows have each time.
    most = int(shared.max(initial=1))
    if np.abs((times - times[0] - start) / step - rows).max() > _LATEST_IN_STEPS + most:
        return None
    usual = int(np.median(shared)) if len(shared) else 1
    if usual > 1 and (np.all(shared == usual) or roughness(values[::usual]) < roughness(values)):
        return None  # As many rows at each time may be as many individuals.
    copied = (gaps == 0) & (np.diff(values) == 0)
    return None if copied.sum() > 0.9 * np.sum(gaps == 0) > 0 else float(f"{step:.4g}")
