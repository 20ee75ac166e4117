"""Whether some members initiate the group's moves.

They do if their mean z-score predicts that of the rest, and is surely ahead of it. Prediction alone
is not enough: where all move together, anyone helps to see through the others' noise.
"""

import dataclasses
from collections.abc import Iterator
from typing import Any, NamedTuple, Unpack

import numpy as np
import pyarrow as pa

from vlgpu.backends.choice import open_backend
from vlgpu.backends.protocol import Array, Backend, Pairs
from vlgpu.collective.links import precedence
from vlgpu.collective.links.finding import regression_settings
from vlgpu.data.options import take_reading_options
from vlgpu.engine import fdr
from vlgpu.engine.compute import Compute
from vlgpu.engine.job import Job, in_batches
from vlgpu.errors import InputError
from vlgpu.inputs.recordings import as_panel
from vlgpu.inputs.units import with_unit_for
from vlgpu.methods.conditioning import less_drivers
from vlgpu.methods.crowd import Crowd, LoadedCrowd
from vlgpu.methods.inference import prediction
from vlgpu.methods.kinds.chosen import KINDS
from vlgpu.methods.pair import run_pair
from vlgpu.methods.paper.alignment import delays
from vlgpu.methods.paper.group import mean_series, member_rows
from vlgpu.methods.prepared import Loaded, Prepared, prepare, standardise
from vlgpu.methods.rearranged import joined, taken
from vlgpu.methods.results import EntropyResult, GrangerResult
from vlgpu.methods.rows import COPY, statuses
from vlgpu.methods.settings import Settings
from vlgpu.methods.sizes import SAMPLES_IN_BATCH
from vlgpu.methods.status import Status
from vlgpu.options.docstrings import documented
from vlgpu.options.testing import Default, GroupOptions
from vlgpu.panel.panel import Panel
from vlgpu.panel.stretches import ranges
from vlgpu.progress import stage
from vlgpu.storage.arrow import nullable, to_arrow


def _seen(prepared: Prepared, rows: Array | slice = slice(None)) -> Array:
    sound = prepared.fault[rows, None] == Status.OK
    return np.asarray((prepared.observed[rows] > 0) & sound)[:, None]


def _p_ahead(prepared: Prepared, couple: Array, backend: Backend) -> float:
    """That the first of two rows is not ahead of the second."""
    errors = backend.load(precedence.commonly_filtered(prepared, couple))
    products = precedence.lagged_products(backend, prepared, errors, errors, Pairs.of([0], [1]))
    return float(precedence.timing(products, np.zeros(1)).p_value[0])


def _couples(count: int) -> Pairs:
    """Each of so many series, with the one so many rows later."""
    return Pairs.of(np.arange(count), count + np.arange(count))


def _unless_earlier(loaded: Loaded, couples: Pairs) -> tuple[Array, Array]:
    """The p-value of a source that is not the earlier one: 1, or NaN with no test. And who is."""
    delay, correlation = delays(loaded, couples)
    copy = (delay == 0) & (np.abs(correlation) >= COPY)
    testable = (statuses(loaded.prepared, couples)[0] == Status.OK) & ~copy
    return np.where(testable, 1, np.nan), np.flatnonzero(testable & (delay > 0))


def _p_initiates(loaded: Loaded, couples: Pairs) -> Array:
    """Each couple is some members and the rest, and no copy. Both tests must pass."""

    def predicts(loaded: Loaded, some: Pairs) -> dict[str, Array]:
        return {"p_value": prediction.p_values(loaded.tester, some)}

    p_values = in_batches(predicts, loaded, couples)["p_value"]
    for row in np.flatnonzero(p_values <= loaded.settings.alpha):
        ends = np.array(couples.take([row])).ravel()
        p_values[row] = max(p_values[row], _p_ahead(loaded.prepared, ends, loaded.backend))
    return p_values


def _against_the_rest(backend: Backend, store: Prepared, rows: Array, rest: Array) -> Array:
    """`rest` is (row, time, channel). It is prepared only where its series is the earlier one."""
    settings = dataclasses.replace(store.settings, within=None, neighbours=None, bands=None)
    scores = joined(taken(store.bare(), rows), standardise(Panel(rest), settings))
    p_values, earlier = _unless_earlier(scores.on(backend), _couples(len(rows)))
    del scores
    if len(earlier):
        both = joined(taken(store, rows[earlier]), prepare(Panel(rest[earlier]), settings))
        p_values[earlier] = _p_initiates(both.on(backend), _couples(len(earlier)))
    return p_values


class _Group(NamedTuple):
    """At each step."""

    present: Array
    total: Array  # of their z-scores


def _of_two(loaded: Loaded, _: None, rows: range) -> Array:
    """Each is the other's rest."""
    couples = Pairs.of(np.array(rows), np.array(rows)[::-1])
    p_values, earlier = _unless_earlier(loaded, couples)
    if len(earlier):
        p_values[earlier] = _p_initiates(loaded, couples.take(earlier))
    return p_values


def _of_rows(loaded: Loaded, group: _Group, rows: range) -> Array:
    store, own = loaded.prepared, np.array(rows)
    seen = _seen(store, own)
    others = np.where(group.present > seen, group.present - seen, np.nan)
    rest = (group.total - store.values[own] * seen) / others
    return _against_the_rest(loaded.backend, store, own, rest.mT)


