"""Tables in memory: Arrow, pandas, Polars, and columns by name."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from vlgpu.data.panel import as_floats
from vlgpu.data.recording import Block, Context, Recording
from vlgpu.data.tables import cells
from vlgpu.data.tables.layout import interpret
from vlgpu.data.tables.pose_tables import deeplabcut
from vlgpu.data.tables.table import Table, is_text
from vlgpu.errors import InputError, listing


def _plain(column: Any) -> pa.ChunkedArray:
    column = column if isinstance(column, pa.ChunkedArray) else pa.chunked_array([column])
    column = column.cast(column.type.value_type) if pa.types.is_dictionary(column.type) else column
    return (
        column.cast(pa.string())
        if pa.types.is_string_view(column.type) or pa.types.is_large_string(column.type)
        else column
    )


def _from_arrow_columns(names: list[str], columns: list[Any], context: Context) -> Recording:
    table = Table(names, [_plain(column) for column in columns])
    if not table.rows:
        raise InputError("it is empty: it has no rows of data.")
    text = (
        cell
        for column in filter(is_text, table.columns)
        for cell in column[:50].drop_null().to_pylist()
    )
    figures = (cell for cell in text if cells.kind_of(cell) == "number")
    table.decimal = context.options.decimal or cells.decimal_mark(figures, "")
    return interpret(table, context)


def from_arrow(table: pa.Table, context: Context) -> Recording:
    # pandas stores its index last, under a name of its own.
    names = ["" if name.startswith("__index_level_") else name for name in table.column_names]
    order = sorted(range(len(names)), key=lambda index: bool(names[index]))
    return _from_arrow_columns([names[i] for i in order], [table.column(i) for i in order], context)


def _column(values: Any) -> Any:
    try:
        return pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # Numbers and text in one column.
        return pa.array([None if value is None else str(value) for value in values])


def from_pandas(frame: Any, context: Context) -> Recording:
    import pandas as pd

    frame = frame.to_frame() if isinstance(frame, pd.Series) else frame
    if frame.columns.nlevels >= 3 and "x" in frame.columns.get_level_values(-1):
        return deeplabcut(
            [tuple(map(str, label)) for label in frame.columns],
            frame.to_numpy(float).T,
            None,
            context,
        )
    names = [
        "_".join(map(str, label)) if isinstance(label, tuple) else str(label)
        for label in frame.columns
    ]
    columns = [frame.iloc[:, index] for index in range(len(names))]
    for level in reversed(range(frame.index.nlevels)):
        index = frame.index.get_level_values(level)
        index = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
        if index.name is not None or index.dtype.kind not in "iu":
            names.insert(
                0,
                "time" if index.name is None and index.dtype.kind == "f" else str(index.name or ""),
            )
            columns.insert(0, index)
    return _from_arrow_columns(names, [_column(column) for column in columns], context)


def from_columns(series: Mapping[Any, Any], context: Context) -> Recording:
    """Each value is a series: (time,), or (time, channel) for a track."""
    names = [str(name) for name in series]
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
        return _from_arrow_columns(names, [_column(values) for values in series.values()], context)
    values = np.stack(
        [
            as_floats(track, f"series {name}")
            for name, track in zip(names, series.values(), strict=True)
        ]
    )
    return Recording(
        [Block.of(names, values)],
        "tracks by name",
        "position" if shapes[0][1] in (2, 3) else "signal",
    )
