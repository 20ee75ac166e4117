"""Where only edges are kept: the few pairs of a tile that need the whole test."""

import numpy as np

from vlgpu.backends.protocol import Array, Pairs, Rectangle
from vlgpu.methods.paper.regression import Columns
from vlgpu.methods.prepared import Loaded, Prepared, fewest_shared_steps
from vlgpu.methods.rows import probed, statuses
from vlgpu.methods.settings import Settings
from vlgpu.methods.status import Status

# Below this many pairs, the sieve's calls cost more than they save.
_FEWEST_PAIRS = 100
# Those that pass are scored twice. Beyond this share of them, the sieve costs more than it saves.
_MOST_CANDIDATES = 0.3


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
    """(source, target)."""
    (x, x_seen, allowed), (y, y_seen, _) = (probed(prepared, rows) for rows in rectangle)
    if x_seen.all() and y_seen.all():
        x /= np.maximum(np.linalg.norm(x, axis=1, keepdims=True), 1e-150)
        least = np.sqrt(np.maximum(np.sum(y**2, axis=1) - allowed, 0))
        return np.asarray(np.abs(x @ y.T) >= least)
    return np.asarray((x**2 @ y_seen.T) * (x_seen @ (y**2).T - allowed) <= (x @ y.T) ** 2)


def in_doubt(prepared: Prepared, rectangle: Rectangle) -> Array:
    """For each of its pairs, whether it may go untested. Such a pair gets a row, to say so."""
    found, (sources, targets) = _may_be_copies(prepared, rectangle), rectangle
    found[prepared.fault[sources] != Status.OK] = True
    found[:, prepared.fault[targets] != Status.OK] = True
    if prepared.observed_bits is not None:
        # Only two who miss much between them can share too few steps.
        missing = [prepared.steps - prepared.observed[rows].sum(1, dtype=int) for rows in rectangle]
        spare = prepared.steps - fewest_shared_steps(prepared.steps, prepared.settings.max_lag)
        places = np.flatnonzero(missing[0][:, None] > spare - missing[1])
        found.flat[places] |= statuses(prepared, rectangle.at(places))[0] != Status.OK
    return found.ravel()


def pairs_where(rectangles: list[Rectangle], wanted: list[Array]) -> Pairs:
    """In the order of the tile, and never a series with itself."""
    each = zip(rectangles, wanted, strict=True)
    ends = np.hstack([rectangle.at(np.flatnonzero(chosen)) for rectangle, chosen in each])
    return Pairs.of(*ends[:, ends[0] != ends[1]])


def candidates(loaded: Loaded, rectangles: list[Rectangle]) -> Pairs:
    """The pairs that may be edges or may go untested."""
    wanted = [in_doubt(loaded.prepared, rectangle) for rectangle in rectangles]
    passing = loaded.backend.sift(loaded.sieve(loaded.settings.alpha), rectangles)
    for chosen, passed in zip(wanted, passing, strict=True):
        chosen[passed] = True
    return pairs_where(rectangles, wanted)
