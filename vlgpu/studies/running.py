"""A network for each trial, on threads or on a cluster. No trial stops another."""

import contextlib
import dataclasses
import functools
import itertools
import json
import os
import shutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from vlgpu.backends.selfcheck import Use
from vlgpu.collective.plan import Plan, needs_tracks
from vlgpu.collective.result import NETWORK_FORMAT, Network
from vlgpu.collective.storage.opening import load_network
from vlgpu.engine.compute import Compute
from vlgpu.engine.fingerprints import fingerprint, positions_digest
from vlgpu.engine.job import PlainJob
from vlgpu.engine.result import ScreenResult
from vlgpu.errors import InputError, RunError, log
from vlgpu.inputs.trials import Trial, copies_among
from vlgpu.methods.blas import one_blas_thread
from vlgpu.methods.settings import default_max_lag
from vlgpu.panel.panel import Panel
from vlgpu.progress import counting
from vlgpu.storage.files import writing_to
from vlgpu.storage.folders import Draft
from vlgpu.storage.ownership import NETWORK, PAGE, description_in, is_page
from vlgpu.studies.rows import Rows
from vlgpu.studies.storage import store_trial, trial_folders
from vlgpu.version import __version__

# Once so many values are held, each further trial is read again when its turn comes.
_MOST_HELD = 50_000_000


def _read(tracks: bool, trial: Trial) -> Panel | Rows:
    """Or the row of a trial that cannot be read."""
    try:
        return trial.read(tracks)
    except InputError as error:
        return Rows.failed("unreadable", error)


@dataclass
class Glance:
    """What reading every trial shows, before any is analysed."""

    members: dict[str, tuple[str, ...]] = field(default_factory=dict)
    default_lags: list[int] = field(default_factory=list)
    unreadable: dict[str, Rows] = field(default_factory=dict)
    held: dict[str, Panel] = field(default_factory=dict)
    channels: int = 1

    @classmethod
    def of(cls, trials: list[Trial], tracks: bool, compute: Compute) -> "Glance":
        """The later `trials` take on the first one's layout, in place."""
        found, room = cls(), _MOST_HELD
        in_files = all(isinstance(trial.source, str | os.PathLike) for trial in trials)
        each: Any = compute.processes.map if compute.processes and in_files else map
        if isinstance(first := _read(tracks, trials[0]), Panel):
            trials[1:] = [trial.like(first) for trial in trials[1:]]
        others = each(functools.partial(_read, tracks), trials[1:])
        read, digests = zip(trials, itertools.chain([first], others), strict=True), {}
        for trial, panel in counting("Reading", "trials", read, len(trials)):
            if isinstance(panel, Rows):
                found.unreadable[trial.name] = panel
                continue
            found.members[trial.name], found.channels = panel.names, panel.channels
            digests[trial.name] = fingerprint(panel)["values"]
            found.default_lags.append(default_max_lag(panel))
            if (room := room - int(panel.seen_steps.sum()) * panel.channels) > 0:
                found.held[trial.name] = panel
        for copy, original in copies_among(digests).items():
            reason = f"It has the very values of {original}, which count once."
            found.unreadable[copy] = Rows.failed("not-analysed", reason)
        return found


@dataclass(eq=False)
class _Task:
    name: str
    plan: Plan


class _Shared(NamedTuple):
    threads: int
    keeping: dict[str, Any]
    draw: Callable[[Network], bytes] | None


@one_blas_thread()
def _analyse(backend: str, shared: _Shared, task: _Task) -> tuple[Network, bytes | None] | str:
    """The network and any page of it, or why there is none."""
    try:
        net = task.plan.network(Compute(backend, shared.threads), **shared.keeping)
    except RunError:
        raise
    except InputError as error:
        return str(error)
    except Exception as error:  # The other trials are worth more than this one's traceback.
        return f"{type(error).__name__}: {error}"
    if not net.screen.tested_pairs:
        return f"No pair could be tested. {' '.join(net.notices)}"
    # A large screen lies in a file, which a worker on another machine cannot hand over.
    screen = ScreenResult(net.screen.description, net.screen.table)
    bands = {name: dataclasses.replace(each, screen=screen) for name, each in net.bands.items()}
    net, page = dataclasses.replace(net, screen=screen, bands=bands), None
    net.events  # noqa: B018 (found here, it travels with the network)
    # A page that fails is tried again once the trials are stored, and the error is shown then.
    with contextlib.suppress(Exception):
        page = shared.draw(net) if shared.draw else None
    net._prepared.clear()
    return net, page


