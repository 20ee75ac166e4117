"""One individual under two spellings of its name."""

import numpy as np

from vlgpu.data.apply.grid import Grid
from vlgpu.data.infer.checks.lost_places import JUMP
from vlgpu.data.recording import Array, Context
from vlgpu.data.spelling import spelling_key

# Where two files were joined, a row or two may be in both.
_MOST_OVERLAP = 0.02


def _is_one_course(parts: Array) -> bool:
    """Of (spelling, step, channel): hardly ever seen at once, and each goes on from another."""
    seen = np.asarray(~np.isnan(parts).any(axis=2))
    if np.sum(seen.sum(axis=0) > 1) > _MOST_OVERLAP * seen.sum(axis=1).min():
        return False
    steps = np.flatnonzero(seen.any(axis=0))
    spelling = seen.argmax(axis=0)[steps]
    speeds = np.linalg.norm(np.diff(parts[spelling, steps], axis=0), axis=1) / np.diff(steps)
    hands_over = np.diff(spelling) != 0
    if hands_over.all() or not hands_over.any():
        return True
    return bool(np.median(speeds[hands_over]) <= JUMP * np.quantile(speeds[~hands_over], 0.95))


def one_individual(grid: Grid, context: Context) -> list[list[str]]:
    """Names that differ only in form, width, case or spaces, where their values bear that out."""
    alike: dict[str, list[int]] = {}
    for row, name in enumerate(grid.names):
        alike.setdefault(spelling_key(name), []).append(row)
    several = (rows for rows in alike.values() if len(rows) > 1)
    return [
        [grid.names[row] for row in rows] for rows in several if _is_one_course(grid.values[rows])
    ]
