"""Arrays, alone or by name: NumPy's files, MATLAB's, and what trackers store in them."""

import io
import math
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from vlgpu.data import limits
from vlgpu.data.panel import as_floats
from vlgpu.data.readers import trackers
from vlgpu.data.readers.objects import from_columns
from vlgpu.data.readers.pickles import load_pickle
from vlgpu.data.recording import Block, Context, Recording
from vlgpu.data.tables import roles
from vlgpu.errors import InputError, listing

_NAME_KEYS = ("names", "ids", "labels", "columns", "individuals")


def from_array(
    array: Any, context: Context, names: list[str] | None = None, times: Any = None
) -> Recording:
    """Time × series (× channels). Two or three channels are positions."""
    if getattr(getattr(array, "dtype", None), "names", None):
        return from_columns({name: array[name] for name in array.dtype.names}, context)
    values = as_floats(array, "its values")
    if not 1 <= values.ndim <= 3 or not values.size:
        raise InputError(
            f"an array must be time × series, or time × series × channels, not {values.shape}."
        )
    values = values.reshape(*values.shape, 1, 1, 1)[(slice(None),) * 3 + (0,) * values.ndim]
    values = values if context.options.transpose else values.transpose(1, 0, 2)
    if context.one_of_many and np.ndim(array) < 3 and len(values) <= 3:
        values, names = values.transpose(2, 1, 0), [context.name]
    limits.check_series(len(values))
    names = names if names and len(names) == len(values) else [str(n) for n in range(len(values))]
    if context.options.columns is not None and not context.one_of_many:
        chosen = context.options.chosen(names)
        names, values = [names[n] for n in chosen], values[chosen]
    kind: Any = "position" if values.shape[2] in (2, 3) else "signal"
    if times is None:
        return Recording([Block.of(names, values)], "array", kind)
    return Recording(
        [Block.of(names, values, times)], "array", kind, "seconds", "its array of times, in s"
    )


def _is_numeric(value: Any) -> bool:
    return (
        getattr(value, "dtype", np.dtype(object)).kind in "biuf"
        and math.prod(value.shape or ()) > 1
    )


def from_named(arrays: dict[str, Any], context: Context) -> Recording:
    """Values may be lazy: only those that are used are read."""
    wanted = context.options.variable
    if wanted is None and (tracked := trackers.recognise(arrays, context)):
        return tracked
    numeric = {name: value for name, value in arrays.items() if _is_numeric(value)}
    vectors = {
        name: value for name, value in numeric.items() if max(value.shape) == math.prod(value.shape)
    }
    matrices = [name for name in numeric if name not in vectors]
    if wanted is None and not matrices and vectors:
        longest = max(max(value.shape) for value in vectors.values())
        columns = {
            name.rpartition("/")[2]: np.ravel(value)
            for name, value in vectors.items()
            if max(value.shape) > longest / 4
        }
        if short := [name for name in vectors if name.rpartition("/")[2] not in columns]:
            context.notes.left_out.append(f"short arrays: {listing(short)}")
        return from_columns(columns, context)
    if not ((wanted or "").lstrip("/") in numeric or (wanted is None and len(matrices) == 1)):
        raise InputError(
            "choose its array with --variable. Its arrays of numbers are:"
            f" {listing(numeric, 12) or 'none'}."
        )
    name = (wanted or matrices[0]).lstrip("/")
    steps = numeric[name].shape[context.options.transpose and len(numeric[name].shape) > 1]
    clocks = [
        key
        for key, value in vectors.items()
        if max(value.shape) == steps and roles.time_name(key)[0] in roles.TIME_NAMES
    ]
    labels = next(
        (trackers.texts(arrays[key]) for key in arrays if key.lower() in _NAME_KEYS), None
    )
    if unused := [key for key in numeric if key not in (name, *clocks[:1])]:
        context.notes.left_out.append(f"other arrays: {listing(unused)}")
    return from_array(
        numeric[name], context, labels, np.ravel(numeric[clocks[0]]) if clocks else None
    )


def _load_npy(file: IO[bytes], size: int) -> Any:
    version = npy.read_magic(file)
    shape, _, dtype = (
        npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0
    )(file)
    if dtype.hasobject:
        return load_pickle(file)
    if math.prod(shape) * dtype.itemsize > size:
        raise InputError(f"it is cut short: its header promises an array of shape {shape}.")
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def read_npy(path: Path, context: Context) -> Recording:
    with path.open("rb") as file:
        content = _load_npy(file, path.stat().st_size)
    if isinstance(content, list):
        return from_columns({str(n): series for n, series in enumerate(content)}, context)
    return (
        from_named(content, context) if isinstance(content, dict) else from_array(content, context)
    )


def read_npz(path: Path, context: Context) -> Recording:
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        arrays = {
            m.filename[:-4]: _load_npy(io.BytesIO(archive.read(m)), m.file_size) for m in members
        }
    return from_named(arrays, context)


def _check_matlab_size(content: bytes) -> None:
    """Each top-level element may be deflated, and SciPy would inflate it whole."""
    order: Any = "little" if content[126:128] == b"IM" else "big"
    start, size = 128, 0
    while start + 8 <= len(content):
        kind, length = (int.from_bytes(content[at : at + 4], order) for at in (start, start + 4))
        pending, inflater = content[start + 8 : start + 8 + length], zlib.decompressobj()
        while kind == 15 and pending and not inflater.eof:
            size += len(inflater.decompress(pending, 2**24))
            pending = inflater.unconsumed_tail
            limits.check_unpacked(size, len(content))
        start += 8 + length


def read_matlab(path: Path, context: Context) -> Recording:
    from scipy.io import loadmat

    _check_matlab_size(path.read_bytes())
    arrays: dict[str, Any] = {}
    for name, value in loadmat(path, simplify_cells=True).items():
        fields = (
            {f"{name}/{key}": item for key, item in value.items()}
            if isinstance(value, dict)
            else {name: value}
        )
        arrays |= {} if name.startswith("__") else fields
    return from_named(arrays, context)
