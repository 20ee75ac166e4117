"""A screen's edges, sorted into direct links and the rest with their reasons."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vlgpu.backends.protocol import Array, Pairs
from vlgpu.collective.hierarchy import Hierarchy
from vlgpu.collective.links import rules
from vlgpu.collective.links.judging import Question, judge
from vlgpu.collective.links.reasons import pruned_edges
from vlgpu.collective.links.rounds import Judged
from vlgpu.collective.links.selection import Outcome, leader_cost
from vlgpu.collective.links.support import link_support
from vlgpu.collective.links.tasks import PARTS, Edges
from vlgpu.data.panel import Panel
from vlgpu.engine.arrow import nullable, strings, to_arrow
from vlgpu.engine.compute import Compute
from vlgpu.engine.result import ScreenResult
from vlgpu.methods.crowd import Crowd
from vlgpu.methods.prepared import Prepared
from vlgpu.methods.settings import Settings
from vlgpu.progress import Progress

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
    kept = "alpha", "gamma", "rng", "scales", "within", "neighbours", "bands"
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
    may_echo = _far_stronger_backwards(source, target, z, len(panel))
    head_start, ahead = panel.head_start(source, target), np.ones((len(source), PARTS), bool)
    return table, Edges(source, target, lag, head_start, varies, may_echo, ahead)


def _far_stronger_backwards(source: Array, target: Array, z: Array, individuals: int) -> Array:
    source, target = source.astype(np.int64), target.astype(np.int64)
    keys = source * individuals + target, target * individuals + source
    _, one, opposite = np.intersect1d(*keys, assume_unique=True, return_indices=True)
    weaker = np.zeros(len(source), bool)
    weaker[one] = z[opposite] > rules.FAR_STRONGER * z[one]
    return weaker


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
    prepared: Prepared | Crowd,
    question: Question,
    compute: Compute,
    progress: Progress,
) -> Links:
    bands = list(prepared.settings.bands or ())
    table, edges = _by_target(
        result, panel, None if question.band is None else bands[question.band]
    )
    judged, *halves = judge(prepared, question, edges, compute, progress)

    bonferroni = result.settings["alpha"] / max(result.tested_pairs, 1) / max(len(bands), 1)
    needed = max(_drop_the_weak(judged, bonferroni), leader_cost(question.rivals))
    for half in halves:
        _drop_the_weak(half, bonferroni)
    link, support = judged.outcome == Outcome.LINK, np.full(len(table), np.nan)
    in_halves = np.array([half.outcome == Outcome.LINK for half in halves])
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
