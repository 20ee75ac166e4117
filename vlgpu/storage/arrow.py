"""NumPy columns to Arrow and back, straight through their buffers.

pyarrow's own conversions import pandas, which takes longer than a small screen.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from numpy import ndarray as Array


def _bits(flags: Array) -> pa.Buffer:
    return pa.py_buffer(np.packbits(flags, bitorder="little"))


def to_arrow(values: Array, valid: Array | None = None) -> pa.Array:
    data = _bits(values) if values.dtype == bool else pa.py_buffer(np.ascontiguousarray(values))
    validity = None if valid is None else _bits(valid)
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [validity, data])


def nullable(values: Array, dtype: type = np.float64) -> pa.Array:
    """A float column, with NaN as null."""
    valid = ~np.isnan(values)
    return to_arrow(
        values if dtype is np.float64 else np.where(valid, values, 0).astype(dtype), valid
    )


def strings(texts: Sequence[str]) -> pa.Array:
    encoded = [text.encode(errors="replace") for text in texts]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.string(), len(texts), buffers)


def to_numpy(column: pa.ChunkedArray) -> Array:
    """For a column of numbers or flags with no nulls."""
    flags = pa.types.is_boolean(column.type)
    array = (column.cast(pa.uint8()) if flags else column).combine_chunks()
    values = np.from_dlpack(array)
    return values.view(bool) if flags else values
