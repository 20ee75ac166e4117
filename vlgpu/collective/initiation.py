"""Whether some members initiate the group's moves.

They do if their mean z-score predicts that of the rest, and is surely ahead of it. Prediction alone
is not enough: where all move together, anyone helps to see through the others' noise.
"""

import dataclasses
from collections.abc import Iterator
from typing import Any, Unpack

import numpy as np
import pyarrow as pa

from vlgpu.backends.protocol import Array
from vlgpu.collective.links import precedence
from vlgpu.collective.links.finding import regression_settings
from vlgpu.data.options import take_reading_options
from vlgpu.data.panel import Panel
from vlgpu.data.read import as_panel
from vlgpu.engine import fdr
from vlgpu.engine.arrow import nullable, strings, to_arrow
from vlgpu.engine.compute import Compute
from vlgpu.engine.screen import Screen
from vlgpu.engine.tiles import Selection
from vlgpu.errors import InputError
from vlgpu.methods.pair import run_pair
from vlgpu.methods.paper.group import mean_series, member_rows
from vlgpu.methods.prepared import Prepared, prepare, standardise
from vlgpu.methods.results import EntropyResult, GrangerResult
from vlgpu.methods.settings import Settings
from vlgpu.methods.sizes import SAMPLES_IN_BATCH
from vlgpu.methods.status import Status
from vlgpu.options.docstrings import documented
from vlgpu.options.testing import GroupOptions


def _seen(prepared: Prepared) -> Array:
    return np.asarray((prepared.observed > 0) & (prepared.fault == Status.OK)[:, None])[:, None]


def _p_initiates(couples: Prepared, p_predicts: Array, earlier: Array) -> Array:
    """Row 2n holds some members, and row 2n + 1 the rest. Both tests must pass."""
    p_values = np.where(earlier | np.isnan(p_predicts), p_predicts, 1)
    if len(passing := np.flatnonzero(p_values <= couples.settings.alpha)):
        filtered, max_lag = precedence.commonly_filtered(couples), couples.settings.max_lag
        blocks = precedence.blocks_for(couples.steps, max_lag)
        products = [
            blocks.lagged_products(blocks.cut(filtered[[row]]), filtered[row + 1], max_lag + 1)
            for row in 2 * passing
        ]
        timing = precedence.timing(np.concatenate(products, axis=1), np.zeros(len(passing)))
        p_values[passing] = np.maximum(p_values[passing], timing.p_value)
    return p_values


def _each_with_the_rest(prepared: Prepared) -> Iterator[Panel]:
    seen = _seen(prepared)
    present, total = seen.sum(axis=0), np.sum(prepared.values, axis=0, where=seen)
    at_once = max(1, SAMPLES_IN_BATCH // total.size)
    for start in range(0, prepared.count, at_once):
        values, own = prepared.values[start : start + at_once], seen[start : start + at_once]
        rest = (total - values * own) / np.where(present > own, present - own, np.nan)
        both = np.stack([np.where(own, values, np.nan), rest], axis=1)
        yield Panel(both.reshape(-1, *values.shape[1:]).transpose(0, 2, 1))


def initiation_columns(prepared: Prepared, compute: Compute) -> dict[str, pa.Array]:
    """For each individual alone, at a false-discovery rate over them all."""
    settings = dataclasses.replace(prepared.settings, within=None, neighbours=None, bands=None)
    parts = []
    for panel in _each_with_the_rest(prepared):
        pairs = Selection.of(panel, np.arange(len(panel)).reshape(-1, 2), None, None)
        couples = prepare(panel, settings, compute.thread_count)
        table = Screen(panel, settings, pairs, compute).run(couples).table
        earlier = table["delay"].to_numpy() > 0
        parts.append(_p_initiates(couples, table["p_value"].to_numpy(), earlier))
    p_values = np.concatenate(parts)
    with fdr.q_function(lambda: [p_values], None) as q_function:
        q_values = q_function(p_values)
    return {
        "initiates": to_arrow(q_values <= settings.alpha),
        "initiates_q_value": nullable(q_values),
        "status": strings([Status(fault).label for fault in prepared.fault]),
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
    panel = as_panel(data, take_reading_options(options))
    inside = np.isin(np.arange(len(panel)), member_rows(panel, members))
    if inside.all():
        raise InputError("members holds every series, so none is left to follow. Name fewer.")
    settings, values = Settings.of(panel, method=method, **options), panel.values
    as_published = options.get("compat") or options.get("criterion", "fdr") != "fdr"
    if not as_published and not options.get("cuts"):  # Cuts are in the series' own units.
        scores = standardise(panel, settings)
        values = np.where(_seen(scores), scores.values, np.nan).transpose(0, 2, 1)
    means = np.array([mean_series(values[inside]), mean_series(values[~inside])])
    pair = Panel(means, ("the members", "the rest"), step=panel.step)
    kind: Any = settings.kind.result
    found: GrangerResult | EntropyResult = run_pair(kind, pair, backend, method=method, **options)
    if as_published or not found.edge:
        return found
    earlier = found.alignment is None or found.alignment.delay > 0
    couple = prepare(pair, regression_settings(settings))
    if _p_initiates(couple, np.array([found.p_value]), np.array([earlier])) <= settings.alpha:
        return found
    return dataclasses.replace(found, edge=False, verdict="none")
