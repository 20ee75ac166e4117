"""Which of a target's sources lead it directly: forward selection, then a backward pass.

Significance alone is not enough. A leader is measured with error, so its own leader always adds a
little, and in a long recording a little is significant.
"""

from collections.abc import Collection
from enum import IntEnum

import numpy as np

from vlgpu.backends.protocol import Array
from vlgpu.collective.blocks import Resampling
from vlgpu.collective.links.gains import LEAST_LEFT, Gain, gains_of
from vlgpu.collective.links.regression import Design, Offer, orthonormal, without

_BASES_KEPT = 4
# Given the other leaders, a source must keep a share of its evidence: its squared correlation with
# the one most like it, within these bounds. The more alike, the more a noisy leader leaves to it.
_LEAST_KEPT, _MOST_KEPT = 0.4, 0.7
# It is minor if it has less than this share of the evidence for the target's best leader.
_MINOR = 0.2
# Two sources are links of one chain if their correlation exceeds this,
_IN_LINE = 0.5
# and tied if their evidence differs by less than so many standard errors.
_TIED = 3
# In a short series that is lenient. One that explains this share of what the other leaves has won.
_PLAINLY_BETTER = 0.1
# What the search among a source's columns typically takes from its evidence.
_USUAL_SEARCH = 4


class Outcome(IntEnum):
    LINK = 0
    EXPLAINED = 1
    MINOR = 2
    WEAK = 3
    TOGETHER = 4
    REVERSE = 5


class Selection:
    def __init__(self, design: Design, individuals: int) -> None:
        self.design = design
        # Beyond its columns, a leader pays for the search among all individuals.
        self._leader_cost = np.log(2 * individuals)
        self._offers: dict[int, Offer] = {}
        self._known: dict[frozenset[int], dict[int, Gain]] = {}
        self._bases: dict[frozenset[int], Array] = {}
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
            self._bases[key] = orthonormal(np.vstack([np.empty((0, self.design.size)), *offered]))
        return self._bases[key]

    def _gains(self, sources: list[int], leaders: Collection[int]) -> dict[int, Gain]:
        # Each round chooses again from the start, and mostly asks what it has asked before.
        known = self._known.setdefault(frozenset(leaders), {}) if leaders else self.alone
        if new := [s for s in sources if s not in known]:
            found = gains_of([self._offers[s] for s in new], self.design, self._basis(leaders))
            known.update(zip(new, found, strict=True))
        return {s: known[s] for s in sources}

    def _bars(self, source: int, leaders: Collection[int]) -> tuple[float, float]:
        """The evidence up to which a source is explained, and up to which it is minor."""
        with_others = self.correlations[self._place[source]]
        likeness = max((float(with_others[self._place[each]]) ** 2 for each in leaders), default=0)
        kept = min(max(likeness, _LEAST_KEPT), _MOST_KEPT)
        best = max(gain.evidence for gain in self.alone.values())
        return kept * self.alone[source].evidence, _MINOR * best

    def _judge(self, source: int, gain: Gain, leaders: Collection[int]) -> Outcome:
        if gain.evidence <= self._leader_cost:
            seen_alone = self.alone[source].evidence > self._leader_cost
            return Outcome.EXPLAINED if seen_alone else Outcome.WEAK
        explained, minor = self._bars(source, leaders)
        if gain.evidence <= explained:
            return Outcome.EXPLAINED
        return Outcome.LINK if gain.evidence > minor else Outcome.MINOR

    def _given(self, sources: list[int], leaders: Collection[int]) -> dict[int, Gain]:
        gains = self._gains(sources, leaders)
        self.outcomes |= {s: self._judge(s, gain, leaders) for s, gain in gains.items()}
        return gains

    def _handicap(self, one: int, other: int, chosen: set[int]) -> float:
        """By how much `one` must beat `other`. Of two that tie in a chain, the later leads."""
        pair = self._place[one], self._place[other]
        if self.delays[pair] <= 0 or abs(self.correlations[pair]) < _IN_LINE:
            return 0
        beyond_other = self._gains([one], chosen | {other})[one]
        if beyond_other.strength >= _PLAINLY_BETTER:
            return 0
        # The variance of the difference is what each explains beyond the other (Vuong, 1989).
        beyond_one = self._gains([other], chosen | {one})[other]
        variance = beyond_one.evidence + beyond_other.evidence + 2 * _USUAL_SEARCH
        return float(_TIED * np.sqrt(variance))

    def _next_leader(self, gains: dict[int, Gain], chosen: set[int]) -> int:
        best, *others = sorted(gains, key=lambda s: -gains[s].evidence)
        for other in others:
            shortfall = gains[best].evidence - gains[other].evidence
            if shortfall <= gains[other].evidence and shortfall < self._handicap(
                best, other, chosen
            ):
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

    def _resampled(self, source: int, given: Collection[int], resampling: Resampling) -> Array:
        """A source's evidence in each resample. Its fitted response keeps its shape."""
        gain, basis = self._gains([source], given)[source], self._basis(given)
        left = without(basis, self.design.open)
        response = orthonormal(without(basis, self._offers[source].columns[list(gain.columns)]))
        fitted = (response @ left) @ response
        terms = self.design.by_step(np.array([left * fitted, fitted**2, left**2]))
        shared, explained, total = resampling.blocks.sums(terms) @ resampling.weights.T
        strength = np.maximum(shared, 0) ** 2 / np.maximum(explained * total, 1e-300)
        change = np.log(np.maximum(1 - strength, LEAST_LEFT) / max(1 - gain.strength, LEAST_LEFT))
        return np.asarray(gain.evidence - (self.design.freedom - len(basis)) / 2 * change)

    def resampled_evidence(self, leader: int, resampling: Resampling) -> Array:
        """For each resample; 0 where the rules would drop the leader, or a rival would win."""
        others = set(self.leaders) - {leader}
        evidence = self._resampled(leader, others, resampling)
        explained, minor = self._bars(leader, others)
        kept = evidence > max(self._leader_cost, max(explained, minor) if others else 0)
        replaced = [s for s, outcome in self.outcomes.items() if outcome == Outcome.EXPLAINED]
        if rivals := self._gains(replaced, others):
            rival = max(rivals, key=lambda s: rivals[s].evidence)
            if 2 * rivals[rival].evidence > self.leaders[leader].evidence:
                needed = self._handicap(leader, rival, others) - self._handicap(
                    rival, leader, others
                )
                kept &= evidence - self._resampled(rival, others, resampling) > needed
        return np.asarray(evidence * kept, np.float32)
