"""Leads, their intervals, the links' support, and the checks on the user's own data."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import vlgpu
from benchmarks import leaders, recordings
from tests.collective.test_links import followers
from tests.recordings import recording
from vlgpu import simulate
from vlgpu.backends.choice import open_backend
from vlgpu.backends.protocol import Pairs
from vlgpu.collective.blocks import Blocks, Resampling
from vlgpu.collective.leads import fit, partners
from vlgpu.report.findings import sentences

LINE = dataclasses.replace(simulate.procession(steps=1000).panel, step=0.5)
TRUE_LEADS = 7 - 2 * np.arange(8)


def individuals(net):
    return net.individuals.to_pandas().set_index("individual")


def test_a_procession():
    net = vlgpu.network(LINE, max_lag=20)
    rows = individuals(net)
    np.testing.assert_allclose(rows.lead, TRUE_LEADS, atol=0.4)
    np.testing.assert_allclose(rows.directional_delay, TRUE_LEADS, atol=0.2)
    assert rows.lead.sum() == pytest.approx(0, abs=1e-9)
    for name in "lead", "lead_low", "lead_high":
        assert rows[f"{name}_seconds"].tolist() == (rows[name] / 2).tolist()
    assert rows.rank_low.tolist() == rows.rank_high.tolist() == list(range(1, 9))
    assert (net.group["leader"], net.group["halves_agreement"]) == ("id0", 1)
    assert "id0 leads" in net.summary()
    assert "s ahead of the group's mean (95% interval" in sentences(net)[0]


def test_the_intervals_hold():
    nets = (
        vlgpu.network(simulate.procession(steps=600, rng=n).panel, max_lag=20) for n in range(15)
    )
    held = [
        (t.lead_low <= TRUE_LEADS) & (t.lead_high >= TRUE_LEADS) for t in map(individuals, nets)
    ]
    assert np.mean(held) >= 0.88


def test_a_line_that_is_longer_than_max_lag():
    rows = individuals(vlgpu.network(LINE, max_lag=6))
    assert rows.index.tolist() == list(LINE.names)
    np.testing.assert_allclose(rows.lead, TRUE_LEADS, atol=1.5)


def test_a_large_group_has_fewer_partners_and_the_same_leads(monkeypatch):
    monkeypatch.setattr(partners, "_MOST_PARTNERS", 2)
    monkeypatch.setattr(fit, "NUMBERS_AT_ONCE", 4)
    np.testing.assert_allclose(
        individuals(vlgpu.network(LINE, max_lag=20)).lead, TRUE_LEADS, atol=0.5
    )


@pytest.mark.parametrize("kind", [*simulate.LEADERLESS_KINDS, "unrelated"])
def test_equals_cannot_be_told_apart(kind):
    unrelated = kind == "unrelated"
    data = simulate.unrelated("ar", 12, 1000) if unrelated else simulate.leaderless(kind).panel
    net = vlgpu.network(data, max_lag=10)
    rows = individuals(net)
    assert net.group["leader"] is None
    assert np.mean(rows.rank_high - rows.rank_low) >= 9


def test_the_halves_of_unrelated_series_do_not_agree():
    net = vlgpu.network(simulate.unrelated("ar", 250, 300), max_lag=10, method="granger")
    assert net.group["halves_agreement"] < 0.1


def test_the_root_of_a_tree_with_drifting_lags_is_named():
    net = vlgpu.network(simulate.flock(12, max_lag=10, noise=0.7).panel, max_lag=10)
    assert net.group["leader"] == "id00"


def test_two_who_share_the_lead():
    net = vlgpu.network(followers({"ac": (3, 1), "bc": (3, 1)}), max_lag=8)
    assert (net.group["leader"], individuals(net).rank_low.tolist()) == (None, [1, 1, 3])
    assert "single out no leader" in net.summary()
    assert "could rank first" in sentences(net)[0]


def test_a_faulty_series_has_no_lead_and_changes_none():
    values = np.vstack([np.ones_like(LINE.values[:1]), LINE.values])
    net = vlgpu.network(vlgpu.Panel(values, ("still", *LINE.names)), max_lag=20)
    rows = individuals(net)
    assert (rows.index[-1], np.isnan(rows.lead.still), net.group["leader"]) == (
        "still",
        True,
        "id0",
    )
    assert rows.loc["still", ["rank", "rank_low", "rank_high"]].isna().all()
    assert rows.rank_high[:-1].tolist() == list(range(1, 9))
    np.testing.assert_allclose(rows.lead[:-1], TRUE_LEADS, atol=0.4)


def test_next_to_no_data():
    net = vlgpu.network(simulate.unrelated("white", 2, 10))
    assert (len(net.links), net.group["leader"]) == (0, None)
    assert sentences(net)[0] == "No one was found to follow anyone."


def test_the_check_passes_a_sound_test_and_warns_of_another():
    data = simulate.unrelated("ar", 12, 600)
    sound, unsound = (vlgpu.network(data, max_lag=20, criterion=name) for name in ("fdr", "f-test"))
    assert sound.group["surrogate_rate"] < 0.08 < unsound.group["surrogate_rate"]
    assert sound.group["surrogate_pairs"] > 100
    for net, warned in (sound, False), (unsound, True):
        texts = net.summary(), " ".join(net.notices), sentences(net)[-1]
        assert ["warning" in text.lower() for text in texts] == [warned] * 3


def test_shifting_between_trials_finds_a_stimulus_that_reaches_one_before_another():
    rng = np.random.default_rng(0)
    stimulus = rng.normal(size=210)
    cued = np.column_stack([stimulus[10 - 2 * n :][:200] for n in range(4)])
    net = vlgpu.network(
        [cued + rng.normal(size=(200, 4)) for _ in range(8)], trials=True, max_lag=8
    )
    assert len(net.links)
    assert net.fails_check


def test_windows_show_a_handover_with_its_uncertainty():
    first, second = (simulate.procession(4, steps=800, rng=n).panel.values for n in (0, 1))
    net = vlgpu.network(vlgpu.Panel(np.hstack([first, second[::-1]])), max_lag=10, window=400)
    rows = net.windows.to_pandas().query("individual == '0'")
    assert (rows.query("stop <= 800").lead_low > 2).tolist() == [True] * 3
    assert (rows.query("start >= 800").lead_high < -2).tolist() == [True] * 3
    assert net.group["leader"] is None
    assert net.group["halves_agreement"] == -1


def test_the_seed_alone_decides_the_resamples():
    one, two, other = (
        vlgpu.network(LINE, max_lag=20, **how)
        for how in ({"threads": 1}, {"threads": 3}, {"rng": 1})
    )
    assert (one.individuals, one.links, one.group) == (two.individuals, two.links, two.group)
    assert one.individuals["lead_low"] != other.individuals["lead_low"]
    turned = vlgpu.network(LINE.select(LINE.names[::-1]), max_lag=20)
    pd.testing.assert_frame_equal(individuals(turned), individuals(one), atol=0.02)
    assert turned.group == one.group


def test_whole_trials_are_resampled_where_there_are_enough():
    starts = np.cumsum([0, *range(50, 59)])
    assert Resampling.of(600, np.arange(600), 5, starts, 0).blocks.bounds.tolist() == [*starts, 600]
    assert Resampling.of(600, np.arange(600), 5, starts[:3], 0).blocks.count == 20


@given(st.integers(8, 60), st.integers(1, 8), st.integers(1, 5), st.integers(1, 3))
def test_lagged_products_sum_to_the_cross_correlation(steps, count, reach, channels):
    source, target = np.random.default_rng(steps).normal(size=(2, channels, steps))
    blocks = Blocks.even(steps, count)
    pair = source[None], target[None], Pairs.of([0], [0])
    parts = open_backend("cpu").lagged_products(*pair, blocks.bounds, reach)
    found = parts.sum(axis=0)[0]
    whole = sum(np.correlate(y, x, "full") for x, y in zip(source, target, strict=True))
    np.testing.assert_allclose(found, whole[steps - 1 - reach : steps + reach], atol=1e-4)


def test_real_ants():
    recording("groups/ants_diacamma.npz")
    for run in recordings.runs("ants_diacamma")[:4]:
        leader, follower = leaders.heights(run, 60)[0]
        assert leader > follower
