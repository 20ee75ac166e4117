"""SLEAP's analysis files: HDF5, and CSV with a row for each track and frame."""

import numpy as np

from vlgpu.data.containers.arrays import Arrays, texts
from vlgpu.data.containers.table import Table
from vlgpu.data.formats.long import rows_by_code
from vlgpu.data.formats.pose import body_centre
from vlgpu.data.recording import Block, Context, Recording

READS = (Arrays, Table)


def recognise(content: Arrays | Table, context: Context) -> bool:
    if isinstance(content, Arrays):
        return "tracks" in content and "node_names" in content
    has_points = any(name.endswith(".x") for name in content.names)
    return has_points and {"track", "frame_idx"} <= set(content.names)


def _from_arrays(arrays: Arrays, context: Context) -> list[Block]:
    points, parts = np.asarray(arrays["tracks"], float), texts(arrays["node_names"])
    scores = np.asarray(arrays["point_scores"], float) if "point_scores" in arrays else None
    if points.shape[1:3] != (2, len(parts)):  # Written for MATLAB, with the axes reversed.
        points, scores = points.T, None if scores is None else scores.T
    confidence = None if scores is None else scores.transpose(0, 2, 1)
    centre = body_centre(points.transpose(0, 3, 2, 1), confidence, parts, context)
    names = texts(arrays.get("track_names", []))
    unnamed = [f"track_{n}" for n in range(len(centre))]
    return [Block.of(names if len(names) == len(centre) else unnamed, centre)]


def _from_table(table: Table, context: Context) -> list[Block]:
    names = table.names
    parts = [name[:-2] for name in names if name.endswith(".x") and f"{name[:-2]}.y" in names]
    points = table.matrix([[names.index(f"{part}.{axis}") for axis in "xy"] for part in parts])
    scored = all(f"{part}.score" in names for part in parts)
    scores = table.matrix([[names.index(f"{part}.score") for part in parts]]) if scored else None
    centre = body_centre(points.transpose(1, 0, 2)[None], scores, parts, context)
    tracks, codes = table.groups(names.index("track"))
    if not tracks:  # One animal needs no tracking.
        tracks, codes = [context.name], np.zeros_like(codes)
    frames = table.numbers(names.index("frame_idx"))
    context.notes.count(np.sum(codes < 0), "Rows dropped because they belong to no track")
    rows = zip(tracks, rows_by_code(codes, len(tracks)), strict=True)
    return [Block.of([name], centre[:, own], frames[own]) for name, own in rows]


def load(content: Arrays | Table, context: Context) -> Recording:
    if isinstance(content, Arrays):
        return Recording.of_frames("SLEAP", _from_arrays(content, context))
    return Recording.of_frames("SLEAP", _from_table(content, context))
