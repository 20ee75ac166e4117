"""Joining the tracks of one individual that has several spellings of its name."""

import numpy as np

from vlgpu.data.apply.grid import Grid
from vlgpu.data.apply.identity import note_joined
from vlgpu.data.recording import Block, Context
from vlgpu.data.spelling import spelling_key


def all_distinct(blocks: list[Block]) -> bool:
    keys = [spelling_key(name) for block in blocks for name in block.names]
    return len(set(keys)) == len(keys)


def with_spellings_joined(grid: Grid, context: Context) -> Grid:
    """Each keeps the place of its first appearance, and its most frequent spelling."""
    if grid.packed or not (groups := context.repair("spellings", grid)):
        return grid
    names, values, absorbed = list(grid.names), grid.values.copy(), list[int]()
    sampled_at = None if grid.sampled_at is None else grid.sampled_at.copy()
    for spellings in groups:
        first, *others = rows = [
            row for row, name in enumerate(grid.names) if name in spellings
        ] or [0]
        seen = np.asarray(~np.isnan(values[rows]).any(axis=2))
        for row, own in zip(others, seen[1:], strict=True):
            values[first, own] = values[row, own]
            if sampled_at is not None:
                sampled_at[first, own] = sampled_at[row, own]
        names[first], absorbed = names[rows[int(np.argmax(seen.sum(axis=1)))]], absorbed + others
        note_joined(spellings, context.notes)
    kept = np.setdiff1d(np.arange(len(values)), absorbed)
    return grid._replace(
        names=[names[row] for row in kept],
        values=values[kept],
        sampled_at=None if sampled_at is None else sampled_at[kept],
    )
