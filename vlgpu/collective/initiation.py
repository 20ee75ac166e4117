"""Whether some members initiate the group's moves.

They do if their mean z-score predicts that of the rest, and is surely ahead of it. Prediction alone
is not enough: where all move together, anyone helps to see through the others' noise.
"""

import dataclasses
from collections.abc import Iterator
from typing import Any, Unpack

import numpy as np
import pyarrow as pa

from vlgpu.backends.protocol import Array, Pairs
from vlgpu.collective.links import precedence
from vlgpu.collective.links.finding import regression_settings
from vlgpu.data.options import take_reading_options
from vlgpu.data.panel import Panel
from vlgpu.data.stretches import ranges
from vlgpu.engine import fdr
from vlgpu.engine.arrow import nullable, to_arrow
from vlgpu.engine.compute import Compute
from vlgpu.engine.formats import RESULT_FORMAT
from vlgpu.engine.job import Job
from vlgpu.engine.result import ScreenResult
from vlgpu.engine.screen import Screen
from vlgpu.engine.subject import Subject
from vlgpu.engine.tiles import Selection
from vlgpu.errors import InputError
from vlgpu.inputs.recordings import as_panel
from vlgpu.inputs.units import with_unit_for
from vlgpu.methods.conditioning import less_drivers
from vlgpu.methods.crowd import Crowd
from vlgpu.methods.pair import run_pair
from vlgpu.methods.paper.group import mean_series, member_rows
from vlgpu.methods.prepared import Loaded, Prepared, prepare, standardise
from vlgpu.methods.results import EntropyResult, GrangerResult
from vlgpu.methods.settings import Settings
from vlgpu.methods.sizes import SAMPLES_IN_BATCH
from vlgpu.methods.status import Status
from vlgpu.options.docstrings import documented
from vlgpu.options.testing import GroupOptions


def _seen(prepared: Prepared) -> Array:
    return np.asarray((prepared.observed > 0) & (prepared.fault == Status.OK)[:, None])[:, None]


def _p_ahead(loaded: Loaded, filtered: Array, couples: Pairs) -> Array:
    errors = loaded.backend.load(filtered)
    products = precedence.lagged_products(loaded, errors, errors, couples)
    return precedence.timing(products, np.zeros(couples.size)).p_value


def _p_initiates(
    prepared: Prepared, couples: Pairs, p_predicts: Array, earlier: Array, compute: Compute
) -> Array:
    """Each couple is some members and the rest. Both tests must pass."""
    p_values = np.where(earlier | np.isnan(p_predicts), p_predicts, 1)
    if len(passing := np.flatnonzero(p_values <= prepared.settings.alpha)):
        job = Job(prepared.bare(), compute.backend, precedence.commonly_filtered(prepared))
        [(_, p_ahead)] = compute.run(job, _p_ahead, [couples.take(passing)])
        p_values[passing] = np.maximum(p_values[passing], p_ahead)
    return p_values


def _each_with_the_rest(prepared: Prepared) -> Iterator[tuple[Array, Array, Array]]:
    """Some rows, their z-scores, and the mean of the others' at the same steps."""
    seen = _seen(prepared)
    present, total = seen.sum(axis=0), np.sum(prepared.values, axis=0, where=seen)
    at_once = max(1, SAMPLES_IN_BATCH // total.size)
    for rows in np.split(np.arange(prepared.count), range(at_once, prepared.count, at_once)):
        values, own = prepared.values[rows], seen[rows]
        rest = (total - values * own) / np.where(present > own, present - own, np.nan)
        yield rows, np.where(own, values, np.nan).mT, rest.mT


def _each_with_those_present(crowd: Crowd) -> Iterator[tuple[Array, Array, Array]]:
    """The same over each one's own steps."""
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


def _from_screen(prepared: Prepared, couples: Pairs, table: pa.Table, compute: Compute) -> Array:
    earlier = table["delay"].to_numpy() > 0
    return _p_initiates(prepared, couples, table["p_value"].to_numpy(), earlier, compute)


def _p_values(prepared: Prepared | Crowd, screened: ScreenResult, compute: Compute) -> Array:
    settings = dataclasses.replace(prepared.settings, within=None, neighbours=None, bands=None)
    if isinstance(prepared, Crowd):
        parts, p_values = _each_with_those_present(prepared), np.empty(len(prepared.panel))
    elif prepared.count == 2 and _is_by(screened, settings):
        # Of two, each is the other's rest, and the screen has tested them.
        return _from_screen(prepared, Pairs.of([0, 1], [1, 0]), screened.table, compute)
    else:
        parts, p_values = _each_with_the_rest(prepared), np.empty(prepared.count)
    for rows, own, rest in parts:
        panel = Panel(np.stack([own, rest], axis=1).reshape(-1, *own.shape[1:]))
        couples = np.arange(len(panel)).reshape(-1, 2)
        subject = Subject.as_it_is(panel, settings)
        table = (
            Screen(subject, settings, Selection.of(panel, couples, None, None), compute).run().table
        )
        together = subject.prepared(settings)
        assert isinstance(together, Prepared)
        p_values[rows] = _from_screen(together, Pairs.of(*couples.T), table, compute)
    return p_values


def _is_by(screened: ScreenResult, settings: Settings) -> bool:
    """Whether it has every row, by this version's test with these settings."""
    wanted = dataclasses.asdict(dataclasses.replace(settings, rng=screened.settings["rng"]))
    current = screened.description["format_version"] == RESULT_FORMAT
    return current and wanted.items() <= screened.settings.items() and len(screened.table) == 2


def initiation_columns(
    prepared: Prepared | Crowd, screened: ScreenResult, compute: Compute
) -> dict[str, pa.Array]:
    """For each individual alone, at a false-discovery rate over them all."""
    p_values = _p_values(prepared, screened, compute)
    with fdr.q_function(lambda: [p_values], None) as q_function:
        q_values = q_function(p_values)
    return {
        "initiates": to_arrow(q_values <= prepared.settings.alpha),
        "initiates_q_value": nullable(q_values),
    }


@documented
def initiates(
    data: Any,
    members: Any,
    *,
    method: str = "vl-granger",
    backend: str = "auto",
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
    kind: Any = settings.kind.result
    found: GrangerResult | EntropyResult = run_pair(kind, pair, backend, method=method, **options)
    if as_published or not found.edge:
        return found
    earlier = found.alignment is None or found.alignment.delay > 0
    couple = prepare(pair, regression_settings(settings))
    evidence = np.array([found.p_value]), np.array([earlier])
    if _p_initiates(couple, Pairs.of([0], [1]), *evidence, Compute(backend)) <= settings.alpha:
        return found
    return dataclasses.replace(found, edge=False, verdict="none")
