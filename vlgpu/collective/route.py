"""Do those who travel in file follow each other, or only the same route?

A bend reaches one before another, as a leader's turn would. Two things owe nothing to the route: a
follower keeps its distance in time, and it inherits the sideways deviations of the one before it.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import stdtr

from vlgpu.backends.protocol import Array

# In file, one passes another's track far closer than the two ever are at the same time.
_IN_FILE = 0.25
# Each test is on the means of so many stretches of the way.
_STRETCHES = 15
# So many spots along the way, and so many simulated files, are enough for a test at 5%.
_DRAWS = 600
# The first so many in a file speak for it.
_MOST_WALKERS = 12


class _Passing(NamedTuple):
    """At each spot of one track, where another passes closest."""

    earlier: Array  # by so many steps
    beside: Array  # to the left
    distance: Array


def _flat_tracks(positions: Array) -> Array:
    """(walker, time), as complex numbers in the plane of travel."""
    seen = positions[np.isfinite(positions).all(axis=2)]
    plane = np.linalg.eigh(np.cov(seen.T))[1][:, -2:]
    # Unsmoothed, the nearest fix would be the one whose noise leans towards the spot.
    return np.asarray(gaussian_filter1d(positions @ plane @ [1, 1j], 2, axis=1, mode="nearest"))


def _spots(track: Array) -> Array:
    """Steps that lie evenly along the way, so that a rest counts for nothing."""
    way = np.cumsum(np.nan_to_num(np.abs(np.gradient(track))))
    return np.searchsorted(way, np.linspace(0, way[-1], _DRAWS + 2)[1:-1])


def _passing(track: Array, other: Array, reach: int) -> _Passing:
    spots, lags = _spots(track), np.arange(-reach, reach + 1)
    steps = spots[:, None] - lags
    apart = other[np.clip(steps, 0, len(other) - 1)] - track[spots, None]
    nearest = np.nan_to_num(np.abs(apart), nan=np.inf).argmin(axis=1)
    each, move = np.arange(len(spots)), np.gradient(track)[spots]
    recorded = (steps[each, nearest] > 0) & (steps[each, nearest] < len(other) - 1) & (move != 0)
    with np.errstate(invalid="ignore", divide="ignore"):
        in_moves = np.where(recorded, apart[each, nearest] / move, np.nan + 0j)
    distance = np.abs(in_moves * move)
    return _Passing(lags[nearest] + in_moves.real, in_moves.imag * np.abs(move), distance)


def _by_stretch(values: Array) -> Array:
    return np.array([part.mean() for part in np.array_split(_known(values), _STRETCHES)])


def _known(values: Array) -> Array:
    return np.asarray(values[np.isfinite(values)])


def _are_in_file(behind: Array, ahead: Array, passing: _Passing) -> bool:
    apart = np.abs(behind - ahead)[_spots(behind)]
    if len(_known(apart + passing.distance)) < len(apart) / 2:
        return False
    return bool(np.nanmedian(passing.distance) < _IN_FILE * np.nanmedian(apart))


def _von_neumann(gaps: Array) -> Array:
    """Of (..., pair, stretch). It is near 2 for a gap that is kept, and near 0 if it wanders."""
    ratios = np.mean(np.diff(gaps) ** 2, axis=-1) / np.maximum(gaps.var(axis=-1), 1e-300)
    return np.asarray(ratios.mean(axis=-1))


def _p_of_keeping_distance(passings: list[_Passing], seed: int) -> float:
    """Against walkers with paces of their own, whose gaps are random walks."""
    gaps = np.array([_by_stretch(each.earlier) for each in passings])
    shape = _DRAWS, len(gaps) + 1, _STRETCHES * 4
    walks = np.diff(np.random.default_rng(seed).normal(size=shape).cumsum(axis=2), axis=1)
    by_chance = _von_neumann(walks.reshape(*walks.shape[:2], _STRETCHES, -1).mean(axis=3))
    return float(1 + np.sum(by_chance >= _von_neumann(gaps))) / (1 + _DRAWS)


def _p_of_inheriting(tracks: Array, reach: int) -> float:
    """With a, b, c and d in file, the route and each one's noise cancel from (c - a)(d - b)."""
    products = []
    for last in range(3, len(tracks)):
        sides = (_passing(tracks[last], each, reach).beside for each in tracks[last - 3 : last])
        a, b, c = (side - np.nanmean(side) for side in sides)
        if len(_known(product := (a - c) * b)) >= _STRETCHES:
            products.append(_by_stretch(product))
    if not products or not (means := np.mean(products, axis=0)).std():
        return 1.0
    return float(stdtr(_STRETCHES - 1, -means.mean() / means.std(ddof=1) * np.sqrt(_STRETCHES)))


def shared_route(
    positions: Array | None, order: Array, max_lag: int, alpha: float, seed: int
) -> bool | None:
    """Whether following cannot be told from the route. None unless they travel in file.

    `order` holds the rows of `positions` that have a lead, from the first to the last.
    """
    if positions is None or positions.shape[2] < 2 or len(order) < 2:
        return None
    tracks, passings = _flat_tracks(positions[order[:_MOST_WALKERS]]), []
    for ahead, behind in itertools.pairwise(tracks):
        passings.append(_passing(behind, ahead, 2 * max_lag))
        if not _are_in_file(behind, ahead, passings[-1]):
            return None
    p_values = _p_of_keeping_distance(passings, seed), _p_of_inheriting(tracks, 4 * max_lag)
    return min(p_values) > alpha / 2
