"""What share of the edges a prefilter loses, from a sample of pairs that got the whole test."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, ndtri

from vlgpu.backends.protocol import Array, Rectangle
from vlgpu.methods.logistic import logistic_fit

# The sample is this share of all pairs, within these bounds.
_SHARE, _FEWEST_PAIRS, _MOST_PAIRS = 1 / 200, 8_000, 40_000
# It comes as rectangles of so many sources, which fill a register, each with its own targets.
_SOURCES, _MOST_RECTANGLES = 32, 64
# Pairs with a larger p-value say little of what happens to an edge.
_TELLING = 0.05
# Where edges are rare, the sample has none. So it counts these too: their normal scores are so far
# above the least that an edge needs.
_IMAGINED_EDGES = np.linspace(0, 2, 5)


def sample(sources: Array, targets: Array, seed: int) -> list[Rectangle]:
    rng = np.random.default_rng(seed)
    wanted = np.clip(_SHARE * len(sources) * len(targets), _FEWEST_PAIRS, _MOST_PAIRS)
    chosen = rng.permutation(sources)[: _SOURCES * _MOST_RECTANGLES]
    each = min(int(np.ceil(wanted / len(chosen))), len(targets))
    groups = np.split(chosen, range(_SOURCES, len(chosen), _SOURCES))
    # In turn, so that a target that follows many is not left out by chance.
    in_turn = np.resize(rng.permutation(targets), (len(groups), each))
    return [Rectangle(group, own) for group, own in zip(groups, in_turn, strict=True)]


def _chance_of_a_miss(z: Array, missed: Array, at: Array) -> Array:
    """By a logistic regression. A slight ridge keeps it finite where nothing is missed."""
    design, ridge = np.column_stack([np.ones_like(z), z]), np.full(2, 0.01)
    weights = logistic_fit(design, missed, np.ones_like(z), np.zeros(2), ridge)
    return np.asarray(expit(weights[0] + weights[1] * at))


class Audit(NamedTuple):
    pairs: int  # in the sample
    edges: int  # among them
    passing: float  # the share of them that pass
    lost: float  # the estimated share of all edges that do not

    @classmethod
    def of(cls, p_values: Array, passed: Array, alpha: float) -> "Audit":
        """The loss is that of the sample's own edges, or what a smooth fit expects if that is more.

        The fit says how the chance of a miss falls as the evidence grows.
        """
        order = np.argsort(p_values, kind="stable")
        p_values, missed, count = p_values[order], ~passed[order], max(len(order), 1)
        cuts = alpha * np.arange(1, len(order) + 2) / count
        edges = int(np.flatnonzero(p_values <= cuts[:-1]).max(initial=-1)) + 1
        z = -ndtri(p_values[p_values <= max(_TELLING, alpha)] / 2)
        of_edges = np.append(z[:edges], _IMAGINED_EDGES - ndtri(cuts[edges] / 2))
        expected = _chance_of_a_miss(z, missed[: len(z)], of_edges)
        lost = max(expected.sum(), missed[:edges].sum()) / len(of_edges)
        return cls(len(order), edges, float(passed.sum() / count), float(lost))
