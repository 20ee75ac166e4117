"""Tracks that were never linked, so that an id passes from one individual to the next."""

import numpy as np

from vlgpu.data.recording import Array, Notes
from vlgpu.panel.stretches import Stretches, busiest

# At so many steps, the new places of a few individuals are compared with the old ones of many.
_SAMPLED_STEPS, _MOVERS, _MOST_OTHERS = 200, 8, 500
# Among so many, tracks that were never linked swap at most steps.
_STEPS_OF_A_CROWD = 40
# In a swap, another's old place is ten times nearer than one's own. This is for the squares.
_MUCH_NEARER = 0.01
# In a dense crowd somebody is always near, but by chance the next nearest is hardly further.
_NO_CHANCE = 0.1
# Rarer jumps are dropped as impossible. These are too many to stand out.
_OFTEN = 0.04
_FEWEST_SWAPS = 5


def _swaps(before: Array, after: Array) -> Array:
    """For each step of (step, individual, axis), whether individuals took each other's places."""
    own = np.sum((after - before) ** 2, axis=2)
    present = np.argsort(np.isnan(own), axis=1, kind="stable")[:, :_MOST_OTHERS]
    steps = np.arange(len(own))[:, None]
    before, after, own = before[steps, present], after[steps, present], own[steps, present]
    squares = sum(
        (after[:, :_MOVERS, None, axis] - before[:, None, :, axis]) ** 2
        for axis in range(before.shape[2])
    )
    squares = np.where(np.isnan(squares), np.inf, squares)
    moved = np.nan_to_num(own[:, :_MOVERS])
    nearest, next_nearest = np.moveaxis(np.partition(squares, 1)[..., :2], 2, 0)
    to_nearest = np.minimum(nearest, moved).sum(axis=1)
    # The other must have left that place. A jump across a periodic border lands near somebody too.
    vacated = np.fmin(moved, own[steps, squares.argmin(axis=2)]).sum(axis=1)
    spacing = np.nan_to_num(next_nearest, posinf=0).sum(axis=1)
    return np.asarray(to_nearest < np.minimum(_MUCH_NEARER * vacated, _NO_CHANCE * spacing))


def _fullest_part(tracks: Stretches) -> Array:
    steps = min(tracks.steps, _SAMPLED_STEPS)
    start = busiest(tracks.present(), steps)
    there = np.flatnonzero((tracks.first < start + steps) & (tracks.stop > start))
    return tracks.cut(there, start, steps).full()


def note_swaps(positions: Array | Stretches, notes: Notes) -> bool:
    """Whether it noted any. `positions` are (individual, step, axis)."""
    positions = _fullest_part(positions) if isinstance(positions, Stretches) else positions
    count, length, _ = positions.shape
    sampled = _SAMPLED_STEPS if count < _MOST_OTHERS else _STEPS_OF_A_CROWD
    steps = np.arange(1, length)[:: length // sampled + 1]
    if count < 2 or len(steps) < _FEWEST_SWAPS:
        return False
    before, after = (positions[:, each].swapaxes(0, 1) for each in (steps - 1, steps))
    # Both ways round, since in single file each steps into the place of the one ahead.
    swaps = _swaps(before, after) & _swaps(after, before)
    if often := bool(swaps.sum() >= _FEWEST_SWAPS and swaps.mean() >= _OFTEN):
        notes.note(
            "frequent-swaps",
            f"In about {swaps.mean():.0%} of the steps, individuals jump into each other's places,"
            " which makes false links. If the ids only number each frame's detections, link the"
            " tracks first, or give the right --id-column.",
        )
    return often
