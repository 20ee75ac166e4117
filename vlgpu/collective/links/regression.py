"""One target's regression, as the Gram matrix of its columns beyond the target's own past.

The backend builds the columns and sums their products. Nothing that chooses among them depends on
the length of the recording.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpstrf, dtrtri

from vlgpu.backends.protocol import Array, Pairs, Regressors
from vlgpu.collective.links import rules
from vlgpu.collective.links.terms import Table, as_they_are, from_the_latest
from vlgpu.methods.series.innovations import RARE_EVENTS, recent_variance
from vlgpu.methods.series.scales import SHORT_SERIES, widening_edges
from vlgpu.methods.sizes import NEGLIGIBLE

# A column that keeps less than this share of its squares depends on the others. The rounding of a
# Gram matrix is a few thousand times smaller.
_DEPENDENT = 1e-11
# The column of the target itself.
PRESENT = 0


def whitener(gram: Array) -> Array:
    """The matrix that turns columns with these products into an orthonormal basis of their span."""
    lengths = np.sqrt(np.maximum(gram.diagonal(), 1e-300))
    factor, order, rank, _ = dpstrf(gram / lengths / lengths[:, None], _DEPENDENT, lower=True)
    found, kept = np.zeros((rank, len(gram))), order[:rank] - 1
    if rank:
        found[:, kept] = dtrtri(factor[:rank, :rank], lower=True)[0] * _lower(rank) / lengths[kept]
    return found


@functools.lru_cache(maxsize=256)
def _lower(size: int) -> Array:
    return np.tri(size)


def _mirrored(lower: Array) -> Array:
    return np.asarray(np.where(_lower(len(lower)), lower, lower.T))


class Basis(NamedTuple):
    """An orthonormal basis of some of a design's columns."""

    columns: Array
    whitener: Array

    @property
    def rank(self) -> int:
        return len(self.whitener)

    def coordinates(self, products: Array) -> Array:
        """Of anything whose products with all the design's columns are on the last axis."""
        return np.asarray(products[..., self.columns] @ self.whitener.T)


class Entry(NamedTuple):
    """What a design holds of one source."""

    columns: Array
    raw_gram: Array  # before the target's own past was taken out
    known: Array  # (time): the rows at which it says anything
    rows: int  # their number


