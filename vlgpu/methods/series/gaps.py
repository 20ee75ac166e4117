"""Missing steps. Arrays are (series, channel, time), and masks (series, time)."""

import numpy as np

from vlgpu.backends.protocol import Array

# A step soon after a gap counts if its mean squared error is at most this many times the usual one.
# Beyond that the error is the interpolation's, and series that share gaps would share it.
_WORST_BRIDGED_ERROR = 3


def observed_streak(observed: Array) -> Array:
    """How many steps in a row are observed, up to and including each one."""
    steps = np.arange(1, observed.shape[-1] + 1)
    return steps - np.maximum.accumulate(np.where(observed, 0, steps), axis=-1)


def carry_forward(values: Array, observed: Array) -> Array:
    """Each gap holds the last observed value, or 0 before any."""
    if observed.all():
        return values
    last = np.maximum.accumulate(np.where(observed, np.arange(observed.shape[1]), 0), axis=1)
    return np.take_along_axis(np.where(observed[:, None], values, 0), last[:, None], axis=2)


def bridged(values: Array, observed: Array, max_lag: int) -> tuple[Array, Array]:
    """The values with their gaps filled, and how many gaps of each series were bridged.

    A gap shorter than `max_lag` gets a straight line. A longer one, such as that between two
    trials, takes the value that ends it. Both have seen that value, so they may only serve as the
    past of later steps.
    """
    steps, filled, counts = np.arange(values.shape[2]), values.copy(), np.zeros(len(values), int)
    for row in np.flatnonzero(observed.any(axis=1) & ~observed.all(axis=1)):
        seen = np.flatnonzero(observed[row])
        missing = np.diff(seen) - 1
        counts[row] = np.sum((missing > 0) & (missing < max_lag))
        # A second knot at the start of each long gap makes the line flat.
        long = np.flatnonzero(missing >= max_lag) + 1
        knots = np.insert(seen, long, seen[long - 1] + 1)
        heights = np.insert(seen, long, seen[long])
        filled[row] = [np.interp(steps, knots, channel[heights]) for channel in values[row]]
    return filled, counts


def usable_steps(errors: Array, streak: Array, order: int) -> Array:
    """The steps of one series whose errors are its own, and not those of a filled gap."""
    squares, clean = np.mean(errors**2, axis=0), streak > order
    since_gap = np.where(clean | (np.arange(len(streak)) < order), 0, streak)
    if not since_gap.any():
        return np.asarray(clean)
    allowed = _WORST_BRIDGED_ERROR * squares[clean].mean() * np.bincount(since_gap)
    spoilt = np.flatnonzero(np.bincount(since_gap, squares) > allowed)
    # The first step after a gap is never usable: the line before it was drawn to its value.
    return np.asarray(clean | (since_gap > spoilt.max(initial=1)))
