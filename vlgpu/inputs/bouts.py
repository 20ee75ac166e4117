"""A group's bouts of travel."""

import numpy as np

from vlgpu.data.recording import Array
from vlgpu.errors import InputError
from vlgpu.panel.panel import Panel

# The speed is that of so many steps, over which a tracker's jitter mostly cancels.
_STEPS = 10
# A bout ends at this share of the speed that starts one, so that it does not flicker.
_ENDS_AT = 0.7
# A group whose slow steps have more than this share of its fast steps' speed never rests.
_RESTING = 0.5


def _group_speed(panel: Panel) -> Array:
    """Of its centre, before each step. Choosing steps by their own moves would make edges."""
    places = panel.stretches()[1]
    if places is None:
        raise InputError(
            f"--during moving needs positions, and {panel.provenance.origin} has none. Give tracks,"
            " or a column that marks the bouts."
        )
    with np.errstate(invalid="ignore"):
        moves, ticks = np.diff(places.samples, axis=0), places.ticks[1:]
    # Reading leaves a gap in the values where a move was impossible.
    known = np.isfinite(moves).all(axis=1) & (np.diff(places.series) == 0)
    known &= panel.stretches()[0].seen[:-1]

    def recent(weights: Array | None) -> Array:
        sums = np.bincount(ticks[known], weights, panel.steps)
        return np.convolve(sums, np.ones(_STEPS))[: panel.steps]

    distance = np.linalg.norm([recent(axis) for axis in moves[known].T], axis=0)
    counts = recent(None)
    return np.asarray(distance / np.where(counts, counts, np.nan) / (panel.step or 1))


def _dividing_speed(speed: Array) -> float:
    """Between a slow and a fast kind of step, by Otsu's method. 0 if there is only one kind."""
    # On this scale, a few dashes do not make a kind of their own.
    roots = np.sort(np.sqrt(speed[np.isfinite(speed)]))
    if len(roots) < 2:
        return 0
    below = np.arange(1, len(roots))
    slow = np.cumsum(roots)[:-1] / below
    fast = (roots.sum() - slow * below) / below[::-1]
    best = np.argmax(below * below[::-1] * (fast - slow) ** 2)
    rests = slow[best] ** 2 < _RESTING * fast[best] ** 2
    return float((slow[best] + fast[best]) / 2) ** 2 if rests else 0


def moving_steps(panel: Panel, least: float | None) -> tuple[Array, float]:
    """The steps of the bouts, and the speed at which one starts."""
    speed = _group_speed(panel)
    least = _dividing_speed(speed) if least is None else least
    starts, ends = speed > least, ~(speed > _ENDS_AT * least)
    steps = np.arange(1, panel.steps + 1)
    return np.maximum.accumulate(steps * starts) > np.maximum.accumulate(steps * ends), least
