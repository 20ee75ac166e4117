"""Trackers that store named arrays: idtracker.ai, TRex, SLEAP, and the movement package."""

from typing import Any

import numpy as np

from vlgpu.data.pose import body_centre
from vlgpu.data.recording import Block, Context, Recording
from vlgpu.errors import InputError


def texts(values: Any) -> list[str]:
    items = np.ravel(np.asarray(values))
    return [
        (item.decode(errors="replace") if isinstance(item, bytes) else str(item)).strip()
        for item in items
    ]


def _rate(value: Any) -> float | None:
    rate = float(np.ravel(value)[0]) if value is not None and np.size(value) else 0
    return rate if 0 < rate < np.inf else None


def _positions(
    layout: str, names: list[str], values: Any, frames: Any = None, fps: Any = None
) -> Recording:
    return Recording(
        [Block.of(names, values, frames)], layout, "position", "frames", "frames", _rate(fps)
    )


def _idtracker(arrays: dict[str, Any]) -> Recording:
    # Its CSV export has a thousandth of a pixel. With that here too, all its exports agree.
    values = np.round(np.asarray(arrays["trajectories"], float), 3).transpose(1, 0, 2)
    labels = arrays.get("identities_labels")
    names = texts(labels) if labels is not None and len(labels) == len(values) else []
    names = names or [str(n + 1) for n in range(len(values))]
    return _positions("idtracker.ai", names, values, fps=arrays["frames_per_second"])


def _trex(arrays: dict[str, Any], suffix: str, context: Context) -> Recording:
    values = np.stack([arrays[f"X{suffix}"], arrays[f"Y{suffix}"]], axis=1).astype(float)
    values[np.isinf(values)] = np.nan
    return _positions(
        "TRex", [context.name], values[None], arrays["frame"], arrays.get("frame_rate")
    )


def _sleap(arrays: dict[str, Any], context: Context) -> Recording:
    points, parts = np.asarray(arrays["tracks"], float), texts(arrays["node_names"])
    scores = np.asarray(arrays["point_scores"], float) if "point_scores" in arrays else None
    if points.shape[1:3] != (2, len(parts)):  # Written for MATLAB, with the axes reversed.
        points, scores = points.T, None if scores is None else scores.T
    confidence = None if scores is None else scores.transpose(0, 2, 1)
    centre = body_centre(points.transpose(0, 3, 2, 1), confidence, parts, context)
    names = texts(arrays.get("track_names", []))
    return _positions(
        "SLEAP",
        names if len(names) == len(centre) else [f"track_{n}" for n in range(len(centre))],
        centre,
    )


def recognise(arrays: dict[str, Any], context: Context) -> Recording | None:
    if "frames_per_second" in arrays and len(getattr(arrays.get("trajectories"), "shape", ())) == 3:
        return _idtracker(arrays)
    if "tracks" in arrays and "node_names" in arrays:
        return _sleap(arrays, context)
    for suffix in "#wcentroid", "#centroid", "#pcentroid", "":
        if {f"X{suffix}", f"Y{suffix}", "frame"} <= arrays.keys():
            return _trex(arrays, suffix, context)
    return None


def from_movement(data: Any, context: Context) -> Recording:
    """An xarray dataset, or its `position`, with the dimensions time, space and individuals."""
    position = data.data_vars.get("position") if hasattr(data, "data_vars") else data
    dims = {str(name).removesuffix("s"): name for name in getattr(position, "dims", ())}
    if (
        not {"time", "space", "individual"}
        <= dims.keys()
        <= {"time", "space", "individual", "keypoint"}
    ):
        raise InputError(
            "it needs `position` with the dimensions time, space and individuals, as movement"
            " makes it."
        )
    order = [dims[name] for name in ("individual", "time", "keypoint") if name in dims]
    points = np.asarray(position.transpose(*order, "space"), float)
    if "keypoint" in dims:
        confidence = getattr(data, "data_vars", {}).get("confidence")
        scores = (
            None
            if confidence is None
            else np.asarray(confidence.broadcast_like(position.isel(space=0)).transpose(*order))
        )
        points = body_centre(points, scores, texts(position[dims["keypoint"]]), context)
    names, times = texts(position[dims["individual"]]), np.asarray(position["time"])
    if times.dtype.kind in "mM":
        times = (times - times[0]) / np.timedelta64(1, "s")
    elif data.attrs.get("time_unit", "frames") != "seconds":
        return _positions("movement dataset", names, points, times, data.attrs.get("fps"))
    return Recording(
        [Block.of(names, points, times)],
        "movement dataset",
        "position",
        "seconds",
        "its times, in s",
    )
