"""`read`: from files or objects, through one clock and a signal, to a Panel."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from vlgpu.data import checks, formats
from vlgpu.data.advice import Reading, Refusal, with_advice
from vlgpu.data.checks.coverage import note_losses
from vlgpu.data.checks.new_ids import note_new_ids
from vlgpu.data.checks.spellings import all_distinct, join_spellings
from vlgpu.data.checks.swaps import note_swaps
from vlgpu.data.clock import on_one_clock
from vlgpu.data.containers.memory import open_object
from vlgpu.data.loading import load_files, naming
from vlgpu.data.offsets import clock_offsets
from vlgpu.data.options import ReadOptions
from vlgpu.data.panel import Panel, Provenance
from vlgpu.data.recording import Context, Notes, Recording
from vlgpu.data.signals import is_lonlat, to_signal
from vlgpu.data.sparse import SparsePanel
from vlgpu.data.stretches import Array, Stretches
from vlgpu.errors import InputError, listing, notify, printable
from vlgpu.options.docstrings import documented
from vlgpu.options.reading import ReadingOptions

AS_IT_IS = (
    "The array's {} channels are tested as they are. If they are positions, give signal='velocity'."
)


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


def _unpacked(packed: Stretches, row: Array, late: int) -> Stretches:
    """From a signal of the packed row, which starts `late` steps after it."""
    samples = np.pad(row[0], [(0, late), (0, 0)], constant_values=np.nan)
    return packed.holding(samples).cut(slice(None), 0, packed.steps - late)


def _panel(source: Any, options: ReadOptions) -> Panel:
    notes, paths = Notes(), _paths(source)
    context = Context(options, notes, "0", from_file=bool(paths))
    if paths:
        origin = listing(paths, 2) if len(paths) > 1 else printable(paths[0])
        recording = load_files(paths, options, notes, origin)
    else:
        origin = f"the {type(source).__name__}"
        with naming(origin):
            recording = formats.load(open_object(source, context), context)
    with naming(origin):
        recording = checks.checked(recording, context)
        grid = on_one_clock(recording, options, notes, may_pack=all_distinct(recording.blocks))
        grid = join_spellings(grid, notes)
        values: Any
        positions: Any
        values, signal, positions = to_signal(grid, recording.kind, options, notes)
        note_losses(recording, grid, values, context)
        late = grid.values.shape[1] - values.shape[1]
        if grid.packed:
            values = _unpacked(grid.packed, values, late)
            positions = None if positions is None else _unpacked(grid.packed, positions, late)
        if positions is not None:
            note_swaps(positions, notes)
            note_new_ids(positions, grid.names, notes)
        offsets = clock_offsets(grid, notes)
        return (SparsePanel if grid.packed else Panel)(
            values,
            tuple(grid.names),
            step=grid.step if grid.in_seconds else None,
            start=grid.start + grid.step * late,
            offsets=offsets,
            positions=positions,
            provenance=Provenance(
                origin=origin,
                name=listing((Path(os.path.abspath(each)).name for each in paths), 2)
                if paths
                else "",
                length_unit="m" if is_lonlat(recording.kind, options) else "",
                layout=recording.layout,
                format=recording.format,
                signal=signal,
                clock=_clock_text(recording, options),
                notices=tuple(dict.fromkeys(notes.notices)),
                left_out=tuple(dict.fromkeys(notes.left_out)),
            ),
        )


def read_quietly(source: Any, options: ReadOptions) -> Panel:
    """`read`, leaving the notices in the panel's provenance for the caller to show."""
    source = list(source) if isinstance(source, Iterator) else source

    def attempt(reading: Reading) -> str | None:
        panel = _panel(source, options.changed(reading.options))
        usable = len(panel) > 1 and panel.seen_steps.any()
        return f"{panel.summary()} ({listing(panel.names, 3)})" if usable else None

    try:
        return _panel(source, options)
    except Refusal as refusal:
        raise with_advice(refusal, attempt) from None


@documented
def read(source: Any, *more: Any, **options: Unpack[ReadingOptions]) -> Panel:
    """Read a recording, put it on one clock, and derive the signal to test.

    The format, the clock and the signal are recognised, and `panel.provenance` says how. Where two
    readings are plausible, the `InputError` gives the options for each.

    Parameters
    ----------
    source : path, list of paths, table, array, dict or list of series
        A file or a folder; a pandas, Polars, Arrow or xarray object; or an array of time × series
        (× channels). Two or three channels are taken as positions.
    *more : path
        Further files of the same recording.

    Returns
    -------
    Panel
        The series, with NaN at each gap.

    Examples
    --------
    >>> table = {"time": [0, 0.5, 1], "ann": [1.2, 1.9, 1.4], "bo": [0.3, 0.1, 0.8]}
    >>> vlgpu.read(table)
    <Panel: 2 series × 3 steps of 0.5 s, raw, 0.0% missing>
    """
    panel = read_quietly([source, *more] if more else source, ReadOptions.of(dict(options)))
    notify(panel.provenance.notices)
    return panel


def as_panel(data: Any, reading: Mapping[str, Any] | None = None, tracks: bool = False) -> Panel:
    """What `screen` takes. A bare array is tested as it is, unless it must hold `tracks`."""
    reading = dict(reading or {})
    if isinstance(data, Panel):
        if reading:
            raise InputError(
                f"A Panel has been read already, so {listing(reading)} cannot apply. Give that to"
                " vlgpu.read, or pass the file itself."
            )
        return data
    if not isinstance(data, np.ndarray) or tracks or reading.keys() & {"signal", "coordinates"}:
        return read(data, **reading)
    as_it_is: dict[str, Any] = {"signal": "raw", "missing": "none"}
    panel = read(data, **as_it_is | reading)
    if panel.channels in (2, 3):
        notify([AS_IT_IS.format(panel.channels)])
    return panel


def several_series(
    data: Any, reading: Mapping[str, Any] | None = None, tracks: bool = False
) -> Panel:
    panel = as_panel(data, reading, tracks)
    if len(panel) < 2:
        remedy = (
            "Give the files of all the individuals, or their folder."
            if panel.provenance.format in ("single", "trex", "gpx", "deeplabcut")
            else "Give each series a column of its own, with time running down the rows."
        )
        raise InputError(
            f"At least two series are needed, and {panel.provenance.origin} has only"
            f" {len(panel)}. {remedy}"
        )
    return panel
