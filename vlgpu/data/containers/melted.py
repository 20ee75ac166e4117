"""Coordinates that were melted into rows: a column says x or y, and another holds the number."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vlgpu.data.containers.table import Table
from vlgpu.data.names import coordinate, id_rank, position_axes
from vlgpu.data.recording import Context

# An id, a clock or two, perhaps a body part, the axis and the value.
_MOST_COLUMNS = 7


def _names_axes(table: Table, index: int) -> bool:
    first = table.columns[index][0].as_py() if table.kind(index) == "text" else None
    if not (isinstance(first, str) and coordinate(first)):
        return False
    labels = table.groups(index)[0]
    axes = {place.axis: 0 for place in map(coordinate, labels[:4]) if place}
    return len(position_axes(axes)) == len(labels)


def _alike(one: pa.ChunkedArray, other: pa.ChunkedArray) -> bool:
    return len(one) == len(other) and pc.all(pc.equal(one, other)).as_py() is not False


def _melted(table: Table, context: Context) -> dict[str, str] | None:
    """Only where the rows of each axis are alike in all but their value."""
    width = len(table.names)
    if not (table.named and table.rows and 4 <= width <= _MOST_COLUMNS):
        return None
    axis = next((index for index in range(width) if _names_axes(table, index)), None)
    if axis is None or any(pa.types.is_nested(column.type) for column in table.columns):
        return None
    if context.options.id_column and axis in table.find_all(
        context.options.id_column, "--id-column"
    ):
        return None
    labels, codes = table.groups(axis)
    parts = [table.only_rows(np.asarray(codes == code)) for code in range(len(labels))]
    others = [index for index in range(width) if index != axis]
    differing = [
        index
        for index in others
        if table.kind(index) != "missing"
        and not all(_alike(parts[0].columns[index], part.columns[index]) for part in parts[1:])
    ]
    if len(differing) != 1 or table.kind(value := differing[0]) != "number":
        return None
    # Series that are called x and y have no id beside them.
    if not any(id_rank(table.names[index]) is not None for index in others):
        return None
    return {"axis": table.labels()[axis], "value": table.labels()[value]}


def with_axes_in_columns(table: Table, context: Context) -> Table:
    if not (melted := context.decide("melted", table, context, guess=_melted)):
        return table
    axis, value = (table.index_of(melted[role]) for role in ("axis", "value"))
    labels, codes = table.groups(axis)
    parts = [table.only_rows(np.asarray(codes == code)) for code in range(len(labels))]
    kept = [index for index in range(len(table.names)) if index not in (axis, value)]
    return replace(
        table,
        names=[table.names[index] for index in kept] + labels,
        columns=[parts[0].columns[i] for i in kept] + [part.columns[value] for part in parts],
        units={kept.index(index): unit for index, unit in table.units.items() if index in kept},
    )