@functools.lru_cache(maxsize=64)
def _own_edges(max_lag: int, rows: int) -> Array:
    reach = max(min(max(2 * max_lag, rules.OWN_SINGLE_LAGS), rows // rules.ROWS_PER_OWN_LAG), 1)
    singles = min(rules.OWN_SINGLE_LAGS, reach)
    return np.union1d(np.arange(singles), widening_edges(reach, singles))


class Design:
    def __init__(self, table: Table, target: int, rows: Array) -> None:
        """`rows` are the steps that count."""
        prepared, self.table, self.target = table.prepared, table, target
        edges = _own_edges(prepared.settings.max_lag, len(rows))
        self._past = np.vstack(
            [table.intercepts, from_the_latest(target, edges[:-1] + 1, edges[1:])]
        )
        self.freedom = prepared.channels * len(rows) - len(self._past)
        if self.freedom < 3:
            return
        self.span, self.usable = slice(rows[0], rows[-1] + 1), np.zeros(prepared.steps, bool)
        self.usable[rows] = True
        self._start(self.usable.astype(float))
        if len(rows) >= SHORT_SERIES:
            self._start(self._precision(self.residual(self.basis(np.zeros(0, int)))) ** 0.5)

    def _start(self, weights: Array) -> None:
        """With the target as the only column, and these weights for the steps."""
        self.weights, self._weights = weights, self.table.backend.load(weights[None])
        self._host_weights = weights[None]
        self._terms, self._weighting = as_they_are(np.array([self.target])), np.zeros(1, np.int32)
        own = len(self._past)
        raw = _mirrored(self._products(self._unfitted(np.vstack([self._past, self._terms])), 0))
        self._past_whitener = whitener(raw[:own, :own])
        self._fit = raw[own:, :own] @ self._past_whitener.T @ self._past_whitener
        # The first columns to be added bring the target's squares beyond its past.
        self.gram, self._raw_squares = np.zeros((0, 0)), raw[own:, own]

    def _precision(self, errors: Array) -> Array:
        """Of each step, so that neither one hard brake nor one long rest is all the evidence."""
        usable, precision = self.usable[self.span], self.usable.astype(float)
        squares = np.mean(errors[:, self.span] ** 2, axis=0)
        squares /= squares.sum() / usable.sum() or 1
        if np.median(squares[usable]) >= RARE_EVENTS**2 / 2:
            recent = recent_variance(squares[None], usable[None])[0]
            precision[self.span] /= np.maximum(1 + recent, squares / rules.OUTLIER**2)
        return precision

    def _regressors(self, terms: Array, weighting: Array, past: Array, fit: Array) -> Regressors:
        tables = self.table.series, self.table.extras, self._weights
        return Regressors(*tables, terms, weighting.astype(np.int32), past, fit)

    def _unfitted(self, terms: Array, weighting: Array | None = None) -> Regressors:
        weighting = np.zeros(len(terms), int) if weighting is None else weighting
        return self._regressors(terms, weighting, self._past[:0], np.zeros((len(terms), 0)))

    def _products(self, regressors: Regressors, first: int, width: int | None = None) -> Array:
        bounds, width = np.array([self.span.start, self.span.stop]), width or len(regressors.terms)
        return np.asarray(self.table.backend.column_products(regressors, bounds, first, width)[0])

    def _known(self, sources: Array) -> Array:
        """A source says nothing while far away, nor in a gap, whose line has seen its end."""
        prepared = self.table.prepared
        known = np.zeros((len(sources), prepared.steps), bool)
        known[:, 1:] = prepared.recorded[sources, :-1]
        if prepared.nearness:
            known &= prepared.nearness.near(Pairs.of(sources, np.full(len(sources), self.target)))
        return known & self.usable

    def _extend(self, groups: list[Array], weighting: Array) -> list[tuple[Array, Array]]:
        """Add groups of terms, each with one weighting. Gives their columns and raw Gram matrices.

        The own past is fitted to each group at the steps that its weighting keeps.
        """
        own, sizes = len(self._past), [len(group) for group in groups]
        terms, of_each_term = np.vstack(groups), np.repeat(weighting, sizes)
        partial = weighting[weighting > 0]
        with_pasts = np.vstack([*[self._past] * (1 + len(partial)), terms])
        of_each = np.append(np.repeat([0, *partial], own), of_each_term)
        with_past = self._products(self._unfitted(with_pasts, of_each), own, own)
        past_grams = with_past[: own * len(partial)].reshape(-1, own, own)
        whiteners = dict(zip(partial.tolist(), map(whitener, past_grams), strict=True))
        fitted, fits, start = [], [self._fit], own * len(partial)
        for size, row in zip(sizes, weighting.tolist(), strict=True):
            turn = whiteners.get(row, self._past_whitener)
            fitted.append(with_past[start : start + size] @ turn.T)
            fits.append(fitted[-1] @ turn)
            start += size

        columns = np.split(len(self._terms) + np.arange(len(terms)), np.cumsum(sizes)[:-1])
        self._terms, self._fit = np.vstack([self._terms, terms]), np.vstack(fits)
        self._weighting = np.append(self._weighting, of_each_term)
        held, lower = len(self.gram), np.zeros((len(self._terms),) * 2)
        regressors = self._regressors(self._terms, self._weighting, self._past, self._fit)
        lower[:held, :held], lower[held:] = self.gram, self._products(regressors, held)
        self.gram = _mirrored(lower)
        raw_grams = [
            self.gram[some[0] : some[-1] + 1, some[0] : some[-1] + 1] + part @ part.T
            for some, part in zip(columns, fitted, strict=True)
        ]
        self._raw_squares = np.concatenate([self._raw_squares, *map(np.diagonal, raw_grams)])
        return list(zip(columns, raw_grams, strict=True))

    def add(self, terms: dict[int, Array]) -> dict[int, Entry]:
        """The terms of each of some sources."""
        known = self._known(np.array(list(terms)))
        rows = np.count_nonzero(known, axis=1)
        partial = rows < np.count_nonzero(self.usable)
        weighting = np.where(partial, len(self._host_weights) - 1 + np.cumsum(partial), 0)
        if partial.any():
            self._host_weights = np.vstack([self._host_weights, known[partial] * self.weights])
            self._weights = self.table.backend.load(self._host_weights)
        added = zip(terms, self._extend(list(terms.values()), weighting), known, rows, strict=True)
        return {source: Entry(*entry, steps, int(count)) for source, entry, steps, count in added}

    def add_series(self, series: Array) -> Array:
        """A column for each of (series, channel, time), known at every row. Gives their numbers."""
        return self._extend([as_they_are(self.table.append(series))], np.zeros(1, int))[0][0]

    def basis(self, columns: Array) -> Basis:
        if not len(columns):
            return Basis(columns, np.zeros((0, 0)))
        gram = self.gram[columns][:, columns]
        # Of a column that the own past spans, only rounding error is left.
        real = gram.diagonal() > NEGLIGIBLE**2 * self._raw_squares[columns]
        return Basis(columns, whitener(gram * real * real[:, None]))

    def residual(self, basis: Basis) -> Array:
        """(channel, time): what the basis leaves of the weighted target, and 0 outside the rows."""
        fitted = np.zeros(0)
        if basis.rank:
            fitted = basis.coordinates(self.gram[PRESENT]) @ basis.whitener
        used = np.append(PRESENT, basis.columns[: len(fitted)])
        some = self._regressors(
            self._terms[used], self._weighting[used], self._past, self._fit[used]
        )
        return self.table.backend.combine_columns(some, np.append(1.0, np.negative(fitted)))
