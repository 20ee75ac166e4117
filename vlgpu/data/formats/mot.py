"""MOTChallenge's text, with no header: frame, id, left, top, width, height, and a few more."""

import numpy as np

from vlgpu.data.containers.table import Table
from vlgpu.data.formats.long import rows_by_code
from vlgpu.data.recording import Block, Context, Recording
from vlgpu.data.shapes import is_whole
from vlgpu.errors import InputError

READS = Table
_GROUND_TRUTH, _RESULTS = 9, 10


def recognise(table: Table, context: Context) -> bool:
    options, width = context.options, len(table.names)
    if options.format == "mot":
        return width >= 6
    if (
        table.named
        or width not in (_GROUND_TRUTH, _RESULTS)
        or options.insists
        or options.id_column
    ):
        return False
    frames, ids, _, _, *sizes, flag, kind = (table.numbers(i, strict=False) for i in range(8))
    labelled = is_whole(frames) and is_whole(ids) and len(np.unique(ids)) <= table.rows / 2
    flagged = np.all(np.isin(flag, (0, 1))) if width == _GROUND_TRUTH else np.all(kind == -1)
    return bool(labelled and flagged and np.all(np.array(sizes) > 0) and frames.min() >= 0)


def load(table: Table, context: Context) -> Recording:
    frames, ids, left, top, width, height = (table.numbers(index) for index in range(6))
    kept = ids >= 0
    if not kept.any():
        raise InputError("it holds detections, with -1 for each id. Give a tracker's output.")
    if len(table.names) == _GROUND_TRUTH:
        kept &= table.numbers(6) != 0
    context.notes.count(
        np.sum(~kept), "Boxes dropped because they have no id, or are marked to ignore"
    )
    context.notes.ignore("other columns", [f"column {n + 1}" for n in range(6, len(table.names))])
    centres = np.stack([left + width / 2, top + height / 2], axis=1)[None, kept]
    labels, codes = np.unique(ids[kept], return_inverse=True)
    blocks = [
        Block.of([f"{label:.0f}"], centres[:, own], frames[kept][own])
        for label, own in zip(labels, rows_by_code(codes, len(labels)), strict=True)
    ]
    return Recording.of_frames("MOTChallenge, the centres of the boxes", blocks)
