"""A screen's edges, sorted into direct links and the rest with their reasons."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from vlgpu.backends.protocol import Array, Pairs
from vlgpu.collective.hierarchy import Hierarchy
from vlgpu.collective.leads.delays import Moving, pair_keys
from vlgpu.collective.leads.matches import Matcher, Matches
from vlgpu.collective.links.dense import dense_web
from vlgpu.collective.links.edge_table import best_first, by_target, numbers, with_web
from vlgpu.collective.links.judging import Question, judge
from vlgpu.collective.links.reasons import pruned_edges
from vlgpu.collective.links.rounds import Judged
from vlgpu.collective.links.selection import Outcome
from vlgpu.collective.links.support import link_support
from vlgpu.engine.compute import Compute
from vlgpu.engine.result import ScreenResult
from vlgpu.methods.crowd import Crowd
from vlgpu.methods.prepared import Prepared
from vlgpu.methods.settings import Settings
from vlgpu.panel.panel import Panel
from vlgpu.progress import Progress
from vlgpu.storage.arrow import nullable, strings, to_arrow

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
    edges: Pairs
    weights: Array
    in_halves: Array  # (2, edge): whether it is a link in each half of the recording
    in_both: Array  # for each link


def regression_settings(settings: Settings) -> Settings:
    """Whichever test found the edges, they are sorted out on the default method's innovations."""
    kept = "alpha", "gamma", "rng", "scales", "within", "neighbours", "bands"
    max_lag = max(settings.max_lag, settings.order or 0)
    return Settings(max_lag=max_lag, **{name: getattr(settings, name) for name in kept})


def _drop_the_weak(judged: Judged, bonferroni: float) -> None:
    """Mend the outcomes in the light of the number of pairs.

    Nothing explains a false edge away, so false ones gather among the links. Benjamini and
    Hochberg's condition is therefore applied again, to the links' own evidence and their number.
    """
    while True:
        link = judged.outcome == Outcome.LINK
        needed = -np.log(bonferroni * max(link.sum(), 1))
        weak = link & (judged.evidence < needed)
        if not weak.any():
            return
        judged.outcome[weak] = Outcome.WEAK


def _chosen(parts: list[Judged]) -> Array:
    return np.array([part.outcome == Outcome.LINK for part in parts])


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
    matcher: Matcher,
    rows_of: Callable[[Pairs], pa.Table],
) -> tuple[Links, Matches]:
    bands = list(prepared.settings.bands or ())
    band = None if question.band is None else bands[question.band]
    table, edges = by_target(best_first(result, band), panel)
    parts = judge(prepared, question, edges, compute, progress)

    bonferroni = result.settings["alpha"] / max(result.tested_pairs, 1) / max(len(bands), 1)
    for part in parts:
        _drop_the_weak(part, bonferroni)
    every, p_values = Pairs.of(edges.source, edges.target), numbers(table, "p_value")
    if not band and (web := dense_web(prepared, question.trial_starts, every, _chosen(parts))):
        known = np.isin(pair_keys(*web.pairs, len(panel)), pair_keys(*every, len(panel)))
        missed = web.pairs.take(~known & (web.evidence[0] > 0))
        rows = rows_of(missed) if missed.size else table.slice(0, 0)
        table, edges, parts = with_web(web, table, edges, parts, rows, panel)
        every, p_values = Pairs.of(edges.source, edges.target), np.zeros(len(table))
    judged, chosen = parts[0], _chosen(parts)
    moving = chosen[0] & edges.varies
    matches = matcher.matches(
        every.take(chosen.any(axis=0)), Moving(every.take(moving), judged.strength[moving]), every
    )
    unproven = np.flatnonzero(chosen.any(axis=0) & ~judged.precedes)
    strength = np.nanmax([part.strength[unproven] for part in parts], axis=0)
    together = unproven[
        matches.only_together(every.take(unproven), strength, result.settings["alpha"])
    ]
    judged.outcome[together[chosen[0, together]]], chosen[:, together] = Outcome.TOGETHER, False
    link, in_halves = chosen[0], chosen[1:]
    support = np.full(len(table), np.nan)
    evidence = np.array([part.evidence for part in parts])
    least_p = bonferroni * max(len(table), 1)
    support[link] = link_support(evidence, chosen, p_values, least_p)

    pairs = Pairs.of(edges.source[link], edges.target[link])
    weights = judged.strength[link]
    table = _described(table, judged, support.round(3))
    hierarchy = Hierarchy(len(panel), *pairs, weights, np.arange(len(panel)))
    others = table.drop_columns(["strength", "support"])
    pruned = pruned_edges(others, edges, judged.outcome, hierarchy, strings(panel.names))
    links = Links(
        table.filter(to_arrow(link)),
        pruned,
        pairs,
        every,
        weights,
        in_halves,
        in_halves[0, link] & in_halves[1, link],
    )
    return links, matches
