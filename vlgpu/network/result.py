"""A leader-follower network, and its files."""

import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import networkx as nx
import pyarrow as pa

from vlgpu.data.panel import Panel
from vlgpu.engine.files import make_folder, replacing
from vlgpu.engine.formats import inert, write_csv
from vlgpu.engine.result import ScreenResult, html_table
from vlgpu.errors import printable

NETWORK_FORMAT = 2
TABLES = "links", "individuals", "pruned", "windows", "window_links"


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Network:
    links: pa.Table
    individuals: pa.Table
    pruned: pa.Table
    windows: pa.Table | None  # the individuals in each window
    window_links: pa.Table | None
    group: dict[str, float | None]
    screen: ScreenResult
    panel: Panel
    settings: dict[str, Any]
    notices: list[str]

    def to_networkx(self) -> nx.DiGraph:
        """Links point from leader to follower. The tables' columns are the attributes."""

        def known(row: dict[str, Any]) -> dict[str, Any]:
            return {name: value for name, value in row.items() if value is not None}

        graph = nx.DiGraph(**known(self.group))
        for row in self.individuals.to_pylist():
            graph.add_node(row.pop("individual"), **known(row))
        for row in self.links.to_pylist():
            graph.add_edge(
                row.pop("source"), row.pop("target"), **known(row | {"weight": row["strength"]})
            )
        return graph

    def _write_graphml(self, path: Path) -> None:
        # XML cannot hold control characters.
        shown = {name: name if name.isprintable() else inert(name) for name in self.panel.names}
        graph = nx.relabel_nodes(self.to_networkx(), shown)
        for name, attributes in graph.nodes.items():
            attributes["label"] = name
            if "faction" in attributes:
                attributes["faction"] = shown[attributes["faction"]]
        graph.graph["format_version"] = NETWORK_FORMAT
        with replacing(path) as draft:
            nx.write_graphml_xml(graph, draft, named_key_ids=True)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write each table as CSV, network.graphml, and network.json with the settings."""
        folder = Path(folder)
        make_folder(folder, "--out")
        tables = {name: getattr(self, name) for name in TABLES if getattr(self, name) is not None}
        for name, table in tables.items():
            with replacing(folder / f"{name}.csv") as draft, draft.open("wb") as file:
                write_csv([table], file)
        # Those of an earlier network in this folder would pass for this one's.
        for name in set(TABLES) - set(tables):
            (folder / f"{name}.csv").unlink(missing_ok=True)
        self._write_graphml(folder / "network.graphml")
        description = self.screen.description | {
            "format_version": NETWORK_FORMAT,
            "settings": self.settings,
        }
        description |= {"group": self.group, "notices": self.notices, "tables": list(tables)}
        with replacing(folder / "network.json") as draft:
            draft.write_text(json.dumps(description, indent=1))

    @property
    def moves_together(self) -> bool:
        """No link was found, and most edges are between individuals that move at the same time."""
        together = self.pruned["reason"].to_pylist().count("together")
        return not len(self.links) and 2 * together > len(self.pruned)

    def summary(self) -> str:
        found = (
            f"{len(self.links):,} direct links among {len(self.individuals):,} individuals, "
            f"from {len(self.links) + len(self.pruned):,} edges"
        )
        top = printable(self.individuals["individual"][0].as_py())
        if self.moves_together:
            return f"{found}; the group moves together with no detectable leader"
        return f"{found}; {top} ranks first" if len(self.links) else found

    def __repr__(self) -> str:
        return f"<Network: {self.summary()}>"

    def _repr_html_(self) -> str:
        strongest = self.links.sort_by([("strength", "descending")]).slice(0, 10)
        return html_table(
            self.individuals.slice(0, 10), f"{self.summary()}. The first in rank:"
        ) + html_table(
            strongest.select(["source", "target", "strength", "sign", "lag", "verdict"]),
            "The strongest links:",
        )
