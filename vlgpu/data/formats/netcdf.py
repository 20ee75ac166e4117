"""Variables by time and one more dimension, as xarray and netCDF hold stations or drifters."""

from typing import Any

import numpy as np

from vlgpu.data import names
from vlgpu.data.containers.arrays import Labelled
from vlgpu.data.containers.choosing import choose
from vlgpu.data.formats.dimensions import is_time, labels_of, times_of
from vlgpu.data.recording import Block, Context, Kind, Recording
from vlgpu.errors import InputError, listing

READS = Labelled


def _panels(dataset: Any) -> dict[str, Any]:
    """The variables of numbers with more than one dimension, less the bounds of coordinates."""
    bounds = {variable.attrs.get("bounds") for variable in dataset.variables.values()}
    found = {str(name): dataset[name].squeeze() for name in dataset.variables if name not in bounds}
    return {
        name: variable
        for name, variable in found.items()
        if variable.ndim > 1 and variable.dtype.kind in "biuf" and not is_time(variable)
    }


def recognise(content: Labelled, context: Context) -> bool:
    return bool(_panels(content.dataset))


def _channels(panels: dict[str, Any], context: Context) -> tuple[list[str], Kind]:
    places = {name: names.coordinate(name) for name in reversed(panels)}
    axes: dict[str, Any] = {place.axis: name for name, place in places.items() if place}
    if context.options.variable is None and (position := names.position_axes(axes)):
        used = [axes[axis] for axis in position]
        context.notes.ignore("other variables", [name for name in panels if name not in used])
        return used, "lonlat" if "lon" in position else "position"
    return [choose(panels, "variables", context)], "signal"


def load(content: Labelled, context: Context) -> Recording:
    dataset, panels = content.dataset, _panels(content.dataset)
    used, kind = _channels(panels, context)
    dims = list(panels[used[0]].dims)
    clocks = [dataset[name] for name in (*dims, *dataset.variables) if is_time(dataset[name])]
    clock = next((each for each in clocks if each.dims and set(each.dims) <= set(dims)), None)
    space = [dim for dim in dims if {"x", "y"} <= set(labels_of(dataset, dim)) <= set("xyz")]
    if clock is None or len(dims) - len(space) != 2:
        raise InputError(
            f"{listing(used)} has the dimensions {listing(dims)}, where time and one for the"
            " individuals are needed. Select or stack the others in xarray."
        )
    (across,) = (dim for dim in dims if dim != clock.dims[-1] and dim not in space)
    order = across, clock.dims[-1], *space
    values = np.dstack([panels[name].transpose(*order).values for name in used])
    labels, times = labels_of(dataset, across), times_of(clock, context)
    # Drifters have times of their own, a row for each.
    rows = np.broadcast_to(times.values.reshape(clock.shape), values.shape[:2])
    chosen = context.options.chosen(labels)
    blocks = [Block.of([labels[n] for n in chosen], values[chosen], rows[0])]
    if clock.ndim > 1:
        blocks = [Block.of([labels[n]], values[n : n + 1], rows[n]) for n in chosen]
    description = f"its {clock.name}, {times.how}".removesuffix(", ")
    layout = f"{listing(used)} by {across}"
    return Recording(blocks, layout, "position" if space else kind, times.unit, description)
