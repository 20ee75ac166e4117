"""The frame rate that a table states in the lines above its data."""

import re
from collections.abc import Iterator
from typing import Any

# A name and its number in the lines above the data. Vicon puts its rate under the kind of data.
_STATED = re.compile(
    r"(frame ?rate|fps|sampl\w+ (?:rate|frequency))(?:\W*hz)?\W{1,5}(\d+(?:\.\d+)?)", re.I
)
_VICON_RATE = re.compile(
    r"^(?:Trajectories|Devices|Segments|Joints|Model Outputs)\s*\n([\d.]+)\s*$", re.M
)
_FRAME_TIME = re.compile(r"frame ?time\W{1,5}(\d*\.\d*[1-9]\d*)", re.I)


def stated_rates(preamble: str) -> Iterator[tuple[str, Any]]:
    yield from _STATED.findall(preamble)
    yield from (("fps", rate) for rate in _VICON_RATE.findall(preamble))
    # BVH gives the seconds of a frame, to six or seven places.
    yield from (("fps", f"{1 / float(seconds):.4g}") for seconds in _FRAME_TIME.findall(preamble))
