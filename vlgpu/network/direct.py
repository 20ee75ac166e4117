"""The direct leaders of a block of targets: one task for a thread or a Dask worker.

A regression on every edge would cost far more than the screen. So each target regresses on its few
best sources. The backend then scores all its other edges against what those leave open, and any
that still predicts it joins the next round.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from vlgpu.backends.protocol import Array, Innovations, Pairs
from vlgpu.engine.job import in_batches
from vlgpu.methods.inference import echoes, prediction
from vlgpu.methods.prepared import Loaded
from vlgpu.methods.series import innovations
from vlgpu.network.design import Design
from vlgpu.network.selection import Outcome, Selection

_SHORTLIST = 10
_MOST_ROUNDS = 6
_STILL_PREDICTS = 0.01


class Edges(NamedTuple):
    """By target, and within a target the best first."""

    source: Array
    target: Array
    ahead: Array
    varies: Array
    evidence: Array  # the square of the screen's z, or 0


class Shared(NamedTuple):
    allowed: Array  # the steps that may be a regression's rows
    variable: bool
    nonlinear: bool


class Judged(NamedTuple):
    outcome: Array
    strength: Array
    evidence: Array


def _predictions(loaded: Loaded, edges: Edges, rows: Array) -> dict[int, Array]:
    moving = rows[edges.varies[rows]]
    if not len(moving):
        return {}
    pairs, backend = Pairs.of(edges.source[moving], edges.target[moving]), loaded.backend
    kept = backend.filter_lags(loaded.innovations, pairs, loaded.settings.max_lag, keep=True)[1]
    return dict(zip(moving.tolist(), backend.fetch(kept), strict=True))


def _against_residuals(
    loaded: Loaded, pairs: Pairs, selections: dict[int, Selection], variable: bool
) -> Array:
    """Each source's p-value for what its target's leaders leave open."""
    prepared = loaded.prepared
    assert prepared.innovations
    assert prepared.echoes
    (sources, source_row), (targets, target_row) = (
        np.unique(ends, return_inverse=True) for ends in pairs
    )
    series = (selections[t].design.in_time(selections[t].residual()) for t in targets)
    residual, usable = map(np.array, zip(*series, strict=True))
    residual = innovations.tamed(innovations.standardised(residual, usable), usable)
    fresh = residual, innovations.bounded(residual), usable

    def stacked(old: tuple[Array, ...], new: tuple[Array, ...]) -> list[Array]:
        return [
            np.concatenate([a[sources], b.astype(a.dtype)]) for a, b in zip(old, new, strict=True)
        ]

    conditional = dataclasses.replace(
        prepared,
        values=prepared.values[:0],
        observed=prepared.observed[:0],
        warp_values=None,
        innovations=Innovations(*stacked(prepared.innovations, fresh)),
        echoes=echoes.Echoes(*stacked(prepared.echoes, echoes.measure(*fresh))),
    )
    test = prediction.variable_lag if variable else prediction.fixed_lag
    found = in_batches(
        lambda on, some: {"p_value": test(on, some).p_value},
        Loaded(conditional, loaded.backend),
        Pairs.of(source_row, len(sources) + target_row),
    )
    return found["p_value"]


def _best_of_each_target(edges: Edges, rows: Array) -> Array:
    """The first few of `rows`, which are by target."""
    targets = edges.target[rows]
    return rows[np.arange(len(rows)) - np.searchsorted(targets, targets) < _SHORTLIST]


def judge_edges(loaded: Loaded, shared: Shared, edges: Edges) -> Judged:
    prepared, count = loaded.prepared, len(edges.source)
    designs = {t: Design(prepared, t, shared.allowed) for t in np.unique(edges.target).tolist()}
    selections = {t: Selection(d, prepared.count) for t, d in designs.items() if d.freedom >= 3}
    waiting = np.isin(edges.target, list(selections))
    shortlist = _best_of_each_target(edges, np.flatnonzero(waiting))
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        predictions, waiting[shortlist] = _predictions(loaded, edges, shortlist), False
        for row in shortlist.tolist():
            source, target = int(edges.source[row]), int(edges.target[row])
            offer = designs[target].offer(source, predictions.get(row), shared.nonlinear)
            selections[target].consider(source, offer, edges.evidence[row])
        changed = []
        for target in np.unique(edges.target[shortlist]).tolist():
            before = set(selections[target].leaders)
            selections[target].choose()
            changed += [target] * (set(selections[target].leaders) != before)
        rows = np.flatnonzero(waiting & np.isin(edges.target, changed))
        if not len(rows) or not rounds_left:
            break
        pairs = Pairs.of(edges.source[rows], edges.target[rows])
        p_values = _against_residuals(loaded, pairs, selections, shared.variable)
        order = np.lexsort((p_values, pairs.target))
        significant = p_values * np.bincount(pairs.target)[pairs.target] < _STILL_PREDICTS
        shortlist = _best_of_each_target(edges, rows[order[significant[order]]])

    led = [target for target, selection in selections.items() if selection.leaders]
    outcome = np.where(np.isin(edges.target, led), Outcome.EXPLAINED, Outcome.WEAK).astype(np.int8)
    judged = Judged(outcome, np.full(count, np.nan), np.zeros(count))
    for row in np.flatnonzero(~waiting & np.isin(edges.target, led)):
        source, selection = edges.source[row], selections[edges.target[row]]
        judged.outcome[row] = selection.outcomes[source]
        if source in selection.leaders:
            judged.evidence[row], judged.strength[row], _ = selection.leaders[source]
    return judged
