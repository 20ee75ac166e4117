"""From recordings to a network: the screen, its direct links, the individuals, and each window."""

import dataclasses
import importlib
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from vlgpu.backends.protocol import Array
from vlgpu.collective.analysis import Analysis, Findings, quiet
from vlgpu.collective.claims import Claims
from vlgpu.collective.initiation import initiation_columns
from vlgpu.collective.links.finding import regression_settings
from vlgpu.collective.result import PAIRS_FILE, SPREAD_FILE, Network, band_folder
from vlgpu.collective.spread import spread_of
from vlgpu.collective.storage.series_file import SERIES_FILE
from vlgpu.collective.surrogates import Check, surrogate_check
from vlgpu.collective.trials import Pooled, pooled
from vlgpu.collective.windows import labelled, window_starts
from vlgpu.engine.budget import within_memory
from vlgpu.engine.compute import Compute
from vlgpu.engine.fingerprints import COUNTED, fingerprint
from vlgpu.engine.formats import RESULT_FORMAT
from vlgpu.engine.result import ScreenResult
from vlgpu.engine.screen import OUTDATED, suited
from vlgpu.engine.screen_input import ScreenInput
from vlgpu.engine.tiles import Selection
from vlgpu.errors import InputError
from vlgpu.inputs.units import with_unit_for
from vlgpu.methods.conditioning import conditioned
from vlgpu.methods.prepared import Prepared
from vlgpu.methods.series.innovations import rarely_changes
from vlgpu.methods.settings import Settings
from vlgpu.methods.status import Status
from vlgpu.notes import with_code
from vlgpu.panel.panel import Panel
from vlgpu.progress import Progress, stage
from vlgpu.storage.ownership import NETWORK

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
        screen_input = ScreenInput.of(panel, whole.settings)
        part = Analysis.of(screen_input, own_starts, whole.settings, whole.compute)
        found = part.findings(*part.over_all_bands(part.links(part.screen(edges_only=True))))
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
    for name, value in ({COUNTED: None} | fingerprint(panel)).items():
        if saved.description["data"].get(name) != value:
            raise InputError(
                f"The saved screen is of other data: it differs in its {name}. Read the same file "
                "with the same options, or screen again."
            )


def _outdated(saved: ScreenResult | None) -> list[str]:
    outdated = saved and saved.description["format_version"] < RESULT_FORMAT
    return [f"{OUTDATED} Leave the saved screen out to compute them again."] if outdated else []


def _advice(found: Findings, panel: Panel, whole: Analysis) -> list[str]:
    parts = max(found.individuals["part"].drop_null().to_pylist(), default=0)
    notices: list[str] = [*with_code(panel.provenance.notices, "swap-suspected")]
    if parts > 1:
        notices.append(
            f"The group falls into {parts:,} parts that were never recorded together for long "
            "enough. Leads are fitted within each `part`, and cannot be compared between them."
        )
    prepared, settings = whole.prepared, whole.settings
    if isinstance(prepared, Prepared):
        sound = np.flatnonzero(prepared.fault == Status.OK)[:_MANY]
        if 2 * rarely_changes(prepared.values[sound]).sum() > len(sound):
            notices.append(
                "Most steps hold no event, so the leads rest on few coincidences and may even have "
                "the wrong sign. Go by their intervals, or count the events in wider bins."
            )
    if len(panel) >= _MANY and panel.has_positions and not len(found.links):
        nearby = "" if settings.nearby else " --neighbours 6 tests each pair only while it is near."
        notices.append(
            "In a large group neighbours change, so there may be influence without any lasting "
            f"link. `vlgpu influence` pools all encounters to find it.{nearby}"
        )
    return notices


def needs_tracks(options: dict[str, Any]) -> bool:
    return any(options.get(name) is not None for name in ("within", "neighbours"))


