"""What each series' own past does not predict. The calibrated tests work on this.

Arrays are (series, channel, time), and zero wherever `usable` (series, time) is false.
"""

import numpy as np
from scipy.special import gammaincinv

from vlgpu.backends.protocol import Array
from vlgpu.methods import dither
from vlgpu.methods.autoregression import EXACT, largest_orders, observed_streak, whitening_taps

_CLIP = 2.5
# The weights of recent steps in the volatility: none for the step itself, then about twenty.
_RECENT = np.append(0, 0.95 ** np.arange(90))


def _mean(values: Array, usable: Array) -> Array:
    return values.sum(axis=2, keepdims=True) / np.maximum(usable.sum(axis=1), 1)[:, None, None]


def _centred(values: Array, usable: Array) -> Array:
    return (values - _mean(values, usable)) * usable[:, None]


def _unit_variance(values: Array, usable: Array) -> Array:
    """Zeros for a series that has no more than rounding error."""
    variance = _mean(values**2, usable).mean(axis=1, keepdims=True)
    return values / np.sqrt(np.where(variance > EXACT, variance, np.inf))


def standardised(values: Array, usable: Array) -> Array:
    return _unit_variance(_centred(values, usable), usable)


def _fit(values: Array, streak: Array, largest: int, weights: Array | None) -> tuple[Array, Array]:
    """One series' errors (channel, time), and where they are usable."""
    if len(rows := np.flatnonzero(streak > largest)) < 3:
        return np.zeros_like(values), np.zeros(len(streak), bool)
    taps = whitening_taps(values, rows, largest, weights)
    usable = streak >= len(taps)
    return np.array([np.convolve(each, taps)[: len(each)] for each in values]) * usable, usable


def volatility(errors: Array, usable: Array) -> tuple[Array, Array]:
    """Each step's variance as the steps before it suggest, and whether that beats a constant one.

    One imagined step at the overall variance of 1 keeps it from zero, and starts it after a gap.
    """
    squares, steps = np.mean(errors**2, axis=1), usable.shape[1]
    recent = np.array(
        [[np.convolve(row, _RECENT)[:steps] for row in each] for each in (squares, usable)]
    )
    variance = (1 + recent[0]) / (1 + recent[1])
    deviance = np.sum(usable * (np.log(variance) + squares / variance - 1), axis=1)
    return variance, (deviance < 0) & squares.any(axis=1)


def residuals(values: Array, observed: Array, max_lag: int) -> tuple[Array, Array]:
    """The errors of each series' autoregression at variance 1, and where they are usable.

    A step whose own lags touch a gap is not usable: its error is the gap's, and series that share
    gaps would seem to predict each other.

    A series with calm and wild spells is fitted again, and measured, in units of its volatility.
    Otherwise one hard brake would set the coefficients, and be all the evidence there is.
    """
    streak = observed_streak(observed)
    largest = largest_orders(streak, max_lag).tolist()
    fits = [_fit(*each, None) for each in zip(values, streak, largest, strict=True)]
    errors, usable = map(np.array, zip(*fits, strict=True))
    errors, values = _centred(errors, usable), values.copy()
    inexact = _mean(errors**2, usable).mean(axis=(1, 2)) > EXACT
    for row in np.flatnonzero(inexact & dither.too_smooth(values, errors, usable)):
        values[row] = dither.dithered(values[row])
        errors[row], usable[row] = _fit(values[row], streak[row], largest[row], None)
    errors = standardised(errors, usable)
    variance, volatile = volatility(errors, usable)
    for row in np.flatnonzero(volatile):
        weights = variance[row] ** -0.5
        weights /= np.sqrt(np.mean(weights**2))
        again, usable[row] = _fit(values[row], streak[row], largest[row], weights)
        precision = usable[row] * weights**2
        errors[row] = again - (again @ precision / precision.sum())[:, None] * usable[row]
    if volatile.any():
        some = usable[volatile]
        again = _unit_variance(errors[volatile], some)
        again /= np.sqrt(volatility(again, some)[0])[:, None]
        errors[volatile] = standardised(again, some)
    return errors, usable


def _clip_length(vectors: Array, limit: Array | float) -> Array:
    length = np.sqrt(np.sum(vectors**2, axis=1, keepdims=True))
    return vectors * (limit / np.maximum(length, limit))


def tamed(residual: Array, usable: Array) -> Array:
    """The residual with its outliers pulled in, at variance 1: what a score tries to predict.

    Only lengths are used, so turning the axes turns the result with them.
    """
    channels = residual.shape[1]
    squares = np.sort(np.where(usable, np.sum(residual**2, axis=1), np.inf), axis=1)
    median = squares[np.arange(len(squares)), usable.sum(axis=1) // 2]
    spread = np.sqrt(np.nan_to_num(median, posinf=0) / (2 * gammaincinv(channels / 2, 0.5)))
    limit = _CLIP * np.sqrt(channels) * np.maximum(spread, 0.2)
    return standardised(_clip_length(residual, limit[:, None, None]), usable)


def bounded(tamed: Array) -> Array:
    """With a length of at most 1, so that the lag filter's weights stay positive."""
    return _clip_length(tamed / 2, 1)


def magnitude(residual: Array, usable: Array) -> Array:
    """The residual's size, which carries an influence that ignores its sign."""
    return standardised(np.abs(residual), usable)
