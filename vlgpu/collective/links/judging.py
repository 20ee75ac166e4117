"""Each edge's outcome in the whole recording and in its halves, on threads or on a cluster."""

import contextlib
import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from vlgpu.backends.protocol import Array, Pairs
from vlgpu.collective.links import precedence
from vlgpu.collective.links.chains import Chains
from vlgpu.collective.links.rounds import Judged, judge_edges
from vlgpu.collective.links.selection import Outcome
from vlgpu.collective.links.tasks import PARTS, Edges, Shared
from vlgpu.collective.links.timing import time_edges, time_reverse_edges
from vlgpu.collective.runs import runs_of
from vlgpu.collective.trials import steps_with_a_full_past
from vlgpu.engine.compute import Compute
from vlgpu.engine.job import Job, Work
from vlgpu.methods.crowd import Crowd, DenseBatch, LoadedCrowd
from vlgpu.methods.prepared import Prepared
from vlgpu.methods.sizes import SAMPLES_IN_BATCH, TASKS_A_THREAD
from vlgpu.progress import Progress

# On shorter series NumPy's calls are so brief that threads lose more to the GIL than they gain.
_FEWEST_SAMPLES_FOR_THREADS = 4000
# A target's edges go through the same calls, so this many of them count as one more series.
_EDGES_LIKE_A_SERIES = 5

# Gives the columns of some work for these edges, each as (edge, part of the recording).
Run = Callable[[Work, Edges], Any]


def _not_ahead(run: Run, alpha: float, edges: Edges) -> tuple[Array, Array]:
    """The outcome of each edge in doubt that cannot show precedence, and LINK for the others.

    And which do show it.
    """
    timing = precedence.Timing(*run(time_edges, edges))
    outcome = np.full(timing.p_value.shape, Outcome.LINK, np.int8)
    reverse = edges.may_be_reverse[:, None] & (timing.p_beyond_lag_0 > alpha)
    if len(rows := np.flatnonzero(reverse.any(axis=1))):
        again = precedence.Timing(*run(time_reverse_edges, edges.take(rows)))
        reverse[rows] &= again.p_beyond_lag_0 > alpha
        outcome[reverse] = Outcome.REVERSE
    proven = timing.p_value <= [precedence.threshold(own, alpha) for own in timing.p_value.T]
    outcome[timing.simultaneous & ~proven] = Outcome.TOGETHER
    return outcome, proven


def _judge(run: Run, alpha: float, edges: Edges) -> list[Judged]:
    """Edges in doubt must show precedence. Then each target chooses among those that are left."""
    outcome, proven = _not_ahead(run, alpha, edges)
    judged = Judged.so_far(outcome)
    if (ahead := judged.outcome == Outcome.LINK)[:, 0].any():
        rest = ahead.any(axis=1)
        found = run(judge_edges, edges._replace(ahead=ahead).take(rest))
        for column, part in zip(judged, found, strict=True):
            column[ahead] = part[ahead[rest]]
    judged.precedes[:] = proven
    whole, *halves = (Judged(*(column[:, part] for column in judged)) for part in range(PARTS))
    return [whole, *halves] if np.any(whole.outcome == Outcome.LINK) else [whole] * PARTS


class Question(NamedTuple):
    """What the judging needs to know of the screen."""

    variable: bool
    nonlinear: bool
    band: int | None
    possible_leaders: float  # the number among whom a leader was sought
    trial_starts: Array


def _shared(prepared: Prepared, question: Question) -> Shared:
    variable, nonlinear, number, possible_leaders, trial_starts = question
    band = None if number is None else prepared.bands[number]
    allowed = steps_with_a_full_past(prepared.steps, trial_starts, prepared.settings.max_lag)
    filtered = precedence.commonly_filtered(prepared, np.arange(prepared.count))
    filtered = band.both_ways(filtered) if band else filtered
    return Shared(allowed, filtered, variable, nonlinear, band, possible_leaders, Chains())


def _by_target(edges: Edges, prepared: Prepared, fewest: int = 1) -> Iterator[Edges]:
    """Tasks of whole targets."""
    firsts = [own.start for _, own in runs_of(edges.target)]
    at_once = min(SAMPLES_IN_BATCH // prepared.values[0].size, len(firsts) // fewest)
    bounds = [*firsts[:: max(1, at_once)], len(edges.source)]
    return (edges.take(slice(*ends)) for ends in itertools.pairwise(bounds))


def _in_tasks(
    job: Job, compute: Compute, progress: Progress, work: Work, edges: Edges
) -> list[Any]:
    assert isinstance(job.prepared, Prepared)
    alone = compute.local and compute.thread_count == 1
    fewest = 1 if alone else TASKS_A_THREAD * compute.host_threads
    tasks, parts, done = _by_target(edges, job.prepared, fewest), {}, 0
    with contextlib.closing(compute.run(job, work, tasks)) as results:
        for task, found in results:
            parts[task.target[0]] = found
            done += len(task.source)
            progress(done, len(edges.source))
    in_order = (parts[target] for target in sorted(parts))
    return [np.concatenate(column) for column in zip(*in_order, strict=True)]


def _judge_batch(
    crowd: LoadedCrowd, question: Question, task: tuple[DenseBatch, Edges]
) -> list[Judged]:
    batch, edges = task
    loaded = crowd.load(batch)
    shared = _shared(loaded.prepared, question._replace(trial_starts=np.zeros(1, int)))

    def run(work: Work, some: Edges) -> Any:
        return work(loaded, shared, some)

    return _judge(run, loaded.settings.alpha, edges._replace(**batch.pairs._asdict()))


def _in_batches(
    crowd: Crowd, question: Question, edges: Edges, compute: Compute, progress: Progress
) -> list[Judged]:
    """All of a target's edges share the segment that holds its own steps."""
    count, done = len(edges.source), 0
    spans = (ends[edges.target] for ends in crowd.panel.spans)
    batches = crowd.dense_batches(Pairs.of(edges.source, edges.target), *spans)
    found = [Judged.so_far(np.zeros(count, np.int8)) for _ in range(PARTS)]
    tasks = ((batch, edges.take(batch.numbers)) for batch in batches)
    job = Job(crowd, compute.backend, question)
    with contextlib.closing(compute.run(job, _judge_batch, tasks)) as results:
        for (batch, _), parts in results:
            for whole, part in zip(itertools.chain(*found), itertools.chain(*parts), strict=True):
                whole[batch.numbers] = part
            done += len(batch.numbers)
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
        return [Judged.so_far(np.zeros(0, np.int8))] * PARTS
    one_thread = dataclasses.replace(compute, threads=1) if compute.local else compute
    if isinstance(prepared, Crowd):
        return _in_batches(prepared, question, edges, one_thread, progress)
    series_a_call = 1 + len(edges.source) // (_EDGES_LIKE_A_SERIES * prepared.count)
    if series_a_call * prepared.values[0].size < _FEWEST_SAMPLES_FOR_THREADS:
        compute = one_thread
    light = dataclasses.replace(prepared, warp_values=None)
    job = Job(light, compute.backend, _shared(prepared, question))
    run = functools.partial(_in_tasks, job, compute, progress)
    return _judge(run, prepared.settings.alpha, edges)
