"""Tables that come as rows of text: a spreadsheet, or a file too untidy for Arrow."""

from collections.abc import Iterable

import pyarrow as pa

from vlgpu.data.recording import Context
from vlgpu.data.tables import cells
from vlgpu.data.tables.header import Row, find_head, names_from
from vlgpu.data.tables.roles import is_id_name
from vlgpu.data.tables.table import Table
from vlgpu.errors import InputError, listing

_CELLS_AT_ONCE = 500_000
_SUMMARY_WORDS = ("total", "totals", "sum", "mean", "average")


def describe_table(
    rows: list[Row], numbers: list[int], delimiter: str, context: Context, fallback: list[Row]
) -> tuple[Table, int, list[str]]:
    """A table with no columns yet, its first row of data, and the kind of each column."""
    head = find_head(rows, numbers, context)
    if head.first_data >= len(rows):
        raise InputError("it has no rows of numbers. Check --delimiter and --header.")
    width, options = len(head.kinds), context.options
    headers = [rows[index] for index in head.headers] or (
        fallback if options.header is None else []
    )
    names = names_from(headers[0], width) if headers else [""] * width
    if (
        len(names) == width
        and headers
        and len(headers[0]) == width - 1
        and head.kinds[-1] == "missing"
    ):
        names = [*names[1:], ""]  # Each row ends in a delimiter, and the header does not.
    body = rows[head.first_data :][: max(4, 20_000 // width)]
    figures = (
        cell
        for row in body
        for cell, kind in zip(row, head.kinds, strict=False)
        if kind == "number" and cells.kind_of(cell) == "number"
    )
    skipped = [
        row for index, row in enumerate(rows[: head.first_data]) if index not in head.headers
    ]
    if skipped:
        context.notes.left_out.append(
            f"lines above the data: {listing(' '.join(r).strip() for r in skipped)}"
        )
    table = Table(
        names,
        [],
        named=bool(headers),
        decimal=options.decimal or cells.decimal_mark(figures, delimiter),
        preamble="\n".join(map(" ".join, skipped)),
        more_headers=headers[1:],
    )
    # An id is a label even where it looks like a number: 007 stays 007.
    kinds = [
        "text" if is_id_name(name, options) else kind
        for name, kind in zip(names, head.kinds, strict=False)
    ]
    return table, head.first_data, kinds + head.kinds[len(kinds) :]


def _is_remark(row: Row, table: Table) -> bool:
    """A line of prose, a line of totals, or the header again."""
    filled = [cell.strip() for cell in row if cell.strip()]
    prose = (
        len(filled) == 1 < len(table.names)
        and row[0].strip()
        and cells.kind_of(filled[0]) == "text"
    )
    return (
        bool(prose)
        or filled[0].lower() in _SUMMARY_WORDS
        or filled == list(filter(None, table.names))
    )


def columns_from_rows(
    rows: Iterable[tuple[int, Row]], table: Table, context: Context
) -> list[pa.ChunkedArray]:
    """Columns of text. Rows may be short only at the end, where some series have stopped."""
    width, missing = len(table.names), context.options.missing
    chunks: list[list[pa.Array]] = [[] for _ in range(width)]
    held: list[Row] = []
    remarks, shortest, first_short = [], width, 0

    def flush() -> None:
        for chunk, column in zip(chunks, zip(*held, strict=True), strict=False):
            chunk.append(pa.array(column, pa.string()))
        held.clear()

    for number, row in rows:
        if not any(map(str.strip, row)):
            continue
        if _is_remark(row, table):
            remarks.append(" ".join(row).strip())
            continue
        length = min(len(row), width)
        if any(map(str.strip, row[width:])) or length > shortest:
            line, count = (number, len(row)) if len(row) > width else (first_short, shortest)
            raise InputError(
                f"line {line:,} has {count} cells where {width} are expected. Correct that line, "
                "or check --delimiter and --header."
            )
        if length < shortest:
            shortest, first_short = length, number
        cleaned = ["" if cell.strip() == missing else cell for cell in row] if missing else row
        held.append(cleaned[:width] + [""] * (width - length))
        if len(held) * width >= _CELLS_AT_ONCE:
            flush()
    flush()
    if first_short:
        context.notes.notices.append(
            f"The last rows are short (line {first_short:,}); their absent cells count as missing."
        )
    if remarks:
        context.notes.notices.append(
            f"Lines among the data that are not data were skipped: {listing(remarks, 3)}."
        )
    return [pa.chunked_array(chunk, pa.string()) for chunk in chunks]
