"""SLEAP's files: its project, and its analysis as HDF5 or as CSV."""

import json
import re
from typing import Any

import numpy as np

from vlgpu.data.apply.pose import body_centre
from vlgpu.data.containers.arrays import Arrays, texts
from vlgpu.data.containers.table import Table
from vlgpu.data.recording import Array, Block, Context, Recording
from vlgpu.data.vectors import rows_by_code
from vlgpu.errors import InputError

READS = (Arrays, Table)
_PROJECT = {"frames", "instances", "pred_points", "tracks_json"}
_PREDICTED = 1


def recognise(content: Arrays | Table, context: Context) -> bool:
    if isinstance(content, Arrays):
        return {"tracks", "node_names"} <= content.keys() or content.keys() >= _PROJECT
    has_points = any(name.endswith(".x") for name in content.names)
    return has_points and {"track", "frame_idx"} <= set(content.names)


def _in_order(stored: Any, usual: list[str], sizes: dict[str, int]) -> Array:
    """By its attribute `dims`; or else in SLEAP's usual order, or the reverse."""
    values, stated = np.asarray(stored, float), getattr(stored, "attrs", {}).get("dims")
    orders = (
        [usual, usual[::-1]] if stated is None else [re.findall(r"\w+", " ".join(texts(stated)))]
    )
    for dims in orders:
        found = dict(zip(dims, values.shape, strict=False))
        if sorted(dims) == sorted(usual) and all(sizes.get(d, n) == n for d, n in found.items()):
            return values.transpose(
                [dims.index(dim) for dim in ("track", "frame", "node", "xy") if dim in dims]
            )
    raise InputError(f"its array of shape {values.shape} does not fit its tracks and nodes.")


def _from_arrays(arrays: Arrays, context: Context) -> list[Block]:
    parts, names = texts(arrays["node_names"]), texts(arrays.get("track_names", []))
    sizes = {"xy": 2, "node": len(parts)} | ({"track": len(names)} if names else {})
    points, scores = _in_order(arrays["tracks"], ["track", "xy", "node", "frame"], sizes), None
    if "point_scores" in arrays:
        sizes |= {"track": points.shape[0], "frame": points.shape[1]}
        scores = _in_order(arrays["point_scores"], ["track", "node", "frame"], sizes)
    centre = body_centre(points, scores, parts, context)
    return [Block.of(names or [f"track_{n}" for n in range(len(centre))], centre)]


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
    context.notes.count(
        "nameless-rows", np.sum(codes < 0), "Rows dropped because they belong to no track"
    )
    rows = zip(tracks, rows_by_code(codes, len(tracks)), strict=True)
    return [Block.of([name], centre[:, own], frames[own]) for name, own in rows]


def _from_project(arrays: Arrays, context: Context) -> list[Block]:
    """Its tables refer to each other's rows. What a person set overrides a prediction."""
    frames, instances = np.asarray(arrays["frames"]), np.asarray(arrays["instances"])
    sizes = np.unique(instances["point_id_end"] - instances["point_id_start"])
    if len(np.unique(frames["video"])) != 1 or len(sizes) != 1:
        raise InputError("its project has several videos or skeletons. Export each one's analysis.")
    instances = instances[np.argsort(instances["instance_type"], kind="stable")]
    points = np.full((1, len(instances), int(sizes[0]), 3), np.nan)
    is_predicted = instances["instance_type"] == _PREDICTED
    for name, own in ("pred_points", is_predicted), ("points", ~is_predicted):
        if own.any():
            rows = instances["point_id_start"][own, None].astype(int) + np.arange(int(sizes[0]))
            found = np.asarray(arrays[name])[rows]
            scores = found["score"] if name == "pred_points" else np.ones(rows.shape)
            values = np.stack([found["x"], found["y"], scores], axis=2)
            points[0, own] = np.where(found["visible"][..., None], values, np.nan)
    parts = [str(number) for number in range(points.shape[2])]
    centre = body_centre(points[..., :2], points[..., 2], parts, context)
    names = [json.loads(each)[1] for each in texts(arrays["tracks_json"])] or [context.name]
    codes = instances["track"].astype(int) * bool(len(arrays["tracks_json"]))
    times = frames["frame_idx"][instances["frame_id"]]
    context.notes.count("nameless-rows", np.sum(codes < 0), "Instances dropped for having no track")
    rows_of = zip(names, rows_by_code(codes, len(names)), strict=True)
    firsts = ((name, own[np.unique(times[own], return_index=True)[1]]) for name, own in rows_of)
    return [Block.of([name], centre[:, own], times[own]) for name, own in firsts if len(own)]


def load(content: Arrays | Table, context: Context) -> Recording:
    if isinstance(content, Arrays) and "tracks" not in content:
        return Recording.of_frames("SLEAP", _from_project(content, context))
    if isinstance(content, Arrays):
        return Recording.of_frames("SLEAP", _from_arrays(content, context))
    return Recording.of_frames("SLEAP", _from_table(content, context))
