"""`read`: from files or objects, through one clock and a signal, to a Panel."""

import contextlib
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from vlgpu.data.clock import clock_offsets, on_one_clock
from vlgpu.data.options import ReadOptions
from vlgpu.data.panel import Panel, Provenance
from vlgpu.data.readers import arrays, objects, trackers
from vlgpu.data.readers.files import read_file
from vlgpu.data.recording import Context, Notes, Recording
from vlgpu.data.signals import to_signal
from vlgpu.errors import InputError, listing, notify, printable

_DATA_SUFFIXES = re.compile(
    r"\.(csv|tsv|tab|txt|dat|parquet|pq|arrow|feather|ipc|xlsx?|ods|np[yz]|h5|hdf5?|mat)(\.(gz|bz2|xz))?$",
    re.IGNORECASE,
)


@contextlib.contextmanager
def _naming(origin: str) -> Iterator[None]:
    """Every failure names the input. Libraries raise many kinds of error for a damaged file."""
    try:
        yield
    except InputError as error:
        raise InputError(f"Cannot read {origin}: {error}") from None
    except Exception as error:
        if isinstance(error, OSError) and error.errno:
            raise InputError(
                f"Cannot read {origin}: {os.strerror(error.errno)}. Check the path."
            ) from None
        detail = f"{type(error).__name__}: {printable(error)[:200]}"
        raise InputError(
            f"Cannot read {origin}: it is damaged, or not in a form that vlgpu knows ({detail})."
        ) from error


def natural_order(path: Path) -> list[Any]:
    return [
        int(part) if part.isdecimal() else part.casefold() for part in re.split(r"(\d+)", path.name)
    ]


def files_of(paths: list[Any], notes: Notes) -> list[Path]:
    found = []
    for path in (Path(path).expanduser() for path in paths):
        with _naming(printable(path)):
            if not path.is_dir():
                found.append(path)
                continue
            inside = sorted(
                (each for each in path.iterdir() if not each.name.startswith((".", "~$"))),
                key=natural_order,
            )
            data = [
                each
                for each in inside
                if _DATA_SUFFIXES.search(each.name)
                and not each.name.lower().startswith(("readme", "licen"))
            ]
            if not data:
                raise InputError("the folder holds no data files.")
        if others := [each.name for each in inside if each not in set(data)]:
            notes.left_out.append(f"other files: {listing(others)}")
        found += data
    return found


def _merged(parts: list[Recording], files: list[Path]) -> Recording:
    def shape(part: Recording) -> str:
        timed = (
            "no times" if part.unit == "rows" else "frames" if part.unit == "frames" else "times"
        )
        rate = f" at {part.fps:g} a second" if part.fps else ""
        return f"{part.kind} in {part.blocks[0].values.shape[2]} channels with {timed}{rate}"

    first = parts[0]
    for part, path in zip(parts, files, strict=True):
        if shape(part) != shape(first):
            raise InputError(
                f"{printable(path.name)} holds {shape(part)}, but {printable(files[0].name)} holds"
                f" {shape(first)}."
            )
    blocks = [block for part in parts for block in part.blocks]
    if first.unit == "rows" and len({len(block.times) for block in blocks}) > 1:
        raise InputError(
            "the files have unequal lengths, and no times to line them up by. Add a time column."
        )
    by_name: dict[str, list[tuple[float, float]]] = {}
    for block in blocks:
        span = np.nanmin(block.times), np.nanmax(block.times)
        if any(span[0] < end and start < span[1] for start, end in by_name.get(block.names[0], ())):
            raise InputError(
                f"several files hold a series {printable(block.names[0])!r} for the same times. If"
                " each file is an individual, choose its column with --columns; if each is a"
                " trial, use network --trials."
            )
        by_name.setdefault(block.names[0], []).append(span)
    first.blocks = blocks
    return first


