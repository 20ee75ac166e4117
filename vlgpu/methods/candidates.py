"""Where only edges are kept: the few pairs of a tile that need the whole test."""

import numpy as np

from vlgpu.backends.protocol import Array, Pairs, Rectangle
from vlgpu.methods.paper.regression import Columns
from vlgpu.methods.prepared import Loaded, Prepared
from vlgpu.methods.rows import COPY, statuses
from vlgpu.methods.settings import Settings
from vlgpu.methods.status import Status

# Below this many pairs, the sieve's calls cost more than they save.
_FEWEST_PAIRS = 100
# Those that pass are scored twice. Beyond this share of them, the sieve costs more than it saves.
_MOST_CANDIDATES = 0.3
# Two series that are not copies differ within so many steps.
_PROBED_STEPS = 16


def possible_edges(columns: Columns, settings: Settings) -> Columns:
    """A tile without the rows that cannot be edges. q is at least p, so those with p > alpha go.

    Counting each of them as p = 1 leaves every q-value up to alpha as it was.
    """
    keep = columns["p_value"] <= settings.alpha if settings.calibrated else columns["edge"]
    rows = np.flatnonzero(keep | (columns["status"] != Status.OK))
    return {name: column[rows] for name, column in columns.items()}


def worth_sifting(loaded: Loaded, pairs: int) -> bool:
    """It changes no result, so it may depend on the tiles that happen to be done."""
    settings = loaded.settings
    plain = settings.calibrated and not (
        settings.needs.symbols or settings.bands or settings.nearby
    )
    few_pass = loaded.candidates <= _MOST_CANDIDATES * loaded.screened
    return plain and few_pass and pairs >= _FEWEST_PAIRS


def _may_be_copies(prepared: Prepared, rectangle: Rectangle) -> Array:
    """(source, target). A copy is a multiple of its original at any steps that both have."""
    steps = np.linspace(0, prepared.steps - 1, _PROBED_STEPS).astype(int)
    x_seen, y_seen = (prepared.observed[rows[:, None], steps].astype(float) for rows in rectangle)
    x, y = (prepared.values[rows[:, None], 0, steps] for rows in rectangle)
    x, y = x * x_seen, y * y_seen
    # What a copy may have beyond that multiple, in all of its z-scores, and as much for rounding.
    allowed = 4 * (1 - COPY) * prepared.values[0].size
    if x_seen.all() and y_seen.all():
        x /= np.maximum(np.linalg.norm(x, axis=1, keepdims=True), 1e-150)
        least = np.sqrt(np.maximum(np.sum(y**2, axis=1) - allowed, 0))
        return np.asarray(np.abs(x @ y.T) >= least)
    return np.asarray((x**2 @ y_seen.T) * (x_seen @ (y**2).T - allowed) <= (x @ y.T) ** 2)


def candidates(loaded: Loaded, rectangles: list[Rectangle]) -> Pairs:
    """The pairs that may be edges or may go untested, in the order of the tile."""
    prepared, found = loaded.prepared, []
    passing = loaded.backend.sift(loaded.sieve, rectangles)
    for rectangle, passed in zip(rectangles, passing, strict=True):
        wanted = _may_be_copies(prepared, rectangle).ravel()
        wanted[passed] = True
        if prepared.observed_bits is not None or prepared.fault[np.concatenate(rectangle)].any():
            wanted |= statuses(prepared, rectangle.pairs())[0] != Status.OK
        row, column = np.divmod(np.flatnonzero(wanted), max(len(rectangle.targets), 1))
        ends = np.array([rectangle.sources[row], rectangle.targets[column]])
        found.append(ends[:, ends[0] != ends[1]])
    return Pairs.of(*np.hstack(found))
