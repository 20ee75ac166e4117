"""One target's regression: what its own past leaves open, and the columns that a source offers."""

import functools
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from vlgpu.backends.protocol import Array, Pairs
from vlgpu.methods.prepared import Prepared
from vlgpu.methods.series.bands import Band, responses
from vlgpu.methods.series.innovations import recent_variance
from vlgpu.methods.series.scales import SHORT_SERIES, widening_edges, window_means

# The own past: so many single lags, then widening windows up to twice max_lag. With a shorter one,
# a follower knows its leader's far past better than the leader does, and seems to lead.
_OWN_SINGLE_LAGS = 6
_OWN_GROWTH = 1.4
_ROWS_PER_OWN_LAG = 8
_SOURCE_GROWTH = 2
# Up to this max_lag every lag is offered singly. Beyond it, those near the screen's lag are.
_EVERY_LAG_UP_TO = 16
_NEAR = 2
# An error of more standard deviations than this is weighed down to it.
_OUTLIER = 3
# Up to this inverse of a Cholesky factor, the quick basis is orthogonal to about eleven digits.
_WELL_APART = 100


class Offer(NamedTuple):
    """A source's columns, as rows, without what the target's own past accounts for."""

    columns: Array
    gram: Array
    windows: int  # the first so many are windows of its past or a band's responses, taken in order
    search: Array  # for each of the others, ln of the number of rivals that it was picked from


def orthonormal(rows: Array) -> Array:
    """A basis of the rows' span, as rows."""
    if not len(rows):
        return rows
    gram = rows @ rows.T
    lengths = np.sqrt(np.maximum(gram.diagonal(), 1e-300))
    factor, failed = dpotrf(gram / lengths / lengths[:, None], lower=True)
    if not failed and lengths.min() > 1e-6 * lengths.max():
        inverse = dtrtri(factor, lower=True)[0]
        if np.abs(inverse).max() < _WELL_APART:
            return np.asarray(inverse / lengths @ rows)
    vectors, sizes, _ = np.linalg.svd(rows.T, full_matrices=False)
    return np.ascontiguousarray(vectors.T[sizes > 1e-10 * sizes[0]])


def without(basis: Array, rows: Array) -> Array:
    return np.asarray(rows - (rows @ basis.T) @ basis)


def _convolved(values: Array, shape: Array) -> Array:
    """(channel, time), with a weight for each lag from 1 on."""
    return np.array([np.convolve(each, np.append(0, shape))[: len(each)] for each in values])


