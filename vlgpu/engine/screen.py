"""Screening every ordered pair."""

import contextlib
import dataclasses
import functools
import hashlib
import json
import math
import os
import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Unpack

import pyarrow as pa

from vlgpu.backends import choice
from vlgpu.backends.protocol import Array
from vlgpu.backends.workload import Workload
from vlgpu.data.options import take_reading_options
from vlgpu.engine import budget, fdr, formats, prefiltering
from vlgpu.engine.checkpoint import SINCE_FORMAT_1, checkpoint_store, is_exact
from vlgpu.engine.compute import Compute
from vlgpu.engine.dense_batches import NO_SIDE, BatchTiling, rows_in_order, screen_batch
from vlgpu.engine.earlier import reading_for
from vlgpu.engine.fingerprints import fingerprint, positions_digest
from vlgpu.engine.job import Job, Work, screen_tile
from vlgpu.engine.result import ScreenResult, load
from vlgpu.engine.screen_input import ScreenInput
from vlgpu.engine.store import FolderStore, MemoryStore, Store
from vlgpu.engine.table import Tally, finished_tables, source_blocks
from vlgpu.engine.threads import in_order
from vlgpu.engine.tiles import Selection, Tile, Tiling, tile_side
from vlgpu.errors import InputError, log, notify
from vlgpu.inputs.recordings import several_series
from vlgpu.inputs.units import with_unit_for
from vlgpu.methods.conditioning import less_drivers
from vlgpu.methods.crowd import Crowd
from vlgpu.methods.kinds.chosen import notices_before_testing
from vlgpu.methods.paper.regression import Columns
from vlgpu.methods.settings import Settings
from vlgpu.methods.status import Status
from vlgpu.notes import described
from vlgpu.options.docstrings import documented
from vlgpu.options.testing import Default, ScreenOptions
from vlgpu.panel.overlap import typical_overlap
from vlgpu.progress import Progress, stage
from vlgpu.storage.files import writing_to
from vlgpu.version import __version__

MOST_ROWS_IN_MEMORY = 500_000
# Few of a sifted tile's pairs get the whole test. A larger tile gives them a batch worth its calls.
_SIFTED_BATCHES = 4
# A prefiltered tile is this many times as wide again, in whole registers of so many sources.
_PREFILTERED_SIDES, _REGISTER = 3, 32
OUTDATED = "These p-values are an earlier vlgpu's, whose test differs from this one's."
PathLike = str | os.PathLike[str]


def _as_in_format_1(identity: dict[str, Any]) -> dict[str, Any]:
    """Without the options that it lacked, so that the unfinished work of any format is found."""
    given = identity["settings"].items()
    return identity | {"settings": {k: v for k, v in given if (k, v) not in SINCE_FORMAT_1.items()}}


def _packed(pack: Callable[..., Any], work: Work, loaded: Any, shared: Any, tile: Tile) -> Any:
    return pack(tile, work(loaded, shared, tile))


