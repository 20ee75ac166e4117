"""One row for each individual: its place in the hierarchy, and whether it initiates the group."""

import numpy as np
import pyarrow as pa

from vlgpu.backends.protocol import Array
from vlgpu.data.panel import Panel
from vlgpu.engine.arrow import nullable, strings, to_arrow
from vlgpu.engine.compute import Compute
from vlgpu.engine.screen import Screen
from vlgpu.engine.tiles import Selection
from vlgpu.methods.prepared import Prepared
from vlgpu.methods.status import Status
from vlgpu.network.hierarchy import NOBODY, Hierarchy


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


def _each_with_the_rest(prepared: Prepared) -> Panel:
    """Row 2n is individual n, and row 2n + 1 the mean of the others' z-scores."""
    seen = ((prepared.observed > 0) & (prepared.fault == Status.OK)[:, None])[:, None]
    values = prepared.values * seen
    others = seen.sum(axis=0) - seen
    rest = (values.sum(axis=0) - values) / np.where(others > 0, others, np.nan)
    both = np.stack([np.where(seen, values, np.nan), rest], axis=1)
    return Panel(both.reshape(-1, *values.shape[1:]).transpose(0, 2, 1))


def _initiation(prepared: Prepared, compute: Compute) -> tuple[Array, Array]:
    panel = _each_with_the_rest(prepared)
    pairs = Selection.of(panel, np.arange(len(panel)).reshape(-1, 2), None, None)
    table = Screen(panel, prepared.settings, pairs, compute).run().table
    # A follower deep in the group predicts those behind it too, but is not ahead of the whole.
    ahead = table["following"].to_numpy() > 0
    return table["edge"].to_numpy() & ahead, table["q_value"].to_numpy()


def individuals_table(
    panel: Panel, hierarchy: Hierarchy, prepared: Prepared, compute: Compute
) -> pa.Table:
    """By rank."""
    initiates, q_values = _initiation(prepared, compute)
    table = standings(panel, hierarchy).append_column("initiates", to_arrow(initiates))
    table = table.append_column("initiates_q_value", nullable(q_values))
    return table.append_column(
        "status", strings([Status(f).label for f in prepared.fault])
    ).sort_by("rank")
