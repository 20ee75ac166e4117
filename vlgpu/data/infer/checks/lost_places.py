"""The place to which a tracker sends those it has lost: 0, 0, or wherever calibration put that."""

import numpy as np

from vlgpu.data.infer.checks.stacks import stacks
from vlgpu.data.recording import Array, Context, Recording
from vlgpu.data.vectors import extremes, known

# Moves to and from such a place are this many times as long as 95% of the real ones.
JUMP = 4
_USUAL_PLACES = (0.0, -1.0)


def _jumps(track: Array, there: Array) -> Array:
    """Each move to or from the place, over the length from which a move is a jump."""
    seen = ~np.isnan(track).any(axis=1)
    track, there = track[seen], there[seen]
    with np.errstate(all="ignore"):
        moves = np.linalg.norm(np.diff(track, axis=0), axis=1)
    real = moves[~(there[1:] | there[:-1])]
    real = known(real[real > 0])
    crossing = moves[there[1:] != there[:-1]]
    return crossing / (JUMP * np.quantile(real, 0.95)) if len(real) else crossing[:0]


def _at(tracks: Array, x: float, y: float) -> Array:
    return (tracks[..., 0] == x) & (tracks[..., 1] == y)


def _at_usual_places(tracks: Array, ends: Array) -> set[tuple[int, float, float]]:
    lost: set[tuple[int, float, float]] = set()
    for code in _USUAL_PLACES:
        if not np.any(np.all((ends[0, :, :2] <= code) & (code <= ends[1, :, :2]), axis=1)):
            continue
        there = _at(tracks, code, code)
        visitors = np.flatnonzero(there.any(axis=1)).tolist()
        jumps = ((row, _jumps(tracks[row], there[row])) for row in visitors)
        jumping = [row for row, sizes in jumps if len(sizes) and np.median(sizes) > 1]
        if jumping:
            never_found = (there | np.isnan(tracks[..., 0])).all(axis=1) & there.any(axis=1)
            jumping += np.flatnonzero(never_found).tolist()
        lost.update((row, code, code) for row in jumping)
    return lost


def _outermost_rests(tracks: Array, ends: Array) -> list[tuple[int, float, float]]:
    """Each track's points that are its furthest along an axis, and that it has more than once."""
    found = set()
    for end in ends:
        for axis in 0, 1:
            outermost = tracks[..., axis] == end[:, axis, None]
            counts = np.bincount(np.flatnonzero(outermost) // tracks.shape[1])
            for row in np.flatnonzero(counts > 1).tolist():
                points = tracks[row, outermost[row], :2]
                if np.all(points == points[0]):
                    found.add((row, float(points[0, 0]), float(points[0, 1])))
    return sorted(found)


def lost_places(tracks: Array, context: Context) -> list[tuple[int, float, float]]:
    """Each (track, x, y) that is such a place, of (track, time, axis)."""
    if context.options.missing == "none":
        return []
    ends = extremes(tracks)
    lost = _at_usual_places(tracks, ends)
    for row, x, y in set(_outermost_rests(tracks, ends)) - lost:
        there = _at(tracks[row], x, y)
        # One jump may be real, as across a periodic border. There and back to a point is not.
        if np.count_nonzero(np.diff(there)) > 1:
            sizes = _jumps(tracks[row], there)
            lost |= {(row, x, y)} if len(sizes) > 1 and np.mean(sizes > 1) > 0.9 else set()
    return sorted(lost)


def lost_positions(recording: Recording, context: Context) -> list[tuple[str, float, float]]:
    """The same for a recording, by its individuals' names."""
    return [
        (names[row], x, y)
        for names, values in (stacks(recording.blocks) if recording.holds_tracks else ())
        for row, x, y in lost_places(values, context)
    ]
