"""`read`, and the forms in which the other functions take a recording."""

from collections.abc import Mapping
from typing import Any, Unpack

import numpy as np

from vlgpu.data.options import OF_CONTEXT, ReadOptions
from vlgpu.data.read import read_panel
from vlgpu.errors import InputError, listing, notify
from vlgpu.inputs.drivers import with_drivers
from vlgpu.inputs.during import with_steps_chosen
from vlgpu.inputs.places import with_places
from vlgpu.options.docstrings import documented
from vlgpu.options.reading import ReadingOptions
from vlgpu.panel.panel import Panel

AS_IT_IS = (
    "The array's {} channels are tested as they are. If they are positions, give signal='velocity'."
)


def in_context(panel: Panel, options: ReadOptions) -> Panel:
    """Drivers come first, so that a vehicle's moves are not the group's."""
    return with_places(with_steps_chosen(with_drivers(panel, options), options), options)


def read_quietly(source: Any, options: ReadOptions) -> Panel:
    """`read`, leaving the notices in the panel's provenance for the caller to show."""
    return in_context(read_panel(source, options), options)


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
        context: dict[str, Any] = {
            name: reading.pop(name) for name in OF_CONTEXT if name in reading
        }
        if reading:
            raise InputError(
                f"A Panel has been read already, so {listing(reading)} cannot apply. Give that to"
                " vlgpu.read, or pass the file itself."
            )
        panel = in_context(data, ReadOptions.of(context))
        notify(panel.provenance.notices[len(data.provenance.notices) :])
        return panel
    tracks = tracks and "places" not in reading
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
