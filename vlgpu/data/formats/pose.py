"""From several body parts to one position."""

from typing import Any

import numpy as np

from vlgpu.data.advice import Reading, Refusal
from vlgpu.data.checks.lost_places import lost_positions, why_lost
from vlgpu.data.recording import Array, Context
from vlgpu.data.shapes import extremes
from vlgpu.errors import InputError, listing


def body_centre(
    points: Array, confidence: Array | None, parts: list[str], context: Context
) -> Array:
    """(individual, time, part, axis) to (individual, time, axis): the confident parts' mean."""
    options = context.options
    trusted: Any = (np.isfinite(points) & (points != options.missing_number)).all(axis=3)
    if len(parts) > 1 and options.missing != "none":
        # In the mean, a lost part at 0, 0 could not be told from a move.
        tracks = points.transpose(0, 2, 1, 3).reshape(-1, points.shape[1], points.shape[3])
        lost = lost_positions(tracks, extremes(tracks))
        lost = lost.reshape(len(points), len(parts), -1).transpose(0, 2, 1)
        context.notes.count(lost.sum(), f"Body points left out, {why_lost(points[lost])}")
        trusted &= ~lost
    if confidence is not None:
        doubtful = trusted & (confidence < options.min_confidence)
        trusted &= ~doubtful
        what = (
            f"Body points left out, with confidence below {options.min_confidence:g}"
            " (--min-confidence)"
        )
        context.notes.count(doubtful.sum(), what)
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
