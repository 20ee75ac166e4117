"""Who was near whom. A spatial index finds the pairs that meet, at a cost that grows with N."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from vlgpu.backends.protocol import Array, Pairs
from vlgpu.errors import InputError, number_text
from vlgpu.methods.settings import Settings
from vlgpu.methods.sizes import NUMBERS_AT_ONCE, SAMPLES_IN_TASK
from vlgpu.panel.panel import Panel
from vlgpu.panel.stretches import Stretches

# More contacts than this in one index would not fit in memory for long.
_MOST_CONTACTS = 30_000_000
# The index and `near` round differently, and the furthest neighbour must be near for both.
_SLACK = 1 + 1e-6


class Nearness(NamedTuple):
    positions: Array  # (series, time, axis), just before each step
    radius: Array  # (series, time): how far each one heeds, as a target
    keys: Array  # source * series + target, sorted, for the pairs that meet
    counts: Array  # of the steps at which they do

    def near(self, pairs: Pairs) -> Array:
        """(pair, time). Nobody is near while a position is missing."""
        with np.errstate(invalid="ignore"):
            apart = self.positions[pairs.source] - self.positions[pairs.target]
            squares = np.einsum("pta,pta->pt", apart, apart)
            return np.asarray(squares <= self.radius[pairs.target] ** 2)


class Meetings(NamedTuple):
    """The same for individuals who come and go."""

    positions: Stretches
    radius: Stretches
    keys: Array
    counts: Array

    def cropped(self, rows: Any, starts: Array | int, steps: int) -> Nearness:
        """`keys` and `counts` stay those of the whole."""
        positions, radius = (each.cut(rows, starts, steps).full() for each in self[:2])  # type: ignore[union-attr]
        return Nearness(positions, radius, self.keys, self.counts)

    def full(self) -> Nearness:
        return Nearness(self.positions.full(), self.radius.full(), self.keys, self.counts)


class _Index(NamedTuple):
    tree: Any
    sample: Array  # of each point
    widest: float  # points of one step are nearer than this, and those of two steps are not


def _indices(positions: Stretches, every: int = 1) -> Iterator[_Index]:
    """Steps are laid far apart along one more axis, so that one tree serves many."""
    from scipy.spatial import KDTree

    ticks, placed = positions.ticks, np.flatnonzero(np.isfinite(positions.samples).all(axis=1))
    placed = placed[np.argsort(ticks[placed], kind="stable")]
    in_order = ticks[placed]
    cuts = np.unique(np.searchsorted(in_order, in_order[::SAMPLES_IN_TASK]))
    for samples in np.split(placed, cuts)[1::every]:
        points, steps = positions.samples[samples], ticks[samples] - ticks[samples[0]]
        widest = 2 * float(np.linalg.norm(np.ptp(points, axis=0))) or 1.0
        tree = KDTree(np.column_stack([points, 2 * widest * steps]), balanced_tree=False)
        yield _Index(tree, samples, widest)


def typical_distance(positions: Stretches) -> float:
    """The median distance to a nearest neighbour, or NaN if no two are ever seen together."""
    found = [np.empty(0)]
    for index in _indices(positions, 1 + len(positions.samples) // (10 * SAMPLES_IN_TASK)):
        distances = index.tree.query(index.tree.data, [2], distance_upper_bound=index.widest)[0]
        found.append(distances[np.isfinite(distances)])
    return float(np.median(every)) if len(every := np.concatenate(found)) else np.nan


def _contacts(index: _Index, settings: Settings, radius: Stretches) -> tuple[Array, Array]:
    """The points of each source and target. With `neighbours`, `radius` is drawn in to fit."""
    tree, reach = index.tree, min(settings.within or np.inf, index.widest)
    if settings.neighbours is None:
        if tree.count_neighbors(tree, reach) > _MOST_CONTACTS:
            raise InputError(
                f"within {settings.within:g} makes thousands of individuals near each other. Use a "
                "smaller distance or neighbours, or leave it out to test all pairs."
            )
        one, other = tree.query_pairs(reach, output_type="ndarray").T
        return np.append(one, other), np.append(other, one)
    count = min(settings.neighbours, len(radius.first) - 1)
    distances, nearest = tree.query(tree.data, count + 1, distance_upper_bound=reach * _SLACK)
    radius.samples[index.sample] = np.minimum(distances[:, -1] * _SLACK, reach)
    target, place = np.nonzero(np.isfinite(distances) & (nearest != np.arange(tree.n)[:, None]))
    return nearest[target, place], target


def _counted(keys: Array, counts: Array, fresh: list[Array]) -> tuple[Array, Array]:
    new, new_counts = np.unique(np.concatenate([keys[:0], *fresh]), return_counts=True)
    place = np.searchsorted(keys, new)
    known = np.append(keys, -1)[place] == new
    counts[place[known]] += new_counts[known]
    place = place[~known]
    return np.insert(keys, place, new[~known]), np.insert(counts, place, new_counts[~known])


def meetings_of(panel: Panel, settings: Settings) -> Meetings | None:
    """None without `within` and `neighbours`."""
    if not settings.nearby:
        return None
    values, positions = panel.stretches()
    if positions:
        return _meetings(positions, settings)
    assert panel.places
    # Fixed places meet at one step as they do at all.
    count, series = len(panel), values.series
    at_once = Stretches(np.zeros(count, int), np.ones(count, int), panel.places.projected, 1)
    _, radius, keys, _ = _meetings(at_once, settings)
    source, target = np.divmod(keys, count)
    shared = np.minimum(*values.stop[[source, target]]) - np.maximum(
        *values.first[[source, target]]
    )
    positions, radius = (values.holding(each.samples[series]) for each in (at_once, radius))
    return Meetings(positions, radius, keys[shared > 0], shared[shared > 0])


def _meetings(positions: Stretches, settings: Settings) -> Meetings:
    radius = positions.holding(np.full(len(positions.samples), settings.within or np.inf))
    keys, counts, fresh = np.zeros(0, np.int64), np.zeros(0, np.int32), []
    series = positions.series
    for index in _indices(positions):
        source, target = (series[index.sample[end]] for end in _contacts(index, settings, radius))
        fresh.append(source * len(positions.first) + target)
        if sum(map(len, fresh)) > NUMBERS_AT_ONCE:
            (keys, counts), fresh = _counted(keys, counts, fresh), []
    return Meetings(positions, radius, *_counted(keys, counts, fresh))


def require_meetings(nearness: Meetings, settings: Settings, fewest_steps: int) -> None:
    if nearness.counts.max(initial=0) >= fewest_steps:
        return
    distance = typical_distance(nearness.positions)
    if np.isnan(distance):
        raise InputError("No two individuals ever have a position at the same time.")
    rule = f"within {settings.within:g}" if settings.within else "among each other's neighbours"
    advice = "a larger within" if settings.within else "more neighbours"
    raise InputError(
        f"Nobody meets: no two are {rule} for the {fewest_steps} steps that a test needs. The "
        f"nearest neighbour is typically {number_text(distance)} away, in the file's units"
        " (metres for "
        f"longitude and latitude). Use {advice}."
    )
