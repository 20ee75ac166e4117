"""What a set of direct links says of each individual, and of the group."""

import functools
import operator

import networkx as nx
import numpy as np

from vlgpu.backends.protocol import Array

NOBODY = -1


class Hierarchy:
    """Individuals are row numbers. A ring counts as one rung: its members share a depth."""

    def __init__(
        self, count: int, source: Array, target: Array, strength: Array, rank: Array
    ) -> None:
        """`rank` picks the head of a ring."""
        self.count, self.rank, self.graph = count, rank, nx.DiGraph()
        self.graph.add_nodes_from(range(count))
        self.graph.add_weighted_edges_from(
            zip(source.tolist(), target.tolist(), strength.tolist(), strict=True)
        )
        self._rungs = nx.condensation(self.graph)
        self._rung = [self._rungs.graph["mapping"][node] for node in range(count)]
        self._downward = list(nx.topological_sort(self._rungs))
        # Sets of individuals as the bits of an integer. Each holds the individual itself.
        alone = [1 << node for node in range(count)]
        self.above = self._gathered(alone, self._downward, self._rungs.pred)
        self.below = self._gathered(alone, self._downward[::-1], self._rungs.succ)
        self.leadership = np.array([bits.bit_count() - 1 for bits in self.below]) / (count - 1)

    def _gathered(self, sets: list[int], order: list[int], neighbours: dict) -> list[int]:
        found: dict[int, int] = {}
        for rung in order:
            own = [sets[node] for node in self._rungs.nodes[rung]["members"]]
            found[rung] = functools.reduce(operator.or_, own + [found[n] for n in neighbours[rung]])
        return [found[rung] for rung in self._rung]

    @functools.cached_property
    def kin(self) -> list[int]:
        """For each individual, those that are below someone who is above it."""
        return self._gathered(self.below, self._downward, self._rungs.pred)

    def members(self, sets: list[int]) -> Array:
        """(set, individual)."""
        size = (self.count + 7) // 8
        packed = np.frombuffer(b"".join(bits.to_bytes(size, "little") for bits in sets), np.uint8)
        rows = packed.reshape(-1, size)
        return np.unpackbits(rows, axis=1, count=self.count, bitorder="little").view(bool)

    def follows(self, rows: slice) -> Array:
        """(row, individual): whether a chain runs from the individual to the row, and none back."""
        rung = np.array(self._rung)
        return np.asarray(self.members(self.above[rows]) & (rung[rows, None] != rung))

    def leaders_of(self, node: int) -> list[int]:
        """The strongest first."""
        leaders = self.graph.pred[node]
        return sorted(leaders, key=lambda leader: -leaders[leader]["weight"])

    @property
    def depth(self) -> Array:
        depths: dict[int, int] = {}
        for rung in self._downward:
            depths[rung] = max((depths[above] + 1 for above in self._rungs.pred[rung]), default=0)
        return np.array([depths[rung] for rung in self._rung])

    @property
    def faction(self) -> Array:
        """Who is at the top when each follows its strongest leader; in a ring, the best ranked."""
        heads: dict[int, int] = {}
        for rung in self._downward:
            members = self._rungs.nodes[rung]["members"]
            entering = [
                (weight, -self.rank[leader], leader)
                for leader, _, weight in self.graph.in_edges(members, data="weight")
                if leader not in members
            ]
            top = min(members, key=lambda member: self.rank[member])
            heads[rung] = heads[self._rung[max(entering)[2]]] if entering else top
        return np.array(
            [heads[self._rung[n]] if self.graph.degree[n] else NOBODY for n in range(self.count)]
        )

    def of_group(self) -> dict[str, float | None]:
        """Flow hierarchy and global reaching centrality."""
        one_way = [self._rung[a] != self._rung[b] for a, b in self.graph.edges]
        return {
            "hierarchy": float(np.mean(one_way)) if one_way else None,
            "centralisation": float(
                np.sum(self.leadership.max() - self.leadership) / (self.count - 1)
            ),
        }
