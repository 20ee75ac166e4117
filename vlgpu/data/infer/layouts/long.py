"""A long table: a row for each individual and time, and perhaps for each body part."""

import numpy as np

from vlgpu.data.infer.columns import coordinates
from vlgpu.data.infer.columns.survey import Layout, Survey
from vlgpu.data.infer.layouts.channels import Channels, read_channels
from vlgpu.data.recording import Array, Context
from vlgpu.data.shapes import SMOOTH, roughness


def recognise(found: Survey, context: Context) -> bool:
    return found.identity is not None or found.parts is not None


def is_one_track(codes: Array, times: Array, values: Array, context: Context) -> bool:
    """Whether the rows with no id, such as a ball's among players, go on as an individual's do."""
    nameless = np.flatnonzero(codes < 0)
    if len(nameless) < max(np.median(np.bincount(codes + 1)[1:]) / 2, 10):
        return False
    once = len(np.unique(times[nameless])) == len(nameless)
    in_order = values[nameless[np.argsort(times[nameless])]]
    return once and min(map(roughness, in_order.T)) < SMOOTH


def from_channels(found: Survey, read: Channels, if_alone: str = "") -> Layout:
    track = read.track
    if found.parts:
        track = track._replace(confidence=coordinates.scores_of(found.table, found.numeric, [""]))
    keys = [index for each in (found.identity, found.parts) if each for index in each.columns]
    description = f"long table by {' and '.join(map(found.table.label, keys))}"
    return Layout(
        [("", track)], read.kind, description if found.identity else if_alone or description
    )


def layout(found: Survey, context: Context) -> Layout:
    return from_channels(found, read_channels(found, context))
