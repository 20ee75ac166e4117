"""Which of a target's sources lead it directly: forward selection, then a backward pass.

Evidence is twice the log likelihood ratio, less ln n for each column and the cost of searching for
it. Significance alone is not enough. A leader is measured with error, so its own leader always
adds a little, and in a long recording a little is significant.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from vlgpu.backends.protocol import Array
from vlgpu.network.design import Design, Offer, orthonormal, without

_MOST_SINGLE_COLUMNS = 3
_LEAST_PIVOT = 1e-13
_LEAST_LEFT = 1e-10
# A source is explained if the other leaders account for more than this share of its evidence.
_EXPLAINED = 0.5
# It is minor if it has less than this share of the evidence for the target's best leader.
_MINOR = 0.1


class Outcome(IntEnum):
    LINK = 0
    EXPLAINED = 1
    MINOR = 2
    WEAK = 3


class Gain(NamedTuple):
    evidence: float = 0.0
    strength: float = 0.0  # the share of the remaining variance that the source explains
    columns: tuple[int, ...] = ()


class _Fit:
    """Adding columns one at a time, on their Gram matrix."""

    def __init__(self, gram: Array, products: Array, total: float) -> None:
        self.gram, self.products, self.left = gram, products, total
        self.columns: list[int] = []

    def drops(self) -> Array:
        pivots = self.gram.diagonal()
        return np.asarray(self.products**2 / np.where(pivots > _LEAST_PIVOT, pivots, np.inf))

    def add(self, column: int) -> None:
        if (pivot := self.gram[column, column]) > _LEAST_PIVOT:
            self.left -= self.products[column] ** 2 / pivot
            shares = self.gram[column] / pivot
            self.products = self.products - shares * self.products[column]
            self.gram = self.gram - shares[:, None] * self.gram[column]
            self.columns.append(column)


class Selection:
    def __init__(self, design: Design, individuals: int) -> None:
        self.design, self._column_cost = design, np.log(design.size)
        # Beyond its columns, a leader pays for the search among all individuals.
        self._leader_cost = 2 * np.log(individuals - 1)
        self._offers: dict[int, Offer] = {}
        self._screened: dict[int, float] = {}
        self._known: dict[tuple[int | Gain, ...], dict[int, Gain]] = {}
        self.alone: dict[int, Gain] = {}
        self.leaders: dict[int, Gain] = {}
        self.outcomes: dict[int, Outcome] = {}

    def consider(self, source: int, offer: Offer, screened: float) -> None:
        """`screened` is the screen's own evidence for the source."""
        self._offers[source], self._screened[source] = offer, screened
        self.alone[source] = self._gain(offer, self._basis({}))

    def _basis(self, leaders: dict[int, Gain]) -> Array:
        chosen = [self._offers[s].columns[list(gain.columns)] for s, gain in leaders.items()]
        return orthonormal(np.vstack([np.empty((0, self.design.size)), *chosen]))

    def _gain(self, offer: Offer, basis: Array) -> Gain:
        """The better of a few single columns, and of the smooth response plus a few."""
        residual, overlap = without(basis, self.design.open), offer.columns @ basis.T
        total, freedom = float(residual @ residual), self.design.freedom - len(basis)
        floor, best = _LEAST_LEFT * float(self.design.open @ self.design.open), Gain()
        if total <= floor:
            return best
        gram, products = offer.gram - overlap @ overlap.T, offer.columns @ residual
        costs = self._column_cost + offer.search
        for smooth in 0, offer.smooth:
            fit = _Fit(gram, products, total)
            for column in range(smooth):
                fit.add(column)
            for _ in range(_MOST_SINGLE_COLUMNS if fit.left > floor else 0):
                net = (
                    freedom
                    * np.log(max(fit.left, floor) / np.maximum(fit.left - fit.drops(), floor))
                    - costs
                )
                if net.max() <= 0:
                    break
                fit.add(int(net.argmax()))
            left = max(fit.left, floor)
            evidence = (freedom - len(fit.columns)) * np.log(total / left) - costs[
                fit.columns
            ].sum()
            if evidence > best.evidence:
                best = Gain(float(evidence), 1 - left / total, tuple(fit.columns))
        return best

    def _judge(self, source: int, gain: Gain) -> Outcome:
        alone, best = self.alone[source].evidence, max(g.evidence for g in self.alone.values())
        if gain.evidence <= self._leader_cost:
            return Outcome.EXPLAINED if alone > self._leader_cost else Outcome.WEAK
        if gain.evidence <= (1 - _EXPLAINED) * alone:
            return Outcome.EXPLAINED
        return Outcome.LINK if gain.evidence > _MINOR * best else Outcome.MINOR

    def _given(self, sources: list[int], leaders: dict[int, Gain]) -> dict[int, Gain]:
        # Each round chooses again from the start, and mostly asks what it has asked before.
        known = self._known.setdefault((*leaders, *leaders.values()), {}) if leaders else self.alone
        if new := [s for s in sources if s not in known]:
            basis = self._basis(leaders)
            known |= {s: self._gain(self._offers[s], basis) for s in new}
        gains = {s: known[s] for s in sources}
        self.outcomes |= {s: self._judge(s, gain) for s, gain in gains.items()}
        return gains

    def choose(self) -> None:
        """From the start, among all the sources considered so far."""
        chosen: dict[int, Gain] = {}
        while True:
            gains = self._given([s for s in self._offers if s not in chosen], chosen)
            passing = [s for s in gains if self.outcomes[s] == Outcome.LINK]
            if not passing:
                break
            # A regression leans on the few largest events, and the screen on the many small ones.
            best = max(passing, key=lambda s: gains[s].evidence + self._screened[s])
            chosen[best] = gains[best]
        while True:
            gains = {
                s: self._given([s], {o: g for o, g in chosen.items() if o != s})[s] for s in chosen
            }
            failing = [s for s in gains if self.outcomes[s] != Outcome.LINK]
            if not failing:
                break
            del chosen[min(failing, key=lambda s: gains[s].evidence)]
        self.leaders = gains

    def residual(self) -> Array:
        return without(self._basis(self.leaders), self.design.open)
