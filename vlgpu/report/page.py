"""report.html: one file that holds its data and its scripts, and fetches nothing."""

import base64
import hashlib
import json
import os
from pathlib import Path
from typing import Any

import jinja2

from vlgpu.collective.influence.pooling import pooled_influence
from vlgpu.collective.influence.result import Influence
from vlgpu.collective.links.reasons import REASONS
from vlgpu.collective.result import Network
from vlgpu.collective.verdicts import FIRM_SUPPORT
from vlgpu.data.durations import lag_text
from vlgpu.engine.compute import Compute
from vlgpu.engine.files import replacing
from vlgpu.errors import InputError, printable
from vlgpu.methods.settings import Settings
from vlgpu.options.docstrings import documented
from vlgpu.report import findings, samples, views
from vlgpu.report.evidence import evidence
from vlgpu.report.methods_text import methods
from vlgpu.report.packing import columns_of
from vlgpu.version import __version__

_ASSETS = Path(__file__).with_name("assets")
# In the order in which they run.
_SCRIPTS = (
    "core",
    "charts",
    "network",
    "tracks",
    "evidence",
    "detail",
    "tables",
    "influence",
    "main",
)
_MOST_NOTES = 30
# These take a few seconds.
_MOST_INFLUENCE_SAMPLES = 300_000


def _asset(name: str) -> str:
    return (_ASSETS / name).read_text(encoding="utf-8")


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
        "reasons": REASONS,
        "views": views.band_views(net, thinned),
        "windows": views.window_views(net, thinned),
    }
    if panel.steps:
        values, places = panel.stretches()
        data["tracks"] = samples.tracks(places, panel.provenance.length_unit, thinned)
        data |= {"gaps": samples.gaps(values), "series": samples.series(values, thinned)}
        data["evidence"] = evidence(net, thinned, threads)
    return data


def _influence(net: Network, thinned: list[str], threads: int) -> Influence | None:
    """None without positions, or where the tracks are too short."""
    panel, settings = net.panel, net.settings
    near: dict[str, Any] = {
        name: settings.get(name) for name in ("max_lag", "neighbours", "within")
    }
    if not panel.has_positions:
        return None
    try:
        found = pooled_influence([panel], Settings(**near), threads, _MOST_INFLUENCE_SAMPLES)
    except InputError:
        return None
    if panel.seen_steps.sum() > _MOST_INFLUENCE_SAMPLES:
        thinned.append("The maps of influence use a part of the steps. vlgpu influence uses all.")
    return found


def _inside_a_script(data: dict[str, Any]) -> str:
    """With no "<", no name can close the element or open a comment."""
    return json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


@documented
def write_report(net: Network, path: str | os.PathLike[str], *, threads: int | None = None) -> None:
    """Write a page on which to explore a network. It is one file, and opens offline.

    It holds the recording's tracks and series, thinned where they are large, and no path.

    Parameters
    ----------
    path : str or path
        The HTML file, which is replaced if it exists.

    Returns
    -------
    None

    Examples
    --------
    >>> net = vlgpu.network(vlgpu.simulate.procession(4).panel, max_lag=10)
    >>> vlgpu.report.write_report(net, "report.html")
    """
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters["shown"] = printable
    own = '"use strict";\n' + "\n".join(_asset(f"{name}.js") for name in _SCRIPTS)
    scripts = [f"/*\n{_asset('d3/LICENSE')}*/\n{_asset('d3/d3.min.js')}", own]
    digests = (
        base64.b64encode(hashlib.sha256(each.encode()).digest()).decode() for each in scripts
    )
    thinned: list[str] = []
    panel, threads = net.panel, Compute(threads=threads).host_threads
    data, influence = _data(net, thinned, threads), _influence(net, thinned, threads)
    if influence:
        cells = columns_of(influence.cells, " ".join(influence.cells.column_names), ())
        data["influence"] = {"cells": cells, "unit": influence.settings["length_unit"]}
    page = environment.from_string(_asset("page.html")).render(
        net=net,
        data=_inside_a_script(data),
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
        version=__version__,
        style=_asset("page.css"),
        scripts=scripts,
        hashes=" ".join(f"'sha256-{digest}'" for digest in digests),
    )
    with replacing(Path(path)) as draft:
        draft.write_bytes(page.encode())
