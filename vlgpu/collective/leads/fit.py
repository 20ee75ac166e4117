"""How far ahead of the group each individual moves, and how sure that is.

The leads are those whose differences best fit the pairs' delays, by weighted least squares. So a
line of cars may be longer than max_lag, and one wrong pair moves nobody far.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import cg, splu
from scipy.special import stdtrit

from vlgpu.backends.protocol import Array, Pairs
from vlgpu.collective.blocks import Resampling
from vlgpu.collective.hierarchy import Hierarchy
from vlgpu.collective.leads.delays import Delays, Moving
from vlgpu.collective.leads.partners import Request, delays_of
from vlgpu.collective.links.finding import Links
from vlgpu.data.panel import Panel
from vlgpu.engine.compute import Compute
from vlgpu.methods.blas import one_blas_thread
from vlgpu.methods.crowd import Crowd
from vlgpu.methods.prepared import Prepared
from vlgpu.methods.sizes import NUMBERS_AT_ONCE

_ERROR_RATE = 0.05
# A centroid over whole lags is off by about this many steps, however long the recording.
_RESOLUTION = 0.05
# One with no link and under this share of the usual weight hardly moves with the group. Its delays
# are chance, and would put it first or last. It is drawn to the middle, and keeps a wide interval.
_STRAY = 0.1
# Fixes the leads' sum, and is too small to pull them together.
_RIDGE = 1e-7
_MOST_SOLVED_DIRECTLY = 1500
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
    halves_agreement: float | None  # Spearman's correlation of the two halves' leads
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
    free: Array  # the same, with no stray drawn in
    part: Array  # of the group. Leads in different parts cannot be compared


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
    if count <= _MOST_SOLVED_DIRECTLY:
        leads = np.linalg.solve(system.toarray(), pulls)
    elif pairs.size < _FEW_PARTNERS * count:
        leads = splu(system.tocsc()).solve(pulls)
    else:
        scaling = sparse.diags_array(1 / system.diagonal())
        leads = np.column_stack([cg(system, each, rtol=1e-7, M=scaling)[0] for each in pulls.T])
    part = connected_components(compared, directed=False)[1]
    usual = np.median(degree[degree > 0]) if degree.any() else 1
    trust = np.minimum(degree / (_STRAY * usual), 1)
    trust[np.concatenate(links)] = 1
    free = _centred(leads, trust, part)
    drawn_in = _centred(free * trust[:, None], np.ones(count), part)
    drawn_in[degree == 0] = free[degree == 0] = np.nan
    return _Fit(drawn_in, free, part)


def _sure_links(found: Links, count: int) -> Hierarchy:
    """Those that both halves have, and that are in no ring, however faint."""
    graph = sparse.csr_array((found.weights, found.pairs), shape=(count, count))
    ring = connected_components(graph, connection="strong")[1]
    sure = found.in_both & (ring[found.pairs.source] != ring[found.pairs.target])
    return Hierarchy(count, *found.pairs.take(sure), found.weights[sure], np.arange(count))


def _rank_interval(
    lead: Array, part: Array, deviations: Array, freedom: float, sure: Hierarchy
) -> tuple[Array, Array]:
    """From how many others are surely ahead, and surely behind.

    One is surely ahead of another by a t test with Bonferroni's correction, or if it has the larger
    lead and a one-way chain of `sure` links reaches the other.
    """
    count, variance = len(lead), np.sum(deviations**2, axis=1) + _RESOLUTION**2
    corrected, alone = stdtrit(freedom, 1 - _ERROR_RATE / 2 / np.array([count - 1, 1]))
    ahead, behind = np.zeros(count, np.int64), np.zeros(count, np.int64)
    first, trails_first = int(np.argmax(np.nan_to_num(lead, nan=-np.inf))), np.zeros(count, bool)
    at_once = max(1, NUMBERS_AT_ONCE // count)
    for start in range(0, count, at_once):
        rows = slice(start, start + at_once)
        of_difference = variance[rows, None] + variance - 2 * deviations[rows] @ deviations.T
        t = (lead - lead[rows, None]) / np.sqrt(of_difference) * (part[rows, None] == part)
        trails = (t > corrected) | ((t > 0) & sure.follows(rows))
        trails_first[rows] = trails[:, first] | (t[:, first] > alone)
        ahead[rows], behind = trails.sum(axis=1), behind + trails.sum(axis=0)
    # Whether the first is truly first needs no correction (Hung and Fithian, 2019).
    if trails_first.sum() == np.sum(~np.isnan(lead)) - 1:
        ahead, behind[first] = np.maximum(ahead, trails_first), trails_first.sum()
    return 1 + ahead, np.sum(~np.isnan(lead)) - behind


def _agreement(halves: Array) -> float | None:
    halves = halves[~np.isnan(halves).any(axis=1)]
    if len(halves) < 2 or not np.ptp(halves, axis=0).all():
        return None
    ranks = halves.argsort(axis=0).argsort(axis=0)
    return float(np.asarray(np.corrcoef(ranks.T))[0, 1].round(12))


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


def _margins(deviations: Array, freedom: float) -> Array:
    error = np.sqrt(np.sum(deviations**2, axis=1) + _RESOLUTION**2)
    return np.asarray(stdtrit(freedom, 1 - _ERROR_RATE / 2) * error)


def find_leads(
    panel: Panel,
    prepared: Prepared | Crowd,
    found: Links,
    resampling: Resampling,
    seed: int,
    band: int | None,
    compute: Compute,
) -> Leads:
    links, varies = found.pairs, np.array(found.links["verdict"].to_pylist(), str) == "variable-lag"
    moving = Moving(links.take(varies), found.weights[varies])
    sure = _sure_links(found, len(panel))
    blocks, count, resamples = resampling.blocks.count, len(panel), len(resampling.weights)
    versions = np.vstack([resampling.blocks.whole_and_halves, resampling.weights])
    per_resample = np.sqrt(blocks / (blocks - 1) / resamples)
    request = Request(links, moving, resampling.blocks, versions, band, seed)
    delays = delays_of(panel, prepared, request, compute)
    pairs = delays.pairs
    with one_blas_thread():
        fitted, free, part = _fitted(pairs, delays.weight[:, 0], delays.delay, links, count)
        lead, resampled = fitted[:, 0], free[:, 3:]
        halves = np.hstack(
            [
                _fitted(pairs, delays.weight[:, n], delays.delay[:, [n]], links, count).leads
                for n in (1, 2)
            ]
        )
        # About the estimate and not their own mean: a resample that moves to another peak is doubt.
        deviations = (resampled - lead[:, None]) * per_resample
        freedom = 1 / (1 / (blocks - 1) + 1 / resamples)
        rank_low, rank_high = _rank_interval(lead, part, deviations, freedom, sure)
    margin, of_links = _margins(deviations, freedom), delays.of(links, count)
    trail = of_links[:, 0]
    trail_margin = _margins((of_links[:, 3:] - trail[:, None]) * per_resample, freedom)
    rank = np.argsort(np.argsort(-lead, kind="stable")) + 1
    return Leads(
        lead,
        lead - margin,
        lead + margin,
        rank,
        rank_low,
        rank_high,
        _directional(delays, count),
        None if isinstance(prepared, Crowd) else _agreement(halves),
        np.array([trail, trail - trail_margin, trail + trail_margin]),
        _by_size(part, rank),
    )
