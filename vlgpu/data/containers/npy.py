"""NumPy's .npy and .npz."""

import io
import math
import zipfile
from pathlib import Path
from typing import IO, Any

from numpy.lib import format as npy

from vlgpu.data.containers.arrays import Arrays, Matrix
from vlgpu.data.containers.memory import from_array, from_series
from vlgpu.data.containers.pickles import load_pickle
from vlgpu.data.containers.table import Table
from vlgpu.data.recording import Context
from vlgpu.errors import InputError


def _load(file: IO[bytes], size: int) -> Any:
    version = npy.read_magic(file)
    read_header = npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        return load_pickle(file)
    if math.prod(shape) * dtype.itemsize > size:
        raise InputError(f"it is cut short: its header promises an array of shape {shape}.")
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def read_npy(path: Path, context: Context) -> Arrays | Matrix | Table:
    with path.open("rb") as file:
        content = _load(file, path.stat().st_size)
    if isinstance(content, list):
        return from_series(dict(enumerate(content)), context)
    return Arrays(content) if isinstance(content, dict) else from_array(content, context)


def read_npz(archive: zipfile.ZipFile) -> Arrays:
    members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    return Arrays(
        {m.filename[:-4]: _load(io.BytesIO(archive.read(m)), m.file_size) for m in members}
    )
