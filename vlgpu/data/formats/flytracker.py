"""Caltech FlyTracker's track.mat: flies × frames × features, with the features' names."""

import numpy as np

from vlgpu.data.containers.arrays import Arrays, texts
from vlgpu.data.recording import Block, Context, Recording

READS = Arrays
_AXES = "pos x", "pos y"


def recognise(arrays: Arrays, context: Context) -> bool:
    return "trk/data" in arrays and set(_AXES) <= set(texts(arrays.get("trk/names", [])))


def load(arrays: Arrays, context: Context) -> Recording:
    features = texts(arrays["trk/names"])
    data = np.array(arrays["trk/data"], float, ndmin=3)
    context.notes.ignore("other features", [name for name in features if name not in _AXES])
    places = data[..., [features.index(axis) for axis in _AXES]]
    return Recording.of_frames(
        "FlyTracker", [Block.of([str(n + 1) for n in range(len(data))], places)]
    )
