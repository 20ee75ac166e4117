"""Large groups: individuals who pass through, and a shoal whose neighbours keep changing."""

from typing import Any

import numpy as np

from vlgpu.errors import require_choice
from vlgpu.options.docstrings import documented
from vlgpu.panel.panel import Panel, Provenance
from vlgpu.panel.sparse import SparsePanel
from vlgpu.panel.stretches import Stretches
from vlgpu.simulate.groups import Collective
from vlgpu.simulate.series import WARM_UP

_SIMULATED = Provenance(origin="a simulation", signal="velocity")
_SIDES = {"ahead": 1, "behind": -1, None: 0}
_SPEED, _REACTION, _HEEDED = 0.25, 3, 6


@documented
def passers_by(
    individuals: int = 200, *, steps: int = 60, lag: int = 3, noise: float = 0.5, rng: Any = 0
) -> Collective:
    """Couples who each cross a square, about ten at a time. The second repeats the first's moves.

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
    >>> vlgpu.simulate.passers_by(40).panel.steps
    174
    """
    rng, couples = np.random.default_rng(rng), individuals // 2
    path = rng.normal(size=(couples, steps + lag, 2))
    own = noise * rng.normal(size=(couples, steps, 2))
    moves = np.stack([path[:, lag:], path[:, :steps] + own], axis=1)
    places = rng.uniform(0, 100, (couples, 1, 1, 2)) + moves.cumsum(axis=2) - moves
    first = np.repeat(np.arange(couples) * max(steps // 10, 1), 2)
    lengths = np.full(len(first), steps)
    values = Stretches(first, lengths, moves.reshape(-1, 2), int(first[-1]) + steps)
    names = [f"id{n}" for n in range(len(first))]
    positions = values.holding(places.reshape(-1, 2))
    panel = SparsePanel(values, names, positions=positions, provenance=_SIMULATED)
    return Collective(panel, frozenset(zip(names[::2], names[1::2], strict=True)))


def _unit(vectors: np.ndarray) -> np.ndarray:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))


@documented
def shoal(
    individuals: int = 60,
    *,
    steps: int = 900,
    heeds: str | None = "ahead",
    dimensions: int = 2,
    coupling: float = 0.05,
    attraction: float = 0.0,
    rng: Any = 0,
) -> Panel:
    """Fish in a round tank. Each turns towards where some of its neighbours headed three steps ago.

    Neighbours change all the time, so no two have a lasting link. The wall turns the one in front
    first, which looks like influence.

    Parameters
    ----------
    heeds : {"ahead", "behind", None}, default "ahead"
        Where those neighbours are, among the six nearest.
    dimensions : int, default 2
        2, or 3 for a ball of water.
    attraction : float, default 0
        How much each also turns towards where those neighbours are. Repulsion is negative.

    Returns
    -------
    Panel
        Velocities, with their positions.

    Examples
    --------
    >>> vlgpu.simulate.shoal(20, steps=100).positions.shape
    (20, 100, 2)
    """
    from scipy.spatial import KDTree

    require_choice("heeds", heeds or "ahead", ["ahead", "behind"])
    rng, shape = np.random.default_rng(rng), (individuals, dimensions)
    radius = 2 * individuals ** (1 / dimensions)
    here = _unit(rng.normal(size=shape)) * radius * rng.random((individuals, 1)) ** (1 / dimensions)
    headings, places = [_unit(rng.normal(size=shape))] * _REACTION, []
    for _ in range(WARM_UP + steps):
        now = headings[-1]
        nearest = KDTree(here).query(here, min(_HEEDED + 1, individuals))[1][:, 1:]
        bearings = _unit(here[nearest] - here[:, None])
        heeded = (_SIDES[heeds] * np.vecdot(bearings, now[:, None]) > 0.5)[..., None]
        wish, towards = (
            np.sum(each * heeded, axis=1) / heeded.sum(axis=1).clip(1)
            for each in (headings[-_REACTION][nearest], bearings)
        )
        beyond = np.maximum(np.linalg.norm(here, axis=1, keepdims=True) - 0.8 * radius, 0)
        push = coupling * wish - 0.05 * beyond * _unit(here) + 0.15 * rng.normal(size=shape)
        headings.append(_unit(now + push + attraction * towards))
        places.append(here)
        here = here + _SPEED * headings[-1]
    moves, positions = (np.stack(each[-steps:], axis=1) for each in (headings, places))
    return Panel(_SPEED * moves, positions=positions, provenance=_SIMULATED)
