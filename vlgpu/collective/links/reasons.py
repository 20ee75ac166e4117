"""Why an edge is no link, and through whom."""

import numpy as np
import pyarrow as pa

from vlgpu.backends.protocol import Array
from vlgpu.collective.hierarchy import NOBODY, Hierarchy
from vlgpu.collective.links.selection import Outcome
from vlgpu.collective.links.tasks import Edges
from vlgpu.collective.runs import runs_of
from vlgpu.storage.arrow import strings, to_arrow

REASONS = {
    "together": "the two move together, and the source is not ahead",
    "chain": "the source reaches the target through one of the target's leaders",
    "shared-leader": "both follow the same leader, directly or through others",
    "reverse": "the target leads the source, and this is its echo",
    "explained": "the target's leaders carry the same information",
    "minor": "the target's leaders explain part of it, and the rest is small",
    "weak": "the evidence is enough for an edge among many, but not for a link",
}
_NUMBER = {reason: number for number, reason in enumerate(REASONS)}


def _of_target(hierarchy: Hierarchy, target: int, sources: Array, outcome: Array) -> Array:
    """(2, edge): the number of the reason, and the leader that it names."""
    leaders = hierarchy.leaders_of(target)
    followers = sum(1 << node for node in hierarchy.graph.succ[target])
    sets = [followers, hierarchy.below[target]]
    sets += [each[leader] for each in (hierarchy.above, hierarchy.kin) for leader in leaders]
    follows, below, *related = hierarchy.members(sets)[:, sources]
    above, kin = related[: len(leaders)], related[len(leaders) :]
    # The first rule that holds is the reason.
    rules = [
        (outcome == Outcome.TOGETHER, "together", NOBODY),
        (outcome == Outcome.MINOR, "minor", NOBODY),
        ((outcome == Outcome.REVERSE) | follows, "reverse", NOBODY),
        *((holds, "chain", leader) for holds, leader in zip(above, leaders, strict=True)),
        (below, "reverse", NOBODY),
        *((holds, "shared-leader", leader) for holds, leader in zip(kin, leaders, strict=True)),
        *((outcome == Outcome.EXPLAINED, "explained", leader) for leader in leaders[:1]),
        (np.ones(len(sources), bool), "weak", NOBODY),
    ]
    first = np.argmax([holds for holds, _, _ in rules], axis=0)
    return np.array([(_NUMBER[reason], via) for _, reason, via in rules], np.int32)[first].T


def pruned_edges(
    table: pa.Table, edges: Edges, outcome: Array, hierarchy: Hierarchy, names: pa.Array
) -> pa.Table:
    """The rows of `table` that are no links, with `reason` and `via`."""
    rows = np.flatnonzero(outcome != Outcome.LINK)
    sources, outcome = edges.source[rows], outcome[rows]
    reason, via = found = np.zeros((2, len(rows)), np.int32)
    for target, own in runs_of(edges.target[rows]):
        found[:, own] = _of_target(hierarchy, target, sources[own], outcome[own])
    table = table.take(to_arrow(rows))
    table = table.add_column(2, "reason", strings(list(REASONS)).take(to_arrow(reason)))
    return table.add_column(3, "via", names.take(to_arrow(via, via != NOBODY)))
