"""From data to a network: the screen, its direct links, the individuals, and each window."""

import dataclasses
import os
from pathlib import Path
from typing import Any, Unpack

import pyarrow as pa

from vlgpu.collective.analysis import Analysis, joined, quiet
from vlgpu.collective.initiation import initiation_columns
from vlgpu.collective.links.finding import Links, regression_settings
from vlgpu.collective.result import Network
from vlgpu.collective.surrogates import Check, surrogate_check
from vlgpu.collective.trials import as_trials, pooled
from vlgpu.collective.windows import labelled, window_starts
from vlgpu.data.options import take_reading_options
from vlgpu.data.panel import Panel
from vlgpu.engine.compute import Compute
from vlgpu.engine.files import make_folder
from vlgpu.engine.formats import RESULT_FORMAT
from vlgpu.engine.result import ScreenResult, load
from vlgpu.engine.screen import (
    OUTDATED,
    PathLike,
    Progress,
    fingerprint,
    meetings,
    optional_path,
    several_series,
)
from vlgpu.errors import InputError, notify
from vlgpu.methods.nearness import nearness_of
from vlgpu.methods.series.bands import Band
from vlgpu.methods.settings import Settings
from vlgpu.options.docstrings import documented
from vlgpu.options.testing import NetworkOptions


def _over_time(
    whole: Analysis, window: int, starts: list[int], progress: Progress
) -> list[pa.Table]:
    parts, pairs = [], len(whole.panel) * (len(whole.panel) - 1)
    for number, start in enumerate(starts):
        progress(number * pairs, len(starts) * pairs)
        panel = whole.panel.between(start, start + window)
        trial_starts = whole.trial_starts - start
        trial_starts[0] = 0
        nearness = nearness_of(panel, whole.settings)
        part = Analysis(panel, trial_starts, whole.settings, whole.compute, nearness)
        found = part.findings(joined(part.links(part.screen(edges_only=True))))
        tables = found.individuals, found.links
        parts.append(
            [labelled(table, whole.panel, number, start, start + window) for table in tables]
        )
    return [pa.concat_tables(tables) for tables in zip(*parts, strict=True)]


def _saved_options(saved: ScreenResult, panel: Panel, given: dict[str, Any]) -> dict[str, Any]:
    options = {name: value for name, value in saved.settings.items() if name != "edges_only"}
    stored, wanted = Settings.of(panel, **options), Settings.of(panel, **options | given)
    for name in given:
        if getattr(stored, name) != getattr(wanted, name):
            raise InputError(
                f"The saved screen has {name} {getattr(stored, name)}, not {given[name]}. "
                f"Leave {name} out, or screen again."
            )
    return options


def _check_same_data(saved: ScreenResult, panel: Panel) -> None:
    for name, value in fingerprint(panel).items():
        if saved.description["data"][name] != value:
            raise InputError(
                f"The saved screen is of other data: it differs in its {name}. Read the same file "
                "with the same options, or screen again."
            )


def _outdated(saved: ScreenResult | None) -> list[str]:
    outdated = saved and saved.description["format_version"] < RESULT_FORMAT
    return [f"{OUTDATED} Leave the saved screen out to compute them again."] if outdated else []


@documented
def network(
    data: Any,
    *,
    max_lag: int | str | None = None,
    window: int | str | None = None,
    stride: int | str | None = None,
    trials: bool = False,
    screen: ScreenResult | PathLike | None = None,
    backend: str = "auto",
    threads: int | None = None,
    client: Any = None,
    workers: int | None = None,
    checkpoint: PathLike | None = None,
    out: PathLike | None = None,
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
    trials : bool, default False
        `data` is a list of recordings of the same individuals.
    screen : ScreenResult or path, optional
        An earlier screen of the same data, whose edges and settings are taken.
    out : str or path, optional
        A folder for the tables, the graph, the series and the screen.

    Returns
    -------
    Network
        `vlgpu.report.write_report` makes a page of it.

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
    given = (saved.settings if saved else {}) | options
    tracks = any(given.get(name) is not None for name in ("within", "neighbours"))
    recordings = (
        as_trials(data, reading, tracks) if trials else [several_series(data, reading, tracks)]
    )
    longest = max(recordings, key=lambda recording: recording.steps)
    options |= {} if max_lag is None else {"max_lag": max_lag}
    options = _saved_options(saved, longest, options) if saved else options
    window_steps = window_starts(longest, window, stride)[0]
    # The lags must suit one window of one trial.
    settings = Settings.of(longest.between(0, window_steps or longest.steps), **options)
    shown, panel, trial_starts = pooled(recordings, regression_settings(settings).max_lag)
    if saved:
        _check_same_data(saved, shown)
    if out is not None:
        make_folder(Path(out), "--out")

    with Compute(backend, threads, client, workers).started() as compute:
        whole = Analysis(panel, trial_starts, settings, compute, meetings(panel, settings))
        pairs_file, progress = (
            None if out is None else Path(out, "pairs.parquet"),
            progress or quiet,
        )
        result = saved or whole.screen(
            shown, checkpoint=optional_path(checkpoint), out=pairs_file, progress=progress
        )
        links = whole.links(result, progress)
        initiation = initiation_columns(whole.prepared, compute)
        counts, check = result.description["counts"], Check(0, 0)
        if counts["pairs"] > counts["untested"]:
            check = surrogate_check(panel, trial_starts, settings, whole.prepared, compute)
        starts = window_starts(panel, window, stride)[1]
        windows, window_links = (
            _over_time(whole, window_steps, starts, progress) if window_steps else (None, None)
        )

    def assembled(found: Links, band: Band | None, **more: Any) -> Network:
        parts = whole.findings(found, initiation, band)._asdict()
        parts |= {"windows": None, "window_links": None} | more
        parts["group"] |= {"surrogate_rate": check.rate, "surrogate_pairs": check.pairs}
        return Network(
            screen=result,
            panel=shown,
            settings=dataclasses.asdict(settings)
            | {"window": window_steps, "trials": len(recordings)},
            notices=result.notices + _outdated(saved) + check.notices(settings.alpha),
            **parts,
        )

    in_bands = zip(whole.bands.items(), links, strict=False)
    by_band = {name: assembled(found, band) for (name, band), found in in_bands}
    net = assembled(joined(links), None, windows=windows, window_links=window_links, bands=by_band)
    if out is not None:
        net.save(out)
    notify(net.notices)
    return net
