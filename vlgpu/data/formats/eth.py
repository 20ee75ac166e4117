"""The ETH walkers' obsmat.txt, with no header: frame, id, x, z, y, and a velocity for each."""

from dataclasses import replace

from vlgpu.data.columns.survey import Survey
from vlgpu.data.formats import long
from vlgpu.data.recording import Context, Recording

READS = Survey


def recognise(found: Survey, context: Context) -> bool:
    if found.table.named or found.identity is None or len(found.numeric) != 6:
        return False
    # The height and its velocity are always 0.
    return not any(found.table.numbers(found.numeric[place]).any() for place in (1, 4))


def load(found: Survey, context: Context) -> Recording:
    return long.load(replace(found, numeric=[found.numeric[0], found.numeric[2]]), context)
