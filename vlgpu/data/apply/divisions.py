"""TrackMate's spots. A cell that divides keeps one TRACK_ID for all its descendants."""

import numpy as np

from vlgpu.data.recording import Block, Context
from vlgpu.data.vectors import rows_by_code


def _branches(block: Block) -> list[Block]:
    """The table has no edges, so each spot goes on from the nearest of the frame before."""
    from scipy.optimize import linear_sum_assignment

    timed = np.flatnonzero(np.isfinite(block.times))
    places = np.nan_to_num(block.values[0])
    frames = np.unique(block.times[timed], return_inverse=True)[1]
    if frames.max(initial=-1) + 1 == len(timed):
        return [block]
    rows: dict[str, list[int]] = {}
    last_seen: dict[str, int] = {}
    for frame, spots in enumerate(timed[own] for own in rows_by_code(frames, frames.max() + 1)):
        alive = list(last_seen)
        heirs: dict[str, list[int]] = {} if alive else {block.names[0]: spots.tolist()}
        if alive:
            ends = places[[rows[name][-1] for name in alive]]
            distances = np.linalg.norm(places[spots, None] - ends, axis=2)
            # One that was not in the frame before has left, unless a spot is nearest to it.
            owners = distances.argmin(axis=1)
            was_there = [last_seen[name] == frame - 1 for name in alive]
            present = np.union1d(np.flatnonzero(was_there), owners)
            matched, to = linear_sum_assignment(distances[:, present])
            owners[matched] = present[to]
            for spot, owner in zip(spots.tolist(), owners.tolist(), strict=True):
                heirs.setdefault(alive[owner], []).append(spot)
        for name, own in heirs.items():
            last_seen.pop(name, None)
            for number, spot in enumerate(own, 1):
                heir = name if len(own) == 1 else f"{name}.{number}"
                rows.setdefault(heir, []).append(spot)
                last_seen[heir] = frame
    return [Block([name], block.times[own], block.values[:, own]) for name, own in rows.items()]


def divided(tracks: list[Block], context: Context) -> list[Block]:
    cells = [branch for track in tracks for branch in _branches(track)]
    what = "Cells that arise by division, as 0.1 and 0.2 do from 0, are individuals of their own"
    context.notes.count("divisions", len(cells) - len(tracks), what)
    return cells
