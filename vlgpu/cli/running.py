"""What the commands share: reading the input, and starting the computation."""

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from vlgpu.cli import terminal
from vlgpu.cli.options import Options
from vlgpu.cli.progress import showing_progress
from vlgpu.errors import InputError, listing, notify
from vlgpu.progress import stage


def read_silently(files: Sequence[Path], reading: Options) -> Any:
    from vlgpu.data.options import ReadOptions
    from vlgpu.inputs.recordings import read_quietly

    with showing_progress(), stage("Reading"):
        return read_quietly(files, ReadOptions.of(reading))


def announced(panel: Any) -> Any:
    """Say what was read, before anything else is said."""
    found = panel.provenance
    terminal.say(f"Read {found.origin} ({found.layout}): {panel.summary()}.")
    terminal.say(f"  Individuals: {listing(panel.names, 8)}. Clock: {found.clock}.")
    for what in found.left_out:
        terminal.say(f"  Ignored {what}.")
    notify(found.notices)
    return panel


def read_aloud(files: Sequence[Path], reading: Options, *stored: Path | None) -> Any:
    """`stored` are any checkpoint and saved screen that it must fit."""
    from vlgpu.engine.earlier import reading_for

    return announced(read_silently(files, reading | reading_for(files, reading, *stored)))


def read_trials(files: Sequence[Path], reading: Options, column: str | None) -> list[Any]:
    from vlgpu.data.options import ReadOptions
    from vlgpu.inputs.recordings import read_quietly
    from vlgpu.inputs.trials import trials_to_pool

    with showing_progress(), stage("Reading"):
        panels: list[Any] = []
        for trial in trials_to_pool(list(files), reading, column):
            _, source, own = trial.like(panels[0]) if panels else trial
            panels.append(announced(read_quietly(source, ReadOptions.of(own))))
        return panels


def start_compiling(test: Options, compute: Options) -> None:
    """On a first run, the other cores compile while this one reads and prepares."""
    from vlgpu.backends import choice, cpu_cache

    backend = compute.get("backend", "auto")
    on_cpu = backend == "cpu" or (backend == "auto" and not choice.gpu_count()[0])
    if on_cpu and not (test.keys() & {"method", "criterion", "compat"} or "scheduler" in compute):
        cpu_cache.compile_ahead()


@contextlib.contextmanager
def running(compute: Options) -> Iterator[Options]:
    """The flags as the library takes them, with a progress bar and any Dask client."""
    from vlgpu.engine.compute import default_workers

    with contextlib.ExitStack() as stack:
        if address := compute.pop("scheduler", None):
            from vlgpu.engine.cluster import connect

            if "workers" in compute:
                raise InputError("Give either --workers or --scheduler, not both.")
            compute["client"] = stack.enter_context(connect(address))
        elif not compute.keys() & {"workers", "threads"}:
            compute["workers"] = default_workers(compute.get("backend", "auto"))
        with showing_progress():
            yield compute
