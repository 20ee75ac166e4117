"""Positions that are written into one cell: (3.5, 1.2), POINT (3.5 1.2), or a list."""

import re
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from vlgpu.data.containers.table import Table, is_text, trimmed
from vlgpu.data.names import coordinate
from vlgpu.data.recording import Context
from vlgpu.data.spelling import same_name
from vlgpu.errors import InputError, printable

_NUMBER = r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|nan)"
_POINT = (
    rf"^(?:point ?z? ?)?[(\[] *(?P<x>{_NUMBER})[, ]+(?P<y>{_NUMBER})"
    rf"(?:[, ]+(?P<z>{_NUMBER}))? *[)\]]$"
)
# An accountant's negative number, such as (1,234.50) or (1 234), is no point.
_NO_AMOUNT = re.compile(r"^point|^\[|, |\..*,.*\.")
_FIRST_ROWS = 200
PLANE_ASSUMED = "The points are taken to lie on a plane. For degrees, give --coordinates lonlat."


def _is_list(column: pa.ChunkedArray) -> bool:
    return isinstance(column.type, pa.ListType | pa.LargeListType | pa.FixedSizeListType)


def _holds_points(column: pa.ChunkedArray) -> bool:
    if _is_list(column):
        lengths = pc.unique(pc.list_value_length(column)).drop_null().to_pylist()
        inside = column.type.value_type
        return lengths in ([2], [3]) and (
            pa.types.is_floating(inside) or pa.types.is_integer(inside)
        )
    if not is_text(column):
        return False
    first = column[:_FIRST_ROWS]
    if not pc.any(pc.match_substring_regex(first, r"[)\]]")).as_py():
        return False
    cells = (cell.strip().lower() for cell in first.drop_null().to_pylist())
    bracketed = [cell for cell in cells if cell.endswith((")", "]"))]
    return bool(bracketed) and all(
        re.match(_POINT, cell) and _NO_AMOUNT.search(cell) for cell in bracketed
    )


def _axes(column: pa.ChunkedArray, label: str) -> dict[str, pa.ChunkedArray]:
    if _is_list(column):
        axes = "xyz"[: pc.max(pc.list_value_length(column)).as_py()]
        return {axis: pc.list_element(column, place) for place, axis in enumerate(axes)}
    text = trimmed(column)
    parts = pc.extract_regex(text, _POINT)
    wrong = pc.and_(pc.is_null(parts), pc.not_equal(text, "point empty"))
    if pc.any(wrong).as_py():
        row = pc.index(wrong, True).as_py()
        raise InputError(
            f"column {printable(label)!r} holds {printable(column[row].as_py())[:40]!r} in data"
            f" row {row + 1:,}, where a position belongs. Correct or empty that cell."
        )
    found = {axis: trimmed(pc.struct_field(parts, axis)).cast(pa.float64()) for axis in "xyz"}
    return {axis: each for axis, each in found.items() if each.null_count < len(each)}


def _of_points(table: Table, context: Context) -> list[str] | None:
    points = [
        index
        for index, name in enumerate(table.names if table.named else ())
        if _holds_points(table.columns[index]) and not same_name(name, context.options.id_column)
    ]
    if not points or any(map(coordinate, table.names)):
        return None
    return [table.labels()[index] for index in points]


def with_points_split(table: Table, context: Context) -> Table:
    """A column for each axis in place of each column of points. The others keep their numbers."""
    if not (labels := context.decide("points", table, context, guess=_of_points)):
        return table
    points = list(map(table.index_of, labels))
    names, columns = list(table.names), list(table.columns)
    for index in points:
        for axis, numbers in _axes(table.columns[index], table.label(index)).items():
            if axis == "x":
                names[index], columns[index] = f"{table.names[index]}_x", numbers
            else:
                names.append(f"{table.names[index]}_{axis}")
                columns.append(numbers)
    first = table.columns[points[0]][:_FIRST_ROWS].to_pylist()
    if "point" in str(first).lower() and context.options.coordinates is None:
        context.notes.note("plane-assumed", PLANE_ASSUMED)
    return replace(table, names=names, columns=columns)