@functools.lru_cache(maxsize=64)
def _own_edges(max_lag: int, rows: int) -> Array:
    reach = max(min(max(2 * max_lag, _OWN_SINGLE_LAGS), rows // _ROWS_PER_OWN_LAG), 1)
    singles = min(_OWN_SINGLE_LAGS, reach)
    return np.union1d(np.arange(singles), widening_edges(reach, singles, _OWN_GROWTH))


class Design:
    def __init__(self, prepared: Prepared, target: int, allowed: Array, band: Band | None) -> None:
        """`allowed` marks the steps whose lags all lie inside one recording."""
        assert prepared.cleaned
        self.prepared, self.max_lag = prepared, prepared.settings.max_lag
        self.target, self.band = target, band
        self.edges = widening_edges(self.max_lag, growth=_SOURCE_GROWTH)
        values = prepared.cleaned.values[target]
        self.rows = np.flatnonzero(allowed & prepared.usable[target])
        channels, own_edges = len(values), _own_edges(self.max_lag, len(self.rows))
        self.size = channels * len(self.rows)
        self.freedom = self.size - (len(own_edges) - 1) - channels
        if self.freedom < 3:
            return
        self._first = int(self.rows[0]) if self.rows[-1] - self.rows[0] < len(self.rows) else None
        intercepts = np.repeat(np.eye(channels), len(self.rows), axis=1)
        past = np.vstack([intercepts, self._flat(window_means(values, own_edges))])
        present = values[:, self.rows].ravel()
        self.weights, self.own = np.ones(self.size), orthonormal(past)
        self.open = without(self.own, present)
        if len(self.rows) >= SHORT_SERIES:
            self.weights = np.tile(self._precision(self.open) ** 0.5, channels)
            self.own = orthonormal(past * self.weights)
            self.open = without(self.own, present * self.weights)

    def _precision(self, errors: Array) -> Array:
        """Of each row, so that neither one hard brake nor one long rest is all the evidence."""
        in_time, usable = self.in_time(errors / (errors.std() or 1))
        squares = np.mean(in_time**2, axis=0)
        recent = recent_variance(squares[None], usable[None])[0]
        return np.asarray(1 / np.maximum(1 + recent, squares / _OUTLIER**2)[self.rows])

    def _flat(self, columns: Array) -> Array:
        """(column, channel * row) from (column, channel, time)."""
        if self._first is None:
            return columns.take(self.rows, axis=2).reshape(len(columns), -1)
        return columns[..., self._first :][..., : len(self.rows)].reshape(len(columns), -1)

    def _at(self, values: Array, lags: Array) -> Array:
        """(lag, channel * row) from (channel, time)."""
        return np.hstack([channel.take(self.rows - lags[:, None]) for channel in values])

    def in_time(self, flat: Array) -> tuple[Array, Array]:
        """A value for each row as (channel, time), and the steps that have one."""
        series = np.zeros(self.prepared.values.shape[1:])
        usable = np.zeros(self.prepared.steps, bool)
        series[:, self.rows], usable[self.rows] = flat.reshape(len(series), -1), True
        return series, usable

    def by_step(self, flat: Array) -> Array:
        """(kind, time) from (kind, channel * row): the sums over the channels."""
        sums = np.zeros((len(flat), self.prepared.steps))
        sums[:, self.rows] = flat.reshape(len(flat), -1, len(self.rows)).sum(axis=1)
        return sums

    def _single_lags(self, lag: int) -> Array:
        if self.max_lag <= _EVERY_LAG_UP_TO:
            return np.arange(1, self.max_lag + 1)
        first, last = (min(max(end, 1), self.max_lag) for end in (lag - _NEAR, lag + _NEAR))
        return np.arange(first, last + 1)

    def _beyond_own_past(self, raw: Array, source: int) -> Array:
        """The source says nothing while far away, nor in a gap, whose line has seen its end."""
        known = self.prepared.observed[source, self.rows - 1] > 0
        if nearness := self.prepared.nearness:
            known &= nearness.near(Pairs.of([source], [self.target]))[0, self.rows]
        if known.all():
            return without(self.own, raw)
        known = np.tile(known, self.size // len(self.rows))
        columns = np.zeros_like(raw)
        if known.any():
            columns[:, known] = without(orthonormal(self.own[:, known]), raw[:, known])
        return columns

    def offer(self, source: int, lag: int, prediction: Array | None, nonlinear: bool) -> Offer:
        """`lag` is the screen's, and `prediction` the lag filter's if the lag moves."""
        prepared = self.prepared
        assert prepared.cleaned
        assert prepared.features
        values, lags = prepared.cleaned.values[source], self._single_lags(lag)
        # Short lags are the likelier ones: the shares 6 / (pi lag)^2 sum to 1.
        among_lags = np.log((np.pi * lags) ** 2 / 6)
        singles: list[tuple[Array, Array | float]]
        if self.band:
            shapes = responses(self.band, self.max_lag)
            windows = self._flat(np.array([_convolved(values, shape) for shape in shapes]))
            singles = [(shapes[:, lags - 1].T @ windows, np.log(2 * len(shapes)))]
        else:
            windows = self._flat(window_means(values, self.edges))
            since_now = np.cumsum(windows * np.diff(self.edges)[:, None], axis=0)[1:]
            singles = [(self._at(values, lags), among_lags), (since_now, np.log(len(windows)))]
        if prediction is not None:
            singles.append((self._flat(prediction[None]), 0.0))
        if nonlinear:
            magnitude = np.abs(prepared.features.innovations.residual[source])
            singles.append((self._at(magnitude, lags), among_lags))
        raw = np.vstack([windows, *(columns for columns, _ in singles)]) * self.weights
        # In units of their size before the projection, so that rounding error stays small.
        raw /= np.maximum(np.linalg.norm(raw, axis=1, keepdims=True), 1e-300)
        columns = self._beyond_own_past(raw, source)
        search = np.concatenate([np.full(len(some), cost) for some, cost in singles])
        return Offer(columns, columns @ columns.T, len(windows), search)
