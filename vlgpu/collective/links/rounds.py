"""The direct leaders of a block of targets: one task for a thread or a Dask worker.

A regression on every edge would cost far more than the screen. So each target regresses on its few
best sources. The backend then scores all its other edges against what those leave open, and any
that still predicts it joins the next round.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from vlgpu.backends.memory import aligned_zeros
from vlgpu.backends.protocol import Array, Innovations, Pairs
from vlgpu.collective.links import rules
from vlgpu.collective.links.candidates import SourceColumns, source_columns
from vlgpu.collective.links.regression import Design
from vlgpu.collective.links.selection import Outcome, Selection
from vlgpu.collective.links.tasks import PARTS, Edges, Shared
from vlgpu.collective.links.terms import Table
from vlgpu.collective.runs import runs_of
from vlgpu.engine.job import in_batches
from vlgpu.methods.inference import bands
from vlgpu.methods.paper.regression import Columns
from vlgpu.methods.prepared import Loaded
from vlgpu.methods.series import innovations
from vlgpu.methods.series.features import mapped


class Judged(NamedTuple):
    outcome: Array
    strength: Array
    evidence: Array  # beyond the target's other leaders; 0 for an edge that was not weighed
    precedes: Array

    @classmethod
    def so_far(cls, outcome: Array) -> "Judged":
        return cls(
            outcome,
            np.full(outcome.shape, np.nan),
            np.zeros(outcome.shape),
            np.zeros(outcome.shape, bool),
        )


def _predictions(loaded: Loaded, shared: Shared, pairs: Pairs) -> Array:
    """The lag filter's: (pair, channel, time)."""
    backend, errors = loaded.backend, loaded.tester.features.innovations
    if shared.band:
        errors, pairs = bands.for_the_filter(loaded.tester.host, pairs, shared.band, 1)
        errors = mapped(backend.load, errors)
    return backend.fetch(backend.filter_lags(errors, pairs, loaded.settings.max_lag, keep=True)[1])


def _add_source_columns(
    loaded: Loaded,
    shared: Shared,
    table: Table,
    edges: Edges,
    made: dict[tuple[int, int], SourceColumns],
) -> None:
    """Add those of these edges to `made`. All parts of the recording get the same."""
    ends = list(zip(edges.source.tolist(), edges.target.tolist(), strict=True))
    new = np.array([pair not in made for pair in ends])
    predicted = np.full(len(ends), -1)
    if (moving := new & edges.varies).any():
        pairs = Pairs.of(edges.source[moving], edges.target[moving])
        predicted[moving] = table.append(_predictions(loaded, shared, pairs))
    for row in np.flatnonzero(new).tolist():
        prediction = predicted[row : row + 1][moving[row : row + 1]]
        source, lag = ends[row][0], int(edges.lag[row])
        made[ends[row]] = source_columns(
            table, source, lag, prediction, shared.band, shared.nonlinear
        )


def _with_residuals(loaded: Loaded, selections: list[Selection], sources: Array) -> Innovations:
    """What each target's leaders leave open, and then the sources; at the steps that matter."""
    assert loaded.prepared.features
    errors, designs = loaded.prepared.features.innovations.bounded, [s.design for s in selections]
    first = max(min(design.span.start for design in designs) - loaded.settings.max_lag, 0)
    span = slice(first, max(design.span.stop for design in designs))
    shape = len(designs) + len(sources), errors.shape[1], span.stop - first
    both = Innovations(*(aligned_zeros(each, errors.dtype) for each in (shape, shape, shape[::2])))
    residual = np.array([selection.residual()[:, span] for selection in selections])
    usable = np.array([design.usable[span] for design in designs])
    residual = innovations.winsorised(innovations.standardised(residual, usable), usable)
    for table, own in zip(both, (residual, innovations.bounded(residual), usable), strict=True):
        table[: len(designs)] = own
    # A source speaks only through its bounded errors.
    for copy, source in zip(both.bounded[len(designs) :], sources, strict=True):
        copy[...] = errors[source, :, span]
    return Innovations(*map(loaded.backend.load, both))


