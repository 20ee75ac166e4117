"""Which of a target's sources lead it directly: forward selection, then a backward pass."""

from collections.abc import Collection
from enum import IntEnum

import numpy as np

from vlgpu.backends.protocol import Array
from vlgpu.collective.links import rules
from vlgpu.collective.links.candidates import Candidates, SourceColumns
from vlgpu.collective.links.gains import Gain, gains_of
from vlgpu.collective.links.interactions import interactions
from vlgpu.collective.links.regression import Basis, Design, Entry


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
        self._columns: list[SourceColumns] = []
        self._known: dict[frozenset[int], dict[int, Gain]] = {}
        self._products = np.zeros(0, int)  # the columns of the interactions that were found
        self._place: dict[int, int] = {}
        self._entries: dict[int, Entry] = {}
        # (source, source) by their places, as in the screen.
        self.delays = self.correlations = np.zeros((0, 0))
        self.alone: dict[int, Gain] = {}
        self.leaders: dict[int, Gain] = {}
        self.latest: dict[int, Gain] = {}  # what each outcome rests on
        self.outcomes: dict[int, Outcome] = {}

    @property
    def sources(self) -> list[int]:
        return list(self._place)

    def consider(self, regressors: dict[int, SourceColumns]) -> None:
        entries = self.design.add({source: each.terms for source, each in regressors.items()})
        self._entries |= entries
        self._columns += regressors.values()
        self._place = {source: place for place, source in enumerate(self._entries)}
        self._project_candidates()

    def _project_candidates(self) -> None:
        self._candidates = Candidates.of(self._columns, list(self._entries.values()), self.design)
        self._gains(self.sources, ())

    def _basis(self, leaders: Collection[int]) -> Basis:
        columns = (self._entries[leader].columns for leader in sorted(leaders))
        return self.design.basis(np.concatenate([self._products, *columns]))

    def _gains(self, sources: list[int], leaders: Collection[int]) -> dict[int, Gain]:
        # Each round chooses again from the start, and mostly asks what it has asked before.
        known = self._known.setdefault(frozenset(leaders), {}) if leaders else self.alone
        if any(source not in known for source in sources):
            # A call costs about the same for all the sources as for one.
            new = [s for s in self._place if s not in known and s not in leaders]
            candidates = self._candidates.take([self._place[s] for s in new])
            known.update(
                zip(new, gains_of(candidates, self.design, self._basis(leaders)), strict=True)
            )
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
        self.latest |= gains
        self.outcomes |= {s: self._judge(s, gain, leaders) for s, gain in gains.items()}
        return gains

    def _handicap(self, one: int, other: int, chosen: set[int]) -> float:
        """By how much `one` must beat `other`, which is later in the same chain."""
        beyond_other = self._gains([one], chosen | {other})[one]
        if beyond_other.strength >= rules.PLAINLY_BETTER:
            return 0
        # The variance of the difference is what each explains beyond the other (Vuong, 1989).
        beyond_one = self._gains([other], chosen | {one})[other]
        variance = beyond_one.evidence + beyond_other.evidence + 2 * rules.USUAL_SEARCH
        return float(rules.TIED * np.sqrt(variance))

    def _next_leader(self, gains: dict[int, Gain], chosen: set[int]) -> int:
        best, *others = sorted(gains, key=lambda s: -gains[s].evidence)
        for other in (s for s in others if self.delays[self._place[best], self._place[s]] > 0):
            # A source with more gaps has had fewer steps in which to explain anything.
            coverage = min(self._entries[other].rows / self._entries[best].rows, 1)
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
            gains = self._given([s for s in self._place if s not in chosen], chosen)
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
        """(channel, time): what the leaders leave open."""
        return self.design.residual(self._basis(self.leaders))

    def add_interactions(self) -> None:
        """Two sources may act only together. Both then lead, and may explain others away."""
        if not self.leaders or len(self._place) < 2:
            return
        best = max(gain.evidence for gain in self.alone.values())
        least = max(rules.PRODUCT_COSTS * self._leader_cost, rules.PRODUCT * best)
        basis = self._basis(self.leaders)
        columns, partners = interactions(
            self.design, self._entries, self.correlations, basis, least
        )
        if not partners:
            return
        self._products, self._known, self.alone = columns, {}, {}
        self._project_candidates()
        self.choose()
        self.leaders = partners | self.leaders
        self.outcomes |= dict.fromkeys(partners, Outcome.LINK)
