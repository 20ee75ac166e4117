"""R's .rds and .RData. The file is parsed and never evaluated; functions in it are passed over."""

import re
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from vlgpu.data import limits
from vlgpu.data.containers.arrays import Matrix, Members, table_by_name, table_of
from vlgpu.data.containers.choosing import is_named
from vlgpu.data.containers.memory import from_series
from vlgpu.data.containers.points import PLANE_ASSUMED
from vlgpu.data.containers.table import Table
from vlgpu.data.names import coordinate
from vlgpu.data.recording import Context

START = re.compile(rb"RD[XA][23]\n|X\n\0\0\0[\2\3]|A\n[23]\n\d{6}\n\d{6}\n")
_NUMBERS = ("INT", "REAL", "LGL")
_LATIN_1 = 1 << 2


def _resolved(item: Any) -> Any:
    return item.referenced_object if item.info.type.name == "REF" else item


def _kind(item: Any) -> str:
    return str(_resolved(item).info.type.name)


def _text(item: Any) -> str | None:
    encoding = "latin-1" if item.info.gp & _LATIN_1 else "utf-8"
    return None if item.value is None else item.value.decode(encoding, "replace")


def _entries(pairs: Any) -> Iterator[tuple[str, Any]]:
    while pairs is not None and _kind(pairs) == "LIST":
        yield _text(_resolved(pairs.tag).value) or "", _resolved(pairs.value[0])
        pairs = pairs.value[1]


def _attributes(item: Any) -> dict[str, Any]:
    return dict(_entries(item.attributes))


def _texts(item: Any) -> list[Any]:
    return [_text(each) for each in item.value] if item and _kind(item) == "STR" else []


def _floats(item: Any) -> np.ndarray:
    if {"integer64", "nanotime"} & set(_texts(_attributes(item).get("class"))):
        # The package bit64 keeps each whole number in the bits of a double, and NA as the least.
        whole = np.ascontiguousarray(np.ma.getdata(item.value), np.float64).view(np.int64)
        return np.where(whole == np.iinfo(np.int64).min, np.nan, whole)
    return np.ma.filled(np.ma.asarray(item.value).astype(float), np.nan)


def _column(item: Any) -> Any:
    if _kind(item) == "STR":
        return pa.array(_texts(item), pa.string())
    values, attributes = _floats(item), _attributes(item)
    classes = _texts(attributes.get("class")) + _texts(attributes.get("tclass"))
    if "nanotime" in classes:
        return (
            pa.array(values, from_pandas=True).cast(pa.int64(), safe=False).cast(pa.timestamp("ns"))
        )
    if "factor" in classes:
        codes = pa.array(values - 1, from_pandas=True).cast(pa.int64())
        return pa.array(_texts(attributes["levels"]), pa.string()).take(codes)
    if "Date" in classes or "POSIXct" in classes:
        in_days = "Date" in classes and "tclass" not in attributes  # xts counts seconds always.
        microseconds = np.round(values * (86400e6 if in_days else 1e6))
        return pa.array(microseconds, from_pandas=True).cast(pa.int64()).cast(pa.timestamp("us"))
    if "difftime" in classes:
        per_unit = {"secs": 1, "mins": 60, "hours": 3600, "days": 86400, "weeks": 604800}
        return values * per_unit[_texts(attributes["units"])[0]]
    return values


def _array(item: Any) -> np.ndarray:
    shape = _attributes(item).get("dim")
    return _floats(item).reshape(shape.value if shape else -1, order="F")


def _is_vector(item: Any) -> bool:
    return _kind(item) in (*_NUMBERS, "STR") and "dim" not in _attributes(item)


def _from_matrix(item: Any, context: Context) -> Table | Matrix:
    values, attributes = _array(item), _attributes(item)
    labels = [_texts(each) for each in getattr(attributes.get("dimnames"), "value", [])]
    rows, names = [*labels, [], []][:2]
    if values.ndim != 2 or not (names or "index" in attributes):
        return Matrix(values, names or None)
    columns = list(zip(names or map(str, range(values.shape[1])), values.T, strict=True))
    if "index" in attributes:  # zoo and xts
        columns.insert(0, ("time", _column(attributes["index"])))
    elif rows:
        columns.insert(0, ("", rows))
    return table_of([str(name) for name, _ in columns], [each for _, each in columns], context)


