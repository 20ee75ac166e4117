"""Arrays, alone or by name, and the table that columns in memory make."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from vlgpu.data.containers import cells
from vlgpu.data.containers.table import Table, is_text
from vlgpu.data.recording import Array, Context
from vlgpu.errors import InputError


class Arrays(dict[str, Any]):
    """Whatever a file holds by name. A value may be lazy, and is read only if it is used."""


class Members(dict[str, Callable[[Context], Any]]):
    """The tables in a file's tree, by their paths. Each is opened only if it is needed."""


@dataclass
class Matrix:
    """Time × series (× channels), as far as is known."""

    values: Any
    names: list[str] | None = None
    times: Array | None = None
    time_name: str = "time"
    by_name: bool = False  # stacked from a dict of tracks, so that its axes are certain
    in_degrees: bool = False  # its channels are longitude and latitude


@dataclass
class Labelled:
    """An xarray dataset: arrays whose dimensions have names."""

    dataset: Any


def texts(values: Any) -> list[str]:
    items = np.ravel(np.asarray(values))
    return [
        (item.decode(errors="replace") if isinstance(item, bytes) else str(item)).strip()
        for item in items
    ]


def is_numeric(value: Any) -> bool:
    kind = getattr(value, "dtype", np.dtype(object)).kind
    return kind in "biuf" and math.prod(value.shape or ()) > 1


def float_column(values: Array) -> pa.ChunkedArray:
    """Through its buffer: pyarrow's way imports pandas."""
    buffer = pa.py_buffer(np.ascontiguousarray(values, np.float64))
    return pa.chunked_array([pa.Array.from_buffers(pa.float64(), len(values), [None, buffer])])


def _column(values: Any) -> pa.ChunkedArray:
    if not isinstance(values, pa.Array | pa.ChunkedArray):
        if isinstance(values, np.ndarray) and values.dtype.kind == "S":
            values = texts(values)
        elif isinstance(values, np.ndarray) and not values.dtype.isnative:
            values = values.astype(values.dtype.newbyteorder("="))
        try:
            values = pa.array(values, from_pandas=True)
        except (pa.ArrowException, OverflowError):  # Numbers and text in one column.
            values = pa.array([None if value is None else str(value) for value in values])
    column = values if isinstance(values, pa.ChunkedArray) else pa.chunked_array([values])
    column = column.cast(column.type.value_type) if pa.types.is_dictionary(column.type) else column
    other_text = pa.types.is_string_view(column.type) or pa.types.is_large_string(column.type)
    return column.cast(pa.string()) if other_text else column


def table_of(names: list[str], columns: list[Any], context: Context) -> Table:
    """From Arrow's columns, NumPy's, pandas' or lists."""
    table = Table(names, [_column(column) for column in columns])
    if not table.rows:
        raise InputError("it is empty: it has no rows of data.")
    if len({len(column) for column in table.columns}) > 1:
        raise InputError("its columns have unequal lengths.")
    text = (
        cell
        for column in filter(is_text, table.columns)
        for cell in column[:50].drop_null().to_pylist()
    )
    figures = (cell for cell in text if cells.kind_of(cell) == "number")
    table.decimal = context.options.decimal or cells.decimal_mark(figures, "")
    return table


def table_by_name(columns: Mapping[str, Any], context: Context) -> Table:
    return table_of(list(columns), list(columns.values()), context)


def table_with_levels(
    labels: list[Any], columns: list[Any], index: list[tuple[Any, Any]], context: Context
) -> Table:
    """A pandas frame, from its labels, its columns and each level of its index with its name."""
    rows = [
        tuple(map(str, label)) if isinstance(label, tuple) else (str(label),) for label in labels
    ]
    leading = [
        ("time" if name is None and level.dtype.kind == "f" else str(name or ""), level)
        for name, level in index
        if name is not None or level.dtype.kind not in "iu"
    ]
    names = [name for name, _ in leading] + ["_".join(filter(None, row)) for row in rows]
    table = table_of(names, [level for _, level in leading] + columns, context)
    if rows and len(rows[0]) > 1:
        table.header_rows = [[""] * len(leading) + list(row) for row in zip(*rows, strict=True)]
        table.from_levels = True
    return table
