"""Frames as pandas stores them in HDF5. Its own reader would run any pickle in the file."""

import io
import re
from typing import Any

import h5py
import numpy as np

from vlgpu.data.containers.arrays import table_with_levels, texts
from vlgpu.data.containers.choosing import choose
from vlgpu.data.containers.pickles import load_pickle
from vlgpu.data.containers.table import Table
from vlgpu.data.recording import Array, Context
from vlgpu.errors import InputError

_Index = list[tuple[Any, Array]]
_TIME_TYPE = re.compile(r"(datetime64|timedelta64)(?:\[(\w+))?")


def _attribute(item: Any, name: str) -> Any:
    """PyTables stores text and numbers as they are, and pickles the rest."""
    value = item.attrs.get(name)
    if not isinstance(value, bytes):
        return None if isinstance(value, h5py.Empty) else value
    return load_pickle(io.BytesIO(value)) if value.endswith(b".") else value.decode()


def _typed(values: Array, kind: Any) -> Array:
    if values.dtype.kind == "S":
        return np.array(texts(values), object)
    time = _TIME_TYPE.match(str(kind))
    return values.astype(f"{time[1]}[{time[2] or 'ns'}]") if time else values


def _array(dataset: h5py.Dataset, kind_attribute: str) -> Array:
    if _attribute(dataset, "PSEUDOATOM") == "object":
        return np.array(load_pickle(io.BytesIO(dataset[0].tobytes())), object)
    return _typed(dataset[:], _attribute(dataset, kind_attribute))


def _fixed_index(group: h5py.Group, key: str) -> _Index:
    if _attribute(group, f"{key}_variety") != "multi":
        return [(_attribute(group[key], "name"), _array(group[key], "kind"))]
    levels = range(_attribute(group, f"{key}_nlevels"))
    parts = [(group[f"{key}_level{n}"], group[f"{key}_label{n}"][:]) for n in levels]
    return [(_attribute(level, "name"), _array(level, "kind")[codes]) for level, codes in parts]


def _fixed_labels(group: h5py.Group, key: str) -> list[Any]:
    levels = [values.tolist() for _, values in _fixed_index(group, key)]
    return levels[0] if len(levels) == 1 else list(zip(*levels, strict=True))


def _fixed(group: h5py.Group) -> tuple[list[Any], dict[Any, Array], _Index]:
    index = _fixed_index(group, "axis1")
    columns: dict[Any, Array] = {}
    for block in range(_attribute(group, "nblocks")):
        values = _array(group[f"block{block}_values"], "value_type").reshape(len(index[0][1]), -1)
        columns |= dict(zip(_fixed_labels(group, f"block{block}_items"), values.T, strict=True))
    return _fixed_labels(group, "axis0"), columns, index


def _appendable(group: h5py.Group) -> tuple[list[Any], dict[Any, Array], _Index]:
    table = group["table"]
    columns: dict[Any, Array] = {}
    rows = table[:]
    for field in rows.dtype.names[1:]:
        values = _typed(rows[field], _attribute(table, f"{field}_dtype")).reshape(len(rows), -1)
        if _attribute(table, f"{field}_meta") == "category":
            categories = texts(group[f"meta/{field}/meta/table"][:]["values"])
            values = np.array([*categories, None], object)[values]
        columns |= dict(zip(_attribute(table, f"{field}_kind"), values.T, strict=True))
    try:
        name = _attribute(group, "info").get("index", {}).get("index_name")
    except InputError:  # Beside the name is the index's frequency, an object of pandas' own.
        name = None
    index = _typed(rows["index"], _attribute(table, "index_kind"))
    return _attribute(group, "non_index_axes")[0][1], columns, [(name, index)]


def read_frame(groups: dict[str, h5py.Group], context: Context) -> Table:
    kinds = {name: _attribute(group, "pandas_type") for name, group in groups.items()}
    frames = [name for name, kind in kinds.items() if kind in ("frame", "frame_table")]
    group = groups[choose(frames, "data frames", context)]
    labels, columns, index = _appendable(group) if "table" in group else _fixed(group)
    if len(labels) != len(columns):
        raise InputError("several of its columns have one name. Rename them.")
    # Whole numbers that count the rows say nothing; frames that start late or skip do.
    name, first = index[0]
    if name is None and first.dtype.kind == "i" and isinstance(labels[0], tuple):
        index[0] = "frame", first
    return table_with_levels(labels, [columns[label] for label in labels], index, context)