def _points(name: str, item: Any, context: Context) -> list[tuple[str, Any]]:
    """A column for each axis of a list of points, as sf and move2 hold positions."""
    if _kind(item) != "VEC" or not item.value or _kind(item.value[0]) != "REAL":
        return []
    points = list(map(_resolved, item.value))
    sizes = {len(point.value) if _kind(point) == "REAL" else 0 for point in points}
    if sizes not in ({2}, {3}):
        return []
    system = getattr(_attributes(item).get("crs"), "value", [])
    stated = " ".join(text or "" for part in system for text in _texts(_resolved(part)))
    in_degrees = "PROJC" not in stated and re.search(r"GEOGC|longlat|EPSG:4326", stated)
    if not stated.strip() and context.options.coordinates is None:
        context.notes.note("plane-assumed", PLANE_ASSUMED)
    axes = zip(
        ("lon", "lat") if in_degrees else "xyz", np.array([p.value for p in points]).T, strict=False
    )
    return [(f"{name}_{axis}", values) for axis, values in axes]


def _from_list(item: Any, context: Context) -> Table | Matrix:
    attributes, members = _attributes(item), list(map(_resolved, item.value))
    names = _texts(attributes.get("names")) or [str(n + 1) for n in range(len(members))]
    named = list(zip(map(str, names), members, strict=True))
    if "data.frame" in _texts(attributes.get("class")):
        columns, lists, placed = [], [], any(map(coordinate, map(str, names)))
        for name, each in named:
            if _is_vector(each):
                columns.append((name, _column(each)))
            elif not placed and (axes := _points(name, each, context)):
                columns += axes
            else:
                lists.append(name)
        context.notes.ignore("columns of lists", lists)
        if rows := _texts(attributes.get("row.names")):
            columns.insert(0, ("", rows))
        return table_of([name for name, _ in columns], [each for _, each in columns], context)
    data = {name: each for name, each in named if _holds_data(each)}
    context.notes.ignore("other members", [name for name in names if name not in data])
    return from_series({name: _array(each) for name, each in data.items()}, context)


def _holds_data(item: Any) -> bool:
    return _kind(item) == "VEC" or (_kind(item) in _NUMBERS and len(item.value) > 1)


def _container(item: Any, context: Context) -> Table | Matrix:
    return _from_list(item, context) if _kind(item) == "VEC" else _from_matrix(item, context)


def _members(item: Any) -> dict[str, Any]:
    """Of a list that is no data frame. One with no name goes by its id, as in ltraj, or number."""
    attributes = _attributes(item)
    if _kind(item) != "VEC" or "data.frame" in _texts(attributes.get("class")):
        return {}
    members = list(map(_resolved, item.value))
    names = _texts(attributes.get("names")) or [
        (_texts(_attributes(each).get("id")) or [""])[0] for each in members
    ]
    if not all(names) or len(set(names)) < len(names):
        names = list(range(1, len(names) + 1))
    return {str(name): each for name, each in zip(names, members, strict=True) if _holds_data(each)}


def _leaves(items: dict[str, Any], wanted: str | None, depth: int = 0) -> Iterator[tuple[str, Any]]:
    """Each data frame, matrix and list of series by its path. A vector counts if asked for."""
    limits.check_depth(depth, "lists")
    for path, item in items.items():
        members = {f"{path}/{name}".lstrip("/"): each for name, each in _members(item).items()}
        is_opened = any(is_named(each, wanted) for each in members)
        if is_opened or any(_kind(each) == "VEC" for each in members.values()):
            yield from _leaves(members, wanted, depth + 1)
        elif not _is_vector(item) or is_named(path, wanted) or (len(items) == 1 and depth == 0):
            yield path, item


def _parsed(content: bytes) -> Any:
    from rdata import parser

    from vlgpu.data.containers.r_parser import SharingParser

    total = 0

    def limited(expand: Any) -> Any:
        """R stores 1:n as three numbers, whatever n is."""

        def expand_within_limit(state: Any) -> Any:
            nonlocal total
            limits.check_cells(total := total + int(state.value[0]), "a sequence in it")
            return expand(state)

        return expand_within_limit

    expanders = {
        name: limited(expand) if name.startswith(b"compact_") else expand
        for name, expand in parser.DEFAULT_ALTREP_MAP.items()
    }
    extension = ".rda" if content.startswith(b"RD") else ".rds"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if binary := re.match(rb"(RDX[23]\n)?X\n", content):
            body = memoryview(content)[binary.end() :]
            return SharingParser(body, expanders).parse_all()
        return parser.parse_data(content, altrep_constructor_dict=expanders, extension=extension)


def read_r(content: bytes, context: Context) -> Table | Matrix | Members:
    limits.check_cells(len(content) // 8, "what it holds")
    top = _parsed(content).object
    objects = dict(_entries(top)) if content.startswith(b"RD") else {"": top}
    data = {name: item for name, item in objects.items() if _holds_data(item)}
    vectors = {name: item for name, item in data.items() if _is_vector(item)}
    if context.options.variable is None and len(vectors) == len(data) > 1:
        return table_by_name({name: _column(item) for name, item in vectors.items()}, context)
    leaves = dict(_leaves(data, context.options.variable))
    if list(leaves) == [""]:
        return _container(top, context)
    return Members({path: partial(_container, item) for path, item in leaves.items()})
