"""One individual under two spellings of its name."""

import numpy as np

from vlgpu.data.clock import Grid
from vlgpu.data.names import spelling_key
from vlgpu.data.recording import Block, Notes
from vlgpu.errors import listing

# Where two files were joined, a row or two may be in both.
_MOST_OVERLAP = 0.02


def note_joined(spellings: list[str], notes: Notes) -> None:
    shown = listing(map(ascii, spellings))
    notes.notices.append(f"Taken as one individual, since only their spelling differs: {shown}.")


def all_distinct(blocks: list[Block]) -> bool:
    keys = [spelling_key(name) for block in blocks for name in block.names]
    return len(set(keys)) == len(keys)


def join_spellings(grid: Grid, notes: Notes) -> Grid:
    """Names that differ only in form, width, case or spaces are one, if never seen at once."""
    alike: dict[str, list[int]] = {}
    for row, name in enumerate(grid.names):
        alike.setdefault(spelling_key(name), []).append(row)
    if len(alike) == len(grid.names):
        return grid
    values = grid.values.copy()
    absorbed: list[int] = []
    for rows in (rows for rows in alike.values() if len(rows) > 1):
        seen = np.asarray(~np.isnan(values[rows]).any(axis=2))
        if np.sum(seen.sum(axis=0) > 1) > _MOST_OVERLAP * seen.sum(axis=1).min():
            continue
        main = rows[int(np.argmax(seen.sum(axis=1)))]
        for row, own in zip(rows, seen, strict=True):
            values[main, own] = grid.values[row, own]
            if grid.sampled_at is not None:
                grid.sampled_at[main, own] = grid.sampled_at[row, own]
        # It keeps the place of its first appearance, and its most frequent spelling.
        values[rows[0]], absorbed = values[main], absorbed + rows[1:]
        if grid.sampled_at is not None:
            grid.sampled_at[rows[0]] = grid.sampled_at[main]
        note_joined([grid.names[row] for row in rows], notes)
        grid.names[rows[0]] = grid.names[main]
    kept = np.setdiff1d(np.arange(len(values)), absorbed)
    return grid._replace(
        names=[grid.names[row] for row in kept],
        values=values[kept],
        sampled_at=None if grid.sampled_at is None else grid.sampled_at[kept],
    )
