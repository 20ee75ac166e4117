"""Correcting scores for the autocorrelation that an autoregression leaves behind.

A smoothing window, a season or a repeated sample leaves echoes in the residuals. Where two
unrelated series have the same echoes, any score between them spreads wider, and the lag filter's
is also biased upward: through the source, it learns the target's own echo.
"""

from typing import NamedTuple

import numpy as np

from vlgpu.backends.protocol import Array, Pairs

_LONGEST_ECHO = 300
# On a grid, sums of products are exact, so they do not depend on the shape of a matrix product.
_GRID = 2.0**12
# Each correction is estimated with noise, which at its usual size would cost power for nothing.
_VARIANCE_NOISE = 0.04
_BIAS_NOISE = 0.1


class Echoes(NamedTuple):
    """Autocorrelations at lags 1, 2, ..., one row a series."""

    residual: Array
    bounded: Array
    samples: Array


def _on_grid(values: Array) -> Array:
    return np.rint(values * _GRID) / _GRID


def _autocorrelation(values: Array) -> Array:
    steps = values.shape[2]
    lags = min(steps // 2, _LONGEST_ECHO)
    size = 1 << (steps + lags).bit_length()
    spectrum = np.fft.rfft(values, size)
    covariance = np.fft.irfft(np.sum(spectrum.real**2 + spectrum.imag**2, axis=1), size)
    correlation = covariance[:, 1 : lags + 1] / np.maximum(covariance[:, :1], 1e-300)
    return _on_grid(correlation).astype(np.float32)


def measure(residual: Array, bounded: Array, usable: Array) -> Echoes:
    samples = usable.sum(axis=1) * residual.shape[1]
    return Echoes(_autocorrelation(residual), _autocorrelation(bounded), samples)


def _overlap(of_source: Array, of_target: Array, pairs: Pairs, weights: Array | float = 1) -> Array:
    (sources, row), (targets, column) = (np.unique(ends, return_inverse=True) for ends in pairs)
    left = _on_grid(of_source[sources].astype(np.float64) * weights)
    return (left @ of_target[targets].T.astype(np.float64))[row, column]


def spread(echoes: Echoes, pairs: Pairs) -> Array:
    """The standard deviation of a score between unrelated series, by Bartlett's formula."""
    excess = 2 * _overlap(echoes.bounded, echoes.residual, pairs)
    return np.sqrt(1 + np.maximum(excess - _VARIANCE_NOISE, 0))


def filter_bias(echoes: Echoes, pairs: Pairs, max_lag: int) -> Array:
    """The lag filter's score on unrelated series, to first order in its weights.

    An echo counts for as long as the filter remembers: drift spreads a weight as a square root, and
    jumps wear it down. The constants are rounded up from simulations of smoothed series.
    """
    lags = np.arange(1, echoes.bounded.shape[1] + 1)
    remembered = 0.98**lags / np.sqrt(1 + 0.3 * lags)
    overlap = _overlap(echoes.bounded, echoes.bounded, pairs, remembered)
    samples = np.minimum(echoes.samples[pairs.source], echoes.samples[pairs.target])
    bias = 1.3 * (max(max_lag, 20) / 20) ** 0.25 * np.sqrt(samples) * overlap
    return np.maximum(bias - _BIAS_NOISE, 0)
