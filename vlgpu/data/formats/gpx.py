"""GPX: the timed points of each track."""

import itertools

import numpy as np
import pyarrow as pa

from vlgpu.data.containers.dates import seconds_of
from vlgpu.data.containers.markup import Document
from vlgpu.data.recording import Block, Context, Recording
from vlgpu.errors import InputError

READS = Document


def recognise(document: Document, context: Context) -> bool:
    return bool(document.root.tag == "gpx")


def load(document: Document, context: Context) -> Recording:
    blocks = []
    for number, track in enumerate(document.root.iter("trk"), 1):
        points = [point for point in track.iter("trkpt") if point.findtext("time")]
        if points:
            stamps = pa.chunked_array([[point.findtext("time").strip() for point in points]])
            places = np.array([[point.get("lon"), point.get("lat")] for point in points], float)
            name = (track.findtext("name") or "").strip() or f"track {number}"
            blocks.append(Block.of([name], places[None], seconds_of(stamps)))
    if not blocks:
        raise InputError("it has no track points with times. Export the track, and not a route.")
    # A device names each track alike, or after its day. Tracks that never overlap are one wearer's.
    spans = sorted((np.nanmin(block.times), np.nanmax(block.times)) for block in blocks)
    if all(end <= start for (_, end), (start, _) in itertools.pairwise(spans)):
        blocks = [block._replace(names=[context.name]) for block in blocks]
    return Recording(blocks, "GPX", "lonlat", "calendar", "its times")
