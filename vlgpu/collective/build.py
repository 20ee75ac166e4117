"""From data to a network: the screen, its direct links, the individuals, and each window."""

import dataclasses
import os
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pyarrow as pa

from vlgpu.backends.protocol import Array
from vlgpu.collective.analysis import Analysis, Findings, joined, quiet
from vlgpu.collective.initiation import initiation_columns
from vlgpu.collective.links.finding import regression_settings
from vlgpu.collective.result import Network
from vlgpu.collective.surrogates import Check, surrogate_check
from vlgpu.collective.trials import as_trials, pooled
from vlgpu.collective.windows import labelled, window_starts
from vlgpu.data.options import take_reading_options
from vlgpu.data.panel import Panel
from vlgpu.data.read import several_series
from vlgpu.engine.compute import Compute
from vlgpu.engine.files import make_folder
from vlgpu.engine.fingerprints import fingerprint
from vlgpu.engine.formats import RESULT_FORMAT
from vlgpu.engine.result import ScreenResult, load
from vlgpu.engine.screen import OUTDATED, PathLike, Progress, optional_path
from vlgpu.engine.subject import Subject
from vlgpu.errors import InputError, notify
from vlgpu.methods.settings import Settings
from vlgpu.options.docstrings import documented
from vlgpu.options.testing import NetworkOptions

# Among so many, an individual cannot keep all the others in sight.
_MANY = 20


def _over_time(
    whole: Analysis,
    recording: Panel,
    trial_starts: Array,
    window: int,
    starts: list[int],
    progress: Progress,
) -> list[pa.Table]:
    parts, pairs = [], len(whole.panel) * (len(whole.panel) - 1)
    for number, start in enumerate(starts):
        progress(number * pairs, len(starts) * pairs)
        panel = recording.between(start, start + window)
        own_starts = np.append(0, trial_starts[1:] - start)
        subject = Subject.of(panel, whole.settings)
        part = Analysis.of(subject, own_starts, whole.settings, whole.compute)
        found = part.findings(joined(part.links(part.screen(edges_only=True))))
        tables = found.individuals, found.links
        parts.append(
            [labelled(table, recording, number, start, start + window) for table in tables]
        )
    return [pa.concat_tables(tables) for tables in zip(*parts, strict=True)]


def _saved_options(saved: ScreenResult, panel: Panel, given: dict[str, Any]) -> dict[str, Any]:
    options = {k: v for k, v in saved.settings.items() if k not in ("edges_only", "prefilter")}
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


def _advice(found: Findings, panel: Panel, settings: Settings) -> list[str]:
    notices, parts = [], max(found.individuals["part"].drop_null().to_pylist(), default=0)
    if parts > 1:
        notices.append(
            f"The group falls into {parts:,} parts that were never recorded together for long "
            "enough. Leads are fitted within each `part`, and cannot be compared between them."
        )
    if len(panel) >= _MANY and panel.has_positions and not len(found.links):
        nearby = "" if settings.nearby else " --neighbours 6 tests each pair only while it is near."
        notices.append(
            "In a large group neighbours change, so there may be influence without any lasting "
            f"link. `vlgpu influence` pools all encounters to find it.{nearby}"
        )
    return notices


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
    edges_only: bool = False,
    prefilter: bool | str = "auto",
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
        subject = Subject.of(panel, settings, shown).require_meetings(settings)
        whole = Analysis.of(subject, trial_starts, settings, compute)
        pairs_file, progress = (
            None if out is None else Path(out, "pairs.parquet"),
            progress or quiet,
        )
        result = saved or whole.screen(
            checkpoint=optional_path(checkpoint),
            out=pairs_file,
            edges_only=edges_only,
            prefilter=prefilter,
            progress=progress,
        )
        links = whole.links(result, progress)
        initiation = initiation_columns(whole.prepared, compute)
        check = surrogate_check(whole) if result.tested_pairs else Check(0, 0)
        windows = window_links = None
        if window_steps:
            starts = window_starts(panel, window, stride)[1]
            windows, window_links = _over_time(
                whole, panel, trial_starts, window_steps, starts, progress
            )
        findings = whole.findings(joined(links), initiation)
        in_bands = {
            name: whole.findings(links[number], initiation, number)
            for number, name in enumerate(settings.bands or ())
        }

    def assembled(found: Findings, **more: Any) -> Network:
        parts: dict[str, Any] = found._asdict() | {"windows": None, "window_links": None} | more
        parts["group"] |= {"surrogate_rate": check.rate, "surrogate_pairs": check.pairs}
        notices = result.notices + _outdated(saved) + _advice(found, shown, settings)
        return Network(
            screen=result,
            panel=shown,
            settings=dataclasses.asdict(settings)
            | {"window": window_steps, "trials": len(recordings)},
            notices=notices + check.notices(settings.alpha),
            **parts,
        )

    by_band = {name: assembled(found) for name, found in in_bands.items()}
    net = assembled(findings, windows=windows, window_links=window_links, bands=by_band)
    if out is not None:
        net.save(out)
    notify(net.notices)
    return net
