"""`network`: from data and options to a network and its folder."""

import contextlib
import os
from typing import Any, Unpack

from vlgpu.collective.analysis import quiet
from vlgpu.collective.plan import Plan, needs_tracks
from vlgpu.collective.result import PAIRS_FILE, Network
from vlgpu.collective.trials import as_trials
from vlgpu.data.options import take_reading_options
from vlgpu.engine.compute import Compute
from vlgpu.engine.earlier import reading_for
from vlgpu.engine.result import ScreenResult, load
from vlgpu.engine.screen import PathLike, optional_path
from vlgpu.errors import InputError, notify
from vlgpu.options.docstrings import documented
from vlgpu.options.testing import Default, NetworkOptions
from vlgpu.progress import Progress, stage
from vlgpu.storage.folders import drafting
from vlgpu.storage.ownership import NETWORK


@documented
def network(
    data: Any,
    *,
    max_lag: int | str | None = None,
    window: int | str | None = None,
    stride: int | str | None = None,
    trials: bool = False,
    trial_column: str | None = None,
    screen: ScreenResult | PathLike | None = None,
    backend: str = Default.backend,
    threads: int | None = None,
    client: Any = None,
    workers: int | None = None,
    checkpoint: PathLike | None = None,
    out: PathLike | None = None,
    edges_only: bool = False,
    prefilter: bool | str = Default.prefilter,
    progress: Progress | None = None,
    **keywords: Unpack[NetworkOptions],
) -> Network:
    """Find who follows whom directly, and who leads the group.

    All pairs are screened, and edges that no other leader explains become links. Each individual
    gets a lead with an interval, and the test is checked on shifted copies of the same series.

    Parameters
    ----------
    window : int or str, optional
        Also find the network in sliding windows of so many steps, or of this duration.
    stride : int or str, optional
        The distance between windows. By default, half of one.
    screen : ScreenResult or path, optional
        An earlier screen of the same data, whose edges and settings are taken.
    out : str or path, optional
        A folder for the tables, the graph, the series and the screen. They replace an earlier
        network there, whole or not at all. A stopped run goes on from its screen.

    Returns
    -------
    Network
        `vlgpu.report.write_report` makes a page of it.

    See Also
    --------
    screen, study, events, influence

    Notes
    -----
    The screen is that of `screen` (Amornbunchornvej et al., 2021). The rest is vlgpu's own. Links
    are chosen by stepwise regression, and `support` is how often one with that evidence recurs in
    the other half of the recording. The leads fit the pairs' delays of cross-correlation (compare
    Nagy et al., 2010), with intervals from a block bootstrap. They minimise::

        sum(weight[i, j] * (lead[i] - lead[j] - delay[i, j])**2)

    These are equations 12 to 17 of the manual's Method.

    Examples
    --------
    >>> net = vlgpu.network(vlgpu.simulate.procession(4).panel, max_lag=10)
    >>> net.group["leader"], net.links["target"].to_pylist()
    ('id0', ['id1', 'id2', 'id3'])
    """
    if isinstance(data, ScreenResult):
        raise InputError("A network needs the series too: call network(data, screen=result).")
    saved = load(screen) if isinstance(screen, str | os.PathLike) else screen
    options: dict[str, Any] = dict(keywords)
    reading = take_reading_options(options)
    tracks = needs_tracks((saved.settings if saved else {}) | options)
    reading |= {} if trials else reading_for(data, reading, checkpoint, saved)
    recordings = as_trials(data, reading, tracks, trials, trial_column)
    options |= {} if max_lag is None else {"max_lag": max_lag}
    plan = Plan.of(recordings, options, window, stride, saved)
    keeping = {
        "checkpoint": optional_path(checkpoint),
        "edges_only": edges_only,
        "prefilter": prefilter,
    }
    with contextlib.ExitStack() as stack:
        if out is not None:
            draft = stack.enter_context(drafting(out, NETWORK, plan.files, keep=[PAIRS_FILE]))
            keeping |= {"out": draft.path / PAIRS_FILE, "known_by": draft.folder / PAIRS_FILE}
        with Compute(backend, threads, client, workers).started() as compute:
            net = plan.network(compute, progress or quiet, **keeping)
        if out is None:
            net._prepared.clear()
        else:
            draft.clear([] if saved else [PAIRS_FILE])
            with stage("Writing the tables"):
                net.write_files(draft.path)
            draft.afterwards.append(net._prepared.clear)
            draft.afterwards.append(lambda: net.screen.moved_to(draft.folder / PAIRS_FILE))
    told = plan.data.shown.provenance.notices
    notify([*plan.notices, *(notice for notice in net.notices if notice not in told)])
    return net
