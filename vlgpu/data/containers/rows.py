"""Tables that come as rows of text: a spreadsheet, or a file too untidy for Arrow."""

import re
from collections.abc import Iterable

import pyarrow as pa

from vlgpu.data.containers import cells
from vlgpu.data.containers.header import Row, find_head, names_from
from vlgpu.data.containers.stacked_headers import stacked_names, units_below
from vlgpu.data.containers.table import Table
from vlgpu.data.names import ID_NAMES, id_rank, split_unit
from vlgpu.data.recording import Context
from vlgpu.data.spelling import same_name
from vlgpu.errors import InputError, listing

_CELLS_AT_ONCE = 500_000
_SUMMARY_WORDS = ("total", "totals", "sum", "mean", "average")


def _names_ids(name: str) -> bool:
    return split_unit(name)[0] in ID_NAMES or (name[-2:].lower() == "id" and bool(id_rank(name)))


def describe_table(
    rows: list[Row], numbers: list[int], delimiter: str, context: Context, fallback: list[Row]
) -> tuple[Table, int, list[str]]:
    """A table with no columns yet, its first row of data, and the kind of each column."""
    head = find_head(rows, numbers, context)
    if head.first_data >= len(rows) or (len(rows) == 1 and set(head.kinds) == {"text"}):
        raise InputError("it has no rows of numbers.")
    width, options = len(head.kinds), context.options
    headers = fallback if options.header is None else []
    headers = headers if head.header is None else [rows[head.header]]
    names = names_from(headers[0], width) if headers else [""] * width
    if (
        len(names) == width
        and headers
        and len(headers[0]) == width - 1
        and head.kinds[-1] == "missing"
    ):
        names = [*names[1:], ""]  # Each row ends in a delimiter, and the header does not.
    used, units = [] if head.header is None else [head.header], {}
    if head.header is not None and options.header is None:
        names, used = stacked_names(names, rows[: head.first_data], head.header, head.kinds)
        units = units_below(rows[head.header + 1 : head.first_data])
    body = rows[head.first_data :][: max(4, 20_000 // width)]
    figures = (
        cell
        for row in body
        for cell, kind in zip(row, head.kinds, strict=False)
        if kind == "number" and cells.kind_of(cell) == "number"
    )
    skipped = [row for index, row in enumerate(rows[: head.first_data]) if index not in used]
    unread = [row for row in skipped if len(re.split(r"[\s,;]+", " ".join(row).strip())) == width]
    if unread and not headers and options.header is None and width > 2:
        context.notes.note(
            "header-unread",
            f"The line {listing([' '.join(unread[-1])])!r} may hold the names, but is not"
            " divided as the data is. The columns are numbered instead.",
        )
    if skipped:
        context.notes.left_out.append(
            f"lines above the data: {listing(' '.join(r).strip() for r in skipped)}"
        )
    table = Table(
        names,
        [],
        named=bool(headers),
        decimal=options.decimal
        or context.require("decimal", figures, delimiter, guess=cells.decimal_mark),
        preamble="\n".join(map(" ".join, skipped)),
        header_rows=[row for row in rows[: head.first_data] if len(row) == width],
        units=units,
    )
    # An id is a label even where it looks like a number: 007 stays 007.
    kinds = [
        "text" if same_name(name, options.id_column) or _names_ids(name) else kind
        for name, kind in zip(names, head.kinds, strict=False)
    ]
    return table, head.first_data, kinds + head.kinds[len(kinds) :]


def _is_remark(row: Row, table: Table) -> bool:
    """A line of prose, a line of totals, or the header again."""
    filled = [cell.strip() for cell in row if cell.strip()]
    prose = (
        len(filled) == 1
        and len(table.names) > 1
        and row[0].strip()
        and cells.kind_of(filled[0]) == "text"
    )
    return (
        bool(prose)
        or filled[0].lower() in _SUMMARY_WORDS
        or filled == list(filter(None, table.names))
    )


def _is_other_header(row: Row, last: Row) -> bool:
    """Words in every column that held a number in the row before."""
    if row[-1][-1:].isdigit() and cells.kind_of(row[-1]) == "number":
        return False
    above = (n for n, cell in enumerate(last[: len(row)]) if cells.kind_of(cell) == "number")
    below = [cells.kind_of(row[n]) for n in above if n]
    return len(below) > 1 and set(below) == {"text"}


def _starts_again(row: Row, last: Row, first: Row, table: Table) -> bool:
    """Whether the first column breaks off its course. In a long table it does so for each id."""
    if any(id_rank(name) is not None for name in table.names):
        return False
    if row[0] == first[0]:
        return last[0] != first[0]
    try:
        start, end, following = (float(each[0]) for each in (first, last, row))
    except ValueError:
        return len(row) != len(last)
    return start < end > following and not table.names[0].strip()


def _is_another_table(row: Row, last: Row, first: Row, table: Table, titled: bool) -> bool:
    return _is_other_header(row, last) or (titled and _starts_again(row, last, first, table))


def columns_from_rows(
    rows: Iterable[tuple[int, Row]], table: Table, context: Context
) -> list[pa.ChunkedArray]:
    """Columns of text, down to the next table. Rows may be short only at the end."""
    width = len(table.names)
    missing = context.options.missing_cell
    chunks: list[list[pa.Array]] = [[] for _ in range(width)]
    held: list[Row] = []
    remarks, shortest, first_short = [], width, 0
    first: Row = []
    last: Row = []
    previous, break_line, remarks_before = 0, 0, 0  # `break_line`: the first remark since `last`.

    def flush() -> None:
        for chunk, column in zip(chunks, zip(*held, strict=True), strict=False):
            chunk.append(pa.array(column, pa.string()))
        held.clear()

    for number, row in rows:
        if not any(map(str.strip, row)):
            continue
        if _is_remark(row, table):
            remarks.append(" ".join(row).strip())
            break_line = break_line or number
            continue
        after_gap = number > previous + 1
        if last and after_gap and _is_another_table(row, last, first, table, bool(break_line)):
            table.next_table, remarks = break_line or number, remarks[:remarks_before]
            break
        first, last, previous, break_line, remarks_before = (
            first or row,
            row,
            number,
            0,
            len(remarks),
        )
        length = min(len(row), width)
        if any(map(str.strip, row[width:])) or length > shortest:
            line, count = (number, len(row)) if len(row) > width else (first_short, shortest)
            raise InputError(
                f"line {line:,} has {count} cells where {width} are expected. Correct that line."
            )
        if length < shortest:
            shortest, first_short = length, number
        cleaned = ["" if cell.strip() == missing else cell for cell in row] if missing else row
        held.append(cleaned[:width] + [""] * (width - length))
        if len(held) * width >= _CELLS_AT_ONCE:
            flush()
    flush()
    if first_short:
        context.notes.changed(
            "short-rows",
            f"The last rows are short (line {first_short:,}); their absent cells count as missing.",
        )
    if remarks:
        context.notes.changed(
            "lines-skipped",
            f"Lines among the data that are not data were skipped: {listing(remarks, 3)}.",
        )
    return [pa.chunked_array(chunk, pa.string()) for chunk in chunks]
