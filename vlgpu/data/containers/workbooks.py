"""Spreadsheets."""

import datetime
import re
import zipfile
from functools import partial
from pathlib import Path
from typing import Any

from python_calamine import CalamineWorkbook

from vlgpu.data import limits
from vlgpu.data.containers.rows import columns_from_rows, describe_table
from vlgpu.data.containers.table import Table
from vlgpu.data.recording import Context
from vlgpu.errors import InputError, listing

_HEAD_ROWS = 400


def _check_extent(path: Path) -> None:
    """One stray cell in a far corner would make the whole rectangle be allocated."""
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        for name in filter(re.compile(r"xl/worksheets/[^/]+\.xml").fullmatch, archive.namelist()):
            content = archive.read(name)
            letters = max(
                set(re.findall(rb' r="([A-Z]+)\d', content)),
                key=lambda text: (len(text), text),
                default=b"A",
            )
            width = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
            height = max(map(int, re.findall(rb'row r="(\d+)"', content)), default=1)
            limits.check_cells(width * height, "a sheet")


def _text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return str(cell)


def _read_sheet(sheet: Any, context: Context) -> Table:
    first_row = (sheet.start or (0, 0))[0] + 1
    cells = enumerate(sheet.to_python(), first_row)
    rows = [
        (number, texts)
        for number, row in cells
        if any(map(str.strip, texts := list(map(_text, row))))
    ]
    if not rows:
        raise InputError("it is empty: it has no rows of data.")
    numbers, head = map(list, zip(*rows[:_HEAD_ROWS], strict=True))
    table, first, _ = describe_table(head, numbers, "", context, [])
    table.columns = columns_from_rows(rows[first:], table, context)
    if table.next_table:
        context.notes.note(
            "other-table", f"Another table starts at row {table.next_table:,}, and is not read."
        )
    return table


def read_workbook(path: Path, context: Context) -> Table:
    _check_extent(path)
    with path.open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
    wanted, names = context.options.variable, book.sheet_names
    if wanted is not None and wanted not in names:
        raise InputError(
            f"it has no sheet {wanted!r} (--sheet). Its sheets are: {listing(names, 12)}."
        )
    sheets = [book.get_sheet_by_name(name) for name in ([wanted] if wanted else names)]
    sheet = max(sheets, key=lambda each: each.height * each.width)
    if others := [each.name for each in sheets if each is not sheet and each.height]:
        context.notes.note(
            "other-sheets",
            f"The largest sheet, {listing([sheet.name])}, is read and not {listing(others)}"
            " (--sheet).",
        )
    table = _read_sheet(sheet, context)
    table.sheets = {each.name: partial(_read_sheet, each) for each in sheets if each.height}
    return table
