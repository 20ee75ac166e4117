"""The parts of a file that may each hold one individual: sheets, cells, structs or groups."""

from collections.abc import Callable
from typing import Any

import numpy as np

from vlgpu.data import names
from vlgpu.data.containers.arrays import Arrays, Matrix, Members, is_numeric
from vlgpu.data.containers.table import Table
from vlgpu.data.recording import Context

# By name. A part is opened only if it is needed.
Parts = dict[str, Callable[[Context], Any]]
# Parts with such names hold versions of one thing, or other occasions.
_NO_INDIVIDUAL = (names.MOTION - {"a", "d", "v"}) | names.VERSIONS | names.TRIAL_WORDS


def _ready(containers: dict[str, Any]) -> Parts:
    def opener(container: Any) -> Callable[[Context], Any]:
        return lambda _: container

    return {name: opener(container) for name, container in containers.items()}


def _cells(arrays: Arrays) -> dict[str, Any]:
    """MATLAB's cell array with a matrix in each cell."""
    found = [
        value
        for value in arrays.values()
        if isinstance(value, np.ndarray) and value.dtype == object and value.ndim == 1
        if all(is_numeric(cell) and cell.ndim <= 2 for cell in value)
    ]
    return {str(n): Matrix(cell) for n, cell in enumerate(found[0], 1)} if len(found) == 1 else {}


def _groups(arrays: Arrays) -> dict[str, Any]:
    """Groups, or the structs of an array, that have an x and a y."""
    groups: dict[str, Arrays] = {}
    for key, value in arrays.items():
        group, _, leaf = key.rpartition("/")
        members = enumerate(value, 1) if isinstance(value, list) else [("", value)]
        for number, member in members:
            groups.setdefault(f"{group}/{number}".rstrip("/"), Arrays())[leaf] = member
    tracks = {name: each for name, each in groups.items() if any(map(names.coordinate, each))}
    short = [name.rpartition("/")[2] for name in tracks]
    return dict(zip(short, tracks.values(), strict=True)) if len(set(short)) == len(short) else {}


def parts_of(container: Any) -> tuple[str, Parts]:
    """What its parts are called, and the parts."""
    what, parts = "sheet", container.sheets if isinstance(container, Table) else {}
    if isinstance(container, Members):
        what, parts = "member", {name.rpartition("/")[2]: each for name, each in container.items()}
        parts = parts if len(parts) == len(container) else {}
    elif isinstance(container, Arrays):
        cells = _cells(container)
        what, parts = ("cell", _ready(cells)) if cells else ("group", _ready(_groups(container)))
    individuals = all(_NO_INDIVIDUAL.isdisjoint(names.words(name)) for name in parts)
    return what, parts if individuals and len(parts) > 1 else {}
