"""Which pairs' delays the leads are fitted to, in a full table and in a crowd."""

import contextlib
import functools
from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from vlgpu.backends.protocol import Array, Pairs
from vlgpu.collective.blocks import Blocks
from vlgpu.collective.leads.curves import Curves
from vlgpu.collective.leads.delays import (
    Comparison,
    Delays,
    Moving,
    Task,
    compare,
    pair_delays,
    pair_keys,
)
from vlgpu.engine.compute import Compute
from vlgpu.engine.job import Job
from vlgpu.methods.crowd import Crowd, DenseBatch, LoadedCrowd
from vlgpu.methods.prepared import Prepared, fewest_shared_steps
from vlgpu.methods.rows import statuses
from vlgpu.methods.status import Status
from vlgpu.panel.panel import Panel

# In a larger group than this, each individual is compared with about so many others.
_MOST_PARTNERS = 256


class Request(NamedTuple):
    links: Pairs
    moving: Moving
    blocks: Blocks
    versions: Array  # (version of the recording, block): how often each block counts
    band: int | None
    seed: int
    by_heading: bool = True


def _oriented(one: Array, other: Array, content: Array, both_ways: bool) -> Pairs:
    """Each pair once, by target.

    Steps count by the source's time, and two who meet were closing in before. That tilts a pair
    towards one end, so those are taken both ways. Otherwise content picks one way, and not order.
    """
    count, place = len(content), content.argsort(kind="stable").argsort()
    source, target = np.append(one, other), np.append(other, one)
    keys = np.unique(pair_keys(source, target, count)[(place[source] < place[target]) | both_ways])
    return Pairs.of(keys % count, keys // count)


def _in_a_table(prepared: Prepared, request: Request) -> Pairs:
    count = prepared.count
    if nearness := prepared.nearness:
        met = nearness.counts >= fewest_shared_steps(prepared.steps, prepared.settings.max_lag)
        one, other = np.divmod(nearness.keys[met], count)
    elif count <= _MOST_PARTNERS:
        one, other = np.triu_indices(count, 1)
    else:
        ring, rng = (
            np.argsort(prepared.fingerprint, kind="stable"),
            np.random.default_rng(request.seed),
        )
        turns = 1 + rng.permutation(count // 2)[: _MOST_PARTNERS // 2]
        one, other = np.tile(ring, len(turns)), np.concatenate([np.roll(ring, n) for n in turns])
    usable = statuses(prepared, Pairs.of(one, other))[0] == Status.OK
    one, other = np.hstack([[one[usable], other[usable]], request.links])
    return _oriented(one, other, prepared.fingerprint, bool(nearness))


def content_of(prepared: Prepared | Crowd) -> Array:
    """A number for each series, to order them by what they hold and not by where they stand."""
    if isinstance(prepared, Prepared):
        return prepared.fingerprint
    values = prepared.panel.stretches()[0]
    terms = np.nan_to_num(values.samples[:, 0], posinf=0, neginf=0) * np.cos(values.ticks)
    return np.bincount(values.series, terms, len(prepared.panel))


def _in_a_crowd(crowd: Crowd, request: Request) -> Pairs:
    count, content = len(crowd.panel), content_of(crowd)
    one, other = np.divmod(crowd.met(), count)
    partners, sound = np.bincount(one, minlength=count), crowd.facts.fault == Status.OK
    # A draw that is the same for both orders of a pair, and for any order of the series.
    lot = np.random.default_rng(request.seed).random(count)[content.argsort().argsort()]
    drawn = (lot[one] + lot[other]) % 1 * np.minimum(partners[one], partners[other])
    kept = sound[one] & sound[other] & (drawn <= _MOST_PARTNERS)
    one, other = np.hstack([[one[kept], other[kept]], request.links])
    return _oriented(one, other, content, bool(crowd.meetings))


def _comparison(panel: Panel, prepared: Prepared, request: Request) -> Comparison:
    band = None if request.band is None else prepared.bands[request.band]
    return Comparison(
        prepared,
        Curves.of(panel, prepared, band, request.by_heading),
        request.blocks,
        request.versions,
    )


def _of_batch(loaded: LoadedCrowd, request: Request, batch: DenseBatch) -> Delays:
    panel, prepared = loaded.crowd.prepared(batch)
    count, (links, strength) = len(loaded.crowd.panel), request.moving
    either_way = Pairs.of(*np.hstack([batch.pairs, batch.pairs.swapped()]))
    keys = pair_keys(batch.series[either_way.source], batch.series[either_way.target], count)
    _, rows, among_links = np.intersect1d(keys, pair_keys(*links, count), return_indices=True)
    moving = Moving(either_way.take(rows), strength[among_links])
    blocks = Blocks.even(batch.steps, request.blocks.count)
    comparison = _comparison(panel, prepared, request._replace(blocks=blocks))

    segments = prepared.bare().on(loaded.backend)

    def run(tasks: Iterator[Task]) -> Generator[tuple[Task, list[Array]], None, None]:
        return ((task, compare(segments, comparison, task)) for task in tasks)

    found = pair_delays(panel, comparison, batch.pairs, moving, run)
    untested = statuses(prepared, batch.pairs)[0] != Status.OK
    found.weight[untested], found.match.p_of_peak[untested] = 0, 1
    return found


def delays_of(
    panel: Panel, prepared: Prepared | Crowd, request: Request, compute: Compute
) -> Delays:
    if isinstance(prepared, Prepared):
        pairs, comparison = _in_a_table(prepared, request), _comparison(panel, prepared, request)
        job = Job(prepared.bare(), compute.backend, comparison)
        run = functools.partial(compute.run, job, compare)
        return pair_delays(panel, comparison, pairs, request.moving, run)
    pairs = _in_a_crowd(prepared, request)
    found = Delays.empty(pairs, len(request.versions), prepared.settings.nearby)
    batches = prepared.dense_batches(pairs, *prepared.shared(pairs))
    job = Job(prepared, compute.backend, request)
    with contextlib.closing(compute.run(job, _of_batch, batches)) as results:
        for batch, part in results:
            for whole, own in zip(found.columns, part.columns, strict=True):
                whole[batch.numbers] = own
    return found
