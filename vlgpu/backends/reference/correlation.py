"""Lagged correlation."""

import numpy as np

from vlgpu.backends.protocol import CORRELATION_TIE, Array, Pairs, Series


def delayed(values: Array, lag: int, fill: float = 0) -> Array:
    """values[..., t - lag], with `fill` where that is outside the series."""
    source = np.arange(values.shape[-1]) - lag
    inside = (source >= 0) & (source < values.shape[-1])
    return np.where(inside, values[..., np.where(inside, source, 0)], fill)


def correlate(series: Series, pairs: Pairs, max_lag: int) -> tuple[Array, Array]:
    delay, correlation = np.zeros(pairs.size, np.int32), np.zeros(pairs.size)
    for n, (source, target) in enumerate(zip(*pairs, strict=True)):
        x_seen, y_seen = series.observed[source], series.observed[target]
        x, y = series.values[source] * x_seen, series.values[target] * y_seen
        sums = np.array([np.sum(y * delayed(x, k)) for k in range(-max_lag, max_lag + 1)])
        best = np.argmax(np.abs(sums) >= np.abs(sums).max() * (1 - CORRELATION_TIE))
        d = int(best) - max_lag
        norms = np.sum(y**2 * delayed(x_seen, d, 1)) * np.sum(x**2 * delayed(y_seen, -d, 1))
        delay[n], correlation[n] = d, sums[best] / np.sqrt(norms) if norms > 0 else 0
    return delay, correlation
