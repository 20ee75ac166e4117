"""A track that ends where another then starts: a tracker may have given one individual two ids."""

import numpy as np

from vlgpu.data.recording import Array, Notes
from vlgpu.errors import counted, listing
from vlgpu.panel.stretches import Stretches, ranges, spans_of

# A tracker that loses an individual mostly finds it again within so many steps,
_LONGEST_LOSS = 3
# and no further away than this many of its usual moves for each of those steps.
_MOVES_A_STEP = 2


def note_new_ids(positions: Array | Stretches, names: list[str], notes: Notes) -> None:
    if not isinstance(positions, Stretches):
        if not np.isnan(positions[:, 1:2, 0]).any():
            return
        positions = Stretches.of(positions, *spans_of(np.isfinite(positions).all(axis=2)))
    seen = np.isfinite(positions.samples).all(axis=1)
    series, ticks, places = positions.series[seen], positions.ticks[seen], positions.samples[seen]
    moved = (np.diff(series) == 0) & (np.diff(ticks) == 1)
    lengths = np.linalg.norm(np.diff(places, axis=0), axis=1)[moved]
    moves = np.maximum(np.bincount(series[1:][moved], minlength=len(names)), 1)
    usual = np.bincount(series[1:][moved], lengths, len(names)) / moves

    starts = np.flatnonzero(np.diff(series, prepend=-1))
    ends = np.flatnonzero(np.diff(series, append=-1))
    starts = starts[np.argsort(ticks[starts], kind="stable")]
    # At a longer step than the file's, one step may hold both the end and the start.
    low, high = np.searchsorted(ticks[starts], ticks[ends] + [[0], [_LONGEST_LOSS + 1]])
    end, start = np.repeat(ends, high - low), starts[ranges(low, high - low)]
    reach = _MOVES_A_STEP * usual[series[end]] * np.maximum(ticks[start] - ticks[end], 1)
    near = (np.linalg.norm(places[start] - places[end], axis=1) < reach) & (
        series[start] != series[end]
    )
    if near.any():
        pairs = zip(series[end[near]], series[start[near]], strict=True)
        changes = listing([f"{names[old]} to {names[new]}" for old, new in pairs], 4)
        notes.note(
            "new-ids",
            f"In {counted(int(near.sum()), 'case')} a track ends and another starts at that place,"
            f" so the tracker may have changed an id: {changes}. Each id counts as an individual.",
        )
