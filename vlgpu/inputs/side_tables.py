"""Small tables beside a recording, with a row for each trial or individual."""

import os
import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from vlgpu.data.containers.files import open_file
from vlgpu.data.containers.memory import open_object
from vlgpu.data.containers.table import Table
from vlgpu.data.folders import stems_of
from vlgpu.data.formats.views import plainer
from vlgpu.data.infer.checks.codes import codes_in
from vlgpu.data.loading import naming
from vlgpu.data.options import ReadOptions
from vlgpu.data.recording import Array, Context, Notes
from vlgpu.data.shapes import is_whole
from vlgpu.data.spelling import same_name, spelling_key
from vlgpu.errors import InputError, listing, printable

_BLANK = "", "NA", "N/A", "NaN", "nan"
_WITH_A_UNIT = re.compile(r"([-+]?\d+(?:[.,]\d+)?) ?((?<= )[^\W\d_]{1,6}|°[CF]|[mck]?[mg]|)")


def table_in(data: Any, context: Context) -> Table | None:
    def as_table(view: Any) -> Table | None:
        while view is not None and not isinstance(view, Table):
            view = plainer(view, context)
        return view

    if not isinstance(data, str | os.PathLike):
        return as_table(open_object(data, context))
    with open_file(Path(data).expanduser(), context) as container:
        return as_table(container)


def _labels(table: Table, index: int) -> list[str | None]:
    labels, codes = table.groups(index)
    return [None if code < 0 or labels[code] in _BLANK else labels[code] for code in codes]


def _measurements(table: Table, index: int) -> Array | None:
    """Numbers, which may all have one unit after them. None for a column of labels."""
    labels, codes = table.groups(index)
    with_units = [_WITH_A_UNIT.fullmatch(label) for label in labels if label not in _BLANK]
    is_text = table.kind(index) != "number" or pa.types.is_boolean(table.columns[index].type)
    units = {each[2] for each in with_units if each}
    # Two values are levels, such as 5 mg and 10 mg.
    if not (all(with_units) and units - {""}) or (is_text and len(with_units) <= 2):
        return None if is_text else table.numbers(index)
    if len(units - {""}) > 1:
        name = printable(table.names[index])
        raise InputError(f"column {name} mixes the units {listing(sorted(units - {''}))}. Use one.")
    bare = [
        (found := _WITH_A_UNIT.fullmatch(label)) and found[1].replace(",", ".") for label in labels
    ]
    return np.array([*bare, None], float)[codes]


def _typed(table: Table, index: int, notices: list[str]) -> pa.Array:
    """Numbers if every cell is one, and otherwise text."""
    name = printable(table.names[index])
    if (numbers := _measurements(table, index)) is None:
        labels, spelled = _labels(table, index), dict[str, str]()
        joined = [each and spelled.setdefault(each.casefold(), each) for each in labels]
        if others := sorted({str(each) for each in labels} - {str(each) for each in joined}):
            notices.append(f"In {name}, {listing(others)} differs only in case, and is one level.")
        return pa.array(joined, pa.string())
    is_gap = np.isinf(numbers) | np.isin(
        numbers, codes_in(np.where(np.isinf(numbers), np.nan, numbers))
    )
    if is_gap.any():
        shown = listing(f"{each:g}" for each in np.unique(numbers[is_gap]))
        notices.append(f"In {name}, {shown} is taken as missing.")
    column = pa.array(numbers := np.where(is_gap, np.nan, numbers), from_pandas=True)
    exact = is_whole(numbers) and np.nanmax(np.abs(numbers), initial=0) < 2**53
    return column.cast(pa.int64()) if exact else column


def read_table(
    source: Any, what: str, key: str, also_labels: Iterable[str] = ()
) -> tuple[pa.Table, list[str]]:
    """And any notices. `key` is the column that it must have. That and `also_labels` stay text."""
    notices: list[str] = []
    is_file = isinstance(source, str | os.PathLike)
    context = Context(ReadOptions(header=1 if is_file else None), Notes(), what, from_file=is_file)
    with naming(f"the {what} {printable(source)}" if is_file else f"the {what}"):
        if not (table := table_in(source, context)):
            raise InputError("it is no table.")
        columns: dict[str, pa.Array] = {}
        for index, name in enumerate(table.names):
            label = next((each for each in (key, *also_labels) if same_name(name, each)), None)
            if (label or name) in columns:
                raise InputError(f"it has two columns named {printable(name)}. Rename one.")
            if label:
                columns[label] = pa.array(_labels(table, index), pa.string())
            elif name.strip():
                columns[name] = _typed(table, index, notices)
        if key not in columns:
            raise InputError(f"it needs a column named {key}. It has: {listing(table.names, 12)}.")
        if columns[key].null_count:
            raise InputError(f"a row names no {key}. Fill it in, or delete the row.")
    return pa.table(columns), notices


def _loosely(name: str) -> str:
    """Alike for 07 and 7, and for Trial_A.csv and trial_a."""
    key = spelling_key(stems_of([Path(name)])[0] if name.strip("./") else name)
    return str(int(key)) if key.isdecimal() else key


def matched(table: pa.Table, key: str, known: Iterable[str]) -> tuple[pa.Table, list[str]]:
    """With the names in that column spelled as the data has them; and those that it lacks."""
    known = list(known)
    counts = Counter(map(_loosely, known))
    loose = {_loosely(name): name for name in known if counts[_loosely(name)] == 1}
    exact = set(known)
    names = [
        n if n is None or n in exact else loose.get(_loosely(n), n) for n in table[key].to_pylist()
    ]
    table = table.set_column(table.column_names.index(key), key, pa.array(names, pa.string()))
    return table, [name for name in dict.fromkeys(names) if name not in exact]


def require_once(table: pa.Table, keys: list[str], what: str) -> None:
    rows = Counter(zip(*(table[key].to_pylist() for key in keys), strict=True))
    if repeated := [" ".join(map(str, row)) for row, count in rows.items() if count > 1]:
        raise InputError(
            f"The {what} has several rows for the {' and '.join(keys)} {listing(repeated)}. Keep"
            " one for each."
        )


def unknown_message(what: str, key: str, unknown: list[str], known: Iterable[str]) -> str:
    return (
        f"The {what} names the {key} {listing(unknown)}, which the data does not have. The data"
        f" has: {listing(known, 12)}. Correct the name, or delete its row."
    )
