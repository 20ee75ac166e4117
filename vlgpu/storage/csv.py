"""CSV files that a spreadsheet opens safely, with what it takes to get them back exactly."""

import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, BinaryIO

import pyarrow as pa

from vlgpu.errors import printable
from vlgpu.storage.arrow import strings
from vlgpu.storage.files import replacing

_FORMULA = re.compile(r"\s*[=+\-@]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")


def inert(name: str) -> str:
    """A name that neither a spreadsheet nor a terminal will run. Distinct names stay distinct."""
    text = printable(name.replace("\\", "\\\\")) if not name.isprintable() else name
    risky = (_FORMULA.match(text) and not _NUMBER.fullmatch(text)) or text.startswith("'")
    return f"'{text}" if risky else text


def _renamed(table: pa.Table, rename: Callable[[str], str]) -> pa.Table:
    for index, column in enumerate(table.columns):
        if pa.types.is_string(column.type):
            before = column.unique().drop_null().to_pylist()
            if (after := [rename(text) for text in before]) != before:
                import pyarrow.compute as pc

                places = pc.index_in(column, strings(before))
                table = table.set_column(index, table.field(index), strings(after).take(places))
    return table


def _heading(name: str) -> str:
    """A study's tables have columns that the user named."""
    return name if name.isidentifier() else '"{}"'.format(inert(name).replace('"', '""'))


def write_csv(tables: Iterable[pa.Table], file: BinaryIO) -> None:
    from pyarrow import csv

    for index, table in enumerate(tables):
        if index == 0:
            file.write((",".join(map(_heading, table.column_names)) + "\n").encode())
        # Given a table whose first chunk is empty, Arrow writes out its unfilled buffer.
        for batch in _renamed(table, inert).to_batches():
            if batch.num_rows:
                csv.write_csv(batch, file, csv.WriteOptions(include_header=False))


def restoring(names: list[str]) -> Callable[[pa.Table], pa.Table]:
    """What gives a table from `write_csv` these names back as they were."""
    original = {inert(name): name for name in names}
    return lambda table: _renamed(table, lambda text: original.get(text, text))


def save_csv(table: pa.Table, path: Path) -> None:
    with replacing(path) as draft, draft.open("wb") as file:
        write_csv([table], file)


def write_typed(folder: Path, files: Mapping[str, str], holder: object) -> dict[str, Any]:
    """Write those attributes of `holder` to their files. The result goes in the description."""
    types, texts = {}, set[str]()
    for name, file_name in files.items():
        if (table := getattr(holder, name)) is None:
            continue
        types[name] = {field.name: str(field.type) for field in table.schema}
        for column in table.columns:
            if column.type == pa.string():
                texts.update(column.unique().drop_null().to_pylist())
        save_csv(table, folder / file_name)
    # The CSV files disarm text that a spreadsheet would run.
    disarmed = sorted(text for text in texts if inert(text) != text)
    return {"tables": types, "disarmed": disarmed}


def read_typed(path: Path, name: str, description: dict[str, Any]) -> pa.Table:
    from pyarrow import csv

    types = description["tables"][name]
    options = csv.ConvertOptions(
        column_types={column: pa.type_for_alias(kind) for column, kind in types.items()},
        null_values=[""],
        strings_can_be_null=True,
        quoted_strings_can_be_null=False,
    )
    rows = csv.ReadOptions(use_threads=False, column_names=list(types), skip_rows=1)
    return restoring(description["disarmed"])(csv.read_csv(path, rows, None, options))
