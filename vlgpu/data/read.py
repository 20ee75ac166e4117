"""From files or objects, through one clock and a signal, to a Panel."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from vlgpu.data import checks, formats
from vlgpu.data.advice import Reading, Refusal, with_advice
from vlgpu.data.checks.coverage import note_losses
from vlgpu.data.checks.new_ids import note_new_ids
from vlgpu.data.checks.rare_swaps import note_rare_swaps
from vlgpu.data.checks.spellings import all_distinct, join_spellings
from vlgpu.data.checks.swaps import note_swaps
from vlgpu.data.clock import Grid, on_one_clock
from vlgpu.data.columns.aside import on_the_clock
from vlgpu.data.containers.memory import open_object
from vlgpu.data.containers.table import Table
from vlgpu.data.loading import load_files, naming
from vlgpu.data.names import clock_name
from vlgpu.data.offsets import clock_offsets
from vlgpu.data.options import ReadOptions
from vlgpu.data.panel import Panel, Provenance
from vlgpu.data.recording import Context, Notes, Recording
from vlgpu.data.signals import is_lonlat, to_signal
from vlgpu.data.sparse import SparsePanel
from vlgpu.data.stretches import Array, Stretches
from vlgpu.data.timeline import Timeline
from vlgpu.errors import listing, printable


def paths_in(source: Any) -> list[Any] | None:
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


def _timeline(recording: Recording, grid: Grid, late: int, options: ReadOptions) -> Timeline:
    fps = (options.fps or recording.fps) if recording.unit in ("rows", "frames") else None
    moments = None if recording.unit == "rows" else grid.moments[late:] / (fps or 1)
    named = clock_name(recording.clock.removeprefix("column "))
    unitless = bool(named and named.exact and not named.unit and not grid.in_seconds)
    columns = on_the_clock(recording.aside, grid.moments[late:])
    return Timeline(moments, grid.dated, recording.zone, fps, unitless, columns=columns)


def _panel(source: Any, options: ReadOptions) -> Panel:
    notes, paths = Notes(), paths_in(source)
    context = Context(options, notes, "0", from_file=bool(paths))
    if paths:
        origin = listing(paths, 2) if len(paths) > 1 else printable(paths[0])
        recording = load_files(paths, options, notes, origin)
    elif isinstance(source, Table):
        origin, context = source.origin, replace(context, from_file=source.from_file)
        with naming(origin):
            recording = formats.load(replace(source, names=list(source.names)), context)
    else:
        origin = f"the {type(source).__name__}"
        with naming(origin):
            recording = formats.load(open_object(source, context), context)
    with naming(origin):
        recording = checks.checked(recording, context)
        may_pack = all_distinct(recording.blocks) and not options.mend_swaps
        grid = on_one_clock(recording, options, notes, may_pack=may_pack)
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
            if not note_swaps(positions, notes):
                note_rare_swaps(positions, grid.names, notes)
            note_new_ids(positions, grid.names, notes)
        offsets = clock_offsets(grid, notes)
        return (SparsePanel if grid.packed else Panel)(
            values,
            tuple(grid.names),
            step=grid.step if grid.in_seconds else None,
            start=grid.start + grid.step * late,
            offsets=offsets,
            positions=positions,
            timeline=_timeline(recording, grid, late, options),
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


def read_panel(source: Any, options: ReadOptions) -> Panel:
    """The notices stay in its provenance, for the caller to show."""
    source = list(source) if isinstance(source, Iterator) else source

    def attempt(reading: Reading) -> str | None:
        panel = _panel(source, options.changed(reading.options))
        usable = len(panel) > 1 and panel.seen_steps.any()
        return f"{panel.summary()} ({listing(panel.names, 3)})" if usable else None

    try:
        return _panel(source, options)
    except Refusal as refusal:
        raise with_advice(refusal, attempt) from None
