"""Result files: Parquet with its description inside, or CSV with its description beside it."""

import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from vlgpu.engine.table import TEXT, WHOLE_NUMBERS
from vlgpu.errors import InputError
from vlgpu.storage.csv import restoring, write_csv
from vlgpu.storage.files import check_writable, replacing, require_own, save_json
from vlgpu.storage.ownership import is_result

RESULT_FORMAT = 3
_METADATA_KEY = "vlgpu"

Description = dict[str, Any]


def is_csv(path: Path) -> bool:
    return path.suffix.lower() == ".csv"


def _beside(path: Path) -> Path:
    return path.with_name(path.name + ".json")


def check_output(path: Path) -> None:
    if path.suffix.lower() not in (".csv", ".parquet"):
        raise InputError(f"--out {path} must end in .csv or .parquet.")
    check_writable(path, "--out")
    for each in (path, _beside(path)) if is_csv(path) else (path,):
        require_own(each, is_result)


def write_result(
    path: Path, tables: Iterator[pa.Table], describe: Callable[[], Description]
) -> None:
    """`describe` is called after the last table, when the counts are known."""
    with replacing(path) as draft:
        if is_csv(path):
            with draft.open("wb") as file:
                write_csv(tables, file)
            save_json(describe(), _beside(path))
            return
        first = next(tables)
        repeating = [name for name in first.column_names if name in TEXT + WHOLE_NUMBERS]
        # The writer is the one serial step. Without Arrow's schema, text that comes ready encoded
        # is read back as plain strings.
        quickly = {"use_dictionary": repeating, "write_statistics": ["edge"], "store_schema": False}
        with pq.ParquetWriter(draft, first.schema, write_batch_size=2**14, **quickly) as writer:
            writer.write_table(first)
            for table in tables:
                writer.write_table(table)
            writer.add_key_value_metadata({_METADATA_KEY: json.dumps(describe())})


def read_description(path: Path) -> Description:
    try:
        if is_csv(path):
            path.stat()
            description = json.loads(_beside(path).read_text())
        else:
            description = json.loads(pq.read_metadata(path).metadata[_METADATA_KEY.encode()])
        newer = description["format_version"] > RESULT_FORMAT
    except OSError as error:
        hint = f" A CSV result needs its {_beside(path).name} beside it." if is_csv(path) else ""
        raise InputError(f"Cannot read {path}: {error.strerror or error}.{hint}") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is not a result that vlgpu wrote, or it is damaged.") from None
    if newer:
        raise InputError(f"{path} has a newer format than this vlgpu reads. Upgrade vlgpu.")
    return dict(description)


def csv_header(path: Path) -> list[str]:
    with path.open(encoding="utf-8-sig") as file:
        return file.readline().strip().split(",")


def _csv_batches(path: Path, names: list[str]) -> Iterator[pa.Table]:
    from pyarrow import csv

    types = dict.fromkeys(csv_header(path), pa.float64()) | {"edge": pa.bool_()}
    types |= dict.fromkeys(WHOLE_NUMBERS, pa.int32()) | dict.fromkeys(TEXT, pa.string())
    restore = restoring(names)
    with csv.open_csv(path, convert_options=csv.ConvertOptions(column_types=types)) as reader:
        yield reader.schema.empty_table()
        for batch in reader:
            yield restore(pa.Table.from_batches([batch]))


def read_batches(path: Path, names: list[str]) -> Iterator[pa.Table]:
    """The rows, a few at a time. There is always at least one table."""
    try:
        if is_csv(path):
            yield from _csv_batches(path, names)
            return
        with pq.ParquetFile(path) as file:
            for group in range(file.num_row_groups):
                yield file.read_row_group(group).replace_schema_metadata()
    except (OSError, pa.ArrowException, UnicodeError) as error:
        raise InputError(f"Cannot read the result {path}: {error}") from None
