"""One file, recognised by its content and not by its name."""

import zipfile
from pathlib import Path

import pyarrow as pa

from vlgpu.data import limits
from vlgpu.data.readers import arrays, objects
from vlgpu.data.recording import Context, Recording
from vlgpu.data.tables import decoding, text
from vlgpu.data.tables.layout import interpret
from vlgpu.errors import InputError

_HDF5 = b"\x89HDF\r\n\x1a\n"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def _parquet(path: Path, size: int) -> pa.Table:
    import pyarrow.parquet as pq

    with pq.ParquetFile(path) as file:
        metadata = file.metadata
        groups = map(metadata.row_group, range(metadata.num_row_groups))
        stored = sum(group.total_byte_size for group in groups)
        limits.check_unpacked(max(stored, 8 * metadata.num_rows * metadata.num_columns), size)
        return file.read()


def _arrow(path: Path, size: int, is_file: bool) -> pa.Table:
    with pa.OSFile(str(path)) as source:
        reader = pa.ipc.open_file(source) if is_file else pa.ipc.open_stream(source)
        batches, unpacked = [], 0
        for batch in map(reader.get_batch, range(reader.num_record_batches)) if is_file else reader:
            batches.append(batch)
            limits.check_unpacked(unpacked := unpacked + batch.nbytes, size)
        return pa.Table.from_batches(batches, reader.schema)


def _delimited(content: bytes, context: Context) -> Recording:
    content = decoding.as_utf8(content, context)
    content = text.transpose(content, context) if context.options.transpose else content
    return interpret(text.read_text(content, context), context)


def _workbook(path: Path, context: Context) -> Recording:
    from vlgpu.data.readers.workbooks import read_workbook

    return interpret(read_workbook(path, context), context)


def _archive(path: Path, size: int, context: Context) -> Recording:
    with zipfile.ZipFile(path) as archive:
        members = [
            m
            for m in archive.infolist()
            if not m.is_dir() and not m.filename.startswith("__MACOSX")
        ]
        limits.check_unpacked(sum(member.file_size for member in members), size)
        names = [member.filename for member in members]
        if any(name.endswith(".npy") for name in names):
            return arrays.read_npz(path, context)
        if "mimetype" in names or any(name.startswith("xl/") for name in names):
            return _workbook(path, context)
        if len(members) != 1:
            raise InputError("it is an archive of several files. Unpack it, and give the folder.")
        return _delimited(archive.read(members[0]), context)


def read_file(path: Path, context: Context) -> Recording:
    size = path.stat().st_size
    if not path.is_file():
        raise InputError("it is not a regular file. Save the data to a file first.")
    if size > limits.MOST_BYTES:
        raise InputError(
            f"it is larger than the size limit of {limits.MOST_BYTES >> 30} GiB. Split it."
        )
    with path.open("rb") as file:
        start = file.read(520)
    if start.startswith(b"\x93NUMPY"):
        return arrays.read_npy(path, context)
    if start.startswith(_HDF5) or start[512:] == _HDF5:
        from vlgpu.data.readers.hdf5 import read_hdf5

        return read_hdf5(path, context)
    if start.startswith(b"MATLAB 5"):
        return arrays.read_matlab(path, context)
    if start.startswith(b"PAR1") and not start[:8].decode("latin-1").isprintable():
        return objects.from_arrow(_parquet(path, size), context)
    if start.startswith((b"ARROW1\0", b"\xff\xff\xff\xff")):
        return objects.from_arrow(_arrow(path, size, start.startswith(b"ARROW1")), context)
    if start.startswith(b"PK\x03\x04"):
        return _archive(path, size, context)
    if start.startswith(_OLD_EXCEL):
        return _workbook(path, context)
    return _delimited(decoding.unpacked(path), context)
