"""A screen's edges, sorted into direct links and the rest with their reasons."""

import contextlib
import dataclasses
import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vlgpu.backends.protocol import Array, Pairs
from vlgpu.collective.hierarchy import Hierarchy
from vlgpu.collective.links import precedence, rules
from vlgpu.collective.links.reasons import pruned_edges
from vlgpu.collective.links.rounds import Edges, Judged, Shared, judge_edges, time_edges
from vlgpu.collective.links.selection import Outcome, leader_cost
from vlgpu.collective.links.support import link_support
from vlgpu.collective.runs import runs_of
from vlgpu.data.panel import Panel
from vlgpu.engine.arrow import nullable, strings, to_arrow
from vlgpu.engine.compute import Compute
from vlgpu.engine.job import Job, Work
from vlgpu.engine.result import ScreenResult
from vlgpu.methods.prepared import Prepared
from vlgpu.methods.settings import Settings

_KEPT = (
    "lag",
    "lag_seconds",
    "verdict",
    "p_value",
    "q_value",
    "delay",
    "correlation",
    "following",
    "steps",
    "scale",
    "band",
)
_SAMPLES_A_TASK = 12_000
# On shorter series NumPy's calls are so brief that threads lose more to the GIL than they gain.
_FEWEST_SAMPLES_FOR_THREADS = 4000
# A target's edges go through the same calls, so this many of them count as one more series.
_EDGES_LIKE_A_SERIES = 5


class Links(NamedTuple):
    """In the order of the edges. `pairs` and `weights` are the links'."""

    links: pa.Table
    pruned: pa.Table
    pairs: Pairs
    weights: Array
    in_halves: Array  # (2, edge): whether it is a link in each half of the recording
    in_both: Array  # for each link


def regression_settings(settings: Settings) -> Settings:
    """Whichever test found the edges, they are sorted out on the default method's innovations."""
    kept = "alpha", "scales", "within", "neighbours", "bands"
    max_lag = max(settings.max_lag, settings.order or 0)
    return Settings(max_lag=max_lag, **{name: getattr(settings, name) for name in kept})


def _numbers(table: pa.Table, name: str) -> Array:
    return np.asarray(table[name].cast(pa.float64()).to_numpy())


def _by_target(result: ScreenResult, panel: Panel, band: str | None) -> tuple[pa.Table, Edges]:
    table = result.edges
    table = table if band is None else table.filter(pc.equal(table["band"], band))
    table = table.take(pc.sort_indices(table, result.evidence_order))
    source, target = (
        pc.index_in(table[end], strings(panel.names)).to_numpy() for end in ("source", "target")
    )
    order = np.argsort(target, kind="stable")
    table = table.take(to_arrow(order))
    varies = pc.equal(table["verdict"], "variable-lag").to_numpy()
    source, target = source[order], target[order]
    lag, z = (np.nan_to_num(_numbers(table, name)) for name in ("lag", "z"))
    return table, Edges(source, target, lag, panel.head_start(source, target), varies, z)


