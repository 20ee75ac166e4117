"""What a task of judging is given: the edges of some targets, and what all tasks share."""

from typing import NamedTuple

import numpy as np

from vlgpu.backends.protocol import Array
from vlgpu.collective.links.chains import Chains
from vlgpu.methods.prepared import Prepared
from vlgpu.methods.series.bands import Band

# The whole recording, its first half, and its second.
PARTS = 3


class Edges(NamedTuple):
    """By target, and within a target the best first."""

    source: Array
    target: Array
    lag: Array
    head_start: Array  # the share of a step by which the source's clock alone puts it ahead
    varies: Array
    may_be_reverse: Array  # the opposite edge is far stronger
    ahead: Array  # (edge, part): precedence has not ruled it out

    def take(self, which: Array | slice) -> "Edges":
        return Edges(*(column[which] for column in self))


class Shared(NamedTuple):
    allowed: Array  # the steps that may be a regression's rows
    filtered: Array  # for precedence
    variable: bool
    nonlinear: bool
    band: Band | None
    possible_leaders: float  # the number among whom a leader was sought
    chains: Chains

    def steps_of(self, prepared: Prepared, target: int, part: int) -> Array:
        """The steps that may be rows of the target's regression."""
        steps = np.flatnonzero(self.allowed & prepared.usable[target])
        return np.array_split(steps, 2)[part - 1] if part else steps
