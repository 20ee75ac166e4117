"""What predicts an individual's next move before its neighbours do: its past, and the walls."""

from typing import NamedTuple

import numpy as np

from vlgpu.backends.protocol import Array
from vlgpu.collective.influence.arena import Arena, unit
from vlgpu.collective.influence.tracks import Tracks


class Plan(NamedTuple):
    """The regression's layout, which all parts of a recording share."""

    neighbours: int
    within: float
    ring_edges: Array  # the distances between the rings
    lag_edges: Array  # window k holds the lags from lag_edges[k] + 1 to lag_edges[k + 1]
    own_edges: Array
    heading_steps: int  # a heading is that of the mean of so many moves
    usual_move: float
    nearest_distance: float  # the median distance to the nearest neighbour
    arena: Arena | None
    wall_knots: Array  # distances from the wall, between which its effect is linear

    @property
    def windows(self) -> int:
        return len(self.lag_edges) - 1


def _frames(heading: Array) -> Array:
    """(axis, own axis, sample): forwards, to the left and, in space, upwards."""
    left = np.zeros_like(heading)
    left[0], left[1] = -heading[1], heading[0]
    if len(heading) == 2:
        return np.stack([heading, left], axis=1)
    left[1, ~left.any(axis=0)] = 1  # One that goes straight up has no left of its own.
    left = unit(left.T).T
    return np.stack([heading, left, np.cross(heading, left, axis=0)], axis=1)


def in_own_frame(vectors: Array, frames: Array) -> Array:
    """(own axis, ..., sample), from (axis, ..., sample) and frames (axis, own axis, sample)."""
    turned = np.empty(vectors.shape, np.float32)
    for own_axis, total in enumerate(turned):
        np.multiply(vectors[0], frames[0, own_axis], out=total)
        for axis in range(1, len(vectors)):
            total += vectors[axis] * frames[axis, own_axis]
    return turned


def _surroundings(places: Array, frames: Array, plan: Plan) -> Array:
    """(own axis, column, sample): a way that all prefer, and the wall by distance and angle."""
    axes, _, count = frames.shape
    compass = frames.swapaxes(0, 1)
    # A goal turns by the sine of the angle to it, and a corridor by that of twice the angle.
    columns = [compass, (compass[:, :, None] * compass[0]).reshape(axes, axes**2, count)]
    if plan.arena:
        distance, outwards = plan.arena.wall(places)
        knots, outwards = plan.wall_knots, in_own_frame(outwards.T.astype(np.float32), frames)
        between = np.float32(np.interp(distance, knots, np.arange(len(knots))))
        hats = np.maximum(1 - np.abs(between - np.arange(len(knots) - 1, dtype="f4")[:, None]), 0)
        facing, outwards[0] = outwards[0].copy(), 1
        columns += [(outwards * facing**power)[:, None] * hats for power in range(3)]
    return np.concatenate(columns, axis=1)


class Focal(NamedTuple):
    """Those who have a heading and a next move. A move is its speed, then its parts across."""

    samples: Array
    frames: Array  # (axis, own axis, sample)
    speed: Array
    surroundings: Array  # (own axis, column, sample)
    own: Array  # (own axis, column, sample): its past, a constant, and its next move

    @classmethod
    def of(cls, tracks: Tracks, samples: Array, plan: Plan) -> "Focal":
        course = tracks.earlier(samples, np.array([0, plan.heading_steps]))[:, 0]
        past, move = tracks.earlier(samples, plan.own_edges), tracks.moves.take(samples, axis=0).T
        speed = np.sqrt(np.einsum("as,as->s", course, course))
        recent = past[0, plan.own_edges[1:] <= plan.lag_edges[-1]]
        usable = (speed > 0) & ~np.isnan(move[0] + recent.sum(axis=0))
        # A young track is taken to have kept its course before it was seen.
        np.copyto(past, course[:, None], where=np.isnan(past))
        moves = np.concatenate([past, course[:, None], move[:, None]], axis=1, dtype=np.float32)
        moves = moves.compress(usable, axis=2) / np.float32(plan.usual_move)
        samples, speed = samples[usable], speed[usable] / np.float32(plan.usual_move)
        frames = _frames(moves[:, -2] / speed)
        own = in_own_frame(moves, frames)
        # Speed stands for the forward part, which would shrink with every turn. Less the usual
        # speed, its small differences survive single precision.
        own[0] = np.sqrt(np.einsum("acs,acs->cs", moves, moves)) - 1
        own[:, -2] = 1
        surroundings = _surroundings(tracks.places[samples], frames, plan)
        return cls(samples, frames, speed, surroundings, own)
