"""The columns that a source offers to a target's regression, and the price of choosing each."""

import functools
from typing import NamedTuple

import numpy as np

from vlgpu.backends.protocol import Array
from vlgpu.collective.links.regression import Design, Entry
from vlgpu.collective.links.terms import Table, as_they_are, from_the_latest
from vlgpu.methods.series.bands import Band, responses
from vlgpu.methods.series.scales import widening_edges

_SOURCE_GROWTH = 2
# Up to this max_lag every lag is offered singly. Beyond it, those near the screen's lag are.
_EVERY_LAG_UP_TO = 16
_NEAR = 2


class Offered(NamedTuple):
    """One source's columns, as mixtures of the terms that the backend builds.

    The first columns are windows of its past or a band's responses, and are taken in order. Each of
    the others has a search: ln of the number of rivals that it was picked from. A target's offers
    have one shape, so a column that a source lacks is 0, and its search is infinite.
    """

    terms: Array
    mixing: Array  # (column, term)
    search: Array


class Offers(NamedTuple):
    """A target's offers side by side, without what its own past accounts for."""

    products: Array  # (source, column, column of the design)
    gram: Array  # (source, column, column)
    search: Array

    @classmethod
    def of(cls, offered: list[Offered], entries: list[Entry], design: Design) -> "Offers":
        products, grams = [], []
        for (_, mixing, _), entry in zip(offered, entries, strict=True):
            # In units of their size before the projection, so that rounding error stays small.
            squares = np.vecdot(mixing @ entry.raw_gram, mixing)
            scaled = mixing / np.sqrt(np.where(squares > 0, squares, np.inf))[:, None]
            own = slice(entry.columns[0], entry.columns[-1] + 1)
            products.append(scaled @ design.gram[own])
            grams.append(products[-1][:, own] @ scaled.T)
        return cls(np.array(products), np.array(grams), np.array([each.search for each in offered]))

    def take(self, which: list[int]) -> "Offers":
        return Offers(*(array[which] for array in self))


def _single_lags(lag: int, max_lag: int) -> tuple[Array, Array]:
    """Lags, and the search for each. That of a repeated one is infinite."""
    if max_lag <= _EVERY_LAG_UP_TO:
        lags = np.arange(1, max_lag + 1)
    else:
        lags = np.clip(lag + np.arange(-_NEAR, _NEAR + 1), 1, max_lag)
    # Short lags are the likelier ones: the shares 6 / (pi lag)^2 sum to 1.
    return lags, np.where(np.diff(lags, prepend=0) > 0, np.log((np.pi * lags) ** 2 / 6), np.inf)


@functools.lru_cache(maxsize=256)
def _of_lags(lag: int, max_lag: int) -> Offered:
    """Widening windows, single lags, and the sums from now back to each window; of series 0."""
    edges = widening_edges(max_lag, growth=_SOURCE_GROWTH)
    (lags, among_lags), widths = _single_lags(lag, max_lag), np.diff(edges)
    # Where every lag of a window is offered singly too, the window needs no term of its own.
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
    return Offered(from_the_latest(0, shortest, longest), mixing, search)


def _in_band(table: Table, source: int, lag: int, band: Band) -> Offered:
    """The band's responses, then a pulse at each single lag as the band sees it."""
    max_lag, values = table.prepared.settings.max_lag, table.values[source]
    shapes, (lags, among_lags) = responses(band, max_lag), _single_lags(lag, max_lag)

    def convolved() -> Array:
        taps = np.pad(shapes, [(0, 0), (1, 0)])
        return np.array([[np.convolve(v, each)[: len(v)] for v in values] for each in taps])

    exists = among_lags < np.inf
    mixing = np.vstack([np.eye(len(shapes)), shapes.T[lags - 1] * exists[:, None]])
    search = np.where(exists, np.log(2 * len(shapes)), np.inf)
    return Offered(as_they_are(table.derived(("band", source), convolved)), mixing, search)


def _with(offered: Offered, terms: Array, search: Array) -> Offered:
    """And a single column for each search. Those that are finite have a term each."""
    (columns, width), exists = offered.mixing.shape, np.flatnonzero(search < np.inf)
    mixing = np.zeros((columns + len(search), width + len(terms)))
    mixing[:columns, :width] = offered.mixing
    mixing[columns + exists, width + np.arange(len(terms))] = 1
    return Offered(np.vstack([offered.terms, terms]), mixing, np.append(offered.search, search))


def offer(
    table: Table, source: int, lag: int, prediction: Array, band: Band | None, nonlinear: bool
) -> Offered:
    """`lag` is the screen's. `prediction` has the row of the lag filter's, if the lag moves."""
    max_lag, features = table.prepared.settings.max_lag, table.prepared.features
    assert features
    if band:
        offered = _in_band(table, source, lag, band)
    else:
        offered = _of_lags(lag, max_lag)
        offered = offered._replace(terms=offered.terms + np.array([source, 0, 0, 0], np.int32))
    offered = _with(offered, as_they_are(prediction), np.array([0 if len(prediction) else np.inf]))
    if nonlinear:
        errors, (lags, search) = features.innovations.residual[[source]], _single_lags(lag, max_lag)
        magnitude = table.derived(("magnitude", source), lambda: np.abs(errors))
        offered = _with(offered, as_they_are(magnitude, lags[search < np.inf]), search)
    return offered
