"""The sums of equation 23: each next move on the neighbours' headings and places."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from vlgpu.backends.protocol import Array
from vlgpu.collective.influence.focal import Focal, Plan, in_own_frame
from vlgpu.collective.influence.tracks import Tracks

RESPONSES = "turning", "speed"
RULES = "alignment", "attraction"
SECTORS = "ahead", "beside", "behind"
# The map's wedges run anticlockwise from straight ahead. "Ahead" is within 60° of that.
SECTOR_OF_WEDGE = np.array([0, 0, 1, 1, 2, 2, 2, 2, 1, 1, 0, 0])
WEDGES, RINGS = len(SECTOR_OF_WEDGE), 4
CELLS = WEDGES * RINGS
IN_SECTOR = np.repeat(SECTOR_OF_WEDGE, RINGS) == np.arange(len(SECTORS))[:, None]
NOBODY = -1
# The quickest for half a dozen neighbours.
_LEAF = 24
# Repulsion fades over these shares of the distance to the nearest neighbour, faster than the rings.
_REACHES = np.array([0.25, 0.5, 1], np.float32)


class Columns(NamedTuple):
    """Where each kind of regressor stands. After them come the focal one's own, and its move."""

    headings: slice  # by cell, over all lags
    places: slice  # by cell
    lags: slice  # the headings by sector and window of lags
    fading: slice  # the places by sector and reach
    # The control's headings and places by sector; or in the control, the real ones.
    counterpart: slice
    presence: slice  # by sector, alone and times its own speed, which would else pass for theirs

    @classmethod
    def of(cls, plan: Plan) -> "Columns":
        sectors = len(SECTORS)
        sizes = CELLS, CELLS, sectors * plan.windows, sectors * len(_REACHES)
        ends = np.cumsum([0, *sizes, 2 * sectors, 2 * sectors]).tolist()
        return cls(*map(slice, ends[:-1], ends[1:]))


def nearest(
    tracks: Tracks, focal: Array, others: Array, shift: int, count: int, within: float
) -> Array:
    """(focal, neighbour): its place among `others`, which are from `shift` steps later, or NOBODY.

    Steps lie far apart on one more axis of one tree.
    """
    from scipy.spatial import KDTree

    if not len(focal) or not len(others):
        return np.full((len(focal), count), NOBODY)
    here, there, start = tracks.places[focal], tracks.places[others], tracks.ticks[focal[0]]
    extent = [np.ptp(np.append(*axis)) for axis in zip(here.T, there.T, strict=True)]
    widest = 2 * float(np.linalg.norm(extent)) or 1.0
    their_steps = (tracks.ticks[others] - shift) % tracks.steps - start
    tree = KDTree(
        np.column_stack([there, 2 * widest * their_steps]), balanced_tree=False, leafsize=_LEAF
    )
    points = np.column_stack([here, 2 * widest * (tracks.ticks[focal] - start)])
    found = tree.query(points, count + 1, distance_upper_bound=min(within, widest))[1]
    found[found == len(others)] = NOBODY
    # Each is its own neighbour too, and those after it move up.
    is_itself = tracks.series[others][found] == tracks.series[focal, None]
    is_itself[:, -1] = True
    return np.where(
        np.arange(count) < is_itself.argmax(axis=1)[:, None], found[:, :-1], found[:, 1:]
    )


def earlier_moves(tracks: Tracks, samples: Array, edges: Array, plan: Plan) -> Array:
    """(axis, window, sample), in usual moves. A window with no move has the mean of all."""
    moves = tracks.earlier(samples, edges)
    if len(lacking := np.flatnonzero(np.isnan(moves[0].sum(axis=0)))):
        some, course = moves[..., lacking], tracks.earlier(samples[lacking], edges[[0, -1]])
        moves[..., lacking] = np.where(np.isnan(some), course, some)
    return moves / np.float32(plan.usual_move)


class Encounters(NamedTuple):
    """Each array has an entry for each encounter."""

    row: Array  # among the focal samples
    other: Array  # its sample
    distance: Array
    bearing: Array  # (own axis, encounter): the direction in which the other is

    @classmethod
    def of(cls, tracks: Tracks, focal: Focal, neighbours: Array) -> "Encounters":
        """`neighbours` is (focal, neighbour): its sample, or NOBODY."""
        filled = np.flatnonzero(neighbours != NOBODY)
        row, other, places = filled // neighbours.shape[1], neighbours.take(filled), tracks.places
        apart = places.take(other, axis=0) - places.take(focal.samples[row], axis=0)
        apart = np.ascontiguousarray(apart.T, np.float32)
        distance = np.sqrt(np.einsum("ae,ae->e", apart, apart))
        apart /= np.where(distance > 0, distance, np.inf)
        return cls(row, other, distance, in_own_frame(apart, focal.frames.take(row, axis=2)))


