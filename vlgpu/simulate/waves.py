"""Changes that spread through a group, or over fixed places, from a known beginning."""

from typing import Any, NamedTuple

import numpy as np

from vlgpu.options.docstrings import documented
from vlgpu.panel.panel import Panel, Provenance
from vlgpu.panel.places import Places
from vlgpu.simulate.series import Array

# An event every so many steps, the first after half of that.
_SPACING = 250
_TURN, _TURNING_STEPS = 1.2, 8
_WALKING_STEPS = 100


class Wave(NamedTuple):
    """A simulated recording, with how its changes truly spread.

    Attributes
    ----------
    panel : Panel
        Its series, with their positions or places.
    initiators : list of str
        Who began each event. Over places, the one nearest to the origin.
    onsets : array
        Event × individual: the step at which each joined. Over places, each one's delay.
    origin : array or None
        Of a wave over places.

    Examples
    --------
    >>> vlgpu.simulate.departures(5, bouts=2).onsets.shape
    (2, 5)
    """

    panel: Panel
    initiators: list[str]
    onsets: Array
    origin: Array | None = None


def _names(count: int) -> tuple[str, ...]:
    return tuple(f"id{n:0{len(str(count - 1))}}" for n in range(count))


def _tracked(start: Array, moves: Array, onsets: Array) -> Wave:
    """From (individual, axis) and (individual, time, axis)."""
    positions, names = start[:, None] + moves.cumsum(axis=1) - moves, _names(len(start))
    provenance = Provenance(origin="a simulation", signal="velocity")
    panel = Panel(moves, names, positions=positions, provenance=provenance)
    return Wave(panel, [names[first] for first in onsets.argmin(axis=1)], onsets)


def _ramp(ages: Array, width: float) -> Array:
    return np.asarray((1 + np.tanh(ages / width)) / 2)


@documented
def turning_flock(
    individuals: int = 40, *, turns: int = 3, speed: float = 0.5, dimensions: int = 2, rng: Any = 0
) -> Wave:
    """A flock in which the bird in front begins each turn, and the others follow in a wave.

    Parameters
    ----------
    turns : int, default 3
        There is one every 250 steps.
    speed : float, default 0.5
        Of the wave, as a distance a step. Neighbours are about 1.5 apart.
    dimensions : int, default 2
        2 or 3.

    Returns
    -------
    Wave
        Velocities with their positions, and the true onsets.

    Examples
    --------
    >>> vlgpu.simulate.turning_flock(10, turns=1).panel.positions.shape
    (10, 250, 2)
    """
    rng, now = np.random.default_rng(rng), np.arange(_SPACING * turns)
    start = 1.5 * individuals ** (1 / dimensions) * rng.random((individuals, dimensions))
    angles, course = 0.03 * rng.normal(size=(individuals, len(now))), 0.0
    places, onsets = start.copy(), np.empty((turns, individuals))
    for turn, side in enumerate(_TURN * rng.choice([-1, 1], turns)):
        before, after = (
            np.array([np.cos(a), np.sin(a), 0])[:dimensions] for a in (course, course + side)
        )
        first = np.argmax(places @ before)
        delays = np.linalg.norm(places - places[first], axis=1) / speed
        onsets[turn] = _SPACING * (turn + 0.4) + delays
        angles += side * _ramp(now - onsets[turn, :, None], _TURNING_STEPS)
        # Whoever turns later has flown on along the old course.
        places, course = places + 0.1 * np.outer(delays, before - after), course + side
    moves = np.stack([np.cos(angles), np.sin(angles), 0 * angles][:dimensions], axis=2)
    return _tracked(start, 0.1 * moves, onsets)


@documented
def departures(
    individuals: int = 12, *, bouts: int = 6, habitual: bool = True, rng: Any = 0
) -> Wave:
    """A herd at rest. One sets off, and the others join it 5 to 30 steps later.

    Parameters
    ----------
    bouts : int, default 6
        There is one every 250 steps, and it lasts 100.
    habitual : bool, default True
        The same one always sets off first. Otherwise they take turns.

    Returns
    -------
    Wave
        Velocities with their positions, and the true onsets.

    Examples
    --------
    >>> vlgpu.simulate.departures(5, bouts=3, habitual=False).initiators
    ['id0', 'id1', 'id2']
    """
    rng, now = np.random.default_rng(rng), np.arange(_SPACING * bouts + _WALKING_STEPS)
    moves = 0.03 * rng.normal(size=(individuals, len(now), 2))
    delays = rng.uniform(5, 30, (bouts, individuals))
    delays[np.arange(bouts), 0 if habitual else np.arange(bouts) % individuals] = 0
    onsets = _SPACING * (np.arange(bouts)[:, None] + 0.4) + delays
    for ages, way in zip(now - onsets[..., None], rng.uniform(0, 2 * np.pi, bouts), strict=True):
        walking = _ramp(ages, 2) * _ramp(_WALKING_STEPS - ages, 2)
        moves += 0.5 * walking[..., None] * [np.cos(way), np.sin(way)]
    return _tracked(rng.uniform(0, 15, (individuals, 2)), moves, onsets)


@documented
def wave(
    individuals: int = 40,
    *,
    steps: int = 1000,
    speed: float = 3.0,
    origin: Any = (40, 55),
    noise: float = 0.5,
    rng: Any = 0,
) -> Wave:
    """One slow signal that spreads over fixed places, which lie in a square of side 100.

    Parameters
    ----------
    speed : float, default 3.0
        As a distance a step.
    origin : pair of float, default (40, 55)
        Far outside the square, it makes a straight front.

    Returns
    -------
    Wave
        The panel has its places.

    Examples
    --------
    >>> vlgpu.simulate.wave(10).panel.places.projected.shape
    (10, 2)
    """
    from scipy.signal import lfilter

    rng, origin = np.random.default_rng(rng), np.asarray(origin, float)
    places, names = rng.uniform(0, 100, (individuals, 2)), _names(individuals)
    distances = np.linalg.norm(places - origin, axis=1)
    delays = (distances - distances.min()) / speed
    clock, memory = np.arange(-np.ceil(delays.max()), steps), 0.9
    signal = lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=len(clock)))
    values = np.interp(np.arange(steps) - delays[:, None], clock, signal)
    values += noise * rng.normal(size=values.shape)
    panel = Panel(
        values, names, provenance=Provenance(origin="a simulation"), places=Places(places)
    )
    return Wave(panel, [names[delays.argmin()]], delays[None], origin)
