"""An id or a time that is written once for several rows, as a spreadsheet's merged cell is."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from vlgpu.data import names
from vlgpu.data.containers.table import Table
from vlgpu.data.recording import Context
from vlgpu.errors import printable

# Such labels stand at the left edge.
_LEADING = 3
# With two rows for each label, half of the cells are blank.
_BLANK = 0.45
_FIRST_ROWS = 8


def _is_key(table: Table, index: int) -> bool:
    name = table.names[index]
    clock = names.clock_name(name)
    return table.kind(index) != "missing" and (
        names.id_rank(name) is not None or bool(clock and clock.exact)
    )


def _starts_merged(table: Table, index: int) -> bool:
    first, *rest = table.columns[index][:_FIRST_ROWS].to_pylist()
    return first not in (None, "") and any(cell in (None, "") for cell in rest)


def _merged_column(table: Table) -> str | None:
    keys = [index for index in range(min(_LEADING, len(table.names))) if _is_key(table, index)]
    merged = [index for index in keys if _starts_merged(table, index)]
    if len(merged) != 1 or len(keys) < 2:
        return None
    [index], inner = merged, next(key for key in keys if key not in merged)
    labels, codes = table.groups(index)
    filled = codes >= 0
    # Each label comes once, and the other key starts again under each.
    starts_again = len(table.groups(inner)[0]) < (1 - _BLANK / 2) * table.rows
    if filled.mean() > 1 - _BLANK or filled.sum() != len(labels) or not starts_again:
        return None
    return table.labels()[index]


def with_merged_cells_filled(table: Table, context: Context) -> Table:
    if not (label := context.repair("merged-cells", table, guess=_merged_column)):
        return table
    index = table.index_of(label)
    filled = table.groups(index)[1] >= 0
    above = np.maximum.accumulate(np.where(filled, np.arange(table.rows), 0))
    columns = list(table.columns)
    columns[index] = columns[index].take(pa.array(above))
    context.notes.changed(
        "merged-cells",
        f"A blank in column {printable(table.label(index))} is taken to repeat the cell above it.",
    )
    return replace(table, columns=columns)
