"""Data in memory: pandas, Polars, Arrow and xarray, arrays, and dicts or lists of series."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from vlgpu.data.containers.arrays import Labelled, Matrix, table_by_name, table_with_levels
from vlgpu.data.containers.arrow import from_arrow
from vlgpu.data.containers.netcdf import by_the_conventions
from vlgpu.data.containers.table import Table
from vlgpu.data.names import clock_name
from vlgpu.data.recording import Context
from vlgpu.errors import InputError, listing
from vlgpu.panel.labels import library_of, lined_up
from vlgpu.panel.panel import as_floats

_FALLING = (
    "The index falls and has no name, so the rows are taken in their order. If it counts time,"
    " call it so: rename_axis('time')."
)


def _levels(index: Any, context: Context) -> list[tuple[Any, Any]]:
    numbers_rows = index.name is None and index.dtype.kind in "iu" and len(index) > 1
    if numbers_rows and index.is_monotonic_decreasing:
        context.notes.note("falling-index", _FALLING)
    levels = map(index.get_level_values, range(index.nlevels))
    return [
        (each.name, each.to_timestamp() if "period" in str(each.dtype) else each) for each in levels
    ]


def _from_pandas(frame: Any, context: Context) -> Table:
    import pandas as pd

    frame = frame.to_frame() if isinstance(frame, pd.Series) else frame
    columns = [frame.iloc[:, place] for place in range(frame.shape[1])]
    return table_with_levels(list(frame.columns), columns, _levels(frame.index, context), context)


def from_series(series: Mapping[Any, Any], context: Context) -> Table | Matrix:
    """Each value is a series: (time,), or (time, channel) for a track."""
    names, (index, series) = [str(name) for name in series], lined_up(series)
    try:
        shapes = [np.shape(values) for values in series.values()]
    except ValueError:
        raise InputError("a series has rows of unequal lengths.") from None
    if not shapes or not all(0 < len(shape) <= 2 for shape in shapes):
        raise InputError("each series must be a list of numbers, or an array of time × channels.")
    if len(set(shapes)) > 1:
        sizes = listing(
            f"{name} has {'×'.join(map(str, shape))}"
            for name, shape in zip(names, shapes, strict=True)
        )
        raise InputError(
            f"the series have unequal lengths ({sizes}). Pad them with NaN, or give a long table"
            " with times."
        )
    if len(shapes[0]) == 1:
        return table_with_levels(
            names, list(series.values()), [] if index is None else _levels(index, context), context
        )
    tracks = [as_floats(track, f"series {name}") for name, track in series.items()]
    matrix = Matrix(np.stack(tracks).transpose(1, 0, 2), names, by_name=True)
    name, times = (None, None) if index is None else _levels(index, context)[-1]
    if times is not None and (times.dtype.kind in "mMf" or clock_name(str(name))):
        matrix.times, matrix.time_name = times, str(name or "time")
    return matrix


def from_array(array: Any, context: Context) -> Table | Matrix:
    if fields := getattr(getattr(array, "dtype", None), "names", None):
        return table_by_name({name: array[name] for name in fields}, context)
    return Matrix(array)


def open_object(data: Any, context: Context) -> Table | Matrix | Labelled:
    library = library_of(data)
    if library == "xarray":
        if hasattr(data, "data_vars"):
            return by_the_conventions(data)
        name = "position" if "space" in data.dims else data.name or "values"
        return by_the_conventions(data.to_dataset(name=name).assign_attrs(data.attrs))
    if library == "pandas":
        return _from_pandas(data, context)
    if hasattr(data, "__arrow_c_stream__"):
        return from_arrow(pa.table(data), context)
    if isinstance(data, list | tuple):
        names = [getattr(series, "name", None) or n for n, series in enumerate(data)]
        # Columns of several frames often have one name, and a dict would keep only the last.
        distinct = len(set(map(str, names))) == len(names)
        data = dict(zip(names if distinct else range(len(data)), data, strict=True))
    if isinstance(data, Mapping):
        return from_series(data, context)
    if not hasattr(data, "__array__"):
        raise InputError("give a path, an array, a table, or a dict or list of series.")
    return from_array(data, context)
