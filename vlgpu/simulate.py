"""Data with known links. Every function takes `rng`, a seed or a NumPy generator."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vlgpu.data.panel import Panel, Provenance
from vlgpu.errors import require_choice

Array = NDArray[Any]
LAG_KINDS = ("constant", "drifting", "jumping", "sweeping")
NOISE_KINDS = ("white", "ar", "random-walk", "smooth", "heavy-tailed", "bursty", "two-channel")
_WARM_UP = 200


class Pair(NamedTuple):
    source: Array
    target: Array
    lags: Array


class Collective(NamedTuple):
    panel: Panel
    links: frozenset[tuple[str, str]]  # (leader, follower)

    def score(self, found: Any) -> tuple[float, float, float]:
        """Precision, recall and F1 of a set of pairs, or of a table with `source` and `target`."""
        pairs = found
        if not isinstance(found, set):
            pairs = set(zip(found["source"].to_pylist(), found["target"].to_pylist(), strict=True))
        hits = len(pairs & self.links)
        f1 = 2 * hits / max(len(pairs) + len(self.links), 1)
        return hits / max(len(pairs), 1), hits / max(len(self.links), 1), f1


def _autoregressive(shocks: Array, memory: float) -> Array:
    values = shocks.copy()
    for t in range(1, len(values)):
        values[t] += memory * values[t - 1]
    return values


def _simulated(values: Array, names: list[str], signal: str = "raw") -> Panel:
    return Panel(values, tuple(names), provenance=Provenance(origin="a simulation", signal=signal))


def lag_path(kind: str, steps: int, max_lag: int, *, rng: Any = 0) -> Array:
    """A lag in 1..max_lag for each step.

    It is constant; drifts by ±1 on 20% of the steps; jumps every 60 steps; or sweeps the whole
    range as a sine with a period of 200 to 400 steps.
    """
    require_choice("kind of lag", kind, LAG_KINDS)
    rng = np.random.default_rng(rng)
    if kind == "sweeping":
        phase = 2 * np.pi * (np.arange(steps) / rng.uniform(200, 400) + rng.uniform())
        return np.rint(1 + (max_lag - 1) * (1 + np.sin(phase)) / 2).astype(int)
    if kind == "jumping":
        return np.repeat(rng.integers(1, max_lag + 1, steps // 60 + 1), 60)[:steps]
    moves = rng.choice([-1, 0, 1], steps, p=[0.1, 0.8, 0.1]) * (kind == "drifting")
    # Folding a free walk reflects it at both ends.
    folded = (rng.integers(max_lag) + np.cumsum(moves)) % (2 * max_lag)
    return 1 + np.minimum(folded, 2 * max_lag - 1 - folded)


def unrelated(kind: str, series: int, steps: int, *, rng: Any = 0) -> Array:
    """Independent series, as time × series (× channels)."""
    require_choice("kind of noise", kind, NOISE_KINDS)
    rng = np.random.default_rng(rng)
    shape = (steps + _WARM_UP, series)
    shocks = rng.normal(size=(*shape, 2) if kind == "two-channel" else shape)
    if kind == "heavy-tailed":
        shocks, variance = rng.standard_t(4, shape) / np.sqrt(2), np.ones(series)
        for row in shocks:  # GARCH(1, 1)
            row *= np.sqrt(variance)
            variance = 0.05 + 0.1 * row**2 + 0.85 * variance
    elif kind == "bursty":
        shocks = 0.05 * shocks + (rng.random(shape) < 0.04) * rng.exponential(size=shape)
    elif kind == "smooth":
        window = np.exp(-0.5 * (np.arange(-20, 21) / 5) ** 2)
        shocks = np.apply_along_axis(np.convolve, 0, shocks, window, "full")[: len(shocks)]
    memory = {"ar": 0.9, "random-walk": 1.0, "two-channel": 0.7}.get(kind, 0.0)
    return _autoregressive(shocks, memory)[_WARM_UP:]


def pair(
    lag: str | int = "drifting",
    *,
    steps: int = 600,
    max_lag: int = 20,
    coupling: float = 1.0,
    noise: float = 1.0,
    nonlinear: bool = False,
    rng: Any = 0,
) -> Pair:
    """target[t] = coupling * source[t - lag[t]] + noise, with the source squared if `nonlinear`."""
    rng = np.random.default_rng(rng)
    lags = lag_path(lag, steps, max_lag, rng=rng) if isinstance(lag, str) else np.full(steps, lag)
    source = rng.normal(size=steps + lags.max())
    drive = source[np.arange(steps) + lags.max() - lags]
    target = coupling * (drive**2 if nonlinear else drive) + noise * rng.normal(size=steps)
    return Pair(source[lags.max() :], target, lags)


def _paper_source(steps: int, arma: bool, rng: np.random.Generator) -> Array:
    return _autoregressive(rng.normal(size=steps), 0.2 if arma else 0.0)


def paper_pair(*, related: bool = True, arma: bool = False, steps: int = 200, rng: Any = 0) -> Pair:
    """The paper's pair: a copy at lag 5 that stalls from 55% to 85% of the way, or strangers."""
    rng = np.random.default_rng(rng)
    source, t = _paper_source(steps + 5, arma, rng), np.arange(steps)
    if not related:
        return Pair(source[5:], _paper_source(steps, arma, rng), np.zeros(steps, int))
    lags = np.where((t >= 0.55 * steps) & (t <= 0.85 * steps), t - steps // 2, 5)
    return Pair(source[5:], source[t + 5 - lags] + 0.1 * rng.normal(size=steps), lags)


def paper_group(*, arma: bool = False, steps: int = 200, rng: Any = 0) -> Collective:
    """The paper's group: X1, X2, X3, and for each set of them a Y, their mean at lag 5."""
    rng = np.random.default_rng(rng)
    causes = {digit: _paper_source(steps + 5, arma, rng) for digit in "123"}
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
    values, names = shocks.copy(), [f"id{n:0{len(str(count - 1))}}" for n in range(count)]
    leaders = {follower: int(rng.integers(follower)) for follower in range(1, count)}
    for follower, leader in leaders.items():
        seen = np.maximum(np.arange(steps) - lag_path(lag, steps, max_lag, rng=rng), 0)
        values[follower] = (values[leader, seen] + noise * shocks[follower]) / np.hypot(1, noise)
    links = frozenset((names[leader], names[follower]) for follower, leader in leaders.items())
    return values[:, _WARM_UP:], names, links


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
    """A random tree of followers. `noise` is relative to the leader; `memory` is AR(1)'s."""
    rng = np.random.default_rng(rng)
    shocks = _autoregressive(rng.normal(size=(steps + _WARM_UP, individuals)), memory).T
    values, names, links = _hierarchy(shocks, max_lag, lag, noise, rng)
    return Collective(_simulated(values, names), links)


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
    """
    rng = np.random.default_rng(rng)
    shocks = _autoregressive(rng.normal(size=(steps + _WARM_UP, individuals, 2)), 0.6)
    turns, names, links = _hierarchy(shocks.transpose(1, 0, 2), max_lag, lag, noise, rng)
    velocity = turns + np.array([2.0, 0.0])
    if not positions:
        return Collective(_simulated(velocity, names, "velocity"), links)
    tracks = rng.normal(scale=20, size=(individuals, 1, 2)) + np.cumsum(velocity, axis=1)
    return Collective(_simulated(tracks, names, "position"), links)
