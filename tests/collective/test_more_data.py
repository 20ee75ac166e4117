"""More data never gives worse links."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

import vlgpu
from benchmarks import scenes
from tests.tables import pairs_of


def leaders(rng, draw, steps):
    series = draw(rng, (steps, 5)).astype(float)
    series[:, 4] += np.roll(series[:, :4] @ [0.5, 0.3, 0.2, 0.12], 2)
    return series, {(str(leader), "4") for leader in range(4)}


def partners(rng, draw, steps):
    series = draw(rng, (steps, 2)).astype(float)
    for t in range(1, steps):
        series[t] += 0.5 * series[t - 1] + [0.12, 0.4] * series[t - 1, ::-1]
    return series, {("0", "1"), ("1", "0")}


def noisy_chain(rng, draw, steps):
    own = lfilter([1], [1, -0.8], draw(rng, (steps, 4)), axis=0)
    for follower in 1, 2, 3:
        own[:, follower] = np.roll(own[:, follower - 1], 2) + 0.4 * own[:, follower]
    noise = 0.2 * own.std() * rng.normal(size=own.shape)
    return own + noise, {("0", "1"), ("1", "2"), ("2", "3")}


DRAWS = {
    "normal": lambda rng, shape: rng.normal(size=shape),
    "heavy tails": lambda rng, shape: rng.standard_t(3, shape),
    "counts": lambda rng, shape: rng.poisson(1, shape),
    "on and off": lambda rng, shape: rng.random(shape) < 0.3,
}


@pytest.mark.parametrize("draw", DRAWS)
@pytest.mark.parametrize("group", [leaders, partners, noisy_chain])
@settings(max_examples=3)
@given(seed=st.integers(0, 10_000))
def test_four_times_the_data_is_no_worse(group, draw, seed):
    series, truth = group(np.random.default_rng(seed), DRAWS[draw], 8000)
    short, long = (pairs_of(vlgpu.network(series[:n], max_lag=4).links) for n in (2000, 8000))
    assert len(long & truth) >= len(short & truth) > 0
    # At a false-discovery rate of 0.05, one false link is chance at any length.
    assert len(long - truth) <= 1


def test_short_trials_are_as_good_as_a_long_one():
    rng = np.random.default_rng(0)
    series = lfilter([1], [1, -0.9], rng.normal(size=(4800, 6)), axis=0)
    series[:, 1::2] += lfilter([0, 0.15], [1, -0.9], series[:, ::2], axis=0)
    trials = [vlgpu.Panel(series[start : start + 21].T) for start in range(0, 4800, 120)]
    net = vlgpu.network(trials, trials=True, max_lag=2)
    assert pairs_of(net.links) == {("0", "1"), ("2", "3"), ("4", "5")}


def test_an_offset_of_each_trial_is_no_link():
    rng = np.random.default_rng(0)
    trials = [vlgpu.Panel(rng.normal(size=(6, 30)) + 10 * rng.normal()) for _ in range(30)]
    assert not len(vlgpu.network(trials, trials=True, max_lag=2).screen.edges)


def test_two_who_act_only_together_both_lead():
    rng = np.random.default_rng(0)
    series = rng.normal(size=(3000, 3))
    series[:, 2] += np.roll(series[:, 0] * series[:, 1] + 0.2 * (series[:, 0] + series[:, 1]), 1)
    links = vlgpu.network(series, max_lag=3).links
    assert pairs_of(links) == {("0", "2"), ("1", "2")}


def test_a_leader_with_gaps_is_not_passed_over():
    scores = []
    for seed in range(4):
        cars, rng = scenes.traffic(5, 3000, rng=seed), np.random.default_rng(seed)
        for car, start in zip(rng.integers(5, size=40), rng.integers(3000, size=40), strict=True):
            cars.panel.values[car, start : start + 60] = np.nan
        scores.append(cars.score(vlgpu.network(cars.panel, max_lag=40).links)[2])
    assert np.mean(scores) >= 0.9
