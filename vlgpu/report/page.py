"""report.html: one file that holds its data and its scripts, and fetches nothing."""

import json
from typing import Any

from vlgpu.collective.claims import FIRM_SUPPORT
from vlgpu.collective.influence.pooling import pooled_influence
from vlgpu.collective.influence.result import Influence
from vlgpu.collective.links.reasons import REASONS
from vlgpu.collective.result import Network
from vlgpu.engine.compute import Compute
from vlgpu.errors import InputError, printable
from vlgpu.methods.settings import Settings
from vlgpu.panel.durations import lag_text
from vlgpu.report import findings, samples, views
from vlgpu.report.events_page import events_data
from vlgpu.report.evidence import evidence
from vlgpu.report.markup import rendered_page, scripted
from vlgpu.report.methods_text import methods
from vlgpu.report.packing import columns_of

# In the order in which they run.
_SCRIPTS = (
    "core",
    "charts",
    "position",
    "network",
    "tracks",
    "evidence",
    "detail",
    "tables",
    "influence",
    "events",
    "places",
    "main",
)
_MOST_NOTES = 30
# These take a few seconds.
_MOST_INFLUENCE_SAMPLES = 300_000


def _data(net: Network, thinned: list[str], threads: int) -> dict[str, Any]:
    panel, settings = net.panel, net.settings
    data = {
        "names": list(map(printable, panel.names)),
        "step": panel.step,
        "steps": net.screen.description["data"]["shape"][1],
        "signal": panel.provenance.signal,
        "max_lag": settings["max_lag"],
        "nearby": bool(settings.get("within") or settings.get("neighbours")),
        "firm_support": FIRM_SUPPORT,
        "length_unit": printable(panel.provenance.length_unit),
        "reasons": REASONS,
        "views": views.band_views(net, thinned),
        "windows": views.window_views(net, thinned),
    }
    if panel.steps:
        values, places = panel.stretches()
        data["tracks"] = samples.tracks(places, panel.provenance.length_unit, thinned)
        data |= {"gaps": samples.gaps(values), "series": samples.series(values, thinned)}
        data["evidence"] = evidence(net, thinned, threads)
    if net.events and len(net.events.events):
        data["events"] = events_data(net.events, panel.names, thinned)
    if panel.places:
        data["places"] = views.in_a_plane(panel.places.projected)
    return data


def _influence(net: Network, thinned: list[str], threads: int) -> Influence | None:
    """None without positions, with drivers, or where the tracks are too short."""
    panel, settings = net.panel, net.settings
    near: dict[str, Any] = {
        name: settings.get(name) for name in ("max_lag", "neighbours", "within")
    }
    if not panel.has_positions or settings.get("given"):
        return None
    try:
        found = pooled_influence(
            [panel], Settings(**near), Compute("cpu", threads), most_samples=_MOST_INFLUENCE_SAMPLES
        )
    except InputError:
        return None
    if panel.seen_steps.sum() > _MOST_INFLUENCE_SAMPLES:
        thinned.append("The maps of influence use a part of the steps. vlgpu influence uses all.")
    return found


def network_page(net: Network, threads: int, in_a_study: bool = False) -> bytes:
    """One trial of many has too few encounters for the maps of influence to be worth their time."""
    thinned: list[str] = []
    panel, data = net.panel, _data(net, thinned, threads)
    influence = None if in_a_study else _influence(net, thinned, threads)
    if in_a_study and panel.has_positions:
        thinned.append("The maps of influence. vlgpu report adds them, from this trial's folder.")
    if influence:
        maps = {"alignment": influence.cells, "attraction": influence.attraction_cells}
        data["influence"] = {
            rule: columns_of(cells, " ".join(cells.column_names), ())
            for rule, cells in maps.items()
        } | {"unit": influence.settings["length_unit"]}
    return rendered_page(
        "page.html",
        net=net,
        has_events="events" in data,
        influence=influence,
        thinned=thinned,
        title=panel.provenance.title,
        summary=panel.summary() if panel.steps else f"{len(panel):,} individuals",
        findings=findings.finding(net),
        checks=findings.checks(net),
        notes=list(dict.fromkeys([*panel.provenance.notices, *net.notices])),
        most_notes=_MOST_NOTES,
        methods=methods(net),
        settings=json.loads(json.dumps(net.settings)),  # as a stored network has them
        longest_lag=lag_text(net.settings["max_lag"], panel.step),
        **scripted(_SCRIPTS, data),
    )


def trial_page(net: Network) -> bytes:
    return network_page(net, 1, in_a_study=True)
