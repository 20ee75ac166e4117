"""Parquet and Arrow."""

from pathlib import Path

import pyarrow as pa

from vlgpu.data import limits
from vlgpu.data.containers.arrays import table_of
from vlgpu.data.containers.table import Table
from vlgpu.data.recording import Context


def from_arrow(table: pa.Table, context: Context) -> Table:
    # pandas stores its index last, under a name of its own.
    names = ["" if name.startswith("__index_level_") else name for name in table.column_names]
    order = sorted(range(len(names)), key=lambda index: bool(names[index]))
    return table_of([names[i] for i in order], [table.column(i) for i in order], context)


def read_parquet(path: Path, context: Context) -> Table:
    import pyarrow.parquet as pq

    with pq.ParquetFile(path) as file:
        metadata = file.metadata
        groups = map(metadata.row_group, range(metadata.num_row_groups))
        stored = sum(group.total_byte_size for group in groups)
        unpacked = max(stored, 8 * metadata.num_rows * metadata.num_columns)
        limits.check_unpacked(unpacked, path.stat().st_size)
        return from_arrow(file.read(), context)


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
