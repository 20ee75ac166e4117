"""A leader-follower network, and its files."""

import functools
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import networkx as nx
import pyarrow as pa

from vlgpu.collective.claims import Claims, checks_not_made, fails_surrogate_check
from vlgpu.collective.events.finding import events_in
from vlgpu.collective.events.result import Events
from vlgpu.collective.spread import as_json, as_table
from vlgpu.collective.storage.series_file import save_series
from vlgpu.engine.result import ScreenResult
from vlgpu.errors import InputError, counted, listing, printable
from vlgpu.methods.prepared import Prepared
from vlgpu.methods.settings import Settings
from vlgpu.notebook import SHOWN_ROWS, html_list, html_table
from vlgpu.notes import described
from vlgpu.panel.panel import Panel
from vlgpu.storage.csv import inert, save_csv
from vlgpu.storage.files import make_folder, replacing, save_json
from vlgpu.storage.folders import drafting
from vlgpu.storage.ownership import NETWORK

NETWORK_FORMAT = 5
PAIRS_FILE, SPREAD_FILE = "pairs.parquet", "spread.csv"
TABLES = "links", "individuals", "pruned", "windows", "window_links"


def band_folder(number: int) -> str:
    """By number, since a band's name may be no file name."""
    return f"band-{number}"


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Network:
    """What `network` found: the direct links, and where each individual stands.

    Attributes
    ----------
    links : pyarrow.Table
        A row for each direct link: `source` leads `target`, with its strength, trail and support.
    individuals : pyarrow.Table
        A row for each, by rank: its lead, the intervals, and its place in the hierarchy.
    pruned : pyarrow.Table
        The edges that are no links, each with its reason.
    windows, window_links : pyarrow.Table or None
        The individuals and the links in each window.
    group : dict
        `leader` (a name or None), the checks, `shared_route`, and measures of the hierarchy.
    screen : ScreenResult
        The test of every pair.
    panel : Panel
        The series.
    settings : dict
        The options that decided the result.
    notices : list of str
        What may change how it is read.
    bands : dict
        The Network of each frequency band.
    spread : dict or None
        With places or tracks, the leads as a wave: its `origin`, or else its `direction`; its
        `speed` with `speed_low` and `speed_high`; and a `p_value` against delays dealt by lot.
    events : Events or None
        What `vlgpu.events` finds in the series. None with `given`, and for raw channels.

    Examples
    --------
    >>> net = vlgpu.network(vlgpu.simulate.procession(3).panel, max_lag=10)
    >>> list(net.to_networkx().edges)
    [('id0', 'id1'), ('id1', 'id2')]
    """

    links: pa.Table
    individuals: pa.Table
    pruned: pa.Table
    windows: pa.Table | None  # the individuals in each window
    window_links: pa.Table | None
    group: dict[str, Any]
    screen: ScreenResult
    panel: Panel
    settings: dict[str, Any]
    notices: list[str]
    bands: dict[str, "Network"] = field(default_factory=dict)  # the network of each band
    spread: dict[str, Any] | None = None
    # The panel as the tests saw it. It is held only while a folder is written, for the page.
    _prepared: list[Prepared] = field(default_factory=list)

    def to_networkx(self) -> nx.DiGraph:
        """Links point from leader to follower. The tables' columns are the attributes."""

        def known(row: dict[str, Any]) -> dict[str, Any]:
            return {name: value for name, value in row.items() if value is not None}

        graph = nx.DiGraph(**known(self.group))
        for row in self.individuals.to_pylist():
            graph.add_node(row.pop("individual"), **known(row))
        # Of a link in several bands, the strongest comes last and stays.
        for row in (self.links.sort_by("strength") if self.bands else self.links).to_pylist():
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
        if "leader" in graph.graph:
            graph.graph["leader"] = shown[graph.graph["leader"]]
        graph.graph["format_version"] = NETWORK_FORMAT
        with replacing(path) as draft:
            nx.write_graphml_xml(graph, draft, named_key_ids=True)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write each table as CSV, network.graphml, the screen, the series, and network.json.

        They replace an earlier network in that folder, whole or not at all.
        """
        with drafting(folder, NETWORK, ()) as draft:
            self.write_files(draft.path)

    def write_files(self, folder: Path) -> None:
        """Into a folder that is vlgpu's alone."""
        self._save_findings(folder)
        save_series(self.panel, folder)
        if self.screen.has_rows and not (folder / PAIRS_FILE).exists():
            self.screen.save(folder / PAIRS_FILE)

    def _save_findings(self, folder: Path) -> None:
        make_folder(folder, "--out")
        tables = {name: getattr(self, name) for name in TABLES if getattr(self, name) is not None}
        for name, table in tables.items():
            save_csv(table, folder / f"{name}.csv")
        for number, net in enumerate(self.bands.values(), 1):
            net._save_findings(folder / band_folder(number))
        self._write_graphml(folder / "network.graphml")
        description = self.screen.description | {
            "format_version": NETWORK_FORMAT,
            "settings": self.settings,
        }
        description |= {"group": self.group, "notices": self.notices, "tables": list(tables)}
        description["notes"] = described(self.notices)
        description |= {"bands": list(self.bands), "spread": as_json(self.spread)}
        if self.spread:
            save_csv(as_table(self.spread), folder / SPREAD_FILE)
        save_json(description, folder / "network.json")

    @property
    def moves_together(self) -> bool:
        """No link was found, and most edges are between individuals that move at the same time."""
        together = self.pruned["reason"].to_pylist().count("together")
        return not len(self.links) and 2 * together > len(self.pruned)

    @property
    def claims(self) -> Claims:
        """What may be reported, and why anything is withdrawn."""
        alpha = self.settings["alpha"]
        return Claims.of(self.individuals, self.links, self.group, alpha, self.spread)

    @functools.cached_property
    def events(self) -> Events | None:
        """The collective turns, departures or rises in the series."""
        if self.settings.get("given") or not self.panel.steps:
            return None
        settings = {name: self.settings[name] for name in ("max_lag", "alpha", "rng")}
        try:
            return events_in([self.panel], Settings(**settings))
        except InputError:
            return None

    def _who_leads(self) -> str:
        claims = self.claims
        if not self.screen.tested_pairs:
            return "no pair could be tested"
        if claims.leader:
            return f"{printable(claims.leader)} leads"
        if claims.against_links:
            return (
                f"no leader is named and the links should not be reported: {claims.against_links}"
            )
        if order := claims.order:
            verb = "is" if len(order.ahead) == 1 else "are"
            sure = f"{listing(order.ahead, 3)} {verb} surely ahead of {listing(order.behind, 3)}"
            return f"the data single out no leader, but {sure}"
        if self.moves_together:
            return "the group moves together with no detectable leader"
        if not len(self.links):
            return "no leader"
        top = f"{printable(self.individuals['individual'][0].as_py())} ranks first"
        return f"{top}, but the data single out no leader" if "leader" in self.group else top

    def summary(self) -> str:
        """The links, the leader and the checks, in one line."""
        parts = [
            f"{counted(len(self.links), 'direct link')} among {len(self.individuals):,} individuals"
            f", from {counted(len(self.links) + len(self.pruned), 'edge')}",
            self._who_leads(),
        ]
        if (agreement := self.group.get("links_agreement")) is not None:
            parts.append(f"the two halves' links agree at {agreement:.2f}")
        if (agreement := self.group.get("halves_agreement")) is not None:
            parts.append(f"the two halves' ranks correlate at {agreement:.2f}")
        if (rate := self.group.get("surrogate_rate")) is not None:
            warning = " (warning: too many)" if self.fails_check else ""
            parts.append(f"{rate:.1%} of time-shifted surrogate pairs are flagged{warning}")
        if self.screen.tested_pairs:
            parts += checks_not_made(self.links, self.individuals, self.group)
        return "; ".join(parts)

    @property
    def fails_check(self) -> bool:
        """The test flags more of the time-shifted pairs than `alpha` allows, beyond chance."""
        return fails_surrogate_check(self.group, self.settings["alpha"])

    def __repr__(self) -> str:
        return f"<Network: {self.summary()}>"

    def _repr_html_(self) -> str:
        def shown(table: pa.Table, columns: str, caption: str) -> str:
            known = [name for name in columns.split() if name in table.column_names]
            rows = table.select(known).slice(0, SHOWN_ROWS).to_pylist()
            return html_table(rows, caption, len(table)) * bool(rows)

        unit = "_seconds" if "lead_low_seconds" in self.individuals.column_names else ""
        standing = f"rank individual lead{unit} lead_low{unit} lead_high{unit} rank_low rank_high"
        link = f"source target band strength support sign lag{unit} trail{unit} verdict"
        strongest = self.links.sort_by([("strength", "descending")])
        return (
            shown(self.individuals, standing, f"{self.summary()}. The first in rank:")
            + shown(strongest, link, "The strongest links:")
            + html_list(self.notices)
        )
