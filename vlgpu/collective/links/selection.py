"""Which of a target's sources lead it directly: forward selection, then a backward pass."""

from collections.abc import Collection
from enum import IntEnum

import numpy as np

from vlgpu.backends.protocol import Array
from vlgpu.collective.links import rules
from vlgpu.collective.links.gains import USUAL_SEARCH, Gain, gains_of
from vlgpu.collective.links.interactions import interactions
from vlgpu.collective.links.regression import Design, Offer, orthonormal, without

_BASES_KEPT = 4


class Outcome(IntEnum):
    LINK = 0
    EXPLAINED = 1
    MINOR = 2
    WEAK = 3
    TOGETHER = 4
    REVERSE = 5


def leader_cost(individuals: float) -> float:
    """Beyond its columns, a leader pays for the search among all individuals."""
    return float(np.log(2 * individuals))


class Selection:
    def __init__(self, design: Design, individuals: float) -> None:
        self.design = design
        self._leader_cost = leader_cost(individuals)
        self._offers: dict[int, Offer] = {}
        self._known: dict[frozenset[int], dict[int, Gain]] = {}
        self._bases: dict[frozenset[int], Array] = {}
        self._products = np.empty((0, design.size))
        self._place: dict[int, int] = {}
        # (source, source) by their places, as in the screen.
        self.delays = self.correlations = np.zeros((0, 0))
        self.alone: dict[int, Gain] = {}
        self.leaders: dict[int, Gain] = {}
        self.outcomes: dict[int, Outcome] = {}

    @property
    def sources(self) -> list[int]:
        return list(self._offers)

    def consider(self, offers: dict[int, Offer]) -> None:
        self._offers |= offers
        self._place = {source: place for place, source in enumerate(self._offers)}
        self._gains(list(offers), ())

    def _basis(self, leaders: Collection[int]) -> Array:
        if (key := frozenset(leaders)) not in self._bases:
            offered = [self._offers[leader].columns for leader in sorted(key)]
            if len(self._bases) >= _BASES_KEPT:
                del self._bases[next(iter(self._bases))]
            self._bases[key] = orthonormal(np.vstack([self._products, *offered]))
        return self._bases[key]

    def _gains(self, sources: list[int], leaders: Collection[int]) -> dict[int, Gain]:
        # Each round chooses again from the start, and mostly asks what it has asked before.
        known = self._known.setdefault(frozenset(leaders), {}) if leaders else self.alone
        if new := [s for s in sources if s not in known]:
            found = gains_of([self._offers[s] for s in new], self.design, self._basis(leaders))
            known.update(zip(new, found, strict=True))
        return {s: known[s] for s in sources}

    def _judge(self, source: int, gain: Gain, leaders: Collection[int]) -> Outcome:
        if gain.evidence <= self._leader_cost:
            seen_alone = self.alone[source].evidence > self._leader_cost
            return Outcome.EXPLAINED if seen_alone else Outcome.WEAK
        alone, with_others = self.alone[source].evidence, self.correlations[self._place[source]]
        # The more alike two are, the more a noisy reading of one leaves to the other.
        likeness = max((with_others[self._place[each]] ** 2 for each in leaders), default=0)
        if gain.evidence <= likeness * alone:
            return Outcome.EXPLAINED
        best = max(each.evidence for each in self.alone.values())
        enough = max(rules.MINOR * best, self._leader_cost + rules.SHARED_CREDIT)
        minor = gain.evidence < min(alone, enough)
        return Outcome.MINOR if minor else Outcome.LINK

    def _given(self, sources: list[int], leaders: Collection[int]) -> dict[int, Gain]:
        gains = self._gains(sources, leaders)
        self.outcomes |= {s: self._judge(s, gain, leaders) for s, gain in gains.items()}
        return gains

    def _handicap(self, one: int, other: int, chosen: set[int]) -> float:
        """By how much `one` must beat `other`, which is later in the same chain."""
        beyond_other = self._gains([one], chosen | {other})[one]
        if beyond_other.strength >= rules.PLAINLY_BETTER:
            return 0
        # The variance of the difference is what each explains beyond the other (Vuong, 1989).
        beyond_one = self._gains([other], chosen | {one})[other]
        variance = beyond_one.evidence + beyond_other.evidence + 2 * USUAL_SEARCH
        return float(rules.TIED * np.sqrt(variance))

    def _next_leader(self, gains: dict[int, Gain], chosen: set[int]) -> int:
        best, *others = sorted(gains, key=lambda s: -gains[s].evidence)
        for other in (s for s in others if self.delays[self._place[best], self._place[s]] > 0):
            # A source with more gaps has had fewer steps in which to explain anything.
            coverage = min(self._offers[other].rows / self._offers[best].rows, 1)
            evidence, strength, _ = gains[best]
            at_that_coverage = evidence * np.log1p(-coverage * strength) / np.log1p(-strength)
            shortfall = at_that_coverage - gains[other].evidence
            if shortfall < min(self._handicap(best, other, chosen), gains[other].evidence):
                return other
        return best

    def choose(self) -> None:
        """From the start, among all the sources considered so far."""
        chosen: set[int] = set()
        while True:
            gains = self._given([s for s in self._offers if s not in chosen], chosen)
            passing = {s: gain for s, gain in gains.items() if self.outcomes[s] == Outcome.LINK}
            if not passing:
                break
            chosen.add(self._next_leader(passing, chosen))
        while True:
            gains = {s: self._given([s], chosen - {s})[s] for s in sorted(chosen)}
            failing = [s for s in gains if self.outcomes[s] != Outcome.LINK]
            if not failing:
                break
            chosen.remove(min(failing, key=lambda s: gains[s].evidence))
        self.leaders = gains

    def residual(self) -> Array:
        return without(self._basis(self.leaders), self.design.open)

    def add_interactions(self) -> None:
        """Two sources may act only together. Both then lead, and may explain others away."""
        if not self.leaders or len(self._offers) < 2:
            return
        best = max(gain.evidence for gain in self.alone.values())
        # Both sources pay for the search, and twice over, since products have heavy tails.
        least = max(4 * self._leader_cost, rules.PRODUCT * best)
        basis = self._basis(self.leaders)
        columns, partners = interactions(self.design, self.sources, self.correlations, basis, least)
        if not partners:
            return
        self._products, self._bases, self._known, self.alone = columns, {}, {}, {}
        self._gains(self.sources, ())
        self.choose()
        self.leaders = partners | self.leaders
        self.outcomes |= dict.fromkeys(partners, Outcome.LINK)
