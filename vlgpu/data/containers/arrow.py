"""Parquet and Arrow."""

import re
from pathlib import Path
from urllib.parse import unquote

import pyarrow as pa

from vlgpu.data import limits
from vlgpu.data.containers.arrays import table_of
from vlgpu.data.containers.table import Table
from vlgpu.data.recording import Context
from vlgpu.data.spelling import natural_order

_PART = re.compile(r"part[-._]\d")


def from_arrow(table: pa.Table, context: Context) -> Table:
    # pandas stores its index last, under a name of its own.
    names = ["" if name.startswith("__index_level_") else name for name in table.column_names]
    order = sorted(range(len(names)), key=lambda index: bool(names[index]))
    columns = [(names[index], table.column(index)) for index in order]
    # A RangeIndex is stored as three numbers.
    for index in (table.schema.pandas_metadata or {}).get("index_columns", ()):
        if isinstance(index, dict) and index["name"] is not None:
            counted = range(index["start"], index["stop"], index["step"])
            columns[:0] = (
                [(str(index["name"]), pa.array(counted))] if len(counted) == len(table) else []
            )
    context.notes.state(
        (key.decode(errors="replace"), text) for key, text in (table.schema.metadata or {}).items()
    )
    return table_of([name for name, _ in columns], [cells for _, cells in columns], context)


def _parquet(path: Path) -> pa.Table:
    import pyarrow.parquet as pq

    with pq.ParquetFile(path) as file:
        metadata = file.metadata
        groups = map(metadata.row_group, range(metadata.num_row_groups))
        stored = sum(group.total_byte_size for group in groups)
        unpacked = max(stored, 8 * metadata.num_rows * metadata.num_columns)
        limits.check_unpacked(unpacked, path.stat().st_size)
        return file.read()


def partitions(folder: Path) -> list[Path]:
    """The files of a table that Spark, Dask or Arrow wrote as a folder. Empty for any other."""
    divided = any("=" in each.name and each.is_dir() for each in folder.iterdir())
    found = (folder.rglob if divided else folder.glob)("*.parquet")
    # Their writers keep unfinished work and notes under names that start so.
    paths = {each: each.relative_to(folder).parts for each in found if each.is_file()}
    files = [each for each, parts in paths.items() if not any(p[0] in "._" for p in parts)]
    files.sort(key=lambda each: list(map(natural_order, paths[each])))
    return files if divided or all(_PART.match(each.name) for each in files) else []


def read_parquet(path: Path, context: Context) -> Table:
    parts = []
    for file in partitions(path) if path.is_dir() else [path]:
        part = _parquet(file)
        for key, _, value in (each.partition("=") for each in file.relative_to(path).parts[:-1]):
            if value and key not in part.column_names:
                text = None if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value)
                part = part.append_column(key, pa.repeat(pa.scalar(text, pa.string()), len(part)))
        parts.append(part)
    return from_arrow(
        pa.concat_tables(parts, promote_options="permissive") if parts[1:] else parts[0], context
    )


def read_arrow(path: Path, context: Context) -> Table:
    with pa.OSFile(str(path)) as source:
        is_file = source.read(6) == b"ARROW1"
        source.seek(0)
        reader = pa.ipc.open_file(source) if is_file else pa.ipc.open_stream(source)
        batches, unpacked = [], 0
        for batch in map(reader.get_batch, range(reader.num_record_batches)) if is_file else reader:
            batches.append(batch)
            limits.check_unpacked(unpacked := unpacked + batch.nbytes, source.size())
        return from_arrow(pa.Table.from_batches(batches, reader.schema), context)
