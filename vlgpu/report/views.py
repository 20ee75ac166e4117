"""The networks that the page switches between: the whole, each band, and each window."""

from collections import Counter
from typing import Any

import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vlgpu.backends.protocol import Array
from vlgpu.collective.claims import singled_out
from vlgpu.collective.result import Network
from vlgpu.collective.spread import distances_travelled
from vlgpu.collective.windows import DATE_COLUMNS
from vlgpu.errors import printable
from vlgpu.report.layout import positions
from vlgpu.report.packing import columns_of

# Rows in all views together. Each takes 60 to 80 bytes of the page.
_MOST_LINKS, _MOST_PRUNED, _MOST_IN_WINDOWS = 10_000, 12_000, 16_000
_MOST_WINDOWS = 200
# In a small group, those with no link stand in a row at the foot.
_MOST_LONERS = 12
_STANDING = "individual rank lead lead_low lead_high rank_low rank_high"
_INDIVIDUALS = (
    f"{_STANDING} directional_delay followers leaders leadership faction initiates status"
    " front centre_distance"
)
_EDGES = "source target band sign lag lag_seconds verdict q_value"
_LINKS = f"{_EDGES} strength support trail trail_low trail_high"


def strongest_first(links: pa.Table) -> pa.Table:
    return links.sort_by([("strength", "descending")])


def surest_first(pruned: pa.Table) -> pa.Table:
    return pruned.sort_by([("p_value", "ascending")])


def _places(individuals: dict[str, list[Any]], links: dict[str, list[Any]]) -> list[list[float]]:
    """Individual, column and row, by rank."""
    graph = nx.DiGraph()
    ranks = {each: place for place, each in enumerate(individuals["individual"])}
    for source, target, strength in zip(
        *map(links.get, ("source", "target", "strength")), strict=True
    ):
        graph.add_edge(source, target, weight=strength or 0)
    nx.set_node_attributes(graph, ranks, "rank")
    places: dict[Any, tuple[float, int]] = positions(graph)
    loners = [individual for individual in ranks if individual not in places]
    if places and len(loners) <= _MOST_LONERS:
        last_column, last_row = np.max(list(places.values()), axis=0).tolist()
        columns = np.linspace(0, max(last_column, len(loners) - 1), len(loners)).tolist()
        places |= {each: (c, int(last_row) + 1) for each, c in zip(loners, columns, strict=True)}
    return [[each, round(places[each][0], 2), places[each][1]] for each in ranks if each in places]


def _view(
    net: Network, individuals: dict[str, list[Any]], links: pa.Table, extra: str, most: int
) -> dict[str, Any]:
    shown = strongest_first(links).slice(0, most)
    columns = columns_of(shown, f"{_LINKS} {extra}", net.panel.names)
    places = _places(individuals, columns)
    return {
        "individuals": individuals,
        "links": columns,
        "link_count": len(links),
        "places": places,
    }


def in_a_plane(points: Array) -> list[Any]:
    """The first two axes of (..., axis). A line gets a y of 0."""
    return list(np.concatenate([points, 0 * points], axis=-1)[..., :2].tolist())


def _wave(net: Network) -> dict[str, Any] | None:
    if not (net.panel.places and net.spread and net.claims.wave):
        return None
    origin, distances = distances_travelled(net.spread, net.panel.places)
    return {
        "origin": None if origin is None else in_a_plane(origin),
        "direction": in_a_plane(net.spread["direction"]) if origin is None else None,
        "distances": distances.tolist(),
    }


def band_views(net: Network, thinned: list[str]) -> list[dict[str, Any]]:
    """All bands together, then each."""
    views, names, share = [], net.panel.names, 1 + len(net.bands)
    for band, part in [(None, net), *net.bands.items()]:
        individuals = columns_of(part.individuals, _INDIVIDUALS, names)
        view = _view(part, individuals, part.links, "scale", _MOST_LINKS // share)
        pruned, leader = (
            surest_first(part.pruned).slice(0, _MOST_PRUNED // share),
            part.claims.leader,
        )
        view["pruned"] = columns_of(pruned, f"{_EDGES} scale reason via", names)
        view["reasons"] = Counter(part.pruned["reason"].to_pylist()).most_common()
        view["leader"] = None if leader is None else names.index(leader)
        view |= {"wave": _wave(part), "reported": not part.claims.against_links}
        views.append(view | {"band": None if band is None else printable(band)})
    for what, table, most in (
        ("links are the strongest", net.links, _MOST_LINKS // share),
        ("pruned edges are the most significant", net.pruned, _MOST_PRUNED // share),
    ):
        if len(table) > most:
            thinned.append(f"The {what} {most:,} of {len(table):,}.")
    return views


def window_views(net: Network, thinned: list[str]) -> list[dict[str, Any]]:
    if net.windows is None or net.window_links is None:
        return []
    names, count = net.panel.names, pc.max(net.windows["window"]).as_py() + 1
    rows_each = (len(net.windows) + len(net.window_links)) / count
    kept = int(np.clip(_MOST_IN_WINDOWS // rows_each, 1, _MOST_WINDOWS))
    numbers = np.unique(np.linspace(0, count - 1, min(kept, count)).round())
    if len(numbers) < count:
        thinned.append(f"{len(numbers)} of the {count:,} windows are shown.")
    views, unsound = [], net.claims.against_following
    for number in numbers.astype(int).tolist():
        rows, links = (
            t.filter(pc.equal(t["window"], number)) for t in (net.windows, net.window_links)
        )
        individuals = columns_of(rows, _STANDING, names)
        view = _view(net, individuals, links, "", _MOST_LINKS)
        view |= {end: rows[end][0].as_py() for end in ("start", "stop")}
        if DATE_COLUMNS[0] in rows.column_names:
            view["dates"] = " to ".join(rows[end][0].as_py() for end in DATE_COLUMNS)
        leader = None if unsound else singled_out(rows, links)
        views.append(view | {"leader": None if leader is None else names.index(leader)})
    return views
