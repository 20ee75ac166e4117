"""One target's regression: what its own past leaves open, and the columns that a source offers."""

from typing import NamedTuple

import numpy as np

from vlgpu.backends.protocol import Array
from vlgpu.methods.prepared import Prepared
from vlgpu.methods.series.autoregression import observed_streak
from vlgpu.methods.series.innovations import volatility

_OWN_LAGS = 10
_ROWS_PER_OWN_LAG = 15
_KNOTS = 5
_MOST_SINGLE_LAGS = 64


class Offer(NamedTuple):
    """A source's columns, as rows, without what the target's own past accounts for."""

    columns: Array
    gram: Array
    smooth: int  # the first so many are a smooth response over the lags, taken all or none
    search: Array  # what picking each column from among its kind costs, on the scale of 2 ln


def orthonormal(rows: Array) -> Array:
    """A basis of the rows' span, as rows."""
    if not len(rows):
        return rows
    vectors, sizes, _ = np.linalg.svd(rows.T, full_matrices=False)
    return np.ascontiguousarray(vectors.T[sizes > 1e-10 * sizes[0]])


def without(basis: Array, rows: Array) -> Array:
    return np.asarray(rows - (rows @ basis.T) @ basis)


def _hats(max_lag: int) -> Array:
    """Piecewise-linear weights over the lags 0..max_lag, with none at 0."""
    knots = np.linspace(1, max_lag, min(_KNOTS, max_lag))
    return np.array(
        [np.interp(np.arange(max_lag + 1), knots, each, left=0) for each in np.eye(len(knots))]
    )


class Design:
    def __init__(self, prepared: Prepared, target: int, allowed: Array) -> None:
        """`allowed` marks the steps whose lags all lie inside one recording."""
        self.prepared, self.max_lag = prepared, prepared.settings.max_lag
        values, streak = prepared.values[target], observed_streak(prepared.observed[target])
        # As many own lags as leave enough rows between the gaps.
        counts = [np.sum(allowed & (streak > order)) for order in range(1, _OWN_LAGS + 1)]
        own = 1 + sum(
            n >= max(_ROWS_PER_OWN_LAG * order, counts[0] / 2)
            for order, n in enumerate(counts[1:], 2)
        )
        self.rows = np.flatnonzero(allowed & (streak > own))
        channels, self._hats = len(values), _hats(self.max_lag)
        self.size = channels * len(self.rows)
        self.freedom = self.size - own - channels
        if self.freedom < 3:
            return
        intercepts = np.repeat(np.eye(channels), len(self.rows), axis=1)
        past = np.vstack([intercepts, self._at(values, np.arange(1, own + 1))])
        present = values[:, self.rows].ravel()
        self.weights, self.own = np.ones(self.size), orthonormal(past)
        self.open = without(self.own, present)
        errors, usable = self.in_time(self.open)
        variance, volatile = volatility(errors[None] / (self.open.std() or 1), usable[None])
        if volatile[0]:
            self.weights = np.tile(variance[0, self.rows] ** -0.5, channels)
            self.own = orthonormal(past * self.weights)
            self.open = without(self.own, present * self.weights)

    def _at(self, values: Array, lags: Array) -> Array:
        """(lag, channel * row) from (channel, time)."""
        return np.hstack([channel.take(self.rows - lags[:, None]) for channel in values])

    def in_time(self, flat: Array) -> tuple[Array, Array]:
        """A value for each row as (channel, time), and the steps that have one."""
        series, usable = (
            np.zeros(self.prepared.values.shape[1:]),
            np.zeros(self.prepared.steps, bool),
        )
        series[:, self.rows], usable[self.rows] = flat.reshape(len(series), -1), True
        return series, usable

    def _likely_lags(self, innovation: Array) -> Array:
        if self.max_lag <= _MOST_SINGLE_LAGS:
            return np.arange(1, self.max_lag + 1)
        size = self.prepared.steps + self.max_lag
        cross = np.fft.rfft(self.in_time(self.open)[0], size) * np.fft.rfft(innovation, size).conj()
        strength = np.abs(np.fft.irfft(cross.sum(axis=0), size))[1 : self.max_lag + 1]
        return np.sort(np.argsort(-strength, kind="stable")[:_MOST_SINGLE_LAGS]) + 1

    def offer(self, source: int, prediction: Array | None, nonlinear: bool) -> Offer:
        """A smooth response, the lag filter's `prediction` if the lag moves, and single lags."""
        assert self.prepared.innovations
        values, innovation = (
            self.prepared.values[source],
            self.prepared.innovations.residual[source],
        )
        single = [self._at(values, self._likely_lags(innovation))]
        if len(single[0]) == self.max_lag:
            free = list(self._hats[:, 1:] @ single[0])
        else:
            free = [
                np.hstack([np.convolve(each, hat)[self.rows] for each in values])
                for hat in self._hats
            ]
        if prediction is not None:
            free.append(prediction[:, self.rows].ravel())
        if nonlinear:
            magnitude = np.abs(innovation)
            single.append(self._at(magnitude, self._likely_lags(magnitude - magnitude.mean())))
        raw = np.vstack([*free, *single]) * self.weights
        # In units of their size before the projection, so that rounding error stays small.
        columns = without(
            self.own, raw / np.maximum(np.linalg.norm(raw, axis=1, keepdims=True), 1e-300)
        )
        search = 2 * np.log(self.max_lag) * (np.arange(len(columns)) >= len(free))
        return Offer(columns, columns @ columns.T, len(self._hats), search)
