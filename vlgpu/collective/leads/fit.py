"""How far ahead of the group each individual moves, and how sure that is.

The leads are those whose differences best fit the pairs' delays, by weighted least squares
(equation 16). So a line of cars may be longer than max_lag, and one wrong pair moves nobody far.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import cg, splu
from scipy.special import stdtrit

from vlgpu.backends.protocol import Array, Pairs
from vlgpu.collective.blocks import counted_steps
from vlgpu.collective.claims import ERROR_RATE
from vlgpu.collective.hierarchy import Hierarchy
from vlgpu.collective.leads.delays import Delays
from vlgpu.collective.leads.matches import (
    HALVES,
    RESAMPLES,
    RESOLUTION,
    WHOLE,
    Matches,
    standard_errors,
)
from vlgpu.collective.links.finding import Links
from vlgpu.methods.blas import one_blas_thread
from vlgpu.methods.crowd import Crowd
from vlgpu.methods.prepared import Prepared, fewest_shared_steps
from vlgpu.methods.sizes import NUMBERS_AT_ONCE

# One with no link and under this share of the usual weight hardly moves with the group. Its delays
# are chance, and would put it first or last. It is drawn to the middle, and keeps a wide interval.
_WEAKLY_CONNECTED = 0.1
# Fixes the leads' sum, and is too small to pull them together.
_RIDGE = 1e-7
# With fewer pairs than this for each individual, they are neighbours in space or time. Iteration is
# then slow, and the factors stay sparse.
_FEW_PARTNERS = 100


class Leads(NamedTuple):
    """For each individual. One that was compared with nobody has NaN, and ranks last."""

    lead: Array
    lead_low: Array
    lead_high: Array
    rank: Array
    rank_low: Array
    rank_high: Array
    directional_delay: Array
    in_halves: Array | None  # (individual, half): the leads, where the halves can tell
    trails: Array  # (3, link): the delay of each link's two ends, and its interval
    part: Array  # numbered from 1, the largest first. Leads in different parts cannot be compared


def _centred(values: Array, weights: Array, part: Array) -> Array:
    """(individual, version), less the weighted mean of each connected part of the group."""
    sums = np.zeros((part.max() + 1, values.shape[1]))
    np.add.at(sums, part, values * weights[:, None])
    return np.asarray(
        values - (sums / np.maximum(np.bincount(part, weights), 1e-300)[:, None])[part]
    )


class _Fit(NamedTuple):
    leads: Array  # (individual, version)
    unshrunk: Array  # the same, before the weakly connected are drawn in
    part: Array  # of the group. Leads in different parts cannot be compared

    @property
    def bootstrap(self) -> Array:
        return self.unshrunk[:, RESAMPLES]


def _fitted(pairs: Pairs, weight: Array, delay: Array, links: Pairs, count: int) -> _Fit:
    def pull(version: Array) -> Array:
        ahead, behind = (np.bincount(end, weight * version, count) for end in pairs)
        return ahead - behind

    pulls = np.column_stack([pull(version) for version in delay.T])
    compared = sparse.csr_array((weight, pairs), shape=(count, count))
    compared += compared.T
    compared.eliminate_zeros()
    degree = compared.sum(axis=1)
    system = sparse.diags_array((1 + _RIDGE) * degree + (degree == 0)) - compared
    leads: Array
    if count**2 <= NUMBERS_AT_ONCE:
        leads = np.linalg.solve(system.toarray(), pulls)
    elif pairs.size < _FEW_PARTNERS * count:
        leads = splu(system.tocsc()).solve(pulls)
    else:
        scaling = sparse.diags_array(1 / system.diagonal())
        leads = np.column_stack([cg(system, each, rtol=1e-7, M=scaling)[0] for each in pulls.T])
    part = connected_components(compared, directed=False)[1]
    usual = np.median(degree[degree > 0]) if degree.any() else 1
    trust = np.minimum(degree / (_WEAKLY_CONNECTED * usual), 1)
    trust[np.concatenate(links)] = 1
    unshrunk = _centred(leads, trust, part)
    drawn_in = _centred(unshrunk * trust[:, None], np.ones(count), part)
    drawn_in[degree == 0] = unshrunk[degree == 0] = np.nan
    return _Fit(drawn_in, unshrunk, part)


def _sure_links(found: Links, count: int) -> Hierarchy:
    """Those that both halves have, and that are in no ring, however faint."""
    graph = sparse.csr_array((found.weights, found.pairs), shape=(count, count))
    ring = connected_components(graph, connection="strong")[1]
    sure = found.in_both & (ring[found.pairs.source] != ring[found.pairs.target])
    return Hierarchy(count, *found.pairs.take(sure), found.weights[sure], np.arange(count))


def _rank_interval(
    lead: Array, halves: Array, part: Array, deviations: Array, freedom: float, sure: Hierarchy
) -> tuple[Array, Array]:
    """From how many others are surely ahead, and surely behind.

    One is surely ahead of another by a t test with Bonferroni's correction for all pairs, or if it
    has the larger lead and a one-way chain of `sure` links reaches the other. Neither counts if a
    half of the recording has the two the other way round. `halves` is (individual, half).
    """
    count, variance = len(lead), np.sum(deviations**2, axis=1) + RESOLUTION**2
    corrected, alone = stdtrit(
        freedom, 1 - ERROR_RATE / 2 / np.array([max(math.comb(count, 2), 1), 1])
    )
    ahead, behind = np.zeros(count, np.int64), np.zeros(count, np.int64)
    first, trails_first = int(np.argmax(np.nan_to_num(lead, nan=-np.inf))), np.zeros(count, bool)
    at_once = max(1, NUMBERS_AT_ONCE // count)
    for start in range(0, count, at_once):
        rows = slice(start, start + at_once)
        of_difference = variance[rows, None] + variance - 2 * deviations[rows] @ deviations.T
        t = (lead - lead[rows, None]) / np.sqrt(of_difference) * (part[rows, None] == part)
        t *= ~np.any(halves < halves[rows, None], axis=2)
        trails = (t > corrected) | ((t > 0) & sure.follows(rows))
        trails_first[rows] = trails[:, first] | (t[:, first] > alone)
        ahead[rows], behind = trails.sum(axis=1), behind + trails.sum(axis=0)
    # Whether the first is truly first needs no correction (Hung and Fithian, 2019).
    if trails_first.sum() == np.sum(~np.isnan(lead)) - 1:
        ahead, behind[first] = np.maximum(ahead, trails_first), trails_first.sum()
    return 1 + ahead, np.sum(~np.isnan(lead)) - behind


def halves_agreement(halves: Array | None) -> float | None:
    """Spearman's correlation of the two halves' leads."""
    if halves is None:
        return None
    halves = halves[~np.isnan(halves).any(axis=1)]
    if len(halves) < 2 or not np.ptp(halves, axis=0).all():
        return None
    ranks = halves.argsort(axis=0).argsort(axis=0)
    return float(np.asarray(np.corrcoef(ranks.T))[0, 1].round(12))


def _has_halves(prepared: Prepared | Crowd) -> bool:
    """Each must be long enough for a test of its own. A crowd's hold different individuals."""
    if isinstance(prepared, Crowd):
        return False
    steps = len(counted_steps(prepared))
    return steps // 2 >= fewest_shared_steps(steps, prepared.settings.max_lag)


