"""One row for each individual: its place in the hierarchy, and its lead."""

import numpy as np
import pyarrow as pa

from vlgpu.backends.protocol import Array
from vlgpu.collective.hierarchy import NOBODY, Hierarchy
from vlgpu.collective.leads.fit import Leads
from vlgpu.methods.status import Status
from vlgpu.panel.panel import Panel
from vlgpu.storage.arrow import nullable, strings, to_arrow


def standings(panel: Panel, hierarchy: Hierarchy, compared: Array) -> pa.Table:
    """In the panel's order."""
    names, graph, faction = strings(panel.names), hierarchy.graph, hierarchy.faction
    return pa.table(
        {
            "individual": names,
            "rank": to_arrow(hierarchy.rank, compared),
            "leadership": to_arrow(hierarchy.leadership),
            "followers": to_arrow(np.array([count for _, count in graph.out_degree])),
            "leaders": to_arrow(np.array([count for _, count in graph.in_degree])),
            "depth": to_arrow(hierarchy.depth),
            "faction": names.take(to_arrow(faction, faction != NOBODY)),
        }
    )


def interval_columns(name: str, steps: Array, panel: Panel) -> dict[str, pa.Array]:
    """From (3, row): a number of steps and the ends of its interval, also in seconds."""
    named = dict(zip((name, f"{name}_low", f"{name}_high"), steps, strict=True))
    if panel.step:
        named |= {f"{each}_seconds": values * panel.step for each, values in named.items()}
    return {each: nullable(values) for each, values in named.items()}


def lead_columns(panel: Panel, leads: Leads) -> dict[str, pa.Array]:
    compared = ~np.isnan(leads.lead)
    columns = interval_columns("lead", np.array(leads[:3]), panel)
    return columns | {
        "rank_low": to_arrow(leads.rank_low, compared),
        "rank_high": to_arrow(leads.rank_high, compared),
        "directional_delay": nullable(leads.directional_delay),
        "part": to_arrow(leads.part, compared),
    }


def status_column(fault: Array, leads: Leads) -> pa.Array:
    """Why an individual has no lead, or ok."""
    labels = [Status(each).label for each in fault]
    alone = np.isnan(leads.lead) & (fault == Status.OK)
    return strings(np.where(alone, "not-compared", labels).tolist())
