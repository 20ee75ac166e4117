"""report.html: one file, with no script and nothing to fetch."""

import base64
import os
from collections import Counter
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from vlgpu.engine.files import replacing
from vlgpu.errors import printable
from vlgpu.network.links import REASONS
from vlgpu.network.result import Network
from vlgpu.report import figures
from vlgpu.report.canvas import rendered
from vlgpu.report.drawing import plot_network
from vlgpu.report.findings import sentences
from vlgpu.report.leads import plot_leads, plot_leads_over_time
from vlgpu.version import __version__

_MOST_ROWS = 30
_INDIVIDUAL_COLUMNS = (
    "rank",
    "individual",
    "lead",
    "lead_low",
    "lead_high",
    "directional_delay",
    "leadership",
    "faction",
    "initiates",
)
LINK_COLUMNS = (
    "source",
    "target",
    "band",
    "strength",
    "support",
    "sign",
    "lag",
    "lag_seconds",
    "scale",
    "verdict",
    "q_value",
)


def _embedded(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(rendered(figure, "svg")).decode()


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return (
        "–" if value is None else f"{value:.3g}" if isinstance(value, float) else printable(value)
    )


def _those_of(table: Any, names: tuple[str, ...]) -> Any:
    return table.select([name for name in names if name in table.column_names])


def write_report(net: Network, path: str | os.PathLike[str]) -> None:
    """The findings, figures, settings and limits of a network, as one page that works offline."""
    pictures = {"network": plot_network(net), "matrix": figures.plot_matrix(net)}
    pictures |= {"lags": figures.plot_lags(net)} if len(net.links) and net.panel.steps else {}
    pictures |= {"leadership": figures.plot_leadership(net)} if net.windows else {}
    if "lead" in net.individuals.column_names:
        pictures["leads"] = plot_leads(net)
        pictures |= {"leads_over_time": plot_leads_over_time(net)} if net.windows else {}
    links = net.links.sort_by([("strength", "descending")])
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("vlgpu.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["cell"] = _cell
    page = environment.get_template("page.html").render(
        net=net,
        findings=sentences(net),
        pictures={name: _embedded(figure) for name, figure in pictures.items()},
        individuals=_those_of(net.individuals, _INDIVIDUAL_COLUMNS),
        bands={name: _embedded(plot_network(part)) for name, part in net.bands.items()},
        links=_those_of(links, LINK_COLUMNS),
        reasons=[
            (name, count, REASONS[name])
            for name, count in Counter(net.pruned["reason"].to_pylist()).most_common()
        ],
        notes=list(dict.fromkeys([*net.panel.provenance.notices, *net.notices])),
        most_rows=_MOST_ROWS,
        version=__version__,
    )
    with replacing(Path(path)) as draft:
        draft.write_text(page, encoding="utf-8")