def _for_each_edge(
    work: Work, edges: Edges, job: Job, compute: Compute, progress: Callable[[int, int], None]
) -> list[Any]:
    """The columns that `work` gives, from tasks of whole targets."""
    count, parts = len(edges.source), {}
    firsts = [own.start for _, own in runs_of(edges.target)]
    bounds = [*firsts[:: max(1, _SAMPLES_A_TASK // job.prepared.values[0].size)], count]
    tasks = (edges.take(slice(*ends)) for ends in itertools.pairwise(bounds))
    done = 0
    with contextlib.closing(compute.run(job, work, tasks)) as results:
        for task, found in results:
            parts[task.target[0]] = found
            done += len(task.source)
            progress(done, count)
    in_order = (parts[target] for target in sorted(parts))
    return [np.concatenate(column) for column in zip(*in_order, strict=True)]


def _far_stronger_backwards(edges: Edges, individuals: int) -> Array:
    source, target = edges.source.astype(np.int64), edges.target.astype(np.int64)
    keys = source * individuals + target, target * individuals + source
    _, one, opposite = np.intersect1d(*keys, assume_unique=True, return_indices=True)
    weaker = np.zeros(len(source), bool)
    weaker[one] = edges.z[opposite] > rules.FAR_STRONGER * edges.z[one]
    return weaker


def _not_ahead(
    edges: Edges, job: Job, compute: Compute, progress: Callable[[int, int], None], alpha: float
) -> Array:
    """The outcome of each edge in doubt that cannot show precedence, and LINK for the others."""
    prepared, outcome = job.prepared, np.full(len(edges.source), Outcome.LINK, np.int8)
    assert prepared.features
    timing = precedence.Timing(*_for_each_edge(time_edges, edges, job, compute, progress))
    unproven = timing.p_value > precedence.threshold(timing.p_value, alpha)
    may_echo = _far_stronger_backwards(edges, prepared.count)
    echoes = np.flatnonzero(may_echo & (timing.p_beyond_lag_0 > alpha))
    if len(echoes):
        # An echo is largest at lag 0, however each is filtered. A common filter can leave enough
        # of the stronger direction at lag 0 to hide a true answer, so each gets its own.
        residuals = job.shared._replace(filtered=prepared.features.innovations.residual)
        again = Job(prepared, job.backend, residuals)
        found = _for_each_edge(time_edges, edges.take(echoes), again, compute, progress)
        outcome[echoes[precedence.Timing(*found).p_beyond_lag_0 > alpha]] = Outcome.REVERSE
    outcome[unproven & precedence.in_doubt(timing)] = Outcome.TOGETHER
    return outcome


def _judge(
    edges: Edges, job: Job, compute: Compute, progress: Callable[[int, int], None], alpha: float
) -> Judged:
    """Edges in doubt must show precedence. Then each target chooses among those that are left."""
    count = len(edges.source)
    outcome = _not_ahead(edges, job, compute, progress, alpha) if count else np.zeros(0, np.int8)
    judged = Judged(outcome, np.full(count, np.nan), np.zeros(count))
    if len(rest := np.flatnonzero(outcome == Outcome.LINK)):
        found = _for_each_edge(judge_edges, edges.take(rest), job, compute, progress)
        for whole, part in zip(judged, found, strict=True):
            whole[rest] = part
    return judged


def _drop_the_weak(judged: Judged, bonferroni: float) -> float:
    """Mend the outcomes in the light of the number of pairs. Gives the evidence that a link needs.

    Nothing explains a false edge away, so false ones gather among the links. Benjamini and
    Hochberg's condition is therefore applied again, to the links' own evidence and their number.
    """
    while True:
        link = judged.outcome == Outcome.LINK
        needed = -np.log(bonferroni * max(link.sum(), 1))
        weak = link & (judged.evidence < needed)
        if not weak.any():
            return float(needed)
        judged.outcome[weak] = Outcome.WEAK


def _described(table: pa.Table, judged: Judged, support: Array) -> pa.Table:
    columns = {name: table[name] for name in ("source", "target")}
    columns |= {"strength": nullable(judged.strength), "sign": table["sign"]}
    columns |= {name: table[name] for name in _KEPT if name in table.column_names}
    return pa.table(columns | {"support": nullable(support)})


def direct_links(
    panel: Panel,
    result: ScreenResult,
    prepared: Prepared,
    shared: Shared,
    compute: Compute,
    progress: Callable[[int, int], None],
    band: str | None = None,
) -> Links:
    alpha, (table, edges) = result.settings["alpha"], _by_target(result, panel, band)
    job = Job(dataclasses.replace(prepared, warp_values=None), compute.backend, shared)
    series_a_call = 1 + len(table) // (_EDGES_LIKE_A_SERIES * len(panel))
    if compute.local and series_a_call * prepared.values[0].size < _FEWEST_SAMPLES_FOR_THREADS:
        compute = dataclasses.replace(compute, threads=1)
    judged = _judge(edges, job, compute, progress, alpha)

    counts = result.description["counts"]
    bonferroni = alpha / max(counts["pairs"] - counts["untested"], 1) / max(len(prepared.bands), 1)
    needed = _drop_the_weak(judged, bonferroni)
    link, in_halves = judged.outcome == Outcome.LINK, np.zeros((2, len(table)), bool)
    for half in (0, 1) if link.any() else ():
        on_half = Job(job.prepared, job.backend, shared._replace(half=half))
        again = _judge(edges, on_half, compute, progress, alpha)
        _drop_the_weak(again, bonferroni)
        in_halves[half] = again.outcome == Outcome.LINK
    support, needed = np.full(len(table), np.nan), max(needed, leader_cost(prepared.count))
    support[link] = link_support(judged.evidence[link], needed, in_halves[:, link].sum(axis=0))

    pairs = Pairs.of(edges.source[link], edges.target[link])
    weights = judged.strength[link]
    table = _described(table, judged, support.round(3))
    hierarchy = Hierarchy(len(panel), *pairs, weights, np.arange(len(panel)))
    others = table.drop_columns(["strength", "support"])
    pruned = pruned_edges(others, edges, judged.outcome, hierarchy, strings(panel.names))
    return Links(
        table.filter(to_arrow(link)),
        pruned,
        pairs,
        weights,
        in_halves,
        in_halves[0, link] & in_halves[1, link],
    )
