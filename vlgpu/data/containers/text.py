"""Delimited text. Arrow parses a tidy body; one that it refuses is read row by row."""

import csv
import io
import itertools
import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import pyarrow as pa
from pyarrow import csv as arrow_csv

from vlgpu.data import limits
from vlgpu.data.containers import cells
from vlgpu.data.containers.header import Row, usual_width
from vlgpu.data.containers.rows import columns_from_rows, describe_table
from vlgpu.data.containers.table import Table
from vlgpu.data.recording import Context
from vlgpu.errors import InputError

_DELIMITERS = ("\t", ";", ",", "|", " ")
_NAMED_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " "}
_COMMENT = re.compile(r"\s*(#(?!N/?A|NV\b|VALUE!|DIV/0|NUM!|REF!)|%|//)", re.IGNORECASE)
_HEAD_LINES, _HEAD_BYTES, _LEAST_HEAD_LINES = 400, 2**17, 16
_NULLS = sorted(
    {form for text in cells.MISSING for form in (text, text.upper(), text.title())} | {"NaN"}
)


class _Line(NamedTuple):
    number: int
    start: int
    text: str


def _first_lines(content: bytes) -> tuple[list[_Line], list[_Line]]:
    """The first lines that are not blank, and the comments among them."""
    lines: list[_Line] = []
    comments: list[_Line] = []
    start = number = 0
    while start < len(content) and len(lines) < _HEAD_LINES and number < 100_000:
        end = content.find(b"\n", start, start + limits.LONGEST_LINE + 1)
        end = len(content) if end < 0 else end
        # A quoted name may hold a line break.
        while 0 < end < min(start + 4096, len(content)) and content.count(b'"', start, end) % 2:
            longer = content.find(b"\n", end + 1)
            if longer < 0 or not re.search(rb'(^|[,;\t])"[^"]*$', content[start:end]):
                break
            end = longer
        if end - start > limits.LONGEST_LINE:
            raise InputError(
                f"line {number + 1} is longer than the limit of {limits.LONGEST_LINE >> 20} MiB."
            )
        number += 1
        text = content[start:end].decode(errors="replace").rstrip("\r").replace("\r", " ")
        if text.strip(' \t,;|"'):
            (comments if _COMMENT.match(text) else lines).append(_Line(number, start, text))
        start = end + 1
        if len(lines) >= _LEAST_HEAD_LINES and start - lines[0].start > _HEAD_BYTES:
            break
    return lines, comments


