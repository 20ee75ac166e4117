"""Other records of the same occasion, put on a recording's steps."""

import dataclasses
import os
from typing import Any, NamedTuple

import numpy as np

from vlgpu.data import names
from vlgpu.data.apply.alongside import at_each_step
from vlgpu.data.options import ReadOptions
from vlgpu.data.read import read_panel
from vlgpu.data.recording import Array, Block
from vlgpu.errors import InputError, number_text
from vlgpu.notes import with_code
from vlgpu.panel.durations import step_text
from vlgpu.panel.panel import Panel, as_floats
from vlgpu.panel.sparse import with_changes
from vlgpu.panel.timeline import date_texts

# A record on the recording's clock has a sample at most of the steps. One that is slower, or of
# another occasion, has not.
_LEAST_COVERED = 0.6


class Record(NamedTuple):
    names: list[str]
    values: Array  # (step, channel), with NaN where it is not known


def annotated(panel: Panel, notice: str, **timeline: Any) -> Panel:
    notices = (*panel.provenance.notices, notice)
    return with_changes(
        panel,
        provenance=dataclasses.replace(panel.provenance, notices=notices),
        timeline=dataclasses.replace(panel.timeline, **timeline),
    )


def clock_text(panel: Panel) -> str:
    ends = panel.moments[[0, -1]]
    step = f" of {step_text(panel.step)}" if panel.step else ""
    if panel.dated:
        first, last = date_texts(panel.timeline.local(ends))
    else:
        first, last = (f"{number_text(end, 8)}{' s' if panel.step else ''}" for end in ends)
    return f"{panel.steps:,} steps{step} from {first} to {last}"


def series_record(panel: Panel, rows: list[int]) -> Record:
    values = panel.select([panel.names[row] for row in rows]).values
    return Record([panel.names[row] for row in rows], np.hstack(list(values)))


def _by_position(values: Array, panel: Panel, what: str) -> Array:
    """A signal that comes from differences starts a row after its positions."""
    if with_code(panel.provenance.notices, "newest-first"):
        raise InputError(
            f"The recording's rows run newest first, so {what} could run either way. Give it with"
            " its times, or as a column."
        )
    late = panel.provenance.signal != "raw" and len(values) == panel.steps + 1
    if len(values) != panel.steps + late:
        raise InputError(
            f"{what} has {len(values):,} values, and the recording has {panel.steps:,} steps, so"
            " they are not on the same clock. Give a value for each step, or give both times."
        )
    return values[int(late) :]


def _by_time(other: Panel, values: Array, panel: Panel, what: str) -> Array:
    times = other.moments
    if panel.timeline.fps and not other.step and not other.dated:
        times = times / panel.timeline.fps
    placed = at_each_step([Block.of([what], values[None], times)], panel.moments)
    sampled = at_each_step([Block.of([what], np.ones((1, len(times))), times)], panel.moments)
    if other.dated != panel.dated or np.isfinite(sampled).mean() < _LEAST_COVERED:
        raise InputError(
            f"{what} is on another clock: it has {clock_text(other)}, and the recording has"
            f" {clock_text(panel)}. Give it on the recording's clock. If it is only slower, put"
            " both on its step with --step."
        )
    return placed


def _read_beside(source: Any, options: ReadOptions) -> Panel:
    """Every column counts, unless the columns are one position, as a vehicle's are."""
    plain = ReadOptions(date_order=options.date_order, missing="none", where=options.where)

    def read(**how: Any) -> Panel:
        try:
            return read_panel(source, plain.changed(how))
        except InputError:
            if plain.where is None:
                raise
        # `where` may choose a trial in both tables, or name a column of the recording alone.
        return read_panel(source, dataclasses.replace(plain, where=None, **how))

    panel = read(layout="wide")
    places = list(filter(None, map(names.coordinate, panel.names)))
    is_track = len(places) == len(panel) > 1 and len({place.owner for place in places}) == 1
    return read(format="single") if is_track else panel


def record_of(source: Any, panel: Panel, options: ReadOptions, option: str) -> Record:
    """From a file, a table, a Panel or an array. What has times is lined up by them."""
    is_file = isinstance(source, str | os.PathLike)
    what = f"{option} {source}" if is_file else option
    if isinstance(source, np.ndarray | list | tuple):
        values = as_floats(source, option)
        if not 1 <= values.ndim <= 2:
            raise InputError(f"{option} must be time × channels, not of shape {values.shape}.")
        return Record(["an array"], _by_position(values.reshape(len(values), -1), panel, what))
    other = source if isinstance(source, Panel) else _read_beside(source, options)
    record = series_record(other, list(range(len(other))))
    if other.provenance.format == "single":
        record = record._replace(names=[other.provenance.title])
    if all(each.timeline.moments is not None or each.dated for each in (panel, other)):
        return record._replace(values=_by_time(other, record.values, panel, what))
    return record._replace(values=_by_position(record.values, panel, what))
