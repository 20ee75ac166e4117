"""A screen's edges, sorted into direct links and the rest with their reasons."""

import contextlib
import dataclasses
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vlgpu.backends.protocol import Array
from vlgpu.data.panel import Panel
from vlgpu.engine.arrow import nullable, strings, to_arrow
from vlgpu.engine.compute import Compute
from vlgpu.engine.job import Job
from vlgpu.engine.result import ScreenResult
from vlgpu.methods.prepared import Prepared
from vlgpu.methods.settings import Settings
from vlgpu.network.direct import Edges, Judged, Shared, judge_edges
from vlgpu.network.hierarchy import NOBODY, Hierarchy
from vlgpu.network.selection import Outcome

REASONS = {
    "chain": "the source reaches the target through one of the target's leaders",
    "shared-leader": "both follow the same leader, directly or through others",
    "reverse": "the target leads the source, and this is its echo",
    "explained": "the target's leaders carry the same information",
    "minor": "it adds less than a tenth of the evidence for the target's best leader",
    "weak": "the evidence is enough for an edge among many, but not for a link",
}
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
)
_SAMPLES_A_TASK = 12_000
# A target's best edge is a link at this share of Bonferroni's threshold, even if no regression
# sees it: the influence may have a shape that only transfer entropy finds.
_BEYOND_DOUBT = 0.01


class Links(NamedTuple):
    links: pa.Table
    pruned: pa.Table
    hierarchy: Hierarchy


def regression_settings(settings: Settings) -> Settings:
    """Whichever test found the edges, they are sorted out on the default method's innovations."""
    return Settings(max_lag=max(settings.max_lag, settings.order or 0), alpha=settings.alpha)


def _numbers(table: pa.Table, name: str) -> Array:
    return np.asarray(table[name].cast(pa.float64()).to_numpy())


def _by_target(result: ScreenResult, panel: Panel) -> tuple[pa.Table, Edges]:
    table = result.edges
    table = table.take(pc.sort_indices(table, result.evidence_order))
    source, target = (
        pc.index_in(table[end], strings(panel.names)).to_numpy() for end in ("source", "target")
    )
    order = np.argsort(target, kind="stable")
    table = table.take(to_arrow(order))
    following = _numbers(table, "following")
    ahead = np.where(np.isnan(following), _numbers(table, "delay") >= 0, following > 0)
    varies = pc.equal(table["verdict"], "variable-lag").to_numpy()
    return table, Edges(
        source[order], target[order], ahead, varies, np.nan_to_num(_numbers(table, "z")) ** 2
    )


