"""JSON: a record a line, a list of records, or columns by name."""

import json
import re
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from vlgpu.data import limits
from vlgpu.data.containers.arrays import Arrays, Matrix, Members, table_by_name, table_of
from vlgpu.data.containers.memory import from_series
from vlgpu.data.containers.table import Table
from vlgpu.data.names import coordinate
from vlgpu.data.recording import Context
from vlgpu.errors import InputError, printable
from vlgpu.panel.panel import as_floats

START = re.compile(rb'\s*(\{\s*"|\[\s*[\[{])')
_DEEPEST = 4
_STRING = re.compile(rb'"(?:[^"\\]|\\.)*+"')
_NO_BRACKET = bytes(set(range(256)) - set(b"[]{}"))


def _flat(record: dict[str, Any], prefix: str = "", depth: int = 0) -> dict[str, Any]:
    """{"fish1": {"x": 1}} is {"fish1.x": 1}. A list of two or three numbers is a position."""
    flat: dict[str, Any] = {}
    for key, value in record.items():
        if (
            isinstance(value, list)
            and len(value) in (2, 3)
            and not isinstance(value[0], dict | str)
        ):
            value = dict(zip("xyz", value, strict=False))
        if isinstance(value, dict) and depth < _DEEPEST:
            flat |= _flat(value, f"{prefix}{key}.", depth + 1)
        else:
            flat[prefix + key] = value
    return flat


def _is_records(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(v, dict) for v in value)


def _rows(record: dict[str, Any]) -> list[dict[str, Any]]:
    """One row, or one for each member of the record's one list: the objects in a frame."""
    lists = [key for key, value in record.items() if _is_records(value) or value == []]
    if len(lists) != 1:
        return [_flat(record)]
    shared = _flat({key: value for key, value in record.items() if key != lists[0]})
    return [shared | _flat(member) for member in record[lists[0]]]


def _from_records(records: list[Any], context: Context) -> Table:
    rows = [row for record in records for row in _rows(record)]
    names = list({name: None for row in rows for name in row})
    limits.check_cells(len(rows) * len(names), "its table")
    return table_of(names, [[row.get(name) for row in rows] for name in names], context)


def _holds_a_track(group: dict[str, Any]) -> bool:
    return any(isinstance(values, list) and coordinate(key) for key, values in group.items())


def _as_arrays(groups: dict[str, dict[str, Any]]) -> Arrays:
    """{"ann": {"x": [...]}} has the array ann/x."""
    return Arrays(
        (f"{name}/{key}", as_floats(values, f"{printable(key)} of {printable(name)}"))
        for name, group in groups.items()
        for key, values in group.items()
        if isinstance(values, list) and not any(isinstance(each, str | dict) for each in values)
    )


def _tables(content: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Its lists of records by their paths: those at the top, or else those further in."""
    own = [(prefix + key, value) for key, value in content.items() if _is_records(value)]
    yield from own
    for key, value in () if own else content.items():
        if isinstance(value, dict):
            yield from _tables(value, f"{prefix}{key}/")


def _depth(content: bytes) -> int:
    brackets = np.frombuffer(_STRING.sub(b"", content).translate(None, _NO_BRACKET), np.uint8)
    return int(np.cumsum(np.where(np.isin(brackets, list(b"[{")), 1, -1)).max(initial=0))


def _from_object(content: dict[str, Any], context: Context) -> Table | Matrix | Arrays | Members:
    context.notes.state(
        _flat({key: each for key, each in content.items() if not isinstance(each, list)}).items()
    )
    if tables := dict(_tables(content)):
        return Members({path: partial(_from_records, rows) for path, rows in tables.items()})
    if {"columns", "data"} <= content.keys():  # pandas' orient="split"
        index = {"": content["index"]} if "index" in content else {}
        columns = zip(map(str, content["columns"]), zip(*content["data"], strict=True), strict=True)
        return table_by_name(index | dict(columns), context)
    if all(isinstance(value, dict) for value in content.values()):  # pandas' default
        if any(map(_holds_a_track, content.values())):
            return _as_arrays(content)
        keys = list({key: None for column in content.values() for key in column})
        limits.check_cells(len(keys) * len(content), "its table")
        cells = {name: [column.get(key) for key in keys] for name, column in content.items()}
        return table_by_name({"": keys} | cells, context)
    series = {key: value for key, value in content.items() if isinstance(value, list)}
    context.notes.ignore("other entries", [key for key in content if key not in series])
    return from_series(series, context)


def read_json(content: bytes, context: Context) -> Table | Matrix | Arrays | Members:
    limits.check_markup(len(content), "JSON")
    limits.check_depth(_depth(content), "lists")
    text, decoder, values, place = content.decode(errors="replace"), json.JSONDecoder(), [], 0
    filled = re.compile(r"\S")
    try:
        while following := filled.search(text, place):
            value, place = decoder.raw_decode(text, following.start())
            values.append(value)
    except json.JSONDecodeError as error:
        raise InputError(
            f"line {error.lineno:,} is not valid JSON. Correct or remove it."
        ) from None
    whole = values[0] if len(values) == 1 else values
    if _is_records(whole):
        return _from_records(whole, context)
    return _from_object(whole, context) if isinstance(whole, dict) else Matrix(whole)
