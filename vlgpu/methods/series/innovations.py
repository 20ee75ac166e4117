"""What each series' own past does not predict. The calibrated tests work on this.

Arrays are (series, channel, time), and zero wherever `usable` (series, time) is false.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy.fft import next_fast_len
from scipy.special import gammaincinv

from vlgpu.backends.protocol import Array
from vlgpu.methods.series import dither, gaps
from vlgpu.methods.series.autoregression import EXACT, largest_orders, whitening_taps
from vlgpu.methods.series.rhythms import rhythmic, without_rhythms
from vlgpu.methods.series.scales import SHORT_SERIES

_CLIP = 2.5
# A series consists of rare events, such as spikes, if its typical error is below this share of
# their standard deviation, or it leaves one value at fewer than this share of its steps. Clipping
# the events would leave mostly what its own past predicts, which a follower knows too.
RARE_EVENTS = 0.2
# The weights of recent steps in the volatility: none for the step itself, then about twenty.
_RECENT = np.append(0, 0.95 ** np.arange(90))


class Whitened(NamedTuple):
    values: Array  # with gaps filled, rhythms removed and any noise floor added
    errors: Array  # of their autoregression, at variance 1
    usable: Array
    bridged: Array  # the number of short gaps
    period: Array  # of the rhythm that was removed, or NaN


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


def _fit(
    values: Array, streak: Array, counted: Array, largest: Array, weights: Array | float = 1.0
) -> tuple[Array, Array]:
    """The errors, and where they are usable."""
    errors, usable = np.zeros_like(values), np.zeros(streak.shape, bool)
    weights = ((streak > largest[:, None]) & counted) * weights
    enough = np.count_nonzero(weights, axis=1) >= 3
    for order in set(largest[enough].tolist()):
        rows = np.flatnonzero(enough & (largest == order))
        for row, taps in zip(rows, whitening_taps(values[rows], weights[rows], order), strict=True):
            errors[row] = [np.convolve(each, taps)[: len(each)] for each in values[row]]
            usable[row] = gaps.usable_steps(errors[row], streak[row], len(taps) - 1) & counted[row]
    return errors * usable[:, None], usable


@functools.lru_cache(maxsize=8)
def _spectrum_of_recent(size: int) -> Array:
    return np.fft.rfft(_RECENT, size)


def recent_variance(squares: Array, usable: Array) -> Array:
    """(series, time): the mean of the squares before each step, with weights that fade.

    One imagined step at the overall variance of 1 keeps it from zero, and starts it after a gap.
    """
    steps = squares.shape[1]
    size = next_fast_len(steps + len(_RECENT), real=True)
    spectra = np.fft.rfft([squares, usable], size) * _spectrum_of_recent(size)
    sums, counts = 1 + np.fft.irfft(spectra, size)[..., :steps]
    return np.asarray(sums / counts)


def volatility(errors: Array, usable: Array) -> tuple[Array, Array]:
    """Each step's variance as the steps before it suggest, and whether that beats a constant."""
    squares = np.mean(errors**2, axis=1)
    variance = recent_variance(squares, usable)
    deviance = np.sum(usable * (np.log(variance) + squares / variance - 1), axis=1)
    return variance, (deviance < 0) & squares.any(axis=1) & (usable.sum(axis=1) >= SHORT_SERIES)


def whitened(
    values: Array, observed: Array, max_lag: int, counted: Array | None = None
) -> Whitened:
    """A series with calm and wild spells is fitted again, and measured, in units of its volatility.

    Otherwise one hard brake would set the coefficients, and be all the evidence there is. Only the
    `counted` steps are fitted and get errors, but any step serves as their past.
    """
    values, bridged = gaps.bridged(values, observed, max_lag)
    streak, period = gaps.observed_streak(observed), np.full(len(values), np.nan)
    counted = observed > 0 if counted is None else counted
    largest = largest_orders(streak * counted, max_lag)
    errors, usable = _fit(values, streak, counted, largest)
    errors = _centred(errors, usable)
    inexact = _mean(errors**2, usable).mean(axis=(1, 2)) > EXACT
    smooth = inexact & dither.too_smooth(values, errors, usable)
    for row in np.flatnonzero(smooth):
        values[row] = dither.dithered(values[row])
    periodic = inexact & rhythmic(values, observed)
    for row in np.flatnonzero(periodic):
        rest, period[row] = without_rhythms(values[row], observed[row], max_lag)
        periodic[row] = not np.array_equal(rest, values[row])
        values[row] = rest
    if len(rows := np.flatnonzero(smooth | periodic)):
        again, usable[rows] = _fit(values[rows], streak[rows], counted[rows], largest[rows])
        errors[rows] = _centred(again, usable[rows])
    errors = _unit_variance(errors, usable)
    variance, volatile = volatility(errors, usable)
    if len(rows := np.flatnonzero(volatile)):
        precision = 1 / variance[rows]
        precision /= precision.mean(axis=1, keepdims=True)
        weights = np.sqrt(precision)
        again, some = _fit(values[rows], streak[rows], counted[rows], largest[rows], weights)
        precision = (precision * some)[:, None]
        again -= np.sum(again * precision, 2, keepdims=True) / precision.sum(2, keepdims=True)
        again = _unit_variance(again * some[:, None], some)
        again /= np.sqrt(volatility(again, some)[0])[:, None]
        errors[rows], usable[rows] = standardised(again, some), some
    return Whitened(values, errors, usable, bridged, period)


def _clip_length(vectors: Array, limit: Array | float) -> Array:
    length = np.sqrt(np.sum(vectors**2, axis=1, keepdims=True))
    return vectors * (limit / np.maximum(length, limit))


def rarely_changes(values: Array) -> Array:
    """Which of (series, channel, time) nearly always hold one value."""
    middle = np.partition(values, values.shape[2] // 2)[..., [values.shape[2] // 2]]
    return np.asarray(np.mean(values != middle, axis=(1, 2)) < RARE_EVENTS)


def winsorised(residual: Array, usable: Array, events: Array | bool = False) -> Array:
    """The residual with its outliers pulled in, at variance 1: what a score tries to predict.

    Only lengths are used, so turning the axes turns the result with them.
    """
    channels = residual.shape[1]
    squares = np.sort(np.where(usable, np.sum(residual**2, axis=1), np.inf), axis=1)
    median = squares[np.arange(len(squares)), usable.sum(axis=1) // 2]
    spread = np.sqrt(np.nan_to_num(median, posinf=0) / (2 * gammaincinv(channels / 2, 0.5)))
    # In a short series, or one of rare events, the few large errors are the evidence.
    as_it_is = (usable.sum(axis=1) < SHORT_SERIES) | (spread < RARE_EVENTS) | events
    limit = np.where(as_it_is, np.sqrt(residual[0].size), _CLIP * np.sqrt(channels) * spread)
    return standardised(_clip_length(residual, limit[:, None, None]), usable)


def bounded(winsorised: Array) -> Array:
    """With a length of at most 1, so that the lag filter's weights stay positive."""
    return _clip_length(winsorised / 2, 1)
