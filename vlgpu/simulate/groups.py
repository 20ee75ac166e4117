"""Groups, with their true links."""

import dataclasses
import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from vlgpu.errors import require_choice
from vlgpu.options.docstrings import documented
from vlgpu.panel.panel import Panel, Provenance, a_step_later
from vlgpu.simulate.series import WARM_UP, Array, autoregressive, lag_path, paper_source, slow

LEADERLESS_KINDS = ("wind", "one-good-sensor", "rhythm", "clocks")


class Collective(NamedTuple):
    """A simulated group, with the answer.

    Attributes
    ----------
    panel : Panel
        Its series.
    links : frozenset
        The true (leader, follower) pairs.

    Examples
    --------
    >>> group = vlgpu.simulate.procession(3)
    >>> group.score({("id0", "id1")})[:2]
    (1.0, 0.5)
    """

    panel: Panel
    links: frozenset[tuple[str, str]]

    def score(self, found: Any) -> tuple[float, float, float]:
        """Precision, recall and F1 of a set of pairs, or of a table with `source` and `target`."""
        pairs = found
        if not isinstance(found, set):
            pairs = set(zip(found["source"].to_pylist(), found["target"].to_pylist(), strict=True))
        hits = len(pairs & self.links)
        f1 = 2 * hits / max(len(pairs) + len(self.links), 1)
        return hits / max(len(pairs), 1), hits / max(len(self.links), 1), f1


def _names(count: int) -> list[str]:
    return [f"id{n:0{len(str(count - 1))}}" for n in range(count)]


def _simulated(values: Array, names: list[str], signal: str = "raw") -> Panel:
    return Panel(values, tuple(names), provenance=Provenance(origin="a simulation", signal=signal))


@documented
def paper_group(*, arma: bool = False, steps: int = 200, rng: Any = 0) -> Collective:
    """The paper's group: X1, X2, X3, and for each set of them a Y, their mean at lag 5.

    Returns
    -------
    Collective
        The panel, and its true links.

    Examples
    --------
    >>> vlgpu.simulate.paper_group().panel.names[:5]
    ('X1', 'X2', 'X3', 'Y1', 'Y2')
    """
    rng = np.random.default_rng(rng)
    causes = {digit: paper_source(steps + 5, arma, rng) for digit in "123"}
    series = {f"X{digit}": values[5:] for digit, values in causes.items()}
    for digits in "1", "2", "3", "12", "13", "23", "123":
        copies = [causes[digit][:-5] + 0.1 * rng.normal(size=steps) for digit in digits]
        series[f"Y{digits}"] = np.mean(copies, axis=0)
    links = frozenset((f"X{digit}", name) for name in list(series)[3:] for digit in name[1:])
    return Collective(_simulated(np.array(list(series.values())), list(series)), links)


def _hierarchy(
    shocks: Array, max_lag: int, lag: str, noise: float, rng: np.random.Generator
) -> tuple[Array, list[str], frozenset[tuple[str, str]]]:
    """Each individual after the first copies an earlier one. All keep the variance of `shocks`."""
    count, steps = shocks.shape[:2]
    values, names = shocks.copy(), _names(count)
    leaders = {follower: int(rng.integers(follower)) for follower in range(1, count)}
    for follower, leader in leaders.items():
        seen = np.maximum(np.arange(steps) - lag_path(lag, steps, max_lag, rng=rng), 0)
        values[follower] = (values[leader, seen] + noise * shocks[follower]) / np.hypot(1, noise)
    links = frozenset((names[leader], names[follower]) for follower, leader in leaders.items())
    return values[:, WARM_UP:], names, links


@documented
def tree(
    individuals: int = 20,
    *,
    steps: int = 600,
    max_lag: int = 20,
    lag: str = "drifting",
    noise: float = 1.0,
    memory: float = 0.0,
    rng: Any = 0,
) -> Collective:
    """A random tree of followers. `noise` is relative to the leader; `memory` is AR(1)'s.

    Parameters
    ----------
    max_lag : int
        The longest true lag.
    lag : str
        "constant", "drifting", "jumping" or "sweeping".
    memory : float, default 0
        The autocorrelation of each one's own noise.

    Returns
    -------
    Collective
        The panel, and its true links.

    Examples
    --------
    >>> len(vlgpu.simulate.tree(8).links)
    7
    """
    rng = np.random.default_rng(rng)
    shocks = autoregressive(rng.normal(size=(steps + WARM_UP, individuals)), memory).T
    values, names, links = _hierarchy(shocks, max_lag, lag, noise, rng)
    return Collective(_simulated(values, names), links)


