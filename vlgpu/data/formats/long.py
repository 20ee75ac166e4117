"""A long table: a row for each individual and time, and perhaps for each body part."""

import numpy as np

from vlgpu.data.columns import coordinates
from vlgpu.data.columns.survey import Survey
from vlgpu.data.formats.channels import Channels, read_channels
from vlgpu.data.formats.pose import body_centre
from vlgpu.data.recording import Array, Block, Context, Recording

READS = Survey


def recognise(found: Survey, context: Context) -> bool:
    return found.identity is not None or found.parts is not None


def rows_by_code(codes: Array, count: int) -> list[Array]:
    # NumPy sorts 16-bit numbers in linear time.
    order = np.argsort(codes.astype(np.int16) if count < 2**15 else codes, kind="stable")
    return np.split(order, np.searchsorted(codes[order], np.arange(count)))[1:]


def _centred(
    name: str, rows: Array, found: Survey, read: Channels, scores: Array | None, context: Context
) -> Block:
    assert found.parts
    assert found.clock.times is not None
    rows = rows[np.isfinite(found.clock.times[rows]) & (found.parts.codes[rows] >= 0)]
    times, steps = np.unique(found.clock.times[rows], return_inverse=True)
    shape, place = (1, len(times), len(found.parts.labels)), (0, steps, found.parts.codes[rows])
    points, confidence = np.full((*shape, read.values.shape[2]), np.nan), np.ones(shape)
    points[place] = read.values[0, rows]
    confidence[place] = 1 if scores is None else scores[rows]
    return Block.of([name], body_centre(points, confidence, found.parts.labels, context), times)


def from_channels(found: Survey, read: Channels, context: Context, layout: str = "") -> Recording:
    table, identity, times = found.table, found.identity, found.clock.times
    labels = identity.labels if identity else [context.name]
    codes = identity.codes if identity else np.zeros(table.rows, int)
    context.notes.count(np.sum(codes < 0), "Rows dropped because they name no individual")
    rows, used = zip(labels, rows_by_code(codes, len(labels)), strict=True), read.columns
    if found.parts:
        scored = coordinates.scores_of(table, found.numeric, [""])
        scores, used = table.numbers(scored[0]) if scored else None, used + scored
        blocks = [_centred(label, own, found, read, scores, context) for label, own in rows]
    else:
        blocks = [
            Block.of([label], read.values[:, own], None if times is None else times[own])
            for label, own in rows
        ]
    keys = (identity.columns if identity else []) + (found.parts.columns if found.parts else [])
    layout = layout or f"long table by {' and '.join(map(table.label, keys))}"
    return found.recording(blocks, layout, read.kind, used, context)


def load(found: Survey, context: Context) -> Recording:
    read = read_channels(found, context)
    found.blank_lost(read.values, [""], read.columns, context)
    return from_channels(found, read, context)
