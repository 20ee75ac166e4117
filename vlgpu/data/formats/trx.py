"""MATLAB's array of structs with a track in each, as Ctrax, JAABA and Motr save `trx`."""

from typing import Any

import numpy as np

from vlgpu.data.containers.arrays import Arrays
from vlgpu.data.recording import Block, Context, Recording
from vlgpu.data.vectors import typical_step

READS = Arrays


def _structs(arrays: Arrays) -> list[str]:
    stems = [
        key[:-1] for key, value in arrays.items() if key.endswith("/x") and isinstance(value, list)
    ]
    return [stem for stem in stems if isinstance(arrays.get(f"{stem}y"), list)]


def recognise(arrays: Arrays, context: Context) -> bool:
    return bool(_structs(arrays))


def load(arrays: Arrays, context: Context) -> Recording:
    stem = _structs(arrays)[0]

    def field(name: str, track: int, default: Any) -> Any:
        values = arrays.get(stem + name)
        return np.ravel(values[track] if values and np.size(values[track]) else default)

    blocks = []
    for track in range(len(arrays[f"{stem}x"])):
        places = np.stack([field("x", track, []), field("y", track, [])], axis=1)
        frames = field("firstframe", track, 1)[0] + np.arange(len(places))
        blocks.append(Block.of([str(track + 1)], places[None], frames))
    step = np.median(field("dt", 0, typical_step(field("timestamps", 0, []))))
    fps = field("fps", 0, step and float(f"{1 / step:.6g}"))
    return Recording.of_frames("MATLAB tracks (trx)", blocks, float(fps[0]))
