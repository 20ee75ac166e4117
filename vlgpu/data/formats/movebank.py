"""Movebank's export: a long table that marks the fixes which its owner has ruled out."""

import numpy as np
import pyarrow.compute as pc

from vlgpu.data.columns.survey import Survey
from vlgpu.data.containers.table import trimmed
from vlgpu.data.formats.channels import read_channels
from vlgpu.data.formats.long import from_channels
from vlgpu.data.names import split_unit
from vlgpu.data.recording import Context, Recording

READS = Survey


def _names(found: Survey) -> list[str]:
    return [split_unit(name)[0] for name in found.table.names[:200]]


def recognise(found: Survey, context: Context) -> bool:
    return {"visible", "location_long"} <= set(_names(found))


def load(found: Survey, context: Context) -> Recording:
    read = read_channels(found, context)
    visible = trimmed(found.table.columns[_names(found).index("visible")])
    hidden = pc.match_substring_regex(visible, "^(false|0)$").fill_null(False).to_numpy()
    read.values[:, hidden] = np.nan
    context.notes.count(hidden.sum(), "Fixes dropped because Movebank marks them as not visible")
    return from_channels(found, read, context, "" if found.identity else "Movebank")
