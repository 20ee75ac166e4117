"""Small tables as CSV files, with what it takes to get them back exactly."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa

from vlgpu.engine import formats
from vlgpu.engine.files import replacing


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
        with replacing(folder / file_name) as path, path.open("wb") as file:
            formats.write_csv([table], file)
    # The CSV files disarm text that a spreadsheet would run.
    disarmed = sorted(text for text in texts if formats.inert(text) != text)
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
    return formats.restoring(description["disarmed"])(csv.read_csv(path, rows, None, options))
