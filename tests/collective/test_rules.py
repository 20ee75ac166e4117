"""Each threshold of the links, with a simulation that goes wrong without it."""

import numpy as np
import pytest
from scipy.signal import lfilter

import vlgpu
from tests.tables import pairs_of
from vlgpu.collective.links import rules

CHAIN = {("0", "1"), ("1", "2")}


def smooth(rng, steps, memory):
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=steps))


def wind(rng, noise):
    return smooth(rng, 1500, 0.95)[:, None] + noise * rng.normal(size=(1500, 12))


def noisy_leader(rng):
    path = smooth(rng, 6003, 0.8)
    return np.c_[path[3:], path[:-3]] + [1, 0.1] * rng.normal(size=(6000, 2))


def chain(rng, steps, gain, own, noise, response):
    """The middle one adds `own` to the first, and is read with `noise`."""
    first, middle, last, error = rng.normal(size=(4, steps))
    middle = gain * np.roll(first, 2) + own * middle
    return np.c_[first, middle + noise * error, response * np.roll(middle, 2) + last]


def two_views_of_one_leader(rng):
    leader, series = rng.normal(size=1000), rng.normal(size=(1000, 6))
    series[:, :2] = leader[:, None] + 1.2 * series[:, :2]
    series[:, 2] += 0.27 * np.roll(leader, 2)
    return series


def siblings(rng):
    leader, first, second = rng.normal(size=(3, 60))
    return np.c_[leader, np.roll(leader, 1) + 0.5 * first, np.roll(leader, 3) + 0.9 * second]


def curved_response(rng):
    """The last follows the middle one alone, whose square its noisy readings do not give."""
    first, own, error, last = rng.normal(size=(4, 20_000))
    middle = np.roll(first, 1) + 0.5 * own
    response = np.roll(middle + 0.25 * middle**2, 1) + 0.3 * last
    return np.c_[smoothed_over_two(first), middle + 0.5 * error, response]


def smoothed_over_two(series):
    return series + np.roll(series, 1)


# The value that switches the rule off, a simulation, how many runs, and what is right in it.
CASES = {
    "FAR_STRONGER": (1e9, noisy_leader, 3, {("0", "1")}.__eq__),
    "MINOR": (0, lambda rng: chain(rng, 40_000, 0.4, 1, 1, 1), 2, CHAIN.__eq__),
    "SHARED_CREDIT": (0, two_views_of_one_leader, 30, {("0", "2"), ("1", "2")}.intersection),
    "TIED": (0, lambda rng: chain(rng, 1000, 1, 0.15, 0.3, 0.4), 8, CHAIN.__eq__),
    "PRODUCT": (0, curved_response, 2, lambda links: ("0", "2") not in links),
    "PLAINLY_BETTER": (1, siblings, 12, {("0", "1"), ("0", "2")}.__eq__),
}


TESTED_APART = "SIMULTANEOUS", "MANY_LEADERS"  # below, and in test_claims.py
WITHOUT_A_CASE = """
    AS_HIGH BEYOND_CHANCE CALMEST LOCAL_STEPS OUTLIER PRODUCT_COSTS USUAL_SEARCH
    EVERY_LAG_UP_TO LEAST_LEFT MOST_BLOCKS MOST_SINGLE_COLUMNS MOST_TRIED NEAR OWN_SINGLE_LAGS
    ROWS_PER_OWN_LAG SHORTLIST SOURCE_GROWTH
""".split()


def test_a_new_rule_needs_a_case():
    assert {*CASES, *TESTED_APART, *WITHOUT_A_CASE} == set(filter(str.isupper, vars(rules)))


def test_a_wind_is_not_seen_as_moving_together_without_simultaneous(monkeypatch):
    group = wind(np.random.default_rng(0), 0.5)
    assert vlgpu.network(group, max_lag=5).moves_together
    monkeypatch.setattr(rules, "SIMULTANEOUS", np.inf)
    assert not vlgpu.network(group, max_lag=5).moves_together


@pytest.mark.parametrize("name", CASES)
def test_the_links_go_wrong_without(name, monkeypatch):
    off, simulation, runs, is_right = CASES[name]

    def right_runs():
        groups = (simulation(np.random.default_rng(seed)) for seed in range(runs))
        nets = (vlgpu.network(group, max_lag=5) for group in groups)
        return sum(bool(is_right(pairs_of(net.links))) for net in nets)

    with_the_rule = right_runs()
    monkeypatch.setattr(rules, name, off)
    assert with_the_rule >= 0.65 * runs
    assert right_runs() <= with_the_rule - 2