@dataclass
class Screen:
    """One run. Making it checks all that can be checked before the work starts."""

    screen_input: ScreenInput
    settings: Settings
    selection: Selection
    compute: Compute
    checkpoint: Path | None = None
    out: Path | None = None
    edges_only: bool = False
    progress: Progress | None = None
    prefilter: bool | str = False
    known_by: Path | None = None  # where `out` will end up, if it is a draft

    def __post_init__(self) -> None:
        screen_input, settings, compute = self.screen_input, self.settings, self.compute
        panel = self.panel = screen_input.panel
        needs = settings.needs
        if needs.resamples and not needs.residuals and not settings.n_resamples:
            raise InputError("Criterion fdr needs n_resamples above 0. Or use criterion te-ratio.")
        if self.out:
            formats.check_output(self.out)
        self.wanted, self.bands = self.selection.size, len(settings.bands or [None])
        self.in_a_table = screen_input.as_a_table().worth_rows(self.selection, settings)
        self.selection = screen_input.worth_rows(self.selection, settings)
        tried = prefiltering.is_tried(
            self.prefilter, self.edges_only, screen_input, settings, self.selection
        )
        rows = self.selection.size * self.bands
        self.large = rows > MOST_ROWS_IN_MEMORY
        if self.large and not (self.checkpoint and self.checkpoint.exists()):
            folder = self.checkpoint or (
                self.out.parent if self.out else Path(tempfile.gettempdir())
            )
            budget.check_disk(folder, rows, self.edges_only)
        batch_size = compute.batch_size(panel.steps, settings.max_lag)
        batch_size *= _SIFTED_BATCHES if self.edges_only and not needs.symbols else 1
        self.side = tile_side(self.selection, batch_size, needs.resamples)
        held = min(rows, max(MOST_ROWS_IN_MEMORY, self.side * rows // len(panel)))
        samples = screen_input.samples_held(compute.thread_count)
        if screen_input.is_crowd:
            self.side, held = NO_SIDE, rows
        on_a_gpu = compute.name.startswith("cuda")
        needed = budget.Needs(panel, settings, samples, held, batch_size if on_a_gpu else 0)
        threads, self.host_threads = map(
            needed.threads, (compute.thread_count, compute.host_threads)
        )
        self.table_threads = needed.table_threads(self.host_threads)
        if compute.local:
            self.compute = dataclasses.replace(compute, threads=threads)
        options = json.loads(json.dumps(dataclasses.asdict(settings)))
        self.identity: dict[str, Any] = {
            "settings": options | {"edges_only": self.edges_only, "prefilter": False},
            "data": fingerprint(screen_input.known_as) | {"chosen pairs": self.in_a_table.digest},
        }
        if settings.bands:
            self.identity["data"]["step"] = panel.step
        if screen_input.meetings:
            self.identity["data"]["positions"] = positions_digest(screen_input.known_as)
        # Work that was begun exactly is finished exactly.
        if tried and not (self.prefilter == "auto" and self._folder and is_exact(self._folder)):
            self.identity["settings"]["prefilter"] = True

    @property
    def _folder(self) -> Path | None:
        """With only an output file, tiles wait beside it: an interrupted run loses nothing."""
        if self.checkpoint or not self.out:
            return self.checkpoint
        run = hashlib.sha256(json.dumps(_as_in_format_1(self.identity)).encode()).hexdigest()
        return Path(f"{self.known_by or self.out}.partial-{run[:8]}")

    @contextlib.contextmanager
    def _store(self) -> Iterator[Store]:
        if folder := self._folder:
            with checkpoint_store(
                folder,
                self.identity,
                self.side,
                bool(self.checkpoint),
                lambda side: Tiling(self.in_a_table, side).tiles(),
            ) as store:
                yield store
        elif self.large:
            with tempfile.TemporaryDirectory(prefix="vlgpu-") as scratch:
                yield FolderStore(Path(scratch), self.side)
        else:
            yield MemoryStore(self.side)

    def _fill(
        self, store: Store, job: Job, prefilter: prefiltering.Prefilter | None, report: Progress
    ) -> list[Tile]:
        tiling: Tiling | BatchTiling
        work: Work
        prepared = job.prepared
        if isinstance(prepared, Crowd):
            tiling, work = BatchTiling.of(prepared, self.selection, self.edges_only), screen_batch
        else:
            tiling, work = Tiling(self.selection, store.side, self.edges_only), screen_tile
        tiles = list(tiling.tiles())
        held = {tile for tile in tiles if store.holds(tile)}
        done, total = sum(tiling.size(tile) for tile in held), self.selection.size
        if done:
            log.info(
                "Going on from a checkpoint: %s of %s pairs are done.", f"{done:,}", f"{total:,}"
            )
        report(done, total)
        if done == total:
            return tiles
        job.shared = tiling
        if prefilter:
            job.shared, work = (tiling, prefilter), prefiltering.prefiltered_tile
        work = functools.partial(_packed, store.packed, work)
        results = self.compute.run(job, work, (tile for tile in tiles if tile not in held))
        with contextlib.closing(results):
            for tile, packed in results:
                store.put(tile, packed)
                done += tiling.size(tile)
                report(done, total)
        return tiles

    def _p_values(self, store: Store, tiles: list[Tile]) -> Iterator[Array]:
        def of_tile(tile: Tile) -> Array:
            return store.get(tile, ["p_value"])["p_value"]

        threads = self.host_threads if self.large else 1
        return in_order(of_tile, tiles if self.settings.calibrated else [], threads)

    def _blocks(
        self, store: Store, tiles: list[Tile], of_crowd: bool
    ) -> list[Callable[[], Columns]]:
        if of_crowd:
            return [functools.partial(rows_in_order, store, tiles)]
        share = self.settings.alpha if self.edges_only else 1
        return source_blocks(store, tiles, int(share * self.selection.size * self.bands))

    def _describe(
        self, tally: Tally, early_notices: list[str], outdated: int
    ) -> formats.Description:
        panel = self.panel
        untested = (tally.statuses.total() - tally.statuses[Status.OK]) // self.bands
        if unlisted := self.wanted - self.selection.size:
            early_notices = [*early_notices, f"{unlisted:,} pairs hardly met, and have no row."]
        return self.identity | {
            "format_version": outdated or formats.RESULT_FORMAT,
            "vlgpu_version": __version__,
            "backend": "cpu" if self.fell_back else self.compute.name,
            "names": list(panel.names),
            "step_seconds": panel.step,
            "counts": {"pairs": self.selection.size, "edges": tally.edges, "untested": untested},
            "prefilter": self.audit,
            "notices": (told := early_notices + tally.notices(panel.names, self.settings.max_lag)),
            "notes": described(told),
            "recipe": (recipe := self.screen_input.known_as.recipe) and recipe.as_json(),
        }

    def _keep(self, tables: Iterator[pa.Table], describe: Callable[[], Any]) -> ScreenResult:
        if not self.large:
            table = pa.concat_tables(tables)
            if self.out:
                formats.write_result(self.out, iter([table]), describe)
            return ScreenResult(describe(), table)
        path = self.out or Path(tempfile.mkdtemp(prefix="vlgpu-"), "pairs.parquet")
        result = ScreenResult({}, path.absolute())
        if not self.out:
            weakref.finalize(result, shutil.rmtree, path.parent, ignore_errors=True)
        formats.write_result(path, tables, describe)
        result.description = describe()
        return result

    def _job(self, screen_input: ScreenInput) -> Job:
        prepared = screen_input.prepared(self.settings, self.host_threads)
        return Job(prepared, self.compute.backend, None)

    def finished_before(self) -> ScreenResult | None:
        """What `out` holds, if a run that was stopped later wrote this very screen there."""
        with contextlib.suppress(InputError):
            found = load(self.out) if self.out else None
            wanted = self.identity | {"format_version": formats.RESULT_FORMAT}
            if found and wanted.items() <= found.description.items():
                log.info("Going on from the finished screen.")
                return found if self.large else ScreenResult(found.description, found.table)
        return None

    def run(self) -> ScreenResult:
        job = prefilter = self.audit = None
        if self.identity["settings"]["prefilter"]:
            job, forced = self._job(self.screen_input), self.prefilter != "auto"
            with stage("Auditing the prefilter"):
                prefilter, self.audit = prefiltering.audited(
                    job, self.selection, self.compute, forced
                )
        if prefilter:
            side = min(_PREFILTERED_SIDES * self.side, len(self.panel) / 6)
            self.side = _REGISTER * math.ceil(side / _REGISTER)
        with self._store() as store:
            screen_input = self.screen_input
            is_of_an_earlier_format = screen_input.is_crowd and store.side != NO_SIDE
            if is_of_an_earlier_format:
                screen_input, self.selection = screen_input.as_a_table(), self.in_a_table
            job = job or self._job(screen_input)
            if isinstance(prepared := job.prepared, Crowd):
                early = prepared.facts.notices(self.panel)
            else:
                early = notices_before_testing(prepared, self.panel)
            early += store.notices
            if store.outdated:
                early = [f"{OUTDATED} Use a new checkpoint folder to compute them again."]
            with stage("Testing", "pairs", self.progress) as report:
                tiles, tally = self._fill(store, job, prefilter, report), Tally(self.bands)
            self.fell_back = bool(job.too_small)
            scratch = getattr(store, "folder", None)
            rows = self.selection.size * self.bands if self.settings.calibrated else None
            with (
                stage("Writing the pairs"),
                writing_to(scratch or Path()),
                fdr.q_function(lambda: self._p_values(store, tiles), scratch, rows) as q_values,
            ):
                straight_to_parquet = self.large and not (self.out and formats.is_csv(self.out))
                blocks = self._blocks(store, tiles, isinstance(prepared, Crowd))
                tables = finished_tables(
                    blocks,
                    q_values,
                    self.panel,
                    self.settings,
                    self.edges_only,
                    tally,
                    self.table_threads,
                    straight_to_parquet,
                )
                return self._keep(tables, lambda: self._describe(tally, early, store.outdated))


def suited(
    compute: Compute,
    screen_input: ScreenInput,
    settings: Settings,
    selection: Selection,
    edges_only: bool,
    prefilter: Any,
) -> Compute:
    """With `auto` settled on the CPU, if a GPU of this machine would not repay its start."""
    if compute.client is not None or not choice.may_mean_a_gpu(compute.backend):
        return compute
    selection, panel = screen_input.worth_rows(selection, settings), screen_input.panel
    steps = typical_overlap(panel) if screen_input.is_crowd else panel.steps
    prefiltered = prefiltering.is_tried(prefilter, edges_only, screen_input, settings, selection)
    work = Workload(selection.size, steps * panel.channels, settings.max_lag, prefiltered)
    return dataclasses.replace(
        compute, backend=choice.for_workload("auto", work, compute.host_threads)
    )


def optional_path(path: PathLike | None) -> Path | None:
    return None if path is None else Path(path)


@documented
def screen(
    data: Any,
    *,
    max_lag: int | str | None = None,
    scales: Any = Default.scales,
    within: float | None = None,
    neighbours: int | None = None,
    bands: Mapping[str, tuple[float, float]] | None = None,
    method: str = Default.method,
    criterion: str = Default.criterion,
    alpha: float = Default.alpha,
    gamma: float = Default.gamma,
    compat: bool = False,
    pairs: Any = None,
    sources: Any = None,
    targets: Any = None,
    rng: Any = Default.rng,
    backend: str = Default.backend,
    threads: int | None = None,
    client: Any = None,
    workers: int | None = None,
    checkpoint: PathLike | None = None,
    out: PathLike | None = None,
    edges_only: bool = False,
    prefilter: bool | str = Default.prefilter,
    progress: Progress | None = None,
    **method_options: Unpack[ScreenOptions],
) -> ScreenResult:
    """Test whether each series predicts each other one, at lags up to `max_lag`.

    An edge may be indirect, or due to a shared driver. `network` keeps the direct links.

    Parameters
    ----------
    pairs : sequence of (source, target), optional
        Only these pairs, by name or number.
    sources : sequence, optional
        Only these sources.
    targets : sequence, optional
        Only these targets.
    out : str or path, optional
        Write the table to this .parquet or .csv file, for `load`.

    Returns
    -------
    ScreenResult
        A row for each ordered pair, and for each band if there are bands.

    See Also
    --------
    network, vl_granger

    Notes
    -----
    Each pair gets the test of `vl_granger` (Amornbunchornvej et al., 2021), or that of `method`. An
    edge has a q-value of at most `alpha` (Benjamini and Hochberg, 1995). Among M sorted p-values it
    is equation 10 of the manual's Method::

        q[i] = min(M * p[j] / j for j >= i)

    Examples
    --------
    >>> result = vlgpu.screen(vlgpu.simulate.tree(3, max_lag=5).panel, max_lag=10)
    >>> len(result.table), result.strongest(1)["source"].to_pylist()
    (6, ['id0'])
    """
    options: dict[str, Any] = dict(method_options)
    reading = take_reading_options(options)
    reading |= reading_for(data, reading, checkpoint)
    panel = several_series(data, reading, tracks=within is not None or neighbours is not None)
    panel = with_unit_for(panel, max_lag)
    rule = {"criterion": criterion, "alpha": alpha, "gamma": gamma, "compat": compat, "rng": rng}
    rule |= {"scales": scales, "within": within, "neighbours": neighbours, "bands": bands}
    settings = Settings.of(panel, max_lag=max_lag, method=method, **rule, **options)
    panel = less_drivers(panel, settings.max_lag)
    with stage("Finding who meets whom"):
        screen_input = ScreenInput.of(panel, settings).require_meetings(settings)
    selection = Selection.of(panel, pairs, sources, targets)
    result = Screen(
        screen_input,
        settings,
        selection,
        suited(
            Compute(backend, threads, client, workers),
            screen_input,
            settings,
            selection,
            edges_only,
            prefilter,
        ),
        optional_path(checkpoint),
        optional_path(out),
        edges_only,
        progress,
        prefilter,
    ).run()
    notify(result.notices)
    return result
