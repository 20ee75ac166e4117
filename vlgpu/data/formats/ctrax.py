"""Ctrax's .mat: every detection in flat vectors, and how many of them each frame has."""

import numpy as np

from vlgpu.data.containers.arrays import Arrays
from vlgpu.data.recording import Block, Context, Recording
from vlgpu.data.vectors import rows_by_code, typical_step
from vlgpu.errors import InputError

READS = Arrays


def recognise(arrays: Arrays, context: Context) -> bool:
    return {"ntargets", "identity", "x_pos", "y_pos"} <= arrays.keys()


def load(arrays: Arrays, context: Context) -> Recording:
    counts, ids = np.ravel(arrays["ntargets"]).astype(int), np.ravel(arrays["identity"])
    if counts.sum() != len(ids):
        raise InputError(f"its frames count {counts.sum():,} detections, and it has {len(ids):,}.")
    frames = np.repeat(np.arange(len(counts)), counts)
    places = np.stack([np.ravel(arrays["x_pos"]), np.ravel(arrays["y_pos"])], axis=1)
    labels, codes = np.unique(ids, return_inverse=True)
    blocks = [
        Block.of([f"{label:.0f}"], places[None, own], frames[own])
        for label, own in zip(labels, rows_by_code(codes, len(labels)), strict=True)
    ]
    step = typical_step(np.ravel(arrays.get("timestamps", [])))
    return Recording.of_frames("Ctrax", blocks, step and float(f"{1 / step:.6g}"))