def _directional(delays: Delays, count: int) -> Array:
    """The mean over the whole group, in which an individual's delay to itself is 0."""
    compared = delays.weight[:, 0] > 0
    ends, peaks = np.concatenate(delays.pairs.take(compared)), delays.directional[compared]
    sums = np.bincount(ends, np.append(peaks, -peaks), count)
    partners = np.bincount(ends, minlength=count)
    listed = 2 if delays.both_ways else 1
    return np.where(partners > 0, sums / (partners + listed), np.nan)


def _by_size(part: Array, rank: Array) -> Array:
    best = np.full(part.max() + 1, len(rank))
    np.minimum.at(best, part, rank)
    return np.asarray(1 + np.argsort(np.lexsort((best, -np.bincount(part))))[part])


def find_leads(prepared: Prepared | Crowd, found: Links, matches: Matches) -> Leads:
    (delays, resampling, count), links = matches, found.pairs
    pairs, freedom = delays.pairs, resampling.freedom
    with one_blas_thread():
        fit = _fitted(pairs, delays.weight[:, WHOLE], delays.delay, links, count)
        halves = np.hstack(
            [
                _fitted(pairs, delays.weight[:, half], delays.delay[:, [half]], links, count).leads
                for half in HALVES
            ]
        )
        lead, part, has_halves = fit.leads[:, WHOLE], fit.part, _has_halves(prepared)
        deviations = resampling.deviations(fit.bootstrap, lead)
        sure = _sure_links(found, count)
        rank_low, rank_high = _rank_interval(
            lead, halves[:, : 2 * has_halves], part, deviations, freedom, sure
        )
    # The intervals hold for all at once. The two leads of a pair mirror each other, and are one.
    claims = count if count > 2 else 1
    margin = stdtrit(freedom, 1 - ERROR_RATE / 2 / claims) * standard_errors(deviations)
    trail, trail_error = matches.trails(links)
    trail_margin = stdtrit(freedom, 1 - ERROR_RATE / 2) * trail_error
    rank = np.argsort(np.argsort(-lead, kind="stable")) + 1
    return Leads(
        lead,
        lead - margin,
        lead + margin,
        rank,
        rank_low,
        rank_high,
        _directional(delays, count),
        halves if has_halves else None,
        np.array([trail, trail - trail_margin, trail + trail_margin]),
        _by_size(part, rank),
    )
