"""What the commands share: reading the input, and starting the computation."""

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import vlgpu
from vlgpu.cli import terminal
from vlgpu.cli.options import Options
from vlgpu.errors import InputError


def read_aloud(files: Sequence[Path], reading: Options) -> Any:
    panel = vlgpu.read(files, **reading)
    terminal.say(f"Read {panel.provenance.origin} ({panel.provenance.layout}): {panel.summary()}.")
    return panel


def protect(files: Sequence[Path], *outputs: Path | None) -> None:
    for out in filter(None, outputs):
        if out.resolve() in [file.resolve() for file in files]:
            raise InputError(
                f"{out} is also the input, and would be replaced. Choose another name."
            )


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
        yield compute | {"progress": stack.enter_context(terminal.progress_bar())}
