"""Series that are no individuals: counters, labels, and moments in time."""

import numpy as np

from vlgpu.data.advice import Reading, Refusal
from vlgpu.data.recording import Array, Block, Context, Recording
from vlgpu.data.shapes import SMOOTH, is_whole, labels_rows, roughness
from vlgpu.errors import listing

# Too few rows to tell a counter from a measurement.
_FEWEST_ROWS = 12
# Printed to few digits, a counter's steps differ by this share. A cruising car's differ by more.
_EVEN = 1e-3
_SAMPLED = 40


def _counts(values: Array) -> bool:
    """It may skip rows, and start again."""
    steps = np.diff(values)
    step = np.median(steps)
    return bool(step and np.mean(np.abs(steps - step) <= _EVEN * abs(step)) > 0.9)


def _impostors(series: Array) -> list[int]:
    # Nearly every measurement is cleared by its first rows: they are neither whole nor even.
    first = series[:, :_FEWEST_ROWS]
    steps = np.diff(first)
    even = np.mean(np.abs(np.diff(steps)) <= 2 * _EVEN * np.abs(steps[:, 1:]), axis=1) > 0.5
    suspects = np.flatnonzero(even | (first % 1 == 0).all(axis=1)).tolist()
    return [
        row
        for row in suspects
        if (even[row] and _counts(series[row]))
        or (is_whole(series[row]) and labels_rows(series[row]))
    ]


def without_impostors(recording: Recording, context: Context) -> list[Block]:
    names, times, values = recording.blocks[0]
    side_by_side = len(recording.blocks) == 1 and values.shape[2] == 1
    if not side_by_side or len(times) < _FEWEST_ROWS or context.options.insists:
        return recording.blocks
    with np.errstate(all="ignore"):
        found = _impostors(values[..., 0])
    # Where most series are like this, that is what was measured.
    if not found or 3 * len(found) > 2 * len(names):
        return recording.blocks
    which = f"{listing(names[row] for row in found)}, which only count or label the rows"
    if recording.format == "array" and not context.from_file:
        context.notes.notices.append(f"Among the series are {which}.")
        return recording.blocks
    context.notes.notices.append(f"Left out {which} (--layout wide keeps them).")
    context.notes.ignore("counters and labels", [names[row] for row in found])
    kept = np.setdiff1d(np.arange(len(names)), found)
    return [Block([names[row] for row in kept], times, values[kept])]


def require_time_down_the_rows(recording: Recording, context: Context) -> None:
    """A file with no clock, in which each row is smooth and no column is."""
    values, options = recording.blocks[0].values[..., 0], context.options
    stated = recording.unit != "rows" or options.insists or options.transpose
    if stated or not context.from_file or len(values) < max(2 * values.shape[1], _SAMPLED):
        return

    def typical(lines: Array) -> float:
        return float(np.median([roughness(line) for line in lines[:: len(lines) // _SAMPLED + 1]]))

    if typical(values.T) < SMOOTH and typical(values) > 5 * typical(values.T):
        raise Refusal(
            f"it has {len(values):,} columns and {values.shape[1]:,} rows, and time seems to run"
            " along the rows.",
            Reading("a series in each row", transpose=True),
            Reading("a series in each column", layout="wide"),
        )
