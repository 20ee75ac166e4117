"""The tables of pose trackers: DeepLabCut's, with several header rows, and SLEAP's CSV."""

import numpy as np

from vlgpu.data.pose import body_centre
from vlgpu.data.recording import Array, Block, Context, Recording
from vlgpu.data.tables.table import Table


def deeplabcut(
    labels: list[tuple[str, ...]], values: Array, frames: Array | None, context: Context
) -> Recording:
    """`values` is (column, frame); a column's label ends in (individual,) body part, coordinate."""
    keys = [
        (label[1] if len(label) > 3 else context.name, label[-2], label[-1]) for label in labels
    ]
    # DeepLabCut files landmarks that belong to no animal under "single".
    names = [name for name in dict.fromkeys(key[0] for key in keys) if name != "single"]
    parts = list(dict.fromkeys(part for name, part, _ in keys if name in names))
    axes = [axis for axis in "xyz" if any(key[2].lower() == axis for key in keys)] + ["likelihood"]
    points = np.full((len(names), values.shape[1], len(parts), len(axes)), np.nan)
    for (name, part, axis), column in zip(keys, values, strict=True):
        if name in names and axis.lower() in axes:
            points[names.index(name), :, parts.index(part), axes.index(axis.lower())] = column
    centre = body_centre(points[..., :-1], points[..., -1], parts, context)
    return Recording(
        [Block.of(names, centre, frames)], "DeepLabCut", "position", "frames", "frames"
    )


def _sleap(table: Table, context: Context) -> Recording:
    names = table.names
    parts = [name[:-2] for name in names if name.endswith(".x") and f"{name[:-2]}.y" in names]
    points = table.matrix([[names.index(f"{part}.{axis}") for axis in "xy"] for part in parts])
    scored = all(f"{part}.score" in names for part in parts)
    scores = table.matrix([[names.index(f"{part}.score") for part in parts]]) if scored else None
    centre = body_centre(points.transpose(1, 0, 2)[None], scores, parts, context)
    tracks, codes = table.groups(names.index("track"))
    frames = table.numbers(names.index("frame_idx"))
    context.notes.count(np.sum(codes < 0), "Rows dropped because they belong to no track")
    blocks = [
        Block.of([name], centre[:, codes == n], frames[codes == n]) for n, name in enumerate(tracks)
    ]
    return Recording(blocks, "SLEAP", "position", "frames", "frames")


def recognise(table: Table, context: Context) -> Recording | None:
    if table.more_headers:
        labels = [
            tuple(cell.strip() for cell in label)
            for label in zip(table.names, *table.more_headers, strict=False)
        ]
        used = [index for index, label in enumerate(labels) if index and label[-1]]
        values = table.matrix([[index] for index in used])[..., 0]
        frames = table.numbers(0, strict=False) if table.kind(0) == "number" else None
        return deeplabcut([labels[index] for index in used], values, frames, context)
    if {"track", "frame_idx"} <= set(table.names) and any(
        name.endswith(".x") for name in table.names
    ):
        return _sleap(table, context)
    return None
