"""Rows that are sorted by target, a target at a time."""

import itertools
from collections.abc import Iterator

import numpy as np

from vlgpu.backends.protocol import Array


def runs_of(targets: Array) -> Iterator[tuple[int, slice]]:
    """Each target, and its rows."""
    starts = np.flatnonzero(np.diff(targets, prepend=-1)).tolist()
    for start, stop in itertools.pairwise([*starts, len(targets)]):
        yield int(targets[start]), slice(start, stop)
