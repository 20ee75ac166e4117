"""Wild values, such as a logger's glitch. One would set a series' scale, and hide all the rest."""

import numpy as np

from vlgpu.backends.protocol import Array
from vlgpu.methods.series.gaps import carry_forward

# A wild value lies this many of the series' largest ordinary steps beyond all its other values.
# The tails of real recordings thin out gradually, and leave no such gap.
_BEYOND = 5
# What happens more often than this, or than once in so many steps, is part of the signal.
_MOST_WILD, _RARER_THAN = 10, 100


def _most_wild(steps: int) -> int:
    return min(steps // _RARER_THAN + 1, _MOST_WILD)


def _lengths(vectors: Array) -> Array:
    """Of (..., channel, time). Squares of wild values could overflow."""
    return np.asarray(np.hypot.reduce(np.abs(vectors), axis=-2))


def _pull_in(series: Array, seen: Array) -> int:
    """One series (channel, time), in place. Gives the number of wild values."""
    values, most = series[:, seen], _most_wild(len(seen))
    if len(seen) < 4 * most + 2:
        return 0
    distance = _lengths(values - np.median(values, axis=1, keepdims=True))
    order = np.argsort(-distance)
    ordinary_step = _lengths(np.diff(np.delete(values, order[:most], axis=1))).max()
    beyond_the_next = -np.diff(distance[order[: most + 1]])
    apart = np.flatnonzero(beyond_the_next > _BEYOND * ordinary_step)
    if not len(apart) or not ordinary_step:
        return 0
    wild, sound = seen[order[: apart[-1] + 1]], np.sort(seen[order[apart[-1] + 1 :]])
    line = np.array([np.interp(wild, sound, channel[sound]) for channel in series])
    excess = series[:, wild] - line
    series[:, wild] = line + excess / _lengths(excess) * ordinary_step
    return len(wild)


def without_wild_values(raw: Array, observed: Array) -> tuple[Array, Array]:
    """(series, channel, time) with its wild values pulled in, and their number in each series.

    Each keeps its direction, and stands out as far as the largest ordinary step. So a rare pulse
    that was real can still be seen to lead.
    """
    counts = np.zeros(len(raw), int)
    steps = np.abs(np.diff(carry_forward(raw, observed))).max(axis=1)
    # A quick look first: a wild value makes a step several times the size of the large ones.
    large = max(steps.shape[1] - 2 * _most_wild(raw.shape[2]) - 1, 0)
    suspects = np.flatnonzero(steps.max(axis=1) > 2 * np.partition(steps, large)[:, large])
    mended = raw.copy() if len(suspects) else raw
    for row in suspects:
        counts[row] = _pull_in(mended[row], np.flatnonzero(observed[row]))
    return mended, counts
