"""Scores of the source at each fixed lag, and over windows of neighbouring lags."""

import numpy as np

from vlgpu.backends.protocol import Array, Innovations, Pairs, Windows, window_starts
from vlgpu.backends.reference.correlation import delayed


def score(innovations: Innovations, target: int, prediction: Array) -> float:
    u = np.sum(innovations.residual[target] * prediction, axis=0)
    variance = max(np.sum(u**2), np.sum(innovations.usable[target] * prediction**2))
    return float(u.sum() / np.sqrt(variance)) if variance > 0 else 0.0


def lagged(innovations: Innovations, source: int, max_lag: int) -> Array:
    """(lag, channel, time) for the lags 1..max_lag."""
    bounded = innovations.bounded[source].astype(np.float64)
    return np.stack([delayed(bounded, k) for k in range(1, max_lag + 1)])


def score_each_lag(innovations: Innovations, pairs: Pairs, max_lag: int) -> Array:
    found = np.zeros((pairs.size, max_lag))
    for n, (source, target) in enumerate(zip(*pairs, strict=True)):
        found[n] = [score(innovations, target, m) for m in lagged(innovations, source, max_lag)]
    return found


def score_lags(innovations: Innovations, pairs: Pairs, max_lag: int, widths: Array) -> Windows:
    found = np.zeros((len(Windows._fields), pairs.size, len(widths)))
    for n, single in enumerate(score_each_lag(innovations, pairs, max_lag)):
        for column, width in enumerate(widths):
            starts = window_starts(max_lag, width)
            z = np.array([sum(single[start : start + width]) for start in starts]) / np.sqrt(width)
            best = np.abs(z).argmax()
            peers = np.exp((z**2 - z[best] ** 2) / 2).sum()
            found[:, n, column] = z[best], starts[best] + 1, peers, np.mean(z**2)
    return Windows(*found)