def _split(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _names_each(lines: list[_Line], width: int) -> bool:
    """Whether a line with no tab has a word for each of so many columns."""
    above = (line.text.split() for line in lines[:_LEAST_HEAD_LINES] if "\t" not in line.text)
    return any(len(words) == width and cells.kind_of(words[-1]) == "text" for words in above)


def _delimiter(lines: list[_Line], context: Context) -> str:
    if given := context.options.delimiter:
        if (
            len(given := _NAMED_DELIMITERS.get(given, given)) != 1
            or not given.isascii()
            or given in '"\r\n'
        ):
            raise InputError("--delimiter must be one character, or tab, or space.")
        return given
    return str(context.require("delimiter", lines, guess=_likeliest_delimiter))


def _likeliest_delimiter(lines: list[_Line]) -> str:
    if lines[0].text.strip('"').lower().startswith("sep=") and len(lines[0].text.strip('"')) == 5:
        return lines[0].text.strip('"')[4]
    sample = [line.text for line in lines[len(lines) // 2 :][:8]]

    def merit(delimiter: str) -> tuple[bool, float]:
        """Whether it gives several columns, and the share of cells that then mean something."""
        if delimiter not in sample[-1] + sample[0]:
            return False, 0
        rows = [row for text in sample for row in _split([text], delimiter)]
        width = usual_width(rows)
        found = [
            cells.kind_of(cell) != "text" for row in rows if len(row) == width for cell in row[:50]
        ]
        clean = sum(found) / (len(rows) * min(width, 50))
        if delimiter == " " and "\t" in sample[0] and clean == 1 and _names_each(lines, width):
            return True, math.inf
        # Tabs and semicolons are rarely there by chance; commas and spaces occur in numbers.
        return width > 1 and clean > 0, clean + (delimiter in "\t;|") - (delimiter == " ") / 2

    best = max(_DELIMITERS, key=merit)
    return best if merit(best)[0] else ","


def _header_in_comment(
    comments: list[_Line], first: _Line, delimiter: str, width: int
) -> list[_Line]:
    """NumPy, PeTrack and others name the columns in the last comment above the data."""
    above = [line for line in comments if line.number < first.number]
    for line in above[-1:]:
        text = (
            line.text.lstrip("#%/ \t")
            if line.text[1:2] != delimiter or delimiter in " \t"
            else line.text
        )
        for separator in delimiter, " ":
            names = next(_split([text], separator), [])
            if len(names) == width and not any(name.endswith(":") for name in names):
                return [line._replace(text=delimiter.join(f'"{name}"' for name in names))]
    return []


def _tidy_body(
    body: memoryview, delimiter: str, types: list[pa.DataType], decimal: str
) -> pa.Table:
    names = [str(index) for index in range(len(types))]
    if delimiter == " ":
        lines = (b" ".join(line.split()) for line in io.BytesIO(body))
        body = memoryview(b"\n".join(lines))
    # In a buffer of Arrow's own. One of its threads may drop the buffer after the reading has
    # returned, and to drop one of Python's while the interpreter exits aborts the process.
    buffer = pa.allocate_buffer(len(body))
    memoryview(buffer).cast("B")[:] = body
    # Arrow's cost for each column of each block would dominate a wide table in small blocks.
    block = min(max(2**20, 2**14 * len(types)), 2**27)
    return arrow_csv.read_csv(
        pa.BufferReader(buffer),
        arrow_csv.ReadOptions(column_names=names, block_size=block),
        arrow_csv.ParseOptions(delimiter=delimiter),
        arrow_csv.ConvertOptions(
            column_types=dict(zip(names, types, strict=True)),
            null_values=_NULLS,
            decimal_point=decimal,
        ),
    )


def _rows_of(body: memoryview, delimiter: str, first_line: int) -> Iterator[tuple[int, Row]]:
    lines = io.TextIOWrapper(io.BytesIO(body), "utf-8", errors="replace")
    uncommented = ("" if _COMMENT.match(line) else line for line in lines)
    return enumerate(_split(uncommented, delimiter), first_line)


def _first_table(content: bytes, context: Context) -> Table:
    lines, comments = _first_lines(content)
    if not lines:
        raise InputError("it is empty: it has no rows of data.")
    if (
        max(line.text.count(each) for line in lines[:2] for each in _DELIMITERS[:4])
        > limits.MOST_SERIES
    ):
        limits.check_series(limits.MOST_SERIES + 1)
    delimiter = _delimiter(lines, context)
    lines = [line for line in lines if not line.text.strip('"').lower().startswith("sep=")] or lines

    def parsed(some: list[_Line]) -> list[Row]:
        return [next(_split([line.text], delimiter), [""]) or [""] for line in some]

    rows = parsed(lines)
    named = _header_in_comment(comments, lines[0], delimiter, usual_width(rows))
    table, first, kinds = describe_table(
        rows, [line.number for line in lines], delimiter, context, parsed(named)
    )
    table.preamble = "\n".join([*(line.text for line in comments), table.preamble])
    body = memoryview(content)[lines[first].start :]
    types = [pa.float64() if kind == "number" else pa.string() for kind in kinds]
    stray_comment = kinds[0] != "number" and re.search(rb"\n[#%]", body) is not None
    spelled = context.options.missing_cell is not None
    if len(types) == len(table.names) and not (spelled or stray_comment):
        try:
            table.columns = _tidy_body(body, delimiter, types, table.decimal).columns
            return table
        except pa.ArrowInvalid:
            pass
    table.columns = columns_from_rows(
        _rows_of(body, delimiter, lines[first].number), table, context
    )
    return table


def _transposed(content: bytes, context: Context) -> bytes:
    lines = _first_lines(content)[0]
    delimiter = _delimiter(lines, context) if lines else ","
    rows = [row for _, row in _rows_of(memoryview(content), delimiter, 1) if row]
    turned = io.StringIO()
    csv.writer(turned, delimiter=delimiter).writerows(itertools.zip_longest(*rows, fillvalue="NA"))
    return turned.getvalue().encode()


def read_text(content: bytes, context: Context) -> Table:
    """The first table of the text, or the one that --table gives by its number."""
    options = context.options
    content = _transposed(content, context) if options.transpose else content
    wanted = int(str(options.variable)) if str(options.variable).isdecimal() else 1
    for number in range(1, wanted):
        line = _first_table(content, replace(context.quietly(), recipe=None)).next_table
        if line is None:
            raise InputError(f"it has no --table {wanted}: it holds {number}.")
        content = b"\n" * (line - 1) + content.split(b"\n", line - 1)[-1]
    table = _first_table(content, context)
    if table.next_table:
        context.notes.note(
            "other-table",
            f"Another table starts at line {table.next_table:,}, and is not read"
            f" (--table {wanted + 1} reads it).",
        )
    table.turned = options.transpose
    return table