def _from_files(files: list[Path], options: ReadOptions, notes: Notes, origin: str) -> Recording:
    stems = [_DATA_SUFFIXES.sub("", path.name) for path in files]
    if len(set(stems)) < len(stems):
        stems = [f"{path.parent.name}-{stem}" for path, stem in zip(files, stems, strict=True)]
    parts = []
    for path, stem in zip(files, stems, strict=True):
        with _naming(printable(path)):
            parts.append(read_file(path, Context(options, notes, stem, len(files) > 1)))
    with _naming(origin):
        return parts[0] if len(parts) == 1 else _merged(parts, files)


def _from_object(data: Any, context: Context) -> Recording:
    library = type(data).__module__.partition(".")[0]
    if library == "xarray":
        return trackers.from_movement(data, context)
    if library == "pandas":
        return objects.from_pandas(data, context)
    if hasattr(data, "__arrow_c_stream__"):
        return objects.from_arrow(pa.table(data), context)
    if isinstance(data, list | tuple):
        data = {getattr(series, "name", None) or n: series for n, series in enumerate(data)}
    if isinstance(data, Mapping):
        return objects.from_columns(data, context)
    if not hasattr(data, "__array__"):
        raise InputError("give a path, an array, a table, or a dict or list of series.")
    return arrays.from_array(data, context)


def _paths(source: Any) -> list[Any] | None:
    items = list(source) if isinstance(source, list | tuple) else [source]
    return items if items and all(isinstance(item, str | os.PathLike) for item in items) else None


def _clock_text(recording: Recording, options: ReadOptions) -> str:
    if recording.unit not in ("rows", "frames"):
        return recording.clock
    rate = options.fps or recording.fps
    return (
        f"{recording.clock}, {f'at {rate:g} frames a second' if rate else 'with no rate'} (--fps)"
    )


def read_quietly(source: Any, options: ReadOptions) -> Panel:
    """`read`, leaving the notices in the panel's provenance for the caller to show."""
    notes = Notes()
    source = list(source) if isinstance(source, Iterator) else source
    if paths := _paths(source):
        origin = listing(paths, 2) if len(paths) > 1 else printable(paths[0])
        recording = _from_files(files_of(paths, notes), options, notes, origin)
    else:
        origin = f"the {type(source).__name__}"
        with _naming(origin):
            recording = _from_object(source, Context(options, notes, "0"))
    with _naming(origin):
        grid = on_one_clock(recording, options, notes)
        values, signal, positions = to_signal(grid, recording.kind, options, notes)
        offsets = clock_offsets(grid, notes)
        if recording.layout == "wide table":
            notes.notices += [
                f"Left out {what}." for what in notes.left_out if what.startswith("columns of text")
            ]
        kept = (tuple(dict.fromkeys(each)) for each in (notes.notices, notes.left_out))
        return Panel(
            values,
            tuple(grid.names),
            step=grid.step if grid.in_seconds else None,
            start=grid.start + grid.step * (grid.values.shape[1] - values.shape[1]),
            offsets=offsets,
            positions=positions,
            provenance=Provenance(
                origin=origin,
                layout=recording.layout,
                signal=signal,
                clock=_clock_text(recording, options),
                notices=next(kept),
                left_out=next(kept),
            ),
        )


def read(source: Any, *more: Any, **options: Any) -> Panel:
    """A Panel from a file, several files, a folder, a table, an array, or a dict or list of series.

    The format, the clock and the signal are recognised, and `panel.provenance` says how. Options
    override each guess: `columns`, `signal`, `step`, `fps` and the others in docs/input.md.
    """
    panel = read_quietly([source, *more] if more else source, ReadOptions.of(options))
    notify(panel.provenance.notices)
    return panel


def as_panel(data: Any, tracks: bool = False) -> Panel:
    """What `screen` takes. A bare array is tested as it is, unless it must hold `tracks`."""
    if isinstance(data, Panel):
        return data
    return read(data, signal="raw" if isinstance(data, np.ndarray) and not tracks else None)
