"""The columns that `given` and `during` name. They describe a time, and are no series."""

import numpy as np

from vlgpu.data.containers.table import Table
from vlgpu.data.names import calendar_part, clock_name
from vlgpu.data.recording import Array, Context
from vlgpu.data.spelling import same_name, truths
from vlgpu.errors import InputError, listing, printable

# Each state of a driver costs a column at each lag.
_MOST_STATES = 12


def _as_numbers(table: Table, index: int, state: str | None) -> Array:
    """(row, channel). Text becomes a 0 or 1 for the `state`, or for each of its states."""
    if state is None and table.kind(index) != "text":
        return table.numbers(index)[:, None]
    (labels, codes), name = table.groups(index), printable(table.label(index))
    if state is not None:
        marks = np.array([[same_name(label, state)] for label in labels], float)
        if not marks.any():
            raise InputError(f"no row has {name} {state!r}. It has: {listing(labels, 12)}.")
    elif spelled := truths(labels):
        marks = np.array(spelled, float)[:, None]
    elif len(labels) <= _MOST_STATES:
        marks = np.eye(len(labels))
    else:
        raise InputError(f"column {name} has too many kinds of text. Choose one, as {name}=VALUE.")
    # Where a column names events, a blank says that there is none.
    return np.vstack([marks, np.zeros(marks.shape[1])])[codes]


def split_covariates(table: Table, context: Context) -> tuple[dict[str, Array], set[int]]:
    """Their values by what the option calls them, and those of them that are no clock."""
    found, emptied = {}, set()
    for wanted in context.options.named_columns:
        name, sign, state = wanted.partition("=")
        for index in (n for n, each in enumerate(table.names) if each and same_name(each, name)):
            found[wanted] = _as_numbers(table, index, state if sign else None)
            if not (clock_name(name) or calendar_part(name)):
                emptied.add(index)
    return found, emptied
