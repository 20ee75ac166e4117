"""From values to the few symbols that transfer entropy counts."""

import numpy as np

from vlgpu.backends.protocol import MISSING_SYMBOL, Array
from vlgpu.methods.settings import Settings
from vlgpu.options.testing import Default


def _cut_points(values: Array, settings: Settings) -> Array:
    """(cut, series), from series that have no gaps."""
    if settings.cuts:
        return np.array(settings.cuts)[:, None]
    if settings.bins:
        return np.linspace(values.min(axis=1), values.max(axis=1), settings.bins + 1)[1:-1]
    levels = settings.quantiles or Default.quantiles
    return np.quantile(values, levels, axis=1, method="median_unbiased")


def _between_states(values: Array, cuts: Array) -> Array:
    """Quantiles of a series with ties can coincide, or lie at its top, and then divide nothing.

    Such a cut moves to the nearest free place between two of the series' values.
    """
    if cuts[-1] < values.max() and (np.diff(cuts) > 0).all():
        return cuts
    states = np.unique(values)
    if len(states) <= len(cuts) + 1:
        return np.append(states, np.full(len(cuts), np.inf))[: len(cuts)]
    places, earlier = np.searchsorted(states, cuts, "right") - 1, np.arange(len(cuts))
    slack = np.clip(np.maximum.accumulate(places - earlier), 0, len(states) - 1 - len(cuts))
    return np.asarray(states[slack + earlier])


def symbolise(values: Array, observed: Array, settings: Settings) -> Array:
    """For each value of (series, time), the number of its series' cut points strictly below it."""
    cuts = np.zeros((settings.alphabet - 1, len(values)))
    complete = observed.all(axis=1)
    if complete.any():
        cuts[:, complete] = _cut_points(values[complete], settings)
    for row in np.flatnonzero(~complete & observed.any(axis=1)):
        cuts[:, [row]] = _cut_points(values[row, observed[row] > 0][None], settings)
    if not (settings.compat or settings.cuts or settings.bins):
        for row in np.flatnonzero(observed.any(axis=1)):
            cuts[:, row] = _between_states(values[row, observed[row] > 0], cuts[:, row])
    symbols = np.zeros(values.shape, np.uint8)
    for cut in cuts:
        symbols += values > cut[:, None]
    symbols[observed == 0] = MISSING_SYMBOL
    return symbols
