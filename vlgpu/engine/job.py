"""What a thread or a worker needs for any task: the prepared series, on its own backend."""

import contextlib
import functools
import threading
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

from vlgpu.backends.choice import open_backend
from vlgpu.backends.protocol import Backend, Pairs
from vlgpu.backends.selfcheck import Use
from vlgpu.engine.tiles import Tile, Tiling
from vlgpu.errors import DeviceFullError, log
from vlgpu.methods.candidates import candidates, possible_edges, worth_sifting
from vlgpu.methods.crowd import Crowd, LoadedCrowd
from vlgpu.methods.masked import when_near
from vlgpu.methods.paper.regression import Columns
from vlgpu.methods.prepared import Loaded, Prepared
from vlgpu.methods.rows import Wanted, evaluate
from vlgpu.methods.series.bands import Band
from vlgpu.methods.status import Status
from vlgpu.version import __version__

_loading = threading.Lock()


def _unload(loaded: dict[str, Any], backend: Backend) -> None:
    loaded.clear()
    backend.release()


class Job:
    def __init__(self, prepared: Prepared | Crowd, backend: str, shared: Any) -> None:
        self.prepared, self.backend, self.shared = prepared, backend, shared
        self.use = Use(prepared.channels, prepared.settings.max_lag)
        # The backend of each worker by its name, where a local cluster hands out devices.
        self.placement: dict[Any, str] = {}
        self.version = __version__
        self.told: set[str] = set()  # what the user has heard from the workers
        self.too_small: dict[str, str] = {}  # the backends that had no room, and their messages
        self._loaded: dict[str, Loaded | LoadedCrowd] = {}

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_loaded": {}}

    def _on(self, name: str) -> Loaded | LoadedCrowd:
        settings = self.prepared.settings
        with _loading:
            if name not in self._loaded:
                backend = open_backend(name, self.use)
                if settings.method == "vl-granger" and settings.calibrated and not settings.compat:
                    backend.warm_up(self.prepared.channels)
                weakref.finalize(self, _unload, self._loaded, backend).atexit = False
                self._loaded[name] = self.prepared.on(backend)
            return self._loaded[name]

    def run(self, work: "Work", task: Any, name: str | None = None) -> Any:
        """On the job's backend, or on the one that a worker has settled on.

        Where a GPU cannot hold the series, or even one pair's scratch, the CPU takes over.
        """
        name = name or self.backend
        if name not in self.too_small:
            try:
                return work(self._on(name), self.shared, task)
            except DeviceFullError as error:
                with _loading:
                    if name not in self.too_small:
                        self.too_small[name] = str(error).partition(". Use ")[0]
                        log.warning("Going on with the CPU: %s.", self.too_small[name])
        return work(self._on("cpu"), self.shared, task)


class PlainJob(Job):
    """For tasks that bring their own series. Their work gets a backend's name instead."""

    def __init__(self, backend: str, use: Use, shared: Any) -> None:
        self.backend, self.use, self.shared = backend, use, shared
        self.placement, self.version, self.told, self.too_small = {}, __version__, set(), {}

    def run(self, work: "Work", task: Any, name: str | None = None) -> Any:
        return work(name or self.backend, self.shared, task)


# (the loaded series, what all tasks share, one task) -> its result
Work = Callable[[Any, Any, Any], Any]


def in_batches(
    test: Callable[[Loaded, Pairs], Columns], loaded: Loaded, pairs: Pairs, size: int = 0
) -> Columns:
    """As many pairs at a time as the backend asks for, and half as many if memory runs out."""
    size = size or loaded.backend.batch_size(loaded.prepared.steps, loaded.settings.max_lag)
    if pairs.size <= size:
        try:
            return test(loaded, pairs)
        except MemoryError:
            if pairs.size == 1:
                raise
            size = (pairs.size + 1) // 2
    # Both directions of a pair share their alignment, so they stay in one batch.
    order = np.lexsort(np.sort(pairs, axis=0))
    parts = [
        in_batches(test, loaded, pairs.take(order[start : start + size]), size)
        for start in range(0, pairs.size, size)
    ]
    back = np.argsort(order)
    return {name: np.concatenate([part[name] for part in parts])[back] for name in parts[0]}


def _rows(loaded: Loaded, pairs: Pairs, band: Band | None, wanted: Wanted) -> Columns:
    test: Callable[[Loaded, Pairs], Columns] = functools.partial(evaluate, band=band, wanted=wanted)
    if loaded.prepared.nearness:
        test = functools.partial(when_near, test)
    return pairs._asdict() | in_batches(test, loaded, pairs)


def every_row(loaded: Loaded, pairs: Pairs, wanted: Wanted = Wanted.EVERYTHING) -> Columns:
    if not loaded.prepared.bands:
        return _rows(loaded, pairs, None, wanted)
    each = [_rows(loaded, pairs, band, wanted) for band in loaded.prepared.bands]
    columns = {name: np.column_stack([rows[name] for rows in each]).ravel() for name in each[0]}
    return columns | {"band": np.tile(np.arange(len(each), dtype=np.int32), pairs.size)}


def _sifted(loaded: Loaded, tiling: Tiling, tile: Tile) -> Pairs | None:
    if tiling.selection.listed is None and worth_sifting(loaded, tiling.size(tile)):
        # The whole test can go in smaller batches, where the sieve finds no room.
        with contextlib.suppress(MemoryError):
            return candidates(loaded, tiling.rectangles(tile))
    return None


def screen_tile(loaded: Loaded, tiling: Tiling, tile: Tile) -> Columns:
    if not tiling.edges_only:
        return every_row(loaded, tiling.pairs(tile))
    sifted = _sifted(loaded, tiling, tile)
    pairs = tiling.pairs(tile) if sifted is None else sifted
    columns = every_row(loaded, pairs, Wanted.ROWS_OF_POSSIBLE_EDGES)
    kept = possible_edges(columns, loaded.settings)
    tested, possible = (int(np.sum(rows["status"] == Status.OK)) for rows in (columns, kept))
    if sifted is not None:
        loaded.passing_for_each_kept = (tested + 1) / (possible + 1)
    loaded.candidates += round(possible * loaded.passing_for_each_kept)
    loaded.screened += tiling.size(tile)
    return kept
