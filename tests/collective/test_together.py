"""Groups that move together, with and without a leader."""

import numpy as np
import pandas as pd
import pytest

import vlgpu
from benchmarks import real_groups
from tests.collective.test_links import followers
from tests.recordings import recording
from tests.tables import pairs_of
from vlgpu import simulate
from vlgpu.report.findings import sentences


@pytest.mark.parametrize("kind", simulate.LEADERLESS_KINDS)
def test_nobody_leads(kind):
    groups = (simulate.leaderless(kind, 8, steps=1000, rng=seed) for seed in range(12))
    assert sum(len(vlgpu.network(group.panel, max_lag=12).links) > 0 for group in groups) <= 1


def test_the_summary_says_so():
    net = vlgpu.network(simulate.leaderless("wind").panel, max_lag=10)
    assert (len(net.pruned), set(net.pruned["reason"].to_pylist())) == (132, {"together"})
    for text in net.summary(), sentences(net)[0]:
        assert "group moves together with no detectable leader" in text


def test_a_leader_is_found_in_a_wind():
    values = simulate.leaderless("wind", 6, steps=3000).panel.values.copy()
    own = np.random.default_rng(1).normal(size=(3004, 1))
    values[0] += own[4:]
    values[1] += own[:-4]
    assert pairs_of(vlgpu.network(vlgpu.Panel(values), max_lag=10).links) == {("0", "1")}


def test_a_weak_answer_to_a_strong_leader_is_a_link():
    values = simulate.unrelated("white", 2, 3000)
    for t in range(5, 3000):
        values[t] += 0.15 * values[t - 4, 1], 0.7 * values[t - 3, 0]
    assert pairs_of(vlgpu.network(values, max_lag=10).links) == {("0", "1"), ("1", "0")}


def test_a_faster_camera_gives_the_same_links():
    data = pd.DataFrame(followers({"ab": (2, 1), "bc": (3, 1), "ad": (1, 1)}, 400))
    fast = data.reindex(np.arange(0, 399, 1 / 8)).interpolate()
    fast += np.random.default_rng(0).normal(size=fast.shape)
    slow_net, fast_net = vlgpu.network(data, max_lag=5), vlgpu.network(fast.values, max_lag=40)
    assert pairs_of(slow_net.links) == {("a", "b"), ("b", "c"), ("a", "d")}
    assert pairs_of(fast_net.links) == {("0", "1"), ("1", "2"), ("0", "3")}


def test_rhythms_gaps_and_clocks_are_reported():
    values = simulate.leaderless("rhythm", 3).panel.values.copy()
    values[1, 100:103] = np.nan
    notes = " ".join(vlgpu.network(vlgpu.Panel(values), max_lag=10).notices)
    assert "period of 24.0 steps" in notes
    assert "bridged in 1: 1 in all" in notes

    speed = simulate.unrelated("ar", 1, 3000)[:, 0]
    ticks = np.arange(3000)
    rows = pd.DataFrame({"id": ticks % 3, "time": 20.0 * ticks, "speed": speed})
    panel = vlgpu.read(rows)
    assert any("clocks are offset" in note for note in panel.provenance.notices)
    assert not len(vlgpu.network(panel, max_lag=5).links)


def test_real_ants_that_never_met():
    recording("groups/ants_temnothorax.npz")
    assert np.mean(real_groups.strangers("ants_temnothorax")[0] < 0.05) <= 0.09


def test_real_cars_with_gaps():
    recording("groups/cars_gps.npz")
    assert real_groups.cars()[0] >= 0.95
