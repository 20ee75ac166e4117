"""MOTChallenge's text, with no header: frame, id, left, top, width, height, and a few more."""

import numpy as np

from vlgpu.data.containers.table import Table
from vlgpu.data.recording import Block, Context, Recording
from vlgpu.data.shapes import is_whole
from vlgpu.data.vectors import rows_by_code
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
    frames, ids, _, _, *sizes, flag, _, _, last = (
        table.numbers(i, strict=False) for i in (*range(9), -1)
    )
    labelled = is_whole(frames) and is_whole(ids) and len(np.unique(ids)) <= table.rows / 2
    # With ten columns, the flag is a confidence, and the last three are -1 or a place in the world.
    is_confidence = np.all((flag == -1) | ((flag >= 0) & (flag <= 1)))
    flagged = np.all(np.isin(flag, (0, 1)))
    if width == _RESULTS:
        flagged = is_confidence or np.all(np.isin(last, (0, -1))) or np.all(np.array(sizes) == -1)
    boxed = np.all(np.array(sizes) > 0) or (width == _RESULTS and np.all(np.array(sizes) == -1))
    return bool(labelled and flagged and boxed and frames.min() >= 0)


def load(table: Table, context: Context) -> Recording:
    frames, ids, left, top, width, height = (table.numbers(index) for index in range(6))
    kept = ids >= 0
    if not kept.any():
        raise InputError("it holds detections, with -1 for each id. Give a tracker's output.")
    # In ground truth, 0 means to ignore the box. In results, that column is a confidence.
    flag = table.numbers(6) if len(table.names) > 6 else np.ones(table.rows)
    kept &= flag != 0 if set(np.unique(flag)) == {0, 1} else True
    context.notes.count(
        "marked-rows",
        np.sum(~kept),
        "Boxes dropped because they have no id, or are marked to ignore",
    )
    places = np.stack([left + width / 2, top + height / 2], axis=1)
    layout = "the centres of the boxes"
    if len(table.names) == _RESULTS and np.all(width == -1):
        axes = [7, 8, 9] if np.ptp(table.numbers(9)) else [7, 8]
        places, layout = table.matrix([axes])[0], "the places in the world"
    elif len(table.names) == _RESULTS and np.any(table.numbers(7) != -1):
        flags = "--time-column 1 --id-column 2 --position 8,9"
        context.notes.note(
            "other-position", f"It also has places on the ground, which {flags} reads."
        )
    context.notes.ignore("other columns", [f"column {n + 1}" for n in range(6, len(table.names))])
    centres = places[None, kept]
    labels, codes = np.unique(ids[kept], return_inverse=True)
    blocks = [
        Block.of([f"{label:.0f}"], centres[:, own], frames[kept][own])
        for label, own in zip(labels, rows_by_code(codes, len(labels)), strict=True)
    ]
    return Recording.of_frames(f"MOTChallenge, {layout}", blocks)
