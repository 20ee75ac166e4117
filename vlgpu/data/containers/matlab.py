"""MATLAB's files before version 7.3, which is HDF5."""

import zlib
from pathlib import Path
from typing import Any

from vlgpu.data import limits
from vlgpu.data.containers.arrays import Arrays
from vlgpu.data.recording import Context

_HEADER_BYTES = 128
_DEFLATED = 15


def _check_size(content: bytes) -> None:
    """Each top-level element may be deflated, and SciPy would inflate it whole."""
    order: Any = "little" if content[126:128] == b"IM" else "big"
    start, size = _HEADER_BYTES, 0
    while start + 8 <= len(content):
        kind, length = (int.from_bytes(content[at : at + 4], order) for at in (start, start + 4))
        pending, inflater = content[start + 8 : start + 8 + length], zlib.decompressobj()
        while kind == _DEFLATED and pending and not inflater.eof:
            size += len(inflater.decompress(pending, 2**24))
            pending = inflater.unconsumed_tail
            limits.check_unpacked(size, len(content))
        start += 8 + length


def read_matlab(path: Path, context: Context) -> Arrays:
    """A struct's field is "name/field". For an array of structs, it is a list with one of each."""
    from scipy.io import loadmat

    _check_size(path.read_bytes())
    arrays = Arrays()
    for name, value in loadmat(path, simplify_cells=True).items():
        if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
            value = {key: [item[key] for item in value] for key in value[0]}
        if isinstance(value, dict):
            arrays |= {f"{name}/{key}": item for key, item in value.items()}
        elif not name.startswith("__"):
            arrays[name] = value
    return arrays
