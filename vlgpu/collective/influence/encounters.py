"""The regression's sums over some steps: each next move, its own past and the neighbours'."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from vlgpu.backends.protocol import Array
from vlgpu.collective.influence.tracks import Tracks

RESPONSES = "turning", "speed"
SECTORS = "ahead", "beside", "behind"
# The map's wedges run anticlockwise from straight ahead. "Ahead" is within 60° of that.
SECTOR_OF_WEDGE = np.array([0, 0, 1, 1, 2, 2, 2, 2, 1, 1, 0, 0])
WEDGES, RINGS = len(SECTOR_OF_WEDGE), 4


class Plan(NamedTuple):
    neighbours: int
    within: float
    ring_edges: Array  # the distances between the rings
    lag_edges: Array  # window k holds the lags from lag_edges[k] + 1 to lag_edges[k + 1]
    own_edges: Array
    usual_move: float

    @property
    def windows(self) -> int:
        return len(self.lag_edges) - 1


class Neighbours(NamedTuple):
    """For each encounter."""

    focal: Array  # its number among the focal samples
    other: Array  # and among the others
    distance: Array


def nearest(
    tracks: Tracks, focal: Array, others: Array, shift: int, count: int, within: float
) -> Neighbours:
    """`others` are from `shift` steps later. Steps lie far apart on one more axis of one tree."""
    from scipy.spatial import KDTree

    if not len(focal) or not len(others):
        return Neighbours(focal[:0], others[:0], np.zeros(0))
    here, there, start = tracks.places[focal], tracks.places[others], tracks.ticks[focal[0]]
    widest = (
        2
        * float(
            np.linalg.norm([np.ptp(np.append(*axis)) for axis in zip(here.T, there.T, strict=True)])
        )
        or 1.0
    )
    their_steps = (tracks.ticks[others] - shift) % tracks.steps - start
    tree = KDTree(np.column_stack([there, 2 * widest * their_steps]), balanced_tree=False)
    points = np.column_stack([here, 2 * widest * (tracks.ticks[focal] - start)])
    distance, found = tree.query(points, count + 1, distance_upper_bound=min(within, widest))
    owner = np.append(tracks.series[others], -1)[found]
    real = (owner >= 0) & (owner != tracks.series[focal, None])
    rows, columns = np.nonzero(real & (real.cumsum(axis=1) <= count))
    return Neighbours(rows, found[rows, columns], distance[rows, columns])


def _unit(vectors: Array) -> Array:
    lengths = np.sqrt(np.vecdot(vectors, vectors))[..., None]
    return np.asarray(vectors / np.where(lengths > 0, lengths, np.inf))


def _frames(heading: Array) -> Array:
    """(sample, axis, own axis): forwards, to the left and, in space, upwards."""
    left = np.zeros_like(heading)
    left[:, 0], left[:, 1] = -heading[:, 1], heading[:, 0]
    if heading.shape[1] == 2:
        return np.stack([heading, left], axis=2)
    left[~left.any(axis=1), 1] = 1  # One that goes straight up has no left of its own.
    return np.stack([heading, _unit(left), np.cross(heading, _unit(left))], axis=2)


class Focal(NamedTuple):
    """Those who have a heading and a next move. A move is its speed, then its parts across."""

    samples: Array
    frames: Array
    speed: Array
    own: Array  # (sample, column, own axis): its past, a constant, and its next move

    @classmethod
    def of(cls, tracks: Tracks, samples: Array, plan: Plan) -> "Focal":
        course = tracks.earlier(samples, plan.lag_edges[[0, -1]])[:, 0] / plan.usual_move
        past = tracks.earlier(samples, plan.own_edges) / plan.usual_move
        move, speed = tracks.moves[samples] / plan.usual_move, np.linalg.norm(course, axis=1)
        recent = past[:, plan.own_edges[1:] <= plan.lag_edges[-1], 0]
        usable = (speed > 0) & ~np.isnan(move[:, 0] + recent.sum(axis=1))
        course, frames = course[usable], _frames(_unit(course[usable]))
        # A young track is taken to have kept its course before it was seen.
        past = np.where(np.isnan(past[usable]), course[:, None], past[usable])
        own = np.concatenate([past, course[:, None], move[usable, None]], axis=1, dtype=np.float32)
        speeds, own = np.sqrt(np.vecdot(own, own)), own @ frames
        own[..., 0] = speeds  # The forward part of a move would shrink with every turn.
        own[:, -2] = 1
        return cls(samples[usable], frames, speed[usable], own)


def _offers(
    focal: Focal, met: Neighbours, groups: int, group: Array, shares: Array, moves: Array
) -> Array:
    """(own axis, sample, group and window): what the neighbours in each group offer, by shares.

    `moves` are the others' (other, window, axis). They are summed first, and turned afterwards.
    """
    count, (others, windows, axes) = len(focal.samples), moves.shape
    gather = sparse.coo_array(
        (shares, (met.focal * groups + group, met.other)), shape=(count * groups, others)
    )
    speeds = np.sqrt(np.einsum("owa,owa->ow", moves, moves))
    beyond = (gather @ speeds).reshape(count, groups, windows)
    beyond -= (gather @ np.ones(others, np.float32)).reshape(count, groups, 1) * focal.speed[
        :, None, None
    ]
    offers = np.zeros((axes, count, groups * windows), np.float32)
    offers[0] = beyond.reshape(offers.shape[1:])
    for axis in range(axes):
        heading = gather @ (moves[..., axis] / np.where(speeds > 0, speeds, np.inf))
        offers[1:] += focal.frames[:, axis, 1:].T[..., None] * heading.reshape(offers.shape[1:])
    return offers


def gram_matrices(
    tracks: Tracks, focal: Focal, others: Array, shift: int, plan: Plan
) -> tuple[Array, int]:
    """(response, column, column), and the number of encounters.

    The columns are the map's cells, each sector's windows of lags, and the focal one's own. What a
    neighbour offers is its heading across the focal one's, or its speed beyond the focal one's.
    """
    courses = tracks.earlier(others, plan.lag_edges[[0, -1]]) / plan.usual_move
    known = ~np.isnan(courses[:, 0, 0])
    others, courses = others[known], courses[known]
    moves = tracks.earlier(others, plan.lag_edges) / plan.usual_move
    moves = np.concatenate([courses, np.where(np.isnan(moves), courses, moves)], axis=1)
    met = nearest(tracks, focal.samples, others, shift, plan.neighbours, plan.within)
    row, other, distance = met

    frames = focal.frames.take(row, axis=0)
    apart = tracks.places.take(others[other], axis=0) - tracks.places.take(
        focal.samples[row], axis=0
    )
    forwards, leftwards = (np.einsum("ea,ea->e", apart, frames[..., axis]) for axis in (0, 1))
    angle = np.arccos(np.clip(forwards / np.maximum(distance, 1e-300), -1, 1))
    wedge = np.minimum(angle / np.pi * (WEDGES // 2), WEDGES // 2 - 1).astype(int)
    wedge = np.where(leftwards < 0, WEDGES - 1 - wedge, wedge)
    cell, sector = (
        wedge * RINGS + np.searchsorted(plan.ring_edges, distance),
        SECTOR_OF_WEDGE[wedge],
    )
    of_focal = row * len(SECTORS) + sector
    shares = (1 / np.bincount(of_focal)[of_focal]).astype(np.float32)

    by_cell = _offers(focal, met, WEDGES * RINGS, cell, shares, moves[:, :1])
    by_lag = _offers(focal, met, len(SECTORS), sector, shares, moves[:, 1:])
    columns = np.concatenate([by_cell, by_lag, focal.own.transpose(2, 0, 1)], axis=2)
    along, *across = (each.T @ each for each in columns)
    return np.array([sum(across), along], float), len(row)
