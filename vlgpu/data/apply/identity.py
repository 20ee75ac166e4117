"""Whose each row of a table is."""

from typing import NamedTuple

import numpy as np

from vlgpu.data.containers.table import Table
from vlgpu.data.recording import Array, Context, Notes
from vlgpu.data.spelling import same_name
from vlgpu.errors import InputError, listing, printable


class Identity(NamedTuple):
    columns: list[int]
    labels: list[str]
    codes: Array  # each row's place in `labels`; -1 for none
    clock: int | None = None  # the column that the table's structure showed to be time


def identity_of(table: Table, columns: list[int], clock: int | None = None) -> Identity:
    labels, codes = table.groups(columns[0])
    for index in columns[1:]:
        more, more_codes = table.groups(index)
        # A blank leaves the other column to name the row, as for a country with no provinces.
        keys = (codes + 1) * (len(more) + 1) + more_codes + 1
        present = np.unique(keys[keys > 0])
        first, second = ["", *labels], ["", *more]
        labels = [
            f"{first[a]} {second[b]}".strip()
            for a, b in zip(*np.divmod(present, len(second)), strict=True)
        ]
        codes = np.where(keys > 0, np.searchsorted(present, keys), -1)
    return Identity(columns, labels, codes, clock)


def without_labels(found: Identity, nobody: list[str] | None) -> Identity:
    """Their rows then name no individual."""
    if not nobody:
        return found
    kept = [code for code, label in enumerate(found.labels) if label not in nobody]
    renumbered = np.full(len(found.labels) + 1, -1)
    renumbered[kept] = np.arange(len(kept))
    return found._replace(labels=[found.labels[c] for c in kept], codes=renumbered[found.codes])


def note_joined(spellings: list[str], notes: Notes) -> None:
    shown = listing(map(ascii, spellings))
    notes.changed(
        "spellings", f"Taken as one individual, since only their spelling differs: {shown}."
    )


def note_padding(table: Table, found: Identity, context: Context) -> None:
    spellings: dict[str, list[str]] = {}
    for spelling in table.spellings(found.columns[0]):
        spellings.setdefault(spelling.strip(), []).append(spelling)
    for label, alike in spellings.items():
        if label and len(alike) > 1:
            note_joined(alike, context.notes)


def chosen_rows(table: Table, context: Context) -> Table:
    """Those that --where asks for."""
    for name, wanted in context.options.conditions:
        labels, codes = table.groups(table.find(name, "--where"))
        exact = [code for code, label in enumerate(labels) if label == wanted]
        matches = exact or [code for code, label in enumerate(labels) if same_name(label, wanted)]
        if not matches:
            raise InputError(
                f"no row has {printable(name)} {wanted!r} (--where). It has: {listing(labels, 12)}."
            )
        table = table.only_rows(np.isin(codes, matches))
    return table
