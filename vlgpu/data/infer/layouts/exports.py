"""Long tables whose producers are known, and what that changes."""

from dataclasses import replace

from vlgpu.data import names
from vlgpu.data.infer.columns.survey import Layout, Survey
from vlgpu.data.infer.layouts import long
from vlgpu.data.infer.layouts.channels import read_channels
from vlgpu.data.recording import Context


def is_eth(found: Survey, context: Context) -> bool:
    """The walkers' obsmat.txt, with no header: frame, id, x, z, y, and a velocity for each."""
    if found.table.named or found.identity is None or len(found.numeric) != 6:
        return False
    # The height and its velocity are always 0.
    return not any(found.table.numbers(found.numeric[place]).any() for place in (1, 4))


def eth(found: Survey, context: Context) -> Layout:
    return long.layout(replace(found, numeric=[found.numeric[0], found.numeric[2]]), context)


def is_movebank(found: Survey, context: Context) -> bool:
    return names.is_movebank(found.table.names)


def movebank(found: Survey, context: Context) -> Layout:
    return long.from_channels(found, read_channels(found, context), "Movebank")


def is_petrack(found: Survey, context: Context) -> bool:
    claimed = "petrack" in found.table.preamble.lower() or context.options.format == "petrack"
    return claimed and found.identity is not None


def petrack(found: Survey, context: Context) -> Layout:
    """Its z is the height of the person."""
    planar = [i for i in found.numeric if names.split_unit(found.table.names[i])[0] != "z"]
    planar = planar if found.table.named else planar[:2]
    return long.layout(replace(found, numeric=planar or found.numeric), context)


def is_trackmate(found: Survey, context: Context) -> bool:
    return found.identity is not None and names.is_trackmate(found.table.names)
