"""PeTrack's text export: a long table whose z is the height of the person."""

from dataclasses import replace

from vlgpu.data.columns.survey import Survey
from vlgpu.data.formats import long
from vlgpu.data.names import split_unit
from vlgpu.data.recording import Context, Recording

READS = Survey


def recognise(found: Survey, context: Context) -> bool:
    claimed = "petrack" in found.table.preamble.lower() or context.options.format == "petrack"
    return claimed and found.identity is not None


def load(found: Survey, context: Context) -> Recording:
    planar = [index for index in found.numeric if split_unit(found.table.names[index])[0] != "z"]
    planar = planar if found.table.named else planar[:2]
    return long.load(replace(found, numeric=planar or found.numeric), context)
