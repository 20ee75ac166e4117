"""From files or objects, through one clock and a signal, to a Panel."""

import json
import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from vlgpu.data import formats
from vlgpu.data.advice import Reading, Refusal, with_advice
from vlgpu.data.apply.alongside import on_the_clock
from vlgpu.data.apply.grid import Grid, on_one_clock
from vlgpu.data.apply.order import in_order
from vlgpu.data.apply.repairs import repaired
from vlgpu.data.apply.signals import is_lonlat, to_signal
from vlgpu.data.apply.spellings import all_distinct, with_spellings_joined
from vlgpu.data.containers.memory import open_object
from vlgpu.data.containers.table import Table
from vlgpu.data.infer.checks.accounts import require_own_times
from vlgpu.data.infer.checks.coverage import note_losses
from vlgpu.data.infer.checks.new_ids import note_new_ids
from vlgpu.data.infer.checks.rare_swaps import note_rare_swaps
from vlgpu.data.infer.checks.swaps import note_swaps
from vlgpu.data.infer.guesses import GUESSES
from vlgpu.data.loading import load_files, naming
from vlgpu.data.names import clock_name
from vlgpu.data.offsets import clock_offsets
from vlgpu.data.options import ReadOptions
from vlgpu.data.recipe import Recipe
from vlgpu.data.recording import Context, Notes, Recording
from vlgpu.errors import InputError, listing, printable
from vlgpu.panel.panel import FEWEST_STEPS, Panel, Provenance
from vlgpu.panel.sparse import SparsePanel
from vlgpu.panel.stretches import Array, Stretches
from vlgpu.panel.timeline import Timeline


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
    columns = on_the_clock(recording.covariates, grid.moments[late:])
    return Timeline(moments, grid.dated, recording.zone, fps, unitless, columns=columns)


def _loaded(source: Any, context: Context) -> tuple[Recording, list[Any], str]:
    """With the choices that were made for each file, and what messages call the input."""
    if paths := paths_in(source):
        origin = listing(paths, 2) if len(paths) > 1 else printable(paths[0])
        return *load_files(paths, context, origin), origin
    own = context.for_part(context.name, *context.options.recipes_for(1))
    origin = source.origin if isinstance(source, Table) else f"the {type(source).__name__}"
    with naming(origin):
        container = source.copy() if isinstance(source, Table) else open_object(source, own)
        return formats.load(container, own), [own.choices], origin


def _recipe(files: list[Any], context: Context) -> Recipe:
    are_alike = all(each == files[0] for each in files)
    # Through JSON, so that it is the same as it will be once it has been stored.
    parts = json.loads(json.dumps([files[:1] if are_alike else files, context.choices]))
    return Recipe(context.options.stated, *parts)


def _panel(source: Any, options: ReadOptions) -> Panel:
    notes, paths = Notes(), paths_in(source)
    from_file = source.from_file if isinstance(source, Table) else bool(paths)
    recipe = options.recipe.whole if isinstance(options.recipe, Recipe) else None
    context = Context(options, notes, "0", from_file=from_file, recipe=recipe, guesses=GUESSES)
    recording, files, origin = _loaded(source, context)
    with naming(origin):
        blocks = in_order(recording, notes)
        require_own_times(recording.blocks, blocks, context)
        recording = repaired(replace(recording, blocks=blocks), context)
        has_swaps = options.switches_on("swaps") or "swaps" in (recipe or ())
        grid = on_one_clock(recording, context, all_distinct(recording.blocks) and not has_swaps)
        grid = with_spellings_joined(grid, context)
        values: Any
        positions: Any
        values, signal, positions = to_signal(grid, recording.kind, context)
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
                recipe=_recipe(files, context),
            ),
        )


def _could_be_tested(panel: Panel) -> bool:
    """Two series that do more than count are seen together for long enough."""
    values = panel.stretches()[0]
    bends = np.diff(values.samples[:, 0], 2)
    varies = np.bincount(values.series[2:], (bends != 0) & ~np.isnan(bends), len(panel)) > 2
    together = np.bincount(values.ticks[values.seen & varies[values.series]], minlength=1) > 1
    return bool(together.sum() >= FEWEST_STEPS)


def read_panel(source: Any, options: ReadOptions) -> Panel:
    """The notices stay in its provenance, for the caller to show."""
    source = list(source) if isinstance(source, Iterator) else source

    def attempt(reading: Reading) -> str | None:
        panel = _panel(source, options.changed(reading.options))
        usable = _could_be_tested(panel)
        return f"{panel.summary()} ({listing(panel.names, 3)})" if usable else None

    try:
        return _panel(source, options)
    except Refusal as refusal:
        if isinstance(options.recipe, Recipe):
            advice = "Check that the recipe is for this input, and any edits to it."
            raise InputError(f"{refusal} {advice}") from None
        raise with_advice(refusal, attempt) from None
