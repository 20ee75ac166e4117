"""One tracker or layout a file. Each has READS, recognise() and load()."""

from typing import Any

import numpy as np

from vlgpu.data.advice import Reading, Refusal
from vlgpu.data.apply.identity import chosen_rows
from vlgpu.data.apply.tables import recording_of
from vlgpu.data.containers.arrays import Arrays, Labelled
from vlgpu.data.containers.covariates import split_covariates
from vlgpu.data.containers.preamble import stated_rates
from vlgpu.data.containers.table import Table
from vlgpu.data.formats import (
    array,
    ctrax,
    deeplabcut,
    flytracker,
    gpx,
    idtracker,
    mot,
    movement,
    netcdf,
    rows,
    sleap,
    trex,
    trx,
)
from vlgpu.data.formats.views import plainer, reshaped
from vlgpu.data.infer.checks.accounts import account_for, stated_rate
from vlgpu.data.infer.tables import LAYOUTS
from vlgpu.data.recording import Context, Recording, is_rate
from vlgpu.errors import InputError, require_choice

_TRACKERS = deeplabcut, sleap, idtracker, trex, ctrax, trx, flytracker, movement, gpx, mot
FORMATS: dict[str, Any] = {
    module.__name__.rpartition(".")[2]: module for module in (*_TRACKERS, netcdf, array, rows)
}


def _claim(view: Any, context: Context) -> str | None:
    options = context.options
    if isinstance(view, Arrays) and (options.variable is not None or options.axes):
        return None
    asked = [options.format] if options.format else [] if options.position else FORMATS
    fitting = [
        name
        for name in asked
        if name in FORMATS and isinstance(view, FORMATS[name].READS)
        if FORMATS[name].recognise(view, context)
    ]
    if len(trackers := [name for name in fitting if FORMATS[name] in _TRACKERS]) > 1:
        readings = (Reading(name, format=name) for name in trackers)
        raise Refusal(f"it fits the formats {' and '.join(trackers)}.", *readings)
    return fitting[0] if fitting else None


def _format_for(view: Any, context: Context) -> str | None:
    """Of this view. A recipe's format may be that of a plainer one."""
    if (name := context.decide("format", view, context, guess=_claim)) is None:
        return None
    require_choice("format", name, FORMATS)
    return name if isinstance(view, FORMATS[name].READS) else None


def _plain_table(table: Table, context: Context) -> Recording:
    table = reshaped(table, context)
    roles = context.require("table", table)
    recording = recording_of(table, roles, *split_covariates(table, context), context)
    context.notes.state(stated_rates(table.preamble))
    rates = (index for index, name in enumerate(table.names) if is_rate(name))
    context.notes.state(
        (table.names[index], np.unique(table.numbers(index, strict=False)))
        for index in rates
        if table.names[index] in recording.unused
    )
    return recording


def _loaded(view: Any, context: Context) -> Recording:
    options = context.options
    while view is not None:
        if isinstance(view, Table):
            view = chosen_rows(view, context)
        if name := _format_for(view, context):
            if options.conditions and not isinstance(view, Table):
                raise InputError("--where chooses rows of a table, and this is none.")
            recording: Recording = FORMATS[name].load(view, context)
            recording.format = name
            return recording
        if isinstance(view, Table):
            return _plain_table(rows.turned(view, context), context)
        view = plainer(view, context)
    if options.format:
        raise InputError(
            f"it is not in --format {options.format}. Leave that out, to have it recognised."
        )
    if options.position:
        raise InputError("--position names columns of a table, and this is none.")
    raise InputError("it is XML, but not GPX. Export it as CSV.")


def load(container: Any, context: Context) -> Recording:
    if context.options.format is not None:
        require_choice("format", context.options.format, [*FORMATS, *LAYOUTS])
    if isinstance(container, Arrays | Labelled):
        facts = container if isinstance(container, Arrays) else container.dataset.attrs
        context.notes.state(facts.items())
    recording = _loaded(container, context)
    if recording.unit in ("rows", "frames") and not context.options.fps:
        stated = context.decide("fps", context, guess=stated_rate)
        recording.fps = recording.fps or stated
    if context.recipe is None:
        account_for(recording, context)
    return recording
