"""Columns in which a tracker says that it had lost the individual: valid, or lost."""

from typing import Any

from vlgpu.data import names
from vlgpu.data.containers.table import Table
from vlgpu.data.recording import Context
from vlgpu.data.spelling import truths

_FOUND = frozenset("valid visible tracked detected found".split())
_LOST = frozenset("invalid lost missing outside".split())
_MARK_WORDS = _FOUND | _LOST | {"is", "flag"}


def marks_of(table: Table, owners: list[str], unused: list[int], context: Context) -> list[Any]:
    """Each owner's column, and the cells of it that say lost. The owner of a bare `valid` is ""."""
    found, labels = [], table.labels()
    is_movebank = names.is_movebank(table.names)
    for index in unused if is_movebank or context.options.missing != "none" else ():
        name = table.names[index]
        if (_FOUND | _LOST).isdisjoint(names.words(name)):
            continue
        owner, cells = names.without_words(name, _MARK_WORDS), table.groups(index)[0]
        spelled, says_lost = truths(cells), not _LOST.isdisjoint(names.words(name))
        lost = [cell for cell, truth in zip(cells, spelled, strict=False) if truth == says_lost]
        if owner in owners and lost and (is_movebank or len(lost) < len(cells)):
            found.append({"series": owner, "column": labels[index], "lost": lost})
    return found
