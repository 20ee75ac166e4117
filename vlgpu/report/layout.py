"""Where each individual stands in the drawing: leaders above their followers."""

import heapq

import networkx as nx


def _spanning_forest(graph: nx.DiGraph) -> tuple[dict[str, int], dict[str | None, list[str]]]:
    """Each node's row, and the children of each. A ring is cut above its best-ranked member."""
    rank = dict(graph.nodes(data="rank", default=len(graph)))
    rungs = nx.condensation(graph)
    tops = [
        min(rungs.nodes[rung]["members"], key=rank.__getitem__)
        for rung in rungs
        if not rungs.pred[rung]
    ]
    waiting = sorted((rank[node], node) for node in tops)
    rows: dict[str, int] = {}
    children: dict[str | None, list[str]] = {None: []}
    while waiting:
        node = heapq.heappop(waiting)[1]
        if node in rows:
            continue
        above = [leader for leader in graph.pred[node] if leader in rows]
        parent = max(
            above, key=lambda each: (rows[each], graph[each][node].get("weight", 0)), default=None
        )
        rows[node], children[node] = 0 if parent is None else rows[parent] + 1, []
        children[parent].append(node)
        for follower in graph.succ[node]:
            heapq.heappush(waiting, (rank[follower], follower))
    return rows, children


def positions(graph: nx.DiGraph) -> dict[str, tuple[float, int]]:
    """(column, row). Those without followers take a column each, and a leader is centred above."""
    rows, children = _spanning_forest(graph)
    columns: dict[str, float] = {}
    stack = children[None][::-1]
    while stack:
        node = stack.pop()
        stack += children[node][::-1]
        if not children[node]:
            columns[node] = len(columns)
    for node in reversed(rows):
        if below := children[node]:
            columns[node] = (columns[below[0]] + columns[below[-1]]) / 2
    return {node: (columns[node], row) for node, row in rows.items()}