def _stored_as(plan: Plan, folder: Path) -> Network | None:
    """The network in the folder, if it is this plan's."""
    stored, panel = description_in(folder / NETWORK), plan.data.shown
    wanted = {"format_version": NETWORK_FORMAT, "vlgpu_version": __version__}
    wanted |= {"settings": json.loads(json.dumps(plan.described)), "step_seconds": panel.step}
    if (
        not wanted.items() <= stored.items()
        or not fingerprint(panel).items() <= stored["data"].items()
    ):
        return None
    with contextlib.suppress(InputError):
        net = load_network(folder)
        places = {positions_digest(each) for each in (panel, net.panel)}
        if len(places) == 1 and net.panel.steps and net.screen.has_rows:
            return net
    return None


@dataclass
class Run:
    trials: list[Trial]
    glance: Glance
    options: dict[str, Any]
    draft: Draft | None
    progress: Callable[[int, int], None]
    rows: dict[str, Rows] = field(default_factory=dict)
    networks: dict[str, Network] = field(default_factory=dict)  # unless they are in the draft
    described: dict[str, Any] = field(default_factory=dict)  # the settings of the first trial
    resumed: int = 0

    def __post_init__(self) -> None:
        self.folders = trial_folders([trial.name for trial in self.trials])
        self.rows |= self.glance.unreadable

    @property
    def _draw(self) -> Callable[[Network], bytes] | None:
        return self.draft.draw_part if self.draft else None

    def _record(self, name: str, rows: Rows) -> None:
        self.rows[name] = rows
        self.progress(len(self.rows), len(self.trials))

    def _from_before(self, name: str, plan: Plan) -> Network | None:
        """From a run that was stopped, or from the study that this one replaces."""
        if not self.draft:
            return None
        staged, earlier = (
            root / self.folders[name] for root in (self.draft.path, self.draft.folder)
        )
        if net := _stored_as(plan, staged):
            return net
        with writing_to(staged):
            shutil.rmtree(staged, ignore_errors=True)
        if net := _stored_as(plan, earlier):
            page = earlier / PAGE
            store_trial(net, staged, page.read_bytes() if self._draw and is_page(page) else None)
        return net

    def _tasks(self) -> Iterator[_Task]:
        for trial in (each for each in self.trials if each.name not in self.rows):
            try:
                panel = self.glance.held.pop(trial.name, None) or trial.read(
                    needs_tracks(self.options)
                )
                plan = Plan.of([panel], self.options)._replace(in_a_study_of=len(self.trials))
            except InputError as error:
                self._record(trial.name, Rows.failed("not-analysed", error))
                continue
            self.described = self.described or plan.described | {
                "length_unit": panel.provenance.length_unit
            }
            if net := self._from_before(trial.name, plan):
                self.resumed += 1
                self._record(trial.name, Rows.of(trial.name, net))
            else:
                yield _Task(trial.name, plan)

    def analyse(self, compute: Compute, keeping: dict[str, Any]) -> None:
        self.progress(len(self.rows), len(self.trials))
        threads_each = max(1, compute.thread_count // len(self.trials))
        use = Use(self.glance.channels, max(self.glance.default_lags, default=1))
        job = PlainJob(compute.backend, use, _Shared(threads_each, keeping, self._draw))
        with contextlib.closing(compute.run(job, _analyse, self._tasks())) as results:
            for task, found in results:
                if isinstance(found, str):
                    self._record(task.name, Rows.failed("not-analysed", found))
                    continue
                net, page = found
                if self.draft:
                    store_trial(net, self.draft.path / self.folders[task.name], page)
                else:
                    self.networks[task.name] = net
                self._record(task.name, Rows.of(task.name, net))
        if self.resumed:
            log.info("%s of the %s trials were done before.", self.resumed, len(self.trials))
