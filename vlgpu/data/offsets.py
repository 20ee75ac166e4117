"""Individuals whose samples are taken at different moments within a step."""

import numpy as np

from vlgpu.data.apply.grid import Grid
from vlgpu.data.recording import Array, Notes
from vlgpu.errors import printable
from vlgpu.panel.durations import duration_text

# Clocks that differ by less than this share of a step count as one.
SAME_CLOCK = 0.05


def _earliness(grid: Grid) -> Array:
    """For each series, how long before a step's time it was sampled on average."""
    assert grid.sampled_at is not None
    series, ticks = np.nonzero(~np.isnan(grid.sampled_at))
    early = ticks - grid.sampled_at[series, ticks]
    if grid.packed:
        series, ticks = grid.packed.series[ticks], grid.packed.ticks[ticks]
    if grid.one_clock:
        # A step that is no whole number of frames makes everyone early alike. And a track's last
        # sample is early because the track ends.
        least = np.full(ticks.max(initial=0) + 1, np.inf)
        np.minimum.at(least, ticks, early)
        inner = np.diff(series, append=-1) == 0
        series, early = series[inner], (early - least[ticks])[inner]
    counts = np.bincount(series, minlength=len(grid.names))
    means = np.bincount(series, early, len(grid.names)) / np.maximum(counts, 1)
    return np.where(counts > 0, means, means.sum() / max(np.count_nonzero(counts), 1))


def clock_offsets(grid: Grid, notes: Notes) -> tuple[float, ...]:
    """How long before a step's time each series was sampled, in steps; () if all alike."""
    if grid.sampled_at is None:
        return ()
    offsets = _earliness(grid)
    if not np.ptp(offsets) > SAME_CLOCK:
        return ()
    first, last = (printable(grid.names[row]) for row in (offsets.argmax(), offsets.argmin()))
    seconds = f" ({duration_text(np.ptp(offsets) * grid.step)})" if grid.in_seconds else ""
    notes.note(
        "clock-offsets",
        f"The clocks are offset: within a step, {last} is sampled {np.ptp(offsets):.2f} steps"
        f"{seconds} after {first}. The offset comes off lag_seconds, and a lead that is then "
        "shorter than a step counts as moving together.",
    )
    return tuple(offsets.tolist())
