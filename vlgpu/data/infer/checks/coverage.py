"""That reading does not empty an individual which has data, or says so by name."""

import functools

import numpy as np

from vlgpu.data.apply.grid import Grid
from vlgpu.data.infer.checks.stacks import stacks
from vlgpu.data.recording import Array, Context, Recording
from vlgpu.errors import listing

# To keep less than this share of an individual's samples is to drop much of its data.
_MUCH = 0.5
# On a slower schedule, at most this share of the fixes directly follow another.
_IN_A_ROW = 0.1
_FEWEST_FIXES = 10


def absent_axes(recording: Recording, context: Context) -> list[int]:
    """The channels that some individuals lack, such as the height that only a ball has."""
    channels = recording.blocks[0].values.shape[2]
    optional = range(2 if recording.kind in ("position", "lonlat") else 0, channels)
    if channels == 1 or not optional:
        return []
    counts = np.vstack([np.sum(~np.isnan(block.values), axis=1) for block in recording.blocks])
    lacks = counts < _MUCH * counts.max(axis=1, keepdims=True)
    dropped = [channel for channel in optional if lacks[:, channel].any()]
    return dropped if len(dropped) < channels else []


def slow_schedules(grid: Grid, context: Context) -> dict[str, int]:
    """For each individual that is sampled less often than once a step, its period in steps."""
    if grid.packed:
        return {}
    seen, periods = ~np.isnan(grid.values[..., 0]), {}
    counts = seen.sum(axis=1)
    rows = np.flatnonzero((counts >= _FEWEST_FIXES) & (counts < 0.6 * seen.shape[1]))
    for row in rows.tolist():
        gaps = np.diff(np.flatnonzero(seen[row]))
        if np.mean(gaps == 1) <= _IN_A_ROW:
            periods[grid.names[row]] = int(np.median(gaps))
    return periods


def _samples(values: Array, combine: np.ufunc) -> Array:
    """For each series, the steps with all of its channels, or with any."""
    seen = (~np.isnan(values[..., channel]) for channel in range(values.shape[2]))
    return np.asarray(np.count_nonzero(functools.reduce(combine, seen), axis=1))


def note_losses(recording: Recording, grid: Grid, signal: Array, context: Context) -> None:
    if grid.packed:
        seen = np.flatnonzero(~np.isnan(signal[0]).any(axis=1))
        kept = np.bincount(grid.packed.series[seen], minlength=len(grid.names))
    else:
        kept = _samples(signal, np.logical_and)
    if kept.min() == signal.shape[1] and len(recording.blocks) == 1:
        return
    slow = slow_schedules(grid, context)
    if slow:
        period = max(slow.values())
        context.notes.note(
            "slow-schedule",
            f"Sampled only every {period} steps, which is too seldom to be tested:"
            f" {listing(slow)}. With --step {grid.step_option(period)},"
            " everyone is on that schedule.",
        )
    rows = {name: len(block.times) for block in recording.blocks for name in block.names}
    if np.all(kept > _MUCH * np.array([rows[name] for name in grid.names])):
        return
    had = {
        name: count
        for names, values in stacks(recording.blocks)
        for name, count in zip(names, _samples(values, np.logical_or).tolist(), strict=True)
    }
    shares = kept / np.maximum([had[name] for name in grid.names], 1)
    # A longer step thins everyone, and was asked for.
    usual = 1.0 if context.options.step is None else float(np.median(shares))
    thinned = [
        f"{name} ({kept[row]:,} of {had[name]:,})"
        for row, name in enumerate(grid.names)
        if had[name] >= _FEWEST_FIXES and shares[row] < _MUCH * usual
    ]
    if thinned:
        context.notes.changed(
            "samples-thinned",
            f"Fewer than half of the samples are kept for {listing(thinned)}. A step takes one"
            " sample with all its channels, and a move needs two steps in a row.",
        )
    if scarce := [name for name, count in had.items() if not count]:
        context.notes.note("empty-series", f"No usable values in {listing(scarce)}.")