class Plan(NamedTuple):
    """Making it checks all that can be checked before the work starts."""

    data: Pooled
    settings: Settings
    window: int | None
    window_starts: list[int]
    saved: ScreenResult | None
    notices: list[str]  # of what the drivers accounted for
    in_a_study_of: int = 1  # so many trials

    @classmethod
    def of(
        cls,
        recordings: list[Panel],
        options: dict[str, Any],
        window: Any = None,
        stride: Any = None,
        saved: ScreenResult | None = None,
    ) -> "Plan":
        recordings = [with_unit_for(each, options.get("max_lag"), window) for each in recordings]
        longest = max(recordings, key=lambda recording: recording.steps)
        options = _saved_options(saved, longest, options) if saved else options
        window_steps = window_starts(longest, window, stride)[0]
        # The lags must suit one window of one trial.
        settings = Settings.of(longest.between(0, window_steps or longest.steps), **options)
        rests = conditioned(recordings, settings.max_lag)
        data = pooled(rests, regression_settings(settings).max_lag)
        if saved:
            _check_same_data(saved, data.shown)
        notices = list(rests[0].provenance.notices[len(recordings[0].provenance.notices) :])
        starts = window_starts(data.tested, window, stride)[1]
        return cls(data, settings, window_steps, starts, saved, notices)

    @property
    def files(self) -> list[str]:
        """Those that its folder will hold."""
        each = ["links.csv", "individuals.csv", "pruned.csv", "network.graphml", NETWORK]
        if self.data.shown.has_positions or self.data.shown.places:
            each.append(SPREAD_FILE)
        bands = map(band_folder, range(1, len(self.settings.bands or ()) + 1))
        windows = ["windows.csv", "window_links.csv"] if self.window else []
        in_bands = [f"{band}/{name}" for band in bands for name in each]
        return [*each, *windows, *in_bands, PAIRS_FILE, SERIES_FILE]

    @property
    def described(self) -> dict[str, Any]:
        timeline = self.data.shown.timeline
        return dataclasses.asdict(self.settings) | {
            "window": self.window,
            "trials": len(self.data.starts),
            "during": timeline.during or None,
            "given": list(timeline.given) or None,
        }

    def network(self, compute: Compute, progress: Progress = quiet, **keeping: Any) -> Network:
        """`keeping` is for the screen."""
        # Arrow would import it when the links first need it, and swallow a Ctrl-C meanwhile.
        importlib.import_module("pandas")
        (shown, panel, trial_starts), settings = self.data, self.settings
        with stage("Finding who meets whom"):
            screen_input = ScreenInput.of(panel, settings, shown).require_meetings(settings)
        rows = keeping.get("edges_only", False), keeping.get("prefilter", False)
        compute = suited(
            compute, screen_input, settings, Selection.of(panel, None, None, None), *rows
        )
        held = screen_input.samples_held(compute.host_threads)
        compute = within_memory(compute, screen_input.panel, settings, held)
        whole = Analysis.of(screen_input, trial_starts, settings, compute)
        result = self.saved or whole.screen(progress=progress, **keeping)
        links = whole.links(result, progress)
        initiation = initiation_columns(whole.prepared, compute)
        check = surrogate_check(whole, self.in_a_study_of) if result.tested_pairs else Check(0, 0)
        windows = window_links = None
        if self.window and self.window_starts:
            with stage("Going through the windows", "pairs", progress) as report:
                windows, window_links = _over_time(
                    whole, panel, trial_starts, self.window, self.window_starts, report
                )

        as_shown = screen_input.panel is shown and isinstance(whole.prepared, Prepared)
        for_the_page: list[Any] = [whole.prepared] if as_shown else []

        def assembled(found: Findings, **more: Any) -> Network:
            parts: dict[str, Any] = found._asdict() | {"windows": None, "window_links": None} | more
            parts["group"] |= {"surrogate_rate": check.rate, "surrogate_pairs": check.pairs}
            claims = Claims.of(found.individuals, found.links, found.group, settings.alpha)
            parts["group"]["leader"] = claims.leader
            notices = result.notices + _outdated(self.saved) + _advice(found, shown, whole)
            return Network(
                screen=result,
                panel=shown,
                settings=self.described,
                notices=notices + check.notices(settings.alpha),
                spread=spread_of(shown, found.individuals, settings.max_lag, settings.rng),
                _prepared=for_the_page,
                **parts,
            )

        bands = {
            name: assembled(whole.findings(*links[number], initiation))
            for number, name in enumerate(settings.bands or ())
        }
        findings = whole.findings(*whole.over_all_bands(links), initiation)
        return assembled(findings, windows=windows, window_links=window_links, bands=bands)
