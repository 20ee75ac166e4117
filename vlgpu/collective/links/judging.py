"""Each edge's outcome in the whole recording and in its halves, on threads or on a cluster."""

import contextlib
import dataclasses
import functools
import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from vlgpu.backends.protocol import Array, Pairs
from vlgpu.collective.links import precedence
from vlgpu.collective.links.rounds import Edges, Judged, Shared, judge_edges, time_edges
from vlgpu.collective.links.selection import Outcome
from vlgpu.collective.runs import runs_of
from vlgpu.collective.trials import steps_with_a_full_past
from vlgpu.engine.compute import Compute
from vlgpu.engine.job import Job, Work
from vlgpu.engine.screen import Progress
from vlgpu.methods.crowd import Crowd, LoadedCrowd, Sheet
from vlgpu.methods.prepared import Prepared
from vlgpu.methods.sizes import SAMPLES_IN_TASK

# On shorter series NumPy's calls are so brief that threads lose more to the GIL than they gain.
_FEWEST_SAMPLES_FOR_THREADS = 4000
# A target's edges go through the same calls, so this many of them count as one more series.
_EDGES_LIKE_A_SERIES = 5

# Gives the columns of some work for these edges.
Run = Callable[[Work, Shared, Edges], Any]


def _not_ahead(run: Run, prepared: Prepared, shared: Shared, edges: Edges) -> Array:
    """The outcome of each edge in doubt that cannot show precedence, and LINK for the others."""
    assert prepared.features
    alpha, outcome = prepared.settings.alpha, np.full(len(edges.source), Outcome.LINK, np.int8)
    timing = precedence.Timing(*run(time_edges, shared, edges))
    if len(echoes := np.flatnonzero(edges.may_echo & (timing.p_beyond_lag_0 > alpha))):
        # An echo is largest at lag 0, however each is filtered. A common filter can leave enough
        # of the stronger direction at lag 0 to hide a true answer, so each gets its own.
        residuals = shared._replace(filtered=prepared.features.innovations.residual)
        again = precedence.Timing(*run(time_edges, residuals, edges.take(echoes)))
        outcome[echoes[again.p_beyond_lag_0 > alpha]] = Outcome.REVERSE
    unproven = timing.p_value > precedence.threshold(timing.p_value, alpha)
    outcome[unproven & precedence.in_doubt(timing)] = Outcome.TOGETHER
    return outcome


def _unjudged(outcome: Array) -> Judged:
    return Judged(outcome, np.full(len(outcome), np.nan), np.zeros(len(outcome)))


def _judge(run: Run, prepared: Prepared, shared: Shared, edges: Edges) -> Judged:
    """Edges in doubt must show precedence. Then each target chooses among those that are left."""
    judged = _unjudged(_not_ahead(run, prepared, shared, edges))
    if len(rest := np.flatnonzero(judged.outcome == Outcome.LINK)):
        for whole, part in zip(judged, run(judge_edges, shared, edges.take(rest)), strict=True):
            whole[rest] = part
    return judged


class Question(NamedTuple):
    """What the judging needs to know of the screen."""

    variable: bool
    nonlinear: bool
    band: int | None
    rivals: float  # the individuals among whom a leader was sought
    trial_starts: Array


def _whole_and_halves(
    run: Run, prepared: Prepared, question: Question, edges: Edges
) -> list[Judged]:
    variable, nonlinear, number, rivals, trial_starts = question
    band = None if number is None else prepared.bands[number]
    allowed = steps_with_a_full_past(prepared.steps, trial_starts, prepared.settings.max_lag)
    filtered = precedence.commonly_filtered(prepared)
    filtered = band.both_ways(filtered) if band else filtered
    shared = Shared(allowed, filtered, variable, nonlinear, band, rivals)
    whole = _judge(run, prepared, shared, edges)
    if not np.any(whole.outcome == Outcome.LINK):
        return [whole] * 3
    return [whole, *(_judge(run, prepared, shared._replace(half=n), edges) for n in (0, 1))]


def _in_tasks(
    prepared: Prepared,
    compute: Compute,
    progress: Progress,
    work: Work,
    shared: Shared,
    edges: Edges,
) -> list[Any]:
    """A task holds whole targets."""
    count, parts, done = len(edges.source), {}, 0
    firsts = [own.start for _, own in runs_of(edges.target)]
    bounds = [*firsts[:: max(1, SAMPLES_IN_TASK // prepared.values[0].size)], count]
    tasks = (edges.take(slice(*ends)) for ends in itertools.pairwise(bounds))
    job = Job(prepared, compute.backend, shared)
    with contextlib.closing(compute.run(job, work, tasks)) as results:
        for task, found in results:
            parts[task.target[0]] = found
            done += len(task.source)
            progress(done, count)
    in_order = (parts[target] for target in sorted(parts))
    return [np.concatenate(column) for column in zip(*in_order, strict=True)]


def _judge_sheet(crowd: LoadedCrowd, question: Question, task: tuple[Sheet, Edges]) -> list[Judged]:
    sheet, edges = task
    loaded = crowd.load(sheet)

    def run(work: Work, shared: Shared, some: Edges) -> Any:
        return work(loaded, shared, some)

    question = question._replace(trial_starts=np.zeros(1, int))
    return _whole_and_halves(
        run, loaded.prepared, question, edges._replace(**sheet.pairs._asdict())
    )


def _in_sheets(
    crowd: Crowd, question: Question, edges: Edges, compute: Compute, progress: Progress
) -> list[Judged]:
    """All of a target's edges share the scene that holds its own steps."""
    count, done = len(edges.source), 0
    spans = (ends[edges.target] for ends in crowd.panel.spans)
    sheets = crowd.sheets(Pairs.of(edges.source, edges.target), *spans)
    found = [_unjudged(np.zeros(count, np.int8)) for _ in range(3)]
    tasks = ((sheet, edges.take(sheet.numbers)) for sheet in sheets)
    job = Job(crowd, compute.backend, question)
    with contextlib.closing(compute.run(job, _judge_sheet, tasks)) as results:
        for (sheet, _), parts in results:
            for whole, part in zip(itertools.chain(*found), itertools.chain(*parts), strict=True):
                whole[sheet.numbers] = part
            done += len(sheet.numbers)
            progress(done, count)
    return found


def judge(
    prepared: Prepared | Crowd,
    question: Question,
    edges: Edges,
    compute: Compute,
    progress: Progress,
) -> list[Judged]:
    """In the whole recording, in its first half and in its second."""
    if not len(edges.source):
        return [_unjudged(np.zeros(0, np.int8))] * 3
    one_thread = dataclasses.replace(compute, threads=1) if compute.local else compute
    if isinstance(prepared, Crowd):
        return _in_sheets(prepared, question, edges, one_thread, progress)
    series_a_call = 1 + len(edges.source) // (_EDGES_LIKE_A_SERIES * prepared.count)
    if series_a_call * prepared.values[0].size < _FEWEST_SAMPLES_FOR_THREADS:
        compute = one_thread
    light = dataclasses.replace(prepared, warp_values=None)
    run = functools.partial(_in_tasks, light, compute, progress)
    return _whole_and_halves(run, prepared, question, edges)