@documented
def flock(
    individuals: int = 20,
    *,
    steps: int = 600,
    max_lag: int = 20,
    lag: str = "drifting",
    noise: float = 1.0,
    positions: bool = False,
    rng: Any = 0,
) -> Collective:
    """A flock on the move in which each takes its leader's velocity late.

    The panel holds velocities in the plane or, with `positions`, the tracks.

    Parameters
    ----------
    max_lag : int
        The longest true lag.
    lag : str
        "constant", "drifting", "jumping" or "sweeping".
    positions : bool, default False
        Give the tracks, and not the velocities.

    Returns
    -------
    Collective
        The panel, and its true links.

    Examples
    --------
    >>> vlgpu.simulate.flock(5).panel.values.shape
    (5, 600, 2)
    """
    rng = np.random.default_rng(rng)
    shocks = autoregressive(rng.normal(size=(steps + WARM_UP, individuals, 2)), 0.6)
    turns, names, links = _hierarchy(shocks.transpose(1, 0, 2), max_lag, lag, noise, rng)
    velocity = turns + np.array([2.0, 0.0])
    tracks = rng.normal(scale=20, size=(individuals, 1, 2)) + np.cumsum(velocity, axis=1)
    values, signal = (tracks, "position") if positions else (velocity, "velocity")
    panel = dataclasses.replace(_simulated(values, names, signal), positions=a_step_later(tracks))
    return Collective(panel, links)


@documented
def leaderless(kind: str, individuals: int = 12, *, steps: int = 1500, rng: Any = 0) -> Collective:
    """A group in which each predicts the others, and nobody heeds anybody.

    - `wind`: all feel one smooth driver at once, and are read with noise.
    - `one-good-sensor`: the same, but the first has a fifth of the noise.
    - `rhythm`: all are active for a third of every 24 steps, some up to 6 steps earlier.
    - `clocks`: all share one speed, and each is sampled at its own moment within a step.

    Parameters
    ----------
    kind : str
        One of those above.

    Returns
    -------
    Collective
        The panel, and no links.

    Examples
    --------
    >>> vlgpu.simulate.leaderless("wind").links
    frozenset()
    """
    require_choice("kind of leaderless group", kind, LEADERLESS_KINDS)
    rng, shape, names = np.random.default_rng(rng), (steps, individuals), _names(individuals)
    if kind == "rhythm":
        active = (np.arange(steps)[:, None] + rng.uniform(0, 6, individuals)) % 24 < 8
        return Collective(_simulated((active + slow(shape, 0.5, rng)).T, names), frozenset())
    noise = 0.5 * rng.normal(size=shape)
    if kind == "clocks":
        speed = slow((steps * individuals,), 0.7 ** (1 / individuals), rng).reshape(shape)
        offsets = tuple(np.arange(individuals)[::-1] / individuals)
        panel = dataclasses.replace(_simulated((speed + noise).T, names), offsets=offsets)
        return Collective(panel, frozenset())
    noise[:, 0] /= 5 if kind == "one-good-sensor" else 1
    return Collective(_simulated((slow((steps, 1), 0.95, rng) + noise).T, names), frozenset())


@documented
def procession(
    individuals: int = 8, *, steps: int = 2000, lag: int = 2, rng: Any = 0
) -> Collective:
    """A line in which each repeats the one ahead `lag` steps late, and adds a little of its own.

    Parameters
    ----------
    lag : int, default 2
        The steps between one and the next.

    Returns
    -------
    Collective
        The panel, and its true links.

    Examples
    --------
    >>> sorted(vlgpu.simulate.procession(3).links)
    [('id0', 'id1'), ('id1', 'id2')]
    """
    rng, total, names = np.random.default_rng(rng), steps + lag * individuals, _names(individuals)
    own = slow((total, individuals), 0.9, rng).T
    values = own.copy()
    for place in range(1, individuals):
        values[place, lag:] = values[place - 1, :-lag] + 0.3 * own[place, lag:]
    values = values[:, -steps:] + 0.2 * rng.normal(size=(individuals, steps))
    return Collective(_simulated(values, names), frozenset(itertools.pairwise(names)))


@documented
def crowd(
    individuals: int = 20, *, steps: int = 600, lag: int = 3, coupling: float = 0.7, rng: Any = 0
) -> Collective:
    """Couples, each of which wanders about its own point of a grid, 20 units apart.

    The second of a couple repeats the first's urges `lag` steps late, but only within 5 units.

    Parameters
    ----------
    lag : int, default 3
        The steps by which the second of a couple trails.

    Returns
    -------
    Collective
        The panel, and its true links.

    Examples
    --------
    >>> vlgpu.simulate.crowd(6).panel.positions.shape
    (6, 600, 2)
    """
    rng, couples, names = np.random.default_rng(rng), individuals // 2, _names(individuals // 2 * 2)
    side, total = math.ceil(math.sqrt(couples)), steps + WARM_UP
    homes = np.repeat(20.0 * np.column_stack(np.divmod(np.arange(couples), side)), 2, axis=0)
    moves, places = rng.normal(size=(total, 2 * couples, 2)), np.empty((total, 2 * couples, 2))
    urges, here = moves[:, ::2].copy(), homes
    for t in range(total):
        near = np.linalg.norm(here[::2] - here[1::2], axis=1, keepdims=True) < 5
        moves[t, 1::2] += coupling * near * urges[t - lag]
        moves[t] += 0.02 * (homes - here)
        places[t], here = here, here + moves[t]
    values, positions = (each[WARM_UP:].transpose(1, 0, 2) for each in (moves, places))
    panel = dataclasses.replace(_simulated(values, names, "velocity"), positions=positions)
    return Collective(panel, frozenset(zip(names[::2], names[1::2], strict=True)))
