"""DeepLabCut, and what writes like it: a header row each for individual, body part and axis."""

import numpy as np

from vlgpu.data.containers.table import Table
from vlgpu.data.formats.pose import body_centre
from vlgpu.data.recording import Block, Context, Recording

READS = Table
_LEVELS = ("scorer", "individuals", "bodyparts", "coords")


def _levels(table: Table) -> list[list[str]]:
    rows = [[cell.strip() for cell in row] for row in table.header_rows]
    labelled = [row for row in rows if row[0].lower() in _LEVELS]
    return labelled if len(labelled) >= 3 else rows * table.from_levels


def recognise(table: Table, context: Context) -> bool:
    levels = _levels(table)
    return len(levels) >= 3 and {"x", "y"} <= {cell.lower() for cell in levels[-1]}


def load(table: Table, context: Context) -> Recording:
    levels = _levels(table)
    # A first level that varies is no scorer.
    by_individual = len(levels) > 3 or len(set(levels[0][1:]) - {""}) > 1
    keys = {
        index: (label[-3] if by_individual else context.name, label[-2], label[-1].lower())
        for index, label in enumerate(zip(*levels, strict=True))
        if label[-1].lower() in ("x", "y", "z", "likelihood")
    }
    # DeepLabCut files landmarks that belong to no animal under "single".
    everyone = list(dict.fromkeys(name for name, _, _ in keys.values()))
    names = [name for name in everyone if name != "single"] or everyone
    context.notes.ignore("landmarks", sorted({p for n, p, _ in keys.values() if n not in names}))
    parts = list(dict.fromkeys(part for name, part, _ in keys.values() if name in names))
    axes = [axis for axis in "xyz" if any(key[2] == axis for key in keys.values())] + ["likelihood"]
    points = np.full((len(names), table.rows, len(parts), len(axes)), np.nan)
    for index, (name, part, axis) in keys.items():
        if name in names:
            points[names.index(name), :, parts.index(part), axes.index(axis)] = table.numbers(index)
    numbered = 0 not in keys and table.kind(0) == "number"
    frames = table.numbers(0, strict=False) if numbered else None
    centre = body_centre(points[..., :-1], points[..., -1], parts, context)
    return Recording.of_frames("DeepLabCut", [Block.of(names, centre, frames)])