def _judge(
    edges: Edges, job: Job, compute: Compute, progress: Callable[[int, int], None]
) -> Judged:
    count = len(edges.source)
    judged = Judged(np.zeros(count, np.int8), np.zeros(count), np.zeros(count))
    firsts = np.flatnonzero(np.diff(edges.target, prepend=-1))
    bounds = [*firsts[:: max(1, _SAMPLES_A_TASK // job.prepared.values[0].size)], count]
    tasks = (Edges(*(column[a:b] for column in edges)) for a, b in itertools.pairwise(bounds))
    done = 0
    with contextlib.closing(compute.run(job, judge_edges, tasks)) as results:
        for task, found in results:
            start = np.searchsorted(edges.target, task.target[0])
            for whole, part in zip(judged, found, strict=True):
                whole[start : start + len(part)] = part
            done += len(task.source)
            progress(done, count)
    return judged


def _weigh_p_values(
    judged: Judged, edges: Edges, p_values: Array, pairs: int, alpha: float
) -> None:
    """Mend the outcomes in the light of the number of pairs that were tested.

    Nothing explains a false edge away, so false ones gather among the links. Benjamini and
    Hochberg's condition is therefore applied again, to the number of links, unless the regression
    alone outweighs the search. A link that runs against its alignment must meet Bonferroni's.
    """
    outcome, corrected = judged.outcome, p_values * pairs / alpha
    excused = edges.ahead & (judged.evidence > 2 * np.log(pairs / alpha))
    led = np.isin(edges.target, edges.target[outcome == Outcome.LINK])
    best = np.diff(edges.target, prepend=-1) != 0
    outcome[best & ~led & edges.ahead & (corrected < _BEYOND_DOUBT)] = Outcome.LINK
    while True:
        link = outcome == Outcome.LINK
        doubtful = link & ~excused & (corrected > np.where(edges.ahead, link.sum(), 1))
        if not doubtful.any():
            return
        outcome[doubtful] = Outcome.WEAK


def _reason(
    hierarchy: Hierarchy, leaders: list[int], source: int, target: int, outcome: int
) -> tuple[str, int]:
    above = hierarchy.above
    if outcome == Outcome.MINOR:
        return "minor", NOBODY
    if hierarchy.graph.has_edge(target, source):
        return "reverse", NOBODY
    for leader in leaders:
        if above[leader] >> source & 1:
            return "chain", leader
    if above[source] >> target & 1:
        return "reverse", NOBODY
    for leader in leaders:
        if above[leader] & above[source]:
            return "shared-leader", leader
    return (
        ("explained", leaders[0]) if outcome == Outcome.EXPLAINED and leaders else ("weak", NOBODY)
    )


def _pruned(
    table: pa.Table, edges: Edges, outcome: Array, hierarchy: Hierarchy, names: pa.Array
) -> pa.Table:
    rows = np.flatnonzero(outcome != Outcome.LINK)
    leaders = [hierarchy.leaders_of(node) for node in range(hierarchy.count)]
    each = zip(
        *(column[rows].tolist() for column in (edges.source, edges.target, outcome)), strict=True
    )
    found = [
        _reason(hierarchy, leaders[target], source, target, what) for source, target, what in each
    ]
    via = np.array([leader for _, leader in found], np.int32)
    table = table.take(to_arrow(rows))
    table = table.add_column(2, "reason", pa.array([reason for reason, _ in found], pa.string()))
    return table.add_column(3, "via", names.take(to_arrow(via, via != NOBODY)))


def _described(
    table: pa.Table, judged: Judged, edges: Edges, panel: Panel, max_lag: int
) -> pa.Table:
    """Smooth series ring, so the best single lag may be a rebound, with the opposite sign.

    Where a strong correlation of the whole curves says so, its delay and its sign are the link's.
    """
    delay, against = (
        _numbers(table, "delay"),
        _numbers(table, "correlation") * _numbers(table, "sign"),
    )
    by_curve = (against < -0.5) & ~edges.varies & (delay > 0) & (delay < max_lag)
    lag = np.where(by_curve, delay, _numbers(table, "lag"))
    sign = np.where(by_curve, np.sign(_numbers(table, "correlation")), _numbers(table, "sign"))
    columns = {name: table[name] for name in ("source", "target")}
    columns |= {"strength": nullable(judged.strength), "sign": nullable(sign, np.int32)}
    columns |= {name: table[name] for name in _KEPT if name in table.column_names}
    columns["lag"] = nullable(lag, np.int32)
    if panel.step:
        columns["lag_seconds"] = nullable(np.round(lag * panel.step, 9))
    return pa.table(columns)


def direct_links(
    panel: Panel,
    result: ScreenResult,
    prepared: Prepared,
    allowed: Array,
    compute: Compute,
    progress: Callable[[int, int], None],
) -> Links:
    method, alpha = result.settings["method"], result.settings["alpha"]
    table, edges = _by_target(result, panel)
    shared = Shared(allowed, method.startswith("vl-"), method.endswith("te"))
    job = Job(dataclasses.replace(prepared, warp_values=None), compute.backend, shared)
    judged = _judge(edges, job, compute, progress)

    _weigh_p_values(
        judged, edges, _numbers(table, "p_value"), result.description["counts"]["pairs"], alpha
    )

    link = judged.outcome == Outcome.LINK
    weights = np.nan_to_num(judged.strength[link], nan=1 / panel.steps)
    hierarchy = Hierarchy(len(panel), edges.source[link], edges.target[link], weights)
    table = _described(table, judged, edges, panel, prepared.settings.max_lag)
    pruned = _pruned(
        table.drop_columns("strength"), edges, judged.outcome, hierarchy, strings(panel.names)
    )
    rows = np.flatnonzero(link)
    rows = rows[
        np.lexsort((hierarchy.rank[edges.target[rows]], hierarchy.rank[edges.source[rows]]))
    ]
    return Links(table.take(to_arrow(rows)), pruned, hierarchy)
