"""What each series' own past does not predict. The calibrated tests work on this.

Arrays are (series, channel, time), and zero wherever `usable` (series, time) is false.
"""

import numpy as np
from scipy.special import gammaincinv

from vlgpu.backends.protocol import Array
from vlgpu.methods.autoregression import EXACT, largest_orders, observed_streak, whitening_taps

_CLIP = 2.5


def _mean(values: Array, usable: Array) -> Array:
    return values.sum(axis=2, keepdims=True) / np.maximum(usable.sum(axis=1), 1)[:, None, None]


def _centred(values: Array, usable: Array) -> Array:
    return (values - _mean(values, usable)) * usable[:, None]


def _unit_variance(values: Array, usable: Array) -> Array:
    """Zeros for a series that has no more than rounding error."""
    variance = _mean(values**2, usable).mean(axis=1, keepdims=True)
    return values / np.sqrt(np.where(variance > EXACT, variance, np.inf))


def residuals(values: Array, observed: Array, max_lag: int) -> tuple[Array, Array]:
    """The errors of each series' autoregression at variance 1, and where they are usable.

    A step whose own lags touch a gap is not usable: its error is the gap's, and series that share
    gaps would seem to predict each other.
    """
    streak = observed_streak(observed)
    errors, usable = np.zeros_like(values), np.zeros(observed.shape, bool)
    for row, largest in enumerate(largest_orders(streak, max_lag)):
        if len(rows := np.flatnonzero(streak[row] > largest)) >= 3:
            taps = whitening_taps(values[row], rows, int(largest))
            usable[row] = streak[row] >= len(taps)
            errors[row] = [np.convolve(channel, taps)[: len(channel)] for channel in values[row]]
    return _unit_variance(_centred(errors * usable[:, None], usable), usable), usable


def _clip_length(vectors: Array, limit: Array | float) -> Array:
    length = np.sqrt(np.sum(vectors**2, axis=1, keepdims=True))
    return vectors * (limit / np.maximum(length, limit))


def bounded(residual: Array, usable: Array) -> Array:
    """The residual with outliers tamed and a length of at most 1, for the lag filter.

    Only lengths are used, so turning the axes turns the result with them.
    """
    channels = residual.shape[1]
    squares = np.sort(np.where(usable, np.sum(residual**2, axis=1), np.inf), axis=1)
    median = squares[np.arange(len(squares)), usable.sum(axis=1) // 2]
    spread = np.sqrt(np.nan_to_num(median, posinf=0) / (2 * gammaincinv(channels / 2, 0.5)))
    limit = _CLIP * np.sqrt(channels) * np.maximum(spread, 0.2)
    tamed = _centred(_clip_length(residual, limit[:, None, None]), usable)
    return _clip_length(_unit_variance(tamed, usable) / 2, 1)


def magnitude(residual: Array, usable: Array) -> Array:
    """The residual's size, which carries an influence that ignores its sign."""
    return _unit_variance(_centred(np.abs(residual), usable), usable)
