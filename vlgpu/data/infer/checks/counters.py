"""Series that are no individuals: counters, labels and totals."""

import numpy as np

from vlgpu.data.names import words
from vlgpu.data.recording import Array, Context, Recording
from vlgpu.data.shapes import is_whole, labels_rows
from vlgpu.errors import listing

# Too few rows to tell a counter from a measurement.
_FEWEST_ROWS = 12
# Printed to few digits, a counter's steps differ by this share. A cruising car's differ by more.
_EVEN = 1e-3
_TOTALS = frozenset("total sum mean average avg all overall group centroid centre center".split())
# In its first rows, a printed total's steps are off by at most this share of their spread.
_ROUNDING, _TOTAL_ROWS = 0.02, 1000


def _counts(values: Array) -> bool:
    """It may skip rows, and start again."""
    steps = np.diff(values)
    step = np.median(steps)
    return bool(step and np.mean(np.abs(steps - step) <= _EVEN * abs(step)) > 0.9)


def _counters(series: Array) -> list[int]:
    # Nearly every measurement is cleared by its first rows: they are neither whole nor even.
    first = series[:, :_FEWEST_ROWS]
    steps = np.diff(first)
    even = np.mean(np.abs(np.diff(steps)) <= 2 * _EVEN * np.abs(steps[:, 1:]), axis=1) > 0.5
    suspects = np.flatnonzero(even | (first % 1 == 0).all(axis=1)).tolist()
    counters = [row for row in suspects if even[row] and _counts(series[row])]
    whole = [row for row in suspects if is_whole(series[row])]
    labels = [row for row in whole if labels_rows(series[row])]
    # Among counts, one that changes seldom is a count too, as a small region's cases are.
    others = len(series) - len({*counters, *labels})
    are_counts = 2 * len(set(whole) - {*counters, *labels}) > others
    return sorted({*counters, *(() if are_counts else labels)})


def counters(recording: Recording, context: Context) -> list[str]:
    """The series that only count or label the rows."""
    names, times, values = recording.blocks[0]
    side_by_side = len(recording.blocks) == 1 and values.shape[2] == 1
    if not side_by_side or len(times) < _FEWEST_ROWS or context.options.insists:
        return []
    with np.errstate(all="ignore"):
        found = [names[row] for row in _counters(values[..., 0])]
    # Where most series are like this, that is what was measured.
    if not found or 3 * len(found) > 2 * len(names):
        return []
    if recording.format == "array" and not context.from_file:
        text = f"Among the series are {listing(found)}, which only count or label the rows."
        context.notes.note("counters-kept", text, series=found)
        return []
    return found


def _is_total(own: Array, members: Array) -> bool:
    """Or their mean. By the steps, since a group that travels far keeps near its mean anyway."""
    steps, total = np.diff(own, axis=0), np.diff(members.sum(axis=0), axis=0)
    complete = np.isfinite(steps + total).all(axis=1)
    if complete.sum() < _FEWEST_ROWS:
        return False
    errors = (np.abs(steps - each)[complete].mean() for each in (total, total / len(members)))
    return bool(min(errors) < _ROUNDING * steps[complete].std(axis=0).mean())


def totals(recording: Recording, context: Context) -> list[str]:
    """A sum or a mean holds each of the others, so it would follow and lead as they do."""
    names, _, values = recording.blocks[0]
    chosen = context.options.insists or not context.from_file
    if len(recording.blocks) > 1 or chosen:
        return []
    named = [row for row, name in enumerate(names) if not _TOTALS.isdisjoint(words(name))]
    if not named or len(names) - len(named) < 2:
        return []
    members = np.delete(values[:, :_TOTAL_ROWS], named, axis=0)
    return [names[row] for row in named if _is_total(values[row, :_TOTAL_ROWS], members)]