def _in_a_table(prepared: Prepared, compute: Compute) -> Iterator[tuple[Any, Array]]:
    store, count = dataclasses.replace(prepared, warp_values=None), prepared.count
    if count == 2:
        return compute.run(Job(store, compute.backend, None), _of_two, [range(2)])
    seen = _seen(prepared)
    group = _Group(seen.sum(axis=0), np.sum(prepared.values, axis=0, where=seen))
    at_once = max(1, SAMPLES_IN_BATCH // group.total.size)
    tasks = (range(start, min(start + at_once, count)) for start in range(0, count, at_once))
    return compute.run(Job(store, compute.backend, group), _of_rows, tasks)


def _each_with_those_present(crowd: Crowd) -> Iterator[tuple[Array, Array, Array]]:
    """Some rows, their z-scores, and the mean of the others', over each one's own steps."""
    values, first = crowd.panel.stretches()[0], crowd.panel.spans[0]
    scores, ticks = np.full_like(values.samples, np.nan), values.ticks
    for rows, steps in crowd.alike_in_length():
        part = standardise(crowd.panel.cropped(rows, first[rows], steps), crowd.settings)
        own, lengths = np.where(_seen(part), part.values, np.nan).mT, values.lengths[rows]
        scores[ranges(values.begins[rows], lengths)] = own[np.arange(steps) < lengths[:, None]]
    seen, known = ~np.isnan(scores[:, :1]), np.nan_to_num(scores)
    others = np.bincount(ticks, seen[:, 0])[ticks, None] - seen
    total = np.column_stack([np.bincount(ticks, channel)[ticks] for channel in known.T])
    both = (
        values.holding(scores),
        values.holding((total - known) / np.where(others, others, np.nan)),
    )
    for rows, steps in crowd.alike_in_length():
        own, rest = (each.cut(rows, first[rows], steps).full() for each in both)
        yield rows, own, rest


def _of_stretches(loaded: LoadedCrowd, _: None, task: tuple[Array, Array, Array]) -> Array:
    own, rest = task[1:]
    settings = dataclasses.replace(loaded.crowd.settings, within=None, neighbours=None, bands=None)
    return _against_the_rest(
        loaded.backend, prepare(Panel(own), settings), np.arange(len(own)), rest
    )


def _in_a_crowd(crowd: Crowd, compute: Compute) -> Iterator[tuple[Any, Array]]:
    job, tasks = Job(crowd, compute.backend, None), _each_with_those_present(crowd)
    return ((task[0], found) for task, found in compute.run(job, _of_stretches, tasks))


def initiation_columns(prepared: Prepared | Crowd, compute: Compute) -> dict[str, pa.Array]:
    """For each individual alone, at a false-discovery rate over them all."""
    if isinstance(prepared, Crowd):
        parts, count = _in_a_crowd(prepared, compute), len(prepared.panel)
    else:
        parts, count = _in_a_table(prepared, compute), prepared.count
    p_values, done = np.empty(count), 0
    with stage("Finding who initiates", "individuals") as report:
        report(done, count)
        for rows, found in parts:
            p_values[rows] = found
            report(done := done + len(rows), count)
    q_values = fdr.q_values_of(p_values)
    return {
        "initiates": to_arrow(q_values <= prepared.settings.alpha),
        "initiates_q_value": nullable(q_values),
    }


@documented
def initiates(
    data: Any,
    members: Any,
    *,
    method: str = Default.method,
    backend: str = Default.backend,
    **keywords: Unpack[GroupOptions],
) -> GrangerResult | EntropyResult:
    """Test whether the aggregate of some members leads the aggregate of the rest.

    Parameters
    ----------
    members : sequence
        Names or numbers.

    Returns
    -------
    GrangerResult or EntropyResult
        By default, members that are not surely ahead of the rest get no edge.

    Notes
    -----
    This is the initiator of Amornbunchornvej et al. (2021), as a test of one pair: the mean of the
    members' z-scores against that of the rest. The p-value is equation 9 of the manual's Method,
    and the members must also pass its test of precedence.

    Examples
    --------
    >>> vlgpu.initiates(vlgpu.simulate.procession(4).panel, ["id0"], max_lag=10).edge
    True
    """
    options: dict[str, Any] = dict(keywords)
    panel = with_unit_for(as_panel(data, take_reading_options(options)), options.get("max_lag"))
    inside = np.isin(np.arange(len(panel)), member_rows(panel, members))
    if inside.all():
        raise InputError("members holds every series, so none is left to follow. Name fewer.")
    settings = Settings.of(panel, method=method, **options)
    panel = less_drivers(panel, settings.max_lag)
    values = panel.values
    as_published = options.get("compat") or options.get("criterion", "fdr") != "fdr"
    if not as_published and not options.get("cuts"):  # Cuts are in the series' own units.
        scores = standardise(panel, settings)
        values = np.where(_seen(scores), scores.values, np.nan).transpose(0, 2, 1)
    means = np.array([mean_series(values[inside]), mean_series(values[~inside])])
    pair = Panel(means, ("the members", "the rest"), step=panel.step, timeline=panel.timeline)
    kind: Any = KINDS[settings.method].result
    found: GrangerResult | EntropyResult = run_pair(kind, pair, backend, method=method, **options)
    if as_published or not found.edge:
        return found
    earlier = found.alignment is None or found.alignment.delay > 0
    couple = prepare(pair, regression_settings(settings))
    # One pair's sums are never worth a GPU's start.
    summing = open_backend("cpu" if backend == "auto" else backend)
    predicts = earlier and found.p_value <= settings.alpha
    if predicts and _p_ahead(couple, np.arange(2), summing) <= settings.alpha:
        return found
    return dataclasses.replace(found, edge=False, verdict="none")
