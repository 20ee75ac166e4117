"""From several body parts to one position."""

from typing import Any

import numpy as np

from vlgpu.data.advice import Reading, Refusal
from vlgpu.data.recording import Array, Context
from vlgpu.errors import InputError, listing


def at_lost_places(tracks: Array, lost: list[Any]) -> Array:
    """(track, time), from (track, time, axis) and each (track, x, y) at which one is lost."""
    is_lost = np.zeros(tracks.shape[:2], bool)
    for row, x, y in lost:
        if row < len(tracks):
            is_lost[row] |= (tracks[row, :, 0] == x) & (tracks[row, :, 1] == y)
    return is_lost


def why_lost(lost: list[Any]) -> str:
    places = listing((f"({x:g}, {y:g})" for x, y in sorted({(x, y) for _, x, y in lost})), 2)
    return f"as a jump to {places} and back shows them lost (--missing none keeps them)"


def body_centre(
    points: Array, confidence: Array | None, parts: list[str], context: Context, of: str = ""
) -> Array:
    """(individual, time, part, axis) to (individual, time, axis): the confident parts' mean."""
    options = context.options
    trusted: Any = (np.isfinite(points) & (points != options.missing_number)).all(axis=3)
    # In the mean, a lost part at 0, 0 could not be told from a move.
    tracks = points.transpose(0, 2, 1, 3).reshape(-1, points.shape[1], points.shape[3])
    if len(parts) > 1 and (lost := context.repair("lost-points", tracks, of=of)):
        is_lost = at_lost_places(tracks, lost).reshape(len(points), len(parts), -1).swapaxes(1, 2)
        context.notes.count("lost-points", is_lost.sum(), f"Body points left out, {why_lost(lost)}")
        trusted &= ~is_lost
    if confidence is not None:
        doubtful = trusted & (confidence < options.min_confidence)
        trusted &= ~doubtful
        what = (
            f"Body points left out, with confidence below {options.min_confidence:g}"
            " (--min-confidence)"
        )
        context.notes.count("low-confidence", doubtful.sum(), what)
    if options.bodypart is not None:
        chosen = np.array([part.casefold() == options.bodypart.casefold() for part in parts])
        if not chosen.any():
            raise InputError(
                f"it has no --bodypart {options.bodypart!r}. It has: {listing(parts, 30)}."
            )
        trusted &= chosen
    if confidence is not None and doubtful.any() and not trusted.any():
        raise Refusal(
            f"no point has a confidence of {options.min_confidence:g} or more.",
            Reading("every point", min_confidence=0),
        )
    count = trusted.sum(axis=2)[..., None]
    return np.sum(points, axis=2, where=trusted[..., None]) / np.where(count, count, np.nan)
