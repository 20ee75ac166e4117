"""One row for each individual: its place in the hierarchy, and whether it initiates the group."""

import dataclasses
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from vlgpu.collective.hierarchy import NOBODY, Hierarchy
from vlgpu.collective.leads.fit import Leads
from vlgpu.data.panel import Panel
from vlgpu.engine import fdr
from vlgpu.engine.arrow import nullable, strings, to_arrow
from vlgpu.engine.compute import Compute
from vlgpu.engine.screen import Screen
from vlgpu.engine.tiles import Selection
from vlgpu.methods.prepared import Prepared
from vlgpu.methods.status import Status

# Each becomes two series, and so many samples of them are prepared at a time.
_SAMPLES_AT_ONCE = 250_000


def standings(panel: Panel, hierarchy: Hierarchy) -> pa.Table:
    """In the panel's order."""
    names, graph, faction = strings(panel.names), hierarchy.graph, hierarchy.faction
    return pa.table(
        {
            "individual": names,
            "rank": to_arrow(hierarchy.rank),
            "leadership": to_arrow(hierarchy.leadership),
            "followers": to_arrow(np.array([count for _, count in graph.out_degree])),
            "leaders": to_arrow(np.array([count for _, count in graph.in_degree])),
            "depth": to_arrow(hierarchy.depth),
            "faction": names.take(to_arrow(faction, faction != NOBODY)),
        }
    )


def lead_columns(panel: Panel, leads: Leads) -> dict[str, pa.Array]:
    columns = {"lead": nullable(leads.lead)}
    columns |= {"lead_seconds": nullable(leads.lead * panel.step)} if panel.step else {}
    return columns | {
        "lead_low": nullable(leads.lead_low),
        "lead_high": nullable(leads.lead_high),
        "rank_low": to_arrow(leads.rank_low),
        "rank_high": to_arrow(leads.rank_high),
        "directional_delay": nullable(leads.directional_delay),
    }


def _each_with_the_rest(prepared: Prepared) -> Iterator[Panel]:
    """Row 2n is an individual, and row 2n + 1 the mean of the others' z-scores."""
    seen = ((prepared.observed > 0) & (prepared.fault == Status.OK)[:, None])[:, None]
    present, total = seen.sum(axis=0), np.sum(prepared.values, axis=0, where=seen)
    at_once = max(1, _SAMPLES_AT_ONCE // total.size)
    for start in range(0, prepared.count, at_once):
        values, own = prepared.values[start : start + at_once], seen[start : start + at_once]
        rest = (total - values * own) / np.where(present > own, present - own, np.nan)
        both = np.stack([np.where(own, values, np.nan), rest], axis=1)
        yield Panel(both.reshape(-1, *values.shape[1:]).transpose(0, 2, 1))


def initiation_columns(prepared: Prepared, compute: Compute) -> dict[str, pa.Array]:
    settings = dataclasses.replace(prepared.settings, within=None, neighbours=None, bands=None)
    tables = []
    for panel in _each_with_the_rest(prepared):
        pairs = Selection.of(panel, np.arange(len(panel)).reshape(-1, 2), None, None)
        tables.append(Screen(panel, settings, pairs, compute).run().table)
    table = pa.concat_tables(tables)
    p_values = table["p_value"].to_numpy()
    with fdr.q_function(lambda: [p_values], None) as q_function:
        q_values = q_function(p_values)
    # A follower deep in the group predicts those behind it too, but is not ahead of the whole.
    ahead = table["following"].to_numpy() > 0
    return {
        "initiates": to_arrow((q_values <= settings.alpha) & ahead),
        "initiates_q_value": nullable(q_values),
        "status": strings([Status(fault).label for fault in prepared.fault]),
    }
