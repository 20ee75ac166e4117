"""A source's candidate regressors in a target's regression, and the price of choosing each."""

import functools
from typing import NamedTuple

import numpy as np

from vlgpu.backends.protocol import Array
from vlgpu.collective.links import rules
from vlgpu.collective.links.regression import Design, Entry
from vlgpu.collective.links.terms import Table, as_they_are, from_the_latest
from vlgpu.methods.series.bands import Band, responses
from vlgpu.methods.series.scales import widening_edges


class SourceColumns(NamedTuple):
    """One source's columns, as mixtures of the terms that the backend builds.

    The first columns are windows of its past or a band's responses, and are taken in order. Each of
    the others has a search: ln of the number that it was picked from. All of a target's sources
    have one shape, so a column that a source lacks is 0, and its search is infinite.
    """

    terms: Array
    mixing: Array  # (column, term)
    search: Array


class Candidates(NamedTuple):
    """A target's candidate regressors side by side, without what its own past accounts for."""

    products: Array  # (source, column, column of the design)
    gram: Array  # (source, column, column)
    search: Array

    @classmethod
    def of(
        cls, regressors: list[SourceColumns], entries: list[Entry], design: Design
    ) -> "Candidates":
        products, grams = [], []
        for (_, mixing, _), entry in zip(regressors, entries, strict=True):
            # In units of their size before the projection, so that rounding error stays small.
            squares = np.vecdot(mixing @ entry.raw_gram, mixing)
            scaled = mixing / np.sqrt(np.where(squares > 0, squares, np.inf))[:, None]
            own = slice(entry.columns[0], entry.columns[-1] + 1)
            products.append(scaled @ design.gram[own])
            grams.append(products[-1][:, own] @ scaled.T)
        return cls(
            np.array(products), np.array(grams), np.array([each.search for each in regressors])
        )

    def take(self, which: list[int]) -> "Candidates":
        return Candidates(*(array[which] for array in self))


def _single_lags(lag: int, max_lag: int) -> tuple[Array, Array]:
    """Lags, and the search for each. That of a repeated one is infinite."""
    if max_lag <= rules.EVERY_LAG_UP_TO:
        lags = np.arange(1, max_lag + 1)
    else:
        lags = np.clip(lag + np.arange(-rules.NEAR, rules.NEAR + 1), 1, max_lag)
    # Short lags are the likelier ones: the shares 6 / (pi lag)^2 sum to 1.
    return lags, np.where(np.diff(lags, prepend=0) > 0, np.log((np.pi * lags) ** 2 / 6), np.inf)


@functools.lru_cache(maxsize=256)
def _of_lags(lag: int, max_lag: int) -> SourceColumns:
    """Widening windows, single lags, and the sums from now back to each window; of series 0."""
    edges = widening_edges(max_lag, growth=rules.SOURCE_GROWTH)
    (lags, among_lags), widths = _single_lags(lag, max_lag), np.diff(edges)
    # Where every lag of a window has its own column, the window needs no term.
    singly = np.union1d(lags, edges[1:][widths == 1])
    inside = (singly > edges[:-1, None]) & (singly <= edges[1:, None])
    whole = inside.sum(axis=1) == widths
    shortest, longest = (
        np.append(singly, edges[:-1][~whole] + 1),
        np.append(singly, edges[1:][~whole]),
    )
    windows = np.hstack([inside * (whole / widths)[:, None], np.eye(len(widths))[:, ~whole]])
    singles = np.eye(len(shortest))[np.searchsorted(singly, lags)]
    since_now = (np.tri(len(widths)) * widths)[1:] @ windows
    mixing = np.vstack([windows, singles * (among_lags < np.inf)[:, None], since_now])
    mixing[:, 0] = mixing.sum(axis=1)  # The other terms are relative to the first.
    search = np.append(among_lags, np.full(len(since_now), np.log(len(widths))))
    return SourceColumns(from_the_latest(0, shortest, longest), mixing, search)


def _in_band(table: Table, source: int, lag: int, band: Band) -> SourceColumns:
    """The band's responses, then a pulse at each single lag as the band sees it."""
    max_lag, values = table.prepared.settings.max_lag, table.values[source]
    shapes, (lags, among_lags) = responses(band, max_lag), _single_lags(lag, max_lag)

    def convolved() -> Array:
        taps = np.pad(shapes, [(0, 0), (1, 0)])
        return np.array([[np.convolve(v, each)[: len(v)] for v in values] for each in taps])

    exists = among_lags < np.inf
    mixing = np.vstack([np.eye(len(shapes)), shapes.T[lags - 1] * exists[:, None]])
    search = np.where(exists, np.log(2 * len(shapes)), np.inf)
    return SourceColumns(as_they_are(table.derived(("band", source), convolved)), mixing, search)


def _with(regressors: SourceColumns, terms: Array, search: Array) -> SourceColumns:
    """And a single column for each search. Those that are finite have a term each."""
    (columns, width), exists = regressors.mixing.shape, np.flatnonzero(search < np.inf)
    mixing = np.zeros((columns + len(search), width + len(terms)))
    mixing[:columns, :width] = regressors.mixing
    mixing[columns + exists, width + np.arange(len(terms))] = 1
    return SourceColumns(
        np.vstack([regressors.terms, terms]), mixing, np.append(regressors.search, search)
    )


def source_columns(
    table: Table, source: int, lag: int, prediction: Array, band: Band | None, nonlinear: bool
) -> SourceColumns:
    """`lag` is the screen's. `prediction` has the row of the lag filter's, if the lag moves."""
    max_lag, features = table.prepared.settings.max_lag, table.prepared.features
    assert features
    if band:
        regressors = _in_band(table, source, lag, band)
    else:
        regressors = _of_lags(lag, max_lag)
        regressors = regressors._replace(
            terms=regressors.terms + np.array([source, 0, 0, 0], np.int32)
        )
    regressors = _with(
        regressors, as_they_are(prediction), np.array([0 if len(prediction) else np.inf])
    )
    if nonlinear:
        errors, (lags, search) = features.innovations.residual[[source]], _single_lags(lag, max_lag)
        magnitude = table.derived(("magnitude", source), lambda: np.abs(errors))
        regressors = _with(regressors, as_they_are(magnitude, lags[search < np.inf]), search)
    return regressors
