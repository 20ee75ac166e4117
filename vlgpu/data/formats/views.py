"""Ever plainer views of a container, for when no format claims the one before."""

import math
from typing import Any

import numpy as np

from vlgpu.data import limits, names
from vlgpu.data.advice import Reading, Refusal
from vlgpu.data.containers.arrays import (
    Arrays,
    Labelled,
    Matrix,
    Members,
    float_column,
    is_numeric,
    table_by_name,
    texts,
)
from vlgpu.data.containers.choosing import choose
from vlgpu.data.containers.fractions import with_fractions_joined
from vlgpu.data.containers.melted import with_axes_in_columns
from vlgpu.data.containers.memory import from_array, from_series
from vlgpu.data.containers.merged_cells import with_merged_cells_filled
from vlgpu.data.containers.points import with_points_split
from vlgpu.data.containers.table import Table
from vlgpu.data.formats.dimensions import is_time
from vlgpu.data.infer.columns.coordinates import is_plain
from vlgpu.data.recording import Context
from vlgpu.errors import InputError, listing
from vlgpu.panel.panel import as_floats

_NAME_KEYS = ("names", "ids", "labels", "columns", "individuals")


def _last(name: str) -> str:
    return name.rpartition("/")[2]


def _vectors_as_table(arrays: Arrays, vectors: dict[str, Any], context: Context) -> Any:
    longest = max(max(value.shape) for value in vectors.values())
    long = {name: value for name, value in vectors.items() if max(value.shape) > longest / 4}
    context.notes.ignore("short arrays", [name for name in vectors if name not in long])
    labels = {
        name: texts(value)
        for name, value in arrays.items()
        if getattr(value, "shape", None) == (longest,) and value.dtype.kind in "SUO"
    }
    distinct = len(set(map(_last, long))) == len(long)
    columns = {_last(name) if distinct else name: np.ravel(value) for name, value in long.items()}
    return from_series(labels | columns, context)


def _positions(matrices: dict[str, Any], context: Context) -> dict[str, str] | None:
    """The matrices x and y, or lon and lat, each time × individuals; by their axes."""
    places = {name: names.coordinate(_last(name)) for name in reversed(matrices)}
    axes: dict[str, Any] = {p.axis: name for name, p in places.items() if p and is_plain(p.owner)}
    # A bare x comes before x_pos.
    axes |= {p.axis: name for name, p in places.items() if p and not p.owner}
    found = {axis: axes[axis] for axis in names.position_axes(axes)}
    alike = len({matrices[name].shape for name in found.values()}) == 1
    return found if alike and context.options.variable is None else None


def _named_as_a_clock(vectors: list[str]) -> str | None:
    return next((name for name in vectors if names.clock_name(_last(name))), None)


def _from_arrays(arrays: Arrays, context: Context) -> Any:
    numeric = {name: value for name, value in arrays.items() if is_numeric(value)}
    vectors = {
        n: value for n, value in numeric.items() if max(value.shape) == math.prod(value.shape)
    }
    matrices = {name: value for name, value in numeric.items() if name not in vectors}
    matrices |= {
        n: v for n, v in arrays.items() if getattr(getattr(v, "dtype", None), "names", None)
    }
    wanted = context.options.variable
    if wanted is None and vectors and not matrices:
        return _vectors_as_table(arrays, vectors, context)
    if used := context.decide("coordinates", matrices, context, guess=_positions):
        context.notes.ignore("other arrays", [n for n in matrices if n not in used.values()])
        matrix = Matrix(np.dstack([matrices[n] for n in used.values()]), in_degrees="lon" in used)
    else:
        offered = numeric | matrices if wanted else matrices
        try:
            chosen = from_array(offered[choose(offered, "arrays of numbers", context)], context)
        except Refusal as refusal:
            tracks = all(np.shape(each)[1:] in ((2,), (3,)) for each in matrices.values())
            if context.options.layout == "tracks":
                return from_series({_last(n): np.asarray(v) for n, v in matrices.items()}, context)
            each = [Reading("an individual's track in each", layout="tracks")] if tracks else []
            raise Refusal(str(refusal), *each, *refusal.readings) from None
        if isinstance(chosen, Table):
            return chosen
        matrix = chosen
    shape = np.shape(matrix.values)
    steps = shape[context.options.transpose and len(shape) > 1]
    clocks = [n for n, v in vectors.items() if n != wanted and max(v.shape) in shape[:2]]
    if name := context.decide(
        "times", [] if context.options.axes else clocks, guess=_named_as_a_clock
    ):
        if max(vectors[name].shape) != steps:  # The clock shows which way time runs.
            matrix.values = np.swapaxes(matrix.values, 0, 1)
        matrix.times, matrix.time_name = np.ravel(vectors[name]), _last(name)
    matrix.names = next((texts(arrays[k]) for k in arrays if _last(k).lower() in _NAME_KEYS), None)
    read = (wanted, matrix.time_name, *_NAME_KEYS)
    context.notes.ignore("other vectors", [name for name in vectors if _last(name) not in read])
    return matrix


def _matrix_as_table(matrix: Matrix) -> Table:
    values = as_floats(matrix.values, "its values")
    if values.ndim != 2 or not values.size:
        raise InputError(f"its array, of shape {values.shape}, is no table.")
    limits.check_series(values.shape[1])
    given = matrix.names if matrix.names and len(matrix.names) == values.shape[1] else None
    columns = list(map(float_column, np.ascontiguousarray(values.T)))
    return Table(list(given or [""] * len(columns)), columns, named=given is not None)


def _dataset_as_table(dataset: Any, context: Context) -> Table:
    """Variables along one dimension: series side by side, or the columns of a long table."""
    if not dataset.sizes:
        raise InputError("it holds no variable with a dimension.")
    longest = max(dataset.sizes, key=dataset.sizes.get)
    along = {str(n): v for n in dataset.variables if (v := dataset[n].squeeze()).dims == (longest,)}
    if ragged := [n for n, v in dataset.variables.items() if "sample_dimension" in v.attrs]:
        raise InputError(f"its rows are ragged ({listing(ragged)}). Save it as a long table.")
    table = table_by_name({name: variable.values for name, variable in along.items()}, context)
    for index, variable in enumerate(along.values()):
        if is_time(variable) and (unit := str(variable.attrs.get("units", "")).split()):
            table.units[index] = unit[0].lower()
    return table


def plainer(view: Any, context: Context) -> Any:
    """The next view, or None if there is none."""
    if isinstance(view, Arrays):
        return _from_arrays(view, context)
    if isinstance(view, Labelled):
        return _dataset_as_table(view.dataset, context)
    if isinstance(view, Matrix):
        return _matrix_as_table(view)
    if isinstance(view, Members):
        return view[choose(view, "tables", context)](context)
    return None


def reshaped(table: Table, context: Context) -> Table:
    """With one value in each cell, and one column for each axis and for the clock."""
    for tidy in (
        with_merged_cells_filled,
        with_axes_in_columns,
        with_points_split,
        with_fractions_joined,
    ):
        table = tidy(table, context)
    return table
