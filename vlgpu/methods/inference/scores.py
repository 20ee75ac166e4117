"""Three ways in which a source's past may predict a target's errors, each as a score.

Every prediction is fixed before the step that it predicts is seen. For unrelated series a score is
then a martingale over its own spread, close to standard normal (equation 5).
"""

from typing import NamedTuple

import numpy as np

from vlgpu.backends.protocol import PAST_BLOCK, Array, Backend, Pairs, Pasts, Score, Windows
from vlgpu.methods.series.features import Features, mapped
from vlgpu.methods.series.scales import SHORT_SERIES, Scales

# Unevenness is estimated with a standard error of √(2 / blocks). This much of that is ignored.
_IGNORED_NOISE = 0.5


class Regression(NamedTuple):
    """F tests of the source's first few windows: (pair, model)."""

    f: Array
    freedom: Array  # of the errors; not positive where a model has too few rows
    share: Array  # of the errors' squares that the model explains
    explained: Array  # (pair, window): the squares that each window adds in turn


class Scores(NamedTuple):
    windows: Windows
    moving: Score  # of the lag filter: (pair, scale), with lags in the data's own steps
    regression: Regression

    def take(self, which: Array) -> "Scores":
        return Scores(*mapped(lambda array: array[which], self))


def model_sizes(scales: Scales) -> Array:
    """1, 2, 4, ... windows of the source's past, and all of them."""
    most = len(scales.edges) - 1
    return np.array(sorted({most, *(2**k for k in range(most.bit_length()))}))


def on_backend(features: Features, backend: Backend) -> Features:
    """The autocorrelations stay on the host."""
    return Features(*mapped(backend.load, features[:-1]), features.autocorrelation)  # type: ignore[call-arg]


def regression_scores(backend: Backend, pasts: Pasts, pairs: Pairs, scales: Scales) -> Regression:
    fit, sizes = backend.fit_pasts(pasts, pairs), model_sizes(scales)
    _, width, channels, _ = pasts.columns.shape
    samples = channels * fit.rows[:, None]
    # An intercept a channel, the target's past and the source's far past are fitted first.
    freedom = samples - channels - width - sizes
    running = np.cumsum(fit.explained, axis=1)
    share = running[:, sizes - 1] / np.maximum(running[:, -1] + fit.left, 1e-300)[:, None]
    # A sandwich correction, for errors that are large or autocorrelated where the prediction is.
    blocks = np.maximum(fit.rows / PAST_BLOCK, 1)
    uneven = fit.unevenness - _IGNORED_NOISE * np.sqrt(2 / blocks)
    uneven = np.where(fit.rows < SHORT_SERIES, 1, uneven)[:, None]
    f = share / np.maximum(1 - share, 1e-6) * np.maximum(freedom, 0) / sizes
    return Regression(f / np.maximum(uneven, 1), freedom, share, fit.explained)


def moving_scores(backend: Backend, features: Features, pairs: Pairs, scales: Scales) -> Score:
    found = np.empty((len(Score._fields), pairs.size, len(scales.moving)))
    for column, level in enumerate(features.at_scales(scales)):
        scale = scales.moving[column]
        score = backend.filter_lags(level, pairs, scales.max_lag // scale)[0]
        found[:, :, column] = score._replace(lag=score.lag * scale)
    return Score(*found)


def raw_scores(backend: Backend, features: Features, pairs: Pairs, scales: Scales) -> Scores:
    """Before calibration. `features` are on the backend."""
    return Scores(
        backend.score_lags(features.innovations, pairs, scales.max_lag, scales.fixed),
        moving_scores(backend, features, pairs, scales),
        regression_scores(backend, features.pasts, pairs, scales),
    )
