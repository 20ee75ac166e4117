"""`places`: a table of where each series was recorded, matched to the series by name."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from vlgpu.data import names
from vlgpu.data.options import ReadOptions
from vlgpu.errors import InputError, listing
from vlgpu.inputs.side_tables import matched, read_table, require_once
from vlgpu.panel.panel import Panel
from vlgpu.panel.places import Places, map_centre, on_the_map
from vlgpu.panel.sparse import with_changes
from vlgpu.panel.stretches import Array

_WHAT = "table of places"
_SETS_OF_AXES = ("lon", "lat"), ("x", "y", "z"), ("x", "y"), ("x",)


class ForSeveralTrials(NamedTuple):
    """A table of places, of which one trial may have only some."""

    source: Any


def _coordinates(table: pa.Table) -> tuple[Array, bool]:
    """(row, axis), and whether they are longitude and latitude."""
    columns: dict[str, list[str]] = {}
    for name in table.column_names:
        if found := names.coordinate(name):
            columns.setdefault(found.axis, []).append(name)
    axes = next((each for each in _SETS_OF_AXES if set(each) <= columns.keys()), ())
    if not axes or any(len(columns[axis]) > 1 for axis in axes):
        raise InputError(
            f"The {_WHAT} needs one column each for x and y (and z), or for lon and lat. It has:"
            f" {listing(table.column_names, 12)}."
        )
    chosen = [columns[axis][0] for axis in axes]
    if text := [name for name in chosen if pa.types.is_string(table[name].type)]:
        raise InputError(f"The {_WHAT} has text in {listing(text)}. Give plain decimal numbers.")
    coordinates = np.array([table[name].to_pylist() for name in chosen], float).T
    is_lonlat, who = axes[0] == "lon", np.array(table["individual"].to_pylist())
    if (unknown := ~np.isfinite(coordinates).all(axis=1)).any():
        raise InputError(f"The {_WHAT} lacks a coordinate for {listing(who[unknown])}. Fill it in.")
    if is_lonlat and (off := np.any(np.abs(coordinates) > [360, 90], axis=1)).any():
        raise InputError(
            f"The {_WHAT} puts {listing(who[off])} off the globe. Give lon and lat in degrees, or"
            " name the columns x and y."
        )
    return coordinates, is_lonlat


def with_places(panel: Panel, options: ReadOptions) -> Panel:
    if (source := options.places) is None:
        return panel
    if panel.has_positions:
        raise InputError(
            f"--places is for series that stay put, and {panel.provenance.origin} holds tracks."
            " Leave it out."
        )
    of_several = isinstance(source, ForSeveralTrials)
    table, _ = read_table(source.source if of_several else source, _WHAT, "individual")
    table, unknown = matched(table, "individual", panel.names)
    require_once(table, ["individual"], _WHAT)
    rows = {name: row for row, name in enumerate(table["individual"].to_pylist())}
    absent = [name for name in panel.names if name not in rows]
    is_a_choice = of_several or any(
        each is not None for each in (options.columns, options.where, options.given)
    )
    if absent or (unknown and not is_a_choice):
        said = [f"It has no row for {listing(absent, 8)}."] if absent else []
        said += [f"The data has no series {listing(unknown, 8)}."] if unknown else []
        raise InputError(
            f"The {_WHAT} does not match the series. {' '.join(said)} Give each series one row,"
            " under its own name."
        )
    coordinates, is_lonlat = _coordinates(table)
    centre = map_centre(coordinates) if is_lonlat else None
    places = Places(on_the_map(coordinates, centre) if centre else coordinates, centre)
    provenance = dataclasses.replace(panel.provenance, length_unit="m" if centre else "")
    own_rows = [rows[name] for name in panel.names]
    return with_changes(panel, places=places.take(own_rows), provenance=provenance)
