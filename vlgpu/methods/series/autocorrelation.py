"""The autocorrelation that an autoregression leaves behind, and what it does to a score.

A smoothing window or a repeated sample leaves the residuals autocorrelated. Where two unrelated
series have the same autocorrelation, any score between them spreads wider.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from vlgpu.backends.protocol import Array, Pairs
from vlgpu.methods.series.scales import Scales

# It is measured up to this many times max_lag, in at most this share of the steps. Further
# lags are mostly noise, and between related series that noise agrees.
_REACH = 3
_SHARE_OF_STEPS = 1 / 8
# On a grid, sums of products are exact, so they do not depend on the shape of a matrix product.
_GRID = 2.0**12


class Autocorrelation(NamedTuple):
    """Autocorrelations at lags 0, 1, ..., one row a series."""

    single: Array  # of the errors; the lags from 1 on count twice, for both directions
    summed: Array  # (series, width, lag): of their moving sums, over the root of the width


def _on_grid(values: Array) -> Array:
    return (np.rint(values * _GRID) / _GRID).astype(np.float32)


def measure(errors: Array, scales: Scales) -> Autocorrelation:
    steps = errors.shape[2]
    lags = min(int(_SHARE_OF_STEPS * steps), _REACH * scales.max_lag) + 1
    reach = lags + int(scales.fixed[-1])
    size = fft.next_fast_len(steps + reach, real=True)
    spectrum = fft.rfft(errors, size)
    power = np.sum(spectrum.real**2 + spectrum.imag**2, axis=1)
    power /= np.maximum(np.sum(errors**2, axis=(1, 2)), 1e-300)[:, None]
    around = fft.irfft(power, size)[:, np.arange(-reach, reach) % size]
    twice = np.cumsum(np.cumsum(around, axis=1), axis=1)

    def of_moving_sums(width: int) -> Array:
        """That of the errors, smoothed by a triangle."""
        later, now, earlier = (twice[:, reach - 1 + k :][:, :lags] for k in (width, 0, -width))
        return np.asarray((later - 2 * now + earlier) / width)

    summed = np.stack([of_moving_sums(width) for width in scales.fixed.tolist()], axis=1)
    single = around[:, reach : reach + lags] * np.minimum(np.arange(1, lags + 1), 2)
    return Autocorrelation(_on_grid(single), _on_grid(summed))


def variance(autocorrelation: Autocorrelation, pairs: Pairs) -> Array:
    """(pair, width): of a window's score between unrelated series, by Bartlett's formula."""
    (sources, row), (targets, column) = (np.unique(ends, return_inverse=True) for ends in pairs)
    if len(sources) * len(targets) > 4 * pairs.size:  # A list of pairs, and no tile.
        each = autocorrelation.summed[pairs.source], autocorrelation.single[pairs.target]
        return np.asarray(np.einsum("pwk,pk->pw", *each, dtype=np.float64))
    summed, single = autocorrelation.summed[sources], autocorrelation.single[targets]
    table = summed.astype(np.float64) @ single.T.astype(np.float64)
    return np.asarray(table[row, :, column])
