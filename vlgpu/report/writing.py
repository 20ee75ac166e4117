"""`write_report`: the page for each kind of result."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from vlgpu.collective.events.result import Events
from vlgpu.collective.result import Network
from vlgpu.engine.compute import Compute
from vlgpu.options.docstrings import documented
from vlgpu.progress import stage
from vlgpu.report.events_page import events_page
from vlgpu.report.markup import write_page
from vlgpu.report.page import network_page

if TYPE_CHECKING:  # Only a study needs pandas and matplotlib.
    from vlgpu.studies.result import Study


@documented
def write_report(
    net: "Network | Study | Events", path: str | os.PathLike[str], *, threads: int | None = None
) -> None:
    """Write a page on which to explore a network, a study or events. It opens offline.

    A network's page is one file. It holds the recording's tracks and series, thinned where they are
    large, and no path. A study's page links to one for each trial, in `trials` beside it.

    Parameters
    ----------
    net : Network, Study or Events
        From `network`, `study` or `events`, or as it was stored.
    path : str or path
        The HTML file. An earlier page of vlgpu's there is replaced, and no other file is.

    Returns
    -------
    None

    Examples
    --------
    >>> net = vlgpu.network(vlgpu.simulate.procession(4).panel, max_lag=10)
    >>> vlgpu.report.write_report(net, "report.html")
    """
    threads = Compute(threads=threads).host_threads
    if isinstance(net, Events):
        return write_page(Path(path), events_page(net))
    if isinstance(net, Network):
        with stage("Drawing the page"):
            return write_page(Path(path), network_page(net, threads))
    from vlgpu.report.study_page import write_study_page

    write_study_page(net, Path(path), threads)