def _against_residuals(
    loaded: Loaded, pairs: Pairs, selections: dict[int, Selection], variable: bool
) -> Array:
    """Roughly, each source's p-value for what its target's leaders leave open."""
    backend, scales = loaded.backend, loaded.prepared.scales
    (sources, source_row), (targets, target_row) = (
        np.unique(ends, return_inverse=True) for ends in pairs
    )
    both = _with_residuals(loaded, [selections[target] for target in targets], sources)

    def test(_: Loaded, some: Pairs) -> Columns:
        fixed = backend.score_lags(both, some, scales.max_lag, scales.fixed).z
        p_value = 2 * ndtr(-np.abs(fixed).max(axis=1)) * scales.max_lag
        if variable:
            moving = backend.filter_lags(both, some, scales.max_lag)[0].z
            p_value = np.minimum(p_value, 2 * ndtr(-moving))
        return {"p_value": p_value}

    return in_batches(test, loaded, Pairs.of(len(targets) + source_row, target_row))["p_value"]


def _best_of_each_target(edges: Edges, rows: Array) -> Array:
    """The first few of `rows`, which are by target."""
    targets = edges.target[rows]
    return rows[np.arange(len(rows)) - np.searchsorted(targets, targets) < rules.SHORTLIST]


def _choose_again(loaded: Loaded, shared: Shared, selections: list[Selection]) -> list[int]:
    """Gives the targets whose leaders have changed."""
    squares, changed = shared.chains.among(loaded, [each.sources for each in selections]), []
    for selection, square in zip(selections, squares, strict=True):
        selection.delays, selection.correlations = square
        before = set(selection.leaders)
        selection.choose()
        if set(selection.leaders) != before:
            changed.append(selection.design.target)
    return changed


def _judged(edges: Edges, selections: dict[int, Selection], waiting: Array) -> Judged:
    led = np.isin(edges.target, [target for target, each in selections.items() if each.leaders])
    judged = Judged.so_far(np.where(led, Outcome.EXPLAINED, Outcome.WEAK).astype(np.int8))
    for row in np.flatnonzero(~waiting):
        if selection := selections.get(edges.target[row]):
            source = edges.source[row]
            judged.evidence[row] = selection.latest[source].evidence
            if led[row]:
                judged.outcome[row] = selection.outcomes[source]
            if source in selection.leaders:
                judged.evidence[row], judged.strength[row], _ = selection.leaders[source]
    return judged


def _judge_part(
    loaded: Loaded,
    shared: Shared,
    table: Table,
    made: dict[tuple[int, int], SourceColumns],
    edges: Edges,
    part: int,
) -> Judged:
    designs = {
        target: Design(table, target, shared.steps_of(loaded.prepared, target, part))
        for target in np.unique(edges.target).tolist()
    }
    selections = {
        t: Selection(d, shared.possible_leaders) for t, d in designs.items() if d.freedom >= 3
    }
    waiting = np.isin(edges.target, list(selections))
    shortlist = _best_of_each_target(edges, np.flatnonzero(waiting))
    while len(shortlist):
        waiting[shortlist] = False
        _add_source_columns(loaded, shared, table, edges.take(shortlist), made)
        targets = dict(runs_of(edges.target[shortlist]))
        for target, own in targets.items():
            sources = edges.source[shortlist[own]].tolist()
            selections[target].consider({source: made[source, target] for source in sources})
        changed = _choose_again(loaded, shared, [selections[target] for target in targets])
        rows = np.flatnonzero(waiting & np.isin(edges.target, changed))
        if not len(rows):
            break
        pairs = Pairs.of(edges.source[rows], edges.target[rows])
        p_values = _against_residuals(loaded, pairs, selections, shared.variable)
        order = np.lexsort((p_values, pairs.target))
        significant = p_values * np.bincount(pairs.target)[pairs.target] < loaded.settings.alpha
        shortlist = _best_of_each_target(edges, rows[order[significant[order]]])
    for selection in selections.values():
        selection.add_interactions()
    return _judged(edges, selections, waiting)


def judge_edges(loaded: Loaded, shared: Shared, edges: Edges) -> Judged:
    """Each column is (edge, part). Each part of the recording has its own weights and fit."""
    judged, table = Judged.so_far(np.zeros(edges.ahead.shape, np.int8)), Table(loaded)
    made: dict[tuple[int, int], SourceColumns] = {}
    for part in range(PARTS):
        ahead = edges.ahead[:, part]
        found = _judge_part(loaded, shared, table, made, edges.take(ahead), part)
        for column, own in zip(judged, found, strict=True):
            column[ahead, part] = own
    return judged
