"""A table whose positions the user has named, so that no name and no value is judged."""

from vlgpu.data.infer.columns.survey import Layout, Survey, Track
from vlgpu.data.infer.layouts.channels import Channels
from vlgpu.data.infer.layouts.long import from_channels
from vlgpu.data.names import coordinate
from vlgpu.data.recording import Context, Kind
from vlgpu.errors import InputError


def recognise(found: Survey, context: Context) -> bool:
    return bool(found.positions)


def layout(found: Survey, context: Context) -> Layout:
    columns = list(found.positions.values())
    first = coordinate(found.table.names[columns[0][0]])
    kind: Kind = "lonlat" if first and first.axis == "lon" else "position"
    if first and first.axis == "lat" and context.options.coordinates != "plane":
        raise InputError("--position takes the longitude first, and then the latitude.")
    if len(columns) == 1:
        return from_channels(found, Channels(Track(columns), kind), "one individual")
    if found.identity:
        raise InputError("with --id-column, each row is one individual. Give one --position.")
    series = [(name, Track([own])) for name, own in found.positions.items()]
    return Layout(series, kind, "wide table of tracks")
