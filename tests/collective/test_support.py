"""How likely a link is to recur, how far its follower trails, and the words for both."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

import vlgpu
from tests.collective.test_links import followers
from tests.tables import pairs_of
from vlgpu import simulate
from vlgpu.collective.links.support import link_support
from vlgpu.report.findings import sentences
from vlgpu.report.methods_text import methods


@pytest.fixture(scope="module")
def episode():
    data = followers({"ab": (2, 0)}, 1000)
    data["b"][102:300] += 2 * data["a"][100:298]
    return vlgpu.network(data, max_lag=5)


def test_a_link_from_one_episode_has_little_support(episode):
    [link] = episode.links.to_pylist()
    assert (link["source"], episode.group["links_agreement"]) == ("a", 0)
    assert link["support"] < 0.5
    for text in episode.summary(), " ".join(sentences(episode)):
        assert "the links should not be reported" in text


def test_a_doubtful_link_looks_doubtful(episode):
    [arrow] = vlgpu.report.plot_network(episode).axes[0].patches
    assert arrow.get_alpha() < 0.5
    key = vlgpu.report.plot_matrix(episode).axes[0].get_legend().texts
    assert "doubtful" in key[1].get_text()
    assert "doubtful" in vlgpu.report.plot_lags(episode).axes[0].get_title("left")


def test_support_is_about_how_often_a_link_recurs():
    weights = {f"{a}{a.upper()}": (2, 0.1 + n / 50) for n, a in enumerate("abcdefgh")}
    nets = [vlgpu.network(followers(weights, rng=seed), max_lag=4) for seed in range(12)]
    supports = np.concatenate([net.links["support"] for net in nets[1:]])
    recurs = [
        (link["source"], link["target"]) in pairs_of(other.links)
        for net, other in zip(nets[1:], nets, strict=False)
        for link in net.links.to_pylist()
    ]
    assert len(recurs) > 30
    assert abs(supports.mean() - np.mean(recurs)) < 0.2


@given(st.integers(0, 9999), st.integers(1, 30), st.floats(0, 11))
def test_support_is_a_chance_that_grows_with_the_evidence(seed, edges, scale):
    rng = np.random.default_rng(seed)
    evidence, chosen = rng.exponential(np.exp(scale), (3, edges)), rng.random((3, edges)) < 0.7
    found = link_support(evidence, chosen, np.zeros(edges), 0.01)
    assert np.all((found >= 0) & (found <= 1))
    assert np.all(np.diff(found[evidence[0, chosen[0]].argsort()]) >= 0)


def test_support_is_how_often_the_halves_repeat_each_other():
    evidence, chosen = np.full((3, 300), 50.0), np.ones((3, 300), bool)
    chosen[1, :100] = chosen[2, 100:200] = False
    evidence[~chosen] = 0
    np.testing.assert_allclose(link_support(evidence, chosen, np.zeros(300), 0.01), 0.5, atol=0.01)
    # Links that neither half would have had on its own recur nowhere.
    evidence[1:] = 1
    assert not link_support(evidence, chosen, np.zeros(300), 0.01).any()


@pytest.mark.parametrize("every", [1, 4])
def test_trail_is_the_middle_of_a_response_at_any_frame_rate(every):
    rng, response = np.random.default_rng(0), np.hanning(25)
    leader = lfilter([0.25], [1, -0.97], rng.normal(size=8000))
    series = np.c_[leader, lfilter(response / response.sum(), [1], leader)]
    series = (series + 0.1 * rng.normal(size=(8000, 2))).reshape(-1, every, 2).mean(axis=1)
    net = vlgpu.network(vlgpu.Panel(series.T, step=every), max_lag="40s")
    [link] = net.links.to_pylist()
    assert 11 < link["trail_low_seconds"] < 12 < link["trail_high_seconds"] < 13
    assert any(f"trails by {12 // every} steps" in each for each in sentences(net))


def test_with_no_pair_tested_nothing_is_claimed():
    series = np.random.default_rng(0).normal(size=(400, 2))
    series[:200, 0] = series[200:, 1] = np.nan
    net = vlgpu.network(series, max_lag=5)
    [sentence] = sentences(net)
    assert sentence.startswith("No pair could be tested")
    assert "no pair could be tested" in net.summary()


def test_who_is_surely_ahead_is_said_without_a_leader():
    net = vlgpu.network(followers({"ac": (3, 1), "bc": (3, 1)}), max_lag=8)
    assert "are surely ahead of c" in net.summary()
    assert "surely ahead of c, by up to 3" in sentences(net)[0]


def test_the_words_follow_the_halves_agreement(episode):
    for agreement, words in (0.23, "hardly agree"), (0.53, "only in part"), (0.9, "They agree,"):
        net = dataclasses.replace(episode, group=episode.group | {"halves_agreement": agreement})
        assert words in " ".join(sentences(net))


def test_nobody_initiates_in_a_wind_and_the_function_agrees():
    for panel in simulate.leaderless("wind", 6).panel, simulate.procession(4).panel:
        rows = vlgpu.network(panel, max_lag=10).individuals.to_pylist()
        found = [vlgpu.initiates(panel, [row["individual"]], max_lag=10).edge for row in rows]
        assert found == [row["initiates"] for row in rows]
        assert any(found) == (len(panel) == 4)


def test_the_methods_say_what_was_done():
    values = simulate.leaderless("rhythm", 3).panel.values
    panel = vlgpu.Panel(np.vstack([values, np.ones_like(values[:1])]))
    trials = [panel.between(0, 600), panel.between(600, 1200)]
    paragraph = methods(vlgpu.network(trials, trials=True, max_lag=10))[0]
    for fact in "4 individuals over 1,200 steps", "2 trials", "12 ordered pairs, 6 could":
        assert fact in paragraph
    assert "the leads and the checks are vlgpu's own" in paragraph
    assert "A rhythm was removed" in methods(vlgpu.network(panel, max_lag=10))[0]
