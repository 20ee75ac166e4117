"""From values to the few symbols that transfer entropy counts."""

import numpy as np

from vlgpu.backends.protocol import MISSING_SYMBOL, Array
from vlgpu.methods.settings import DEFAULT_QUANTILES, Settings


def _cut_points(values: Array, settings: Settings) -> Array:
    """(cut, series), from series that have no gaps."""
    if settings.cuts:
        return np.array(settings.cuts)[:, None]
    if settings.bins:
        return np.linspace(values.min(axis=1), values.max(axis=1), settings.bins + 1)[1:-1]
    levels = settings.quantiles or DEFAULT_QUANTILES
    return np.quantile(values, levels, axis=1, method="median_unbiased")


def symbolise(values: Array, observed: Array, settings: Settings) -> Array:
    """For each value of (series, time), the number of its series' cut points strictly below it."""
    cuts = np.zeros((settings.alphabet - 1, len(values)))
    complete = observed.all(axis=1)
    if complete.any():
        cuts[:, complete] = _cut_points(values[complete], settings)
    for row in np.flatnonzero(~complete & observed.any(axis=1)):
        cuts[:, [row]] = _cut_points(values[row, observed[row] > 0][None], settings)
    symbols = np.zeros(values.shape, np.uint8)
    for cut in cuts:
        symbols += values > cut[:, None]
    symbols[observed == 0] = MISSING_SYMBOL
    return symbols