def _wedges(bearing: Array) -> Array:
    """In space, a wedge is the left or the right half of a cone."""
    angle = np.arccos(np.clip(bearing[0], -1, 1))
    wedge = np.minimum(angle / np.pi * (WEDGES // 2), WEDGES // 2 - 1).astype(int)
    return np.where(bearing[1] < 0, WEDGES - 1 - wedge, wedge)


def _add_by_group(columns: Array, slot: Array, values: Array) -> None:
    """Add (own axis, encounter) to (own axis, group, sample). `slot` runs over the last two."""
    for total, part in zip(columns, values, strict=True):
        np.add.at(total.reshape(-1), slot, part)


def regressors(tracks: Tracks, focal: Focal, others: Array, neighbours: Array, plan: Plan) -> Array:
    """(own axis, column, sample). `neighbours` is (focal, neighbour), as places among `others`.

    For alignment a neighbour gives its heading across the focal one's, or its speed beyond the
    focal one's. For attraction it gives the direction in which it is. Each sector takes the mean.
    """
    met = Encounters.of(tracks, focal, np.append(others, NOBODY)[neighbours])
    among_others, where = neighbours[neighbours != NOBODY], Columns.of(plan)
    axes, _, count = focal.frames.shape
    size = where.presence.stop + focal.surroundings.shape[1] + focal.own.shape[1]
    columns = np.zeros((axes, size, count), np.float32)
    columns[:, where.presence.stop : -focal.own.shape[1]] = focal.surroundings
    columns[:, -focal.own.shape[1] :] = focal.own
    if not len(met.row):
        return columns

    wedge = _wedges(met.bearing)
    ring = sum(met.distance > edge for edge in plan.ring_edges)
    in_cell = (wedge * RINGS + ring) * count + met.row
    in_sector = SECTOR_OF_WEDGE[wedge] * count + met.row
    crowding = np.bincount(in_sector, minlength=len(SECTORS) * count)
    share, is_occupied = np.float32(1 / crowding[in_sector]), crowding.reshape(-1, count) > 0

    moves = earlier_moves(tracks, others, plan.lag_edges, plan)
    speeds = np.sqrt(np.einsum("awo,awo->wo", moves, moves))
    motion = np.concatenate([speeds[None], moves / np.where(speeds > 0, speeds, np.inf)])

    usual = motion.mean(axis=1).take(among_others, axis=1)
    by_neighbour = in_own_frame(usual[1:], focal.frames.take(met.row, axis=2))
    by_neighbour[0] = usual[0] - focal.speed[met.row]
    _add_by_group(columns[:, where.headings], in_cell, share * by_neighbour)
    _add_by_group(columns[:, where.places], in_cell, share * met.bearing)

    # With many windows it is quicker to sum first, and turn into the focal one's frame afterwards.
    gather = sparse.coo_array(
        (share, (in_sector, among_others)), shape=(len(crowding), len(others))
    )
    sums = gather @ motion.reshape(-1, len(others)).T
    sums = np.ascontiguousarray(sums.T).reshape(1 + axes, plan.windows, len(SECTORS), count)
    by_lag = in_own_frame(sums[1:], focal.frames)
    by_lag[0] = sums[0] - is_occupied * focal.speed
    columns[:, where.lags] = by_lag.swapaxes(1, 2).reshape(axes, -1, count)

    for number, reach in enumerate(_REACHES * np.float32(plan.nearest_distance)):
        first = where.fading.start + number * len(SECTORS)
        fading = met.bearing * np.exp(-met.distance / reach)
        _add_by_group(columns[:, first : first + len(SECTORS)], in_sector, fading)
    columns[0, where.presence] = np.vstack([is_occupied, is_occupied * (focal.speed - 1)])
    return columns


def gram_matrix(columns: Array) -> Array:
    """(response, column, column). In space, turning has two axes and one set of coefficients."""
    along, *across = (each @ each.T for each in columns)
    return np.array([sum(across), along], float)


def with_control(real: Array, control: Array, plan: Plan) -> Array:
    """(real or control, response, column, column), each given the other's main terms.

    A steady current then shows in both alike. Without those terms, the control would also show a
    part of the true interaction, since that makes currents of its own.
    """
    where, (axes, _, count) = Columns.of(plan), real.shape
    in_sector = np.float32(IN_SECTOR)
    for columns, other in (real, control), (control, real):
        by_lag = other[:, where.lags].reshape(axes, len(SECTORS), plan.windows, count)
        main_terms = by_lag.mean(axis=2), in_sector @ other[:, where.places]
        columns[:, where.counterpart] = np.concatenate(main_terms, axis=1)
    return np.array([gram_matrix(real), gram_matrix(control)])
