"""The movement package's dataset: `position` by time, space and individual."""

from typing import Any

import numpy as np

from vlgpu.data.apply.pose import body_centre
from vlgpu.data.containers.arrays import Labelled
from vlgpu.data.formats.dimensions import labels_of, times_of
from vlgpu.data.recording import Block, Context, Recording

READS = Labelled
_LAYOUT = "movement dataset"


def _dimensions(dataset: Any) -> dict[str, Any]:
    """Its releases differ in whether the names are plural."""
    position = dataset.data_vars.get("position")
    return {str(name).removesuffix("s"): name for name in getattr(position, "dims", ())}


def recognise(content: Labelled, context: Context) -> bool:
    found = _dimensions(content.dataset).keys()
    return {"time", "space"} <= found <= {"time", "space", "individual", "keypoint"}


def load(content: Labelled, context: Context) -> Recording:
    data = content.dataset
    if "individual" not in _dimensions(data):
        data = data.drop_vars(["individual", "individuals"], errors="ignore")
        data = data.expand_dims(individual=[context.name])
    dims, position = _dimensions(data), data["position"]
    order = [dims[name] for name in ("individual", "time", "keypoint") if name in dims]
    points = np.asarray(position.transpose(*order, "space"), float)
    if "keypoint" in dims:
        scores = data.data_vars.get("confidence")
        if scores is not None:
            scores = np.asarray(scores.broadcast_like(position.isel(space=0)).transpose(*order))
        points = body_centre(points, scores, labels_of(data, dims["keypoint"]), context)
    names, times = labels_of(data, dims["individual"]), np.asarray(position["time"])
    if times.dtype.kind in "mM":
        times = (times - times[0]) / np.timedelta64(1, "s")
    elif "units" in position["time"].attrs:
        times = times_of(position["time"], context).values
    elif data.attrs.get("time_unit", "frames") != "seconds":
        return Recording.of_frames(_LAYOUT, [Block.of(names, points, times)])
    block = Block.of(names, points, times)
    return Recording([block], _LAYOUT, "position", "seconds", "its times, in s")
