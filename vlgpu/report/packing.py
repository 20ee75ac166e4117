"""Arrays and tables as the page's script reads them, within the room that a page has."""

import base64
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from vlgpu.backends.protocol import Array
from vlgpu.errors import printable
from vlgpu.storage.arrow import strings

# A missing value among 16-bit numbers.
NOWHERE = -32768
_INDIVIDUALS = ("source", "target", "via", "individual", "faction")


def packed(values: Array, dtype: str) -> str:
    return base64.b64encode(values.astype(dtype).tobytes()).decode()


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return float(f"{value:.4g}") if abs(value) < float("inf") else None
    return printable(value) if isinstance(value, str) else value


def columns_of(table: pa.Table, wanted: str, names: tuple[str, ...]) -> dict[str, list[Any]]:
    """Those of the `wanted` columns that it has, with each individual as its place in `names`."""
    found, known = {}, strings(names)
    for name in wanted.split():
        if name in table.column_names:
            column = pc.index_in(table[name], known) if name in _INDIVIDUALS else table[name]
            found[name] = list(map(_plain, column.to_pylist()))
    return found
