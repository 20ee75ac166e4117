"""The intraclass correlation: the share of variance between individuals (equation 25)."""

import numpy as np
from scipy import sparse

from vlgpu.backends.protocol import Array
from vlgpu.collective.claims import ERROR_RATE
from vlgpu.studies.permutation import PERMUTATIONS, ROUNDING, Estimate, centred, numbered, shuffled

_SIMULATIONS = 2000
# A trial's spread is drawn towards the usual one, as if that were so many more of its leads.
_USUAL_WEIGHT = 2
_CANDIDATES = np.linspace(0, 1, 201)


class _Moments:
    """The method of moments. Leads sum to 0 in each trial, so its members depend on each other."""

    def __init__(self, individuals: Array, trials: Array) -> None:
        ones, rows = np.ones(len(trials)), np.arange(len(trials))
        self.by_individual = sparse.csr_array((ones, (rows, individuals)))
        self.by_trial = sparse.csr_array((ones, (rows, trials)))
        self.trials, self.sizes = trials, np.bincount(trials)
        # What an individual's lasting lead adds to each lead, once the trial's mean is taken off.
        present = self.by_trial.T @ self.by_individual
        loadings = self.by_individual - sparse.diags_array(1 / self.sizes[trials]) @ present[trials]
        self.freedom = float(np.sum(self.sizes - 1))
        self.between_trials = float(((loadings.T @ loadings) ** 2).sum()) - self.freedom

    def centred(self, leads: Array) -> Array:
        return np.asarray(leads - (leads @ self.by_trial / self.sizes)[:, self.trials])

    def products(self, one: Array, other: Array) -> Array:
        """(2, set of leads): the variance that lasts from trial to trial, and all of it."""
        squares = np.vecdot(one, other)
        lasting = np.vecdot(one @ self.by_individual, other @ self.by_individual) - squares
        return np.array([lasting / self.between_trials, squares / self.freedom])

    def correlation(self, leads: Array) -> Array:
        lasting, whole = self.products(leads, leads)
        return np.asarray(lasting / whole)


def _interval(
    moments: _Moments, individuals: Array, leads: Array, seed: int
) -> tuple[float, float]:
    """By a parametric bootstrap: the correlations under which the estimate would be no surprise."""
    rng, found = np.random.default_rng(seed), moments.correlation(leads[None])[0]
    # Trials and groups differ in how far their leads spread, which leaves the estimate less sure.
    usual = leads @ leads / moments.freedom
    spreads = (leads**2 @ moments.by_trial + _USUAL_WEIGHT * usual) / (
        moments.sizes - 1 + _USUAL_WEIGHT
    )
    scales = np.sqrt(spreads)[moments.trials]
    lasting = rng.normal(size=(_SIMULATIONS, individuals.max() + 1))[:, individuals]
    lasting, passing = (
        scales * moments.centred(each) for each in (lasting, rng.normal(size=lasting.shape))
    )
    terms = [
        moments.products(*two)
        for two in ((lasting, lasting), (lasting, passing), (passing, passing))
    ]
    share = _CANDIDATES[:, None, None]
    mixed = share * terms[0] + 2 * np.sqrt(share * (1 - share)) * terms[1] + (1 - share) * terms[2]
    low, high = np.quantile(mixed[:, 0] / mixed[:, 1], [ERROR_RATE / 2, 1 - ERROR_RATE / 2], axis=1)
    lowest = _CANDIDATES[high >= found - ROUNDING].min(initial=1)
    return float(lowest), float(_CANDIDATES[low <= found + ROUNDING].max(initial=0))


def intraclass(leads: Array, individuals: Array, trials: Array, seed: int) -> Estimate | None:
    """The p-value is from shuffling the leads within each trial. None if nobody is seen twice."""
    individuals, trials = numbered(individuals), numbered(trials)
    leads = centred(leads, trials)
    if individuals.max() + 1 == len(leads) or not leads.any():
        return None
    moments = _Moments(individuals, trials)
    found = float(moments.correlation(leads[None])[0])
    by_chance = np.concatenate(
        [moments.correlation(each) for each in shuffled(leads, trials, seed)]
    )
    p_value = (1 + np.sum(by_chance >= found - ROUNDING)) / (PERMUTATIONS + 1)
    estimate, (low, high) = min(max(found, 0), 1), _interval(moments, individuals, leads, seed)
    return Estimate(estimate, min(low, estimate), max(high, estimate), float(p_value))
