"""From several body parts to one position."""

from typing import Any

import numpy as np

from vlgpu.data.recording import Array, Context
from vlgpu.errors import InputError, listing


def body_centre(
    points: Array, confidence: Array | None, parts: list[str], context: Context
) -> Array:
    """(individual, time, part, axis) to (individual, time, axis): the confident parts' mean."""
    options = context.options
    trusted: Any = np.isfinite(points).all(axis=3)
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
    count = trusted.sum(axis=2)[..., None]
    return np.sum(points, axis=2, where=trusted[..., None]) / np.where(count, count, np.nan)
