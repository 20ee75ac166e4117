"""Lagged least squares on the design matrix itself, by Gram-Schmidt done twice."""

import numpy as np

from vlgpu.backends.protocol import DEPENDENT, NO_SOURCE, Array, Fit, Pairs, Series


def residual_sum(response: Array, columns: list[Array]) -> float:
    """Each array is (channel, row); removing a channel's mean is its intercept."""
    basis = np.zeros((0, response.size))

    def unexplained(column: Array) -> Array:
        rest = (column - column.mean(axis=1, keepdims=True)).ravel()
        for _ in range(2):
            rest = rest - (basis @ rest) @ basis
        return rest if rest @ rest > DEPENDENT * np.sum(column**2) else 0 * rest

    for column in columns:
        rest = unexplained(column)
        if rest.any():
            basis = np.vstack([basis, rest / np.linalg.norm(rest)])
    return float(np.sum(unexplained(response) ** 2))


def regress(series: Series, pairs: Pairs, order: Array, first: Array, lags: Array | None) -> Fit:
    steps = np.arange(series.values.shape[2])
    fit = Fit(np.zeros(pairs.size), np.zeros(pairs.size), np.zeros(pairs.size, np.int32))
    for n, (source, target) in enumerate(zip(*pairs, strict=True)):
        moved = steps if lags is None else steps - lags[n]
        x, x_seen = series.values[source][:, moved], series.observed[source][moved]
        y, y_seen = series.values[target], series.observed[target]
        own_lags = range(1, order[n] + 1)
        source_lags = range(first[n], first[n] + order[n]) if source != NO_SOURCE else ()

        t = steps[order[n] :]
        seen = [y_seen[t - k] for k in (0, *own_lags)] + [x_seen[t - k] for k in source_lags]
        t = t[np.all(seen, axis=0)]
        fit.rows[n] = len(t)
        if len(t):
            own = [y[:, t - k] for k in own_lags]
            fit.own[n] = residual_sum(y[:, t], own)
            fit.full[n] = residual_sum(y[:, t], own + [x[:, t - k] for k in source_lags])
    return fit
