"""A failed check withdraws its claim everywhere, and ordinary recordings make no false ones."""

import dataclasses

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter
from scipy.stats import special_ortho_group

import vlgpu
from tests.tables import pairs_of
from vlgpu import simulate
from vlgpu.collective import claims
from vlgpu.report.findings import sentences
from vlgpu.report.methods_text import methods
from vlgpu.report.views import band_views
from vlgpu.studies.rows import Rows


def slow(rng, memory, *shape):
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=shape), axis=0)


@pytest.fixture(scope="module")
def procession():
    return vlgpu.network(simulate.procession(4).panel, max_lag=10)


@pytest.mark.parametrize(
    ("failure", "reason"),
    [
        ({"surrogate_rate": 0.3}, claims.FALSE_ALARMS),
        ({"links_agreement": 0.4}, claims.OTHER_LINKS),
        ({"shared_route": True}, claims.SHARED_ROUTE),
    ],
)
def test_a_failed_check_withdraws_the_links_and_the_leader(procession, failure, reason):
    assert "id0 leads" in procession.summary()
    net = dataclasses.replace(procession, group=procession.group | failure)
    row = Rows.of("trial", net).trial
    for text in net.summary(), sentences(net)[0], methods(net)[0], row["notes"]:
        assert reason in text
        assert "id0 leads" not in text
        assert "except" not in text
    assert net.claims.leader is row["leader"] is band_views(net, [])[0]["leader"] is None


def test_a_check_that_could_not_run_says_so():
    net = vlgpu.network(simulate.procession(3, steps=200).panel, max_lag=70)
    assert net.group["halves_agreement"] is None
    for text in net.summary(), " ".join(sentences(net)), methods(net)[0]:
        assert "order was not checked" in text
    unchecked = dataclasses.replace(net, group=net.group | {"surrogate_rate": None})
    assert "false alarms were not checked" in unchecked.summary()


def test_the_surrogate_check_seldom_fails_for_a_sound_pair():
    groups = (slow(np.random.default_rng(seed), 0.9, 800, 2) for seed in range(25))
    assert sum(vlgpu.network(each, max_lag=10).fails_check for each in groups) <= 2


def test_smooth_strangers_have_no_order():
    groups = (slow(np.random.default_rng(seed), 0.98, 600, 20) for seed in range(6))
    ranks = (vlgpu.network(each, max_lag=20).individuals["rank_low"] for each in groups)
    assert sum(max(each.to_pylist()) > 1 for each in ranks) <= 1


def test_a_chain_longer_than_max_lag_keeps_its_length():
    rng = np.random.default_rng(0)
    path = slow(rng, 0.97, 2100)
    series = np.column_stack([path[100 - 12 * n : 2100 - 12 * n] for n in range(6)])
    rows = vlgpu.network(series + 0.1 * rng.normal(size=(2000, 6)), max_lag=20).individuals
    np.testing.assert_allclose(rows["lead"], 30 - 12 * np.arange(6), atol=1)


def test_a_shared_drift_makes_no_link():
    def drifting(rng):
        return slow(rng, 0.995, 1000, 1) + 0.5 * rng.normal(size=(1000, 6))

    nets = (vlgpu.network(drifting(np.random.default_rng(seed)), max_lag=5) for seed in range(8))
    assert sum(len(net.links) > 0 for net in nets) <= 2


def walkers(seed, inherited=0.0, keep_distance=False, abreast=False):
    """Five on one winding route, twelve steps apart, each with a pace and a side of its own."""
    rng = np.random.default_rng(seed)
    route = np.cumsum(0.5 * np.exp(3j * gaussian_filter1d(rng.normal(size=1800), 8)))
    wander = 0.03 * slow(rng, 0.9, 1500, 5)
    along = 100 + np.arange(1500)[:, None] - 12 * np.arange(5)
    along = along + (wander if keep_distance else wander.cumsum(axis=0) / 2)
    side = 0.3 * slow(rng, 0.95, 1500, 5) + 8 * np.arange(5) * abreast
    for walker in range(1, 5):
        side[12:, walker] += inherited * side[:-12, walker - 1]
    here, before, after = (np.interp(along + by, np.arange(1800), route) for by in (0, -2, 2))
    places = here + 1j * side * (1 if abreast else (after - before) / np.abs(after - before))
    return np.stack([places.real, places.imag], axis=2)


@pytest.mark.parametrize(
    ("how", "expected"),
    [
        ({}, True),
        ({"inherited": 0.7}, False),
        ({"keep_distance": True}, False),
        ({"abreast": True}, None),
    ],
)
def test_a_shared_route_is_told_from_following(how, expected):
    nets = [vlgpu.network(vlgpu.read(walkers(seed, **how)), max_lag=20) for seed in range(4)]
    assert sum(net.group["shared_route"] is expected for net in nets) >= 3
    assert not any(net.group["leader"] for net in nets if net.group["shared_route"])


def test_no_test_depends_on_the_axes():
    rng = np.random.default_rng(0)
    values = slow(rng, 0.7, 800, 4, 2)
    values[3:, 1] += 0.5 * values[:-3, 0]
    padded = np.pad(values, [(0, 0), (0, 0), (0, 1)])

    def p_values(moves):
        return vlgpu.screen(vlgpu.Panel(moves.swapaxes(0, 1)), max_lag=8).table["p_value"]

    plain = np.log(p_values(values))
    np.testing.assert_allclose(np.log(p_values(padded)), plain, atol=1e-3)
    turned = padded @ special_ortho_group.rvs(3, random_state=0)
    np.testing.assert_allclose(np.log(p_values(turned)), plain, atol=0.01, rtol=0.01)
    np.testing.assert_allclose(np.log(p_values(values * [1, 0.02])), plain, atol=0.3, rtol=0.1)


def test_many_leaders_each_are_all_found():
    rng, count = np.random.default_rng(0), 40
    weights = np.zeros((3, count, count))
    for target in range(count):
        sources = rng.choice(np.delete(np.arange(count), target), 14, replace=False)
        weights[rng.integers(3, size=14), sources, target] = rng.choice([-0.22, 0.22], 14)
    series = rng.normal(size=(600, count))
    for step in range(3, 600):
        series[step] += np.einsum("ls,lst->t", series[step - 3 : step][::-1], weights)
    net = vlgpu.network(series, max_lag=3)
    true = {(str(source), str(target)) for source, target in np.argwhere(weights.any(axis=0))}
    assert len(true ^ pairs_of(net.links)) < 0.04 * len(true)
    unseen = [link for link in net.links.to_pylist() if link["q_value"] is None]
    assert unseen
    for link in unseen:
        weight = weights[link["lag"] - 1, int(link["source"]), int(link["target"])]
        assert np.sign(weight) in (0, link["sign"])


def test_rare_events_get_a_warning_on_their_leads():
    rng = np.random.default_rng(0)
    spikes = 1.0 * (rng.random((6000, 4)) < 0.002)
    events = np.flatnonzero(rng.random(5900) < 0.01)
    for neuron in range(4):
        spikes[events + 6 * neuron + rng.integers(5, size=len(events)), neuron] = 1
    net = vlgpu.network(spikes, max_lag=30)
    assert net.individuals["individual"].to_pylist() == list("0123")
    assert any("few coincidences" in note for note in net.notices)


def test_a_crowds_intervals_do_not_move_with_the_order_of_its_series():
    panel = simulate.passers_by(40).panel
    first, second = (
        vlgpu.network(each, max_lag=6).individuals.sort_by("individual")["lead_low"]
        for each in (panel, panel.select(panel.names[::-1]))
    )
    np.testing.assert_allclose(first.to_numpy(), second.to_numpy(), atol=1e-4)


def test_two_who_only_circle_the_same_way_have_no_order():
    def circling(rng):
        angles = np.cumsum(0.1 + 0.02 * rng.normal(size=(1500, 4)), axis=0) + 7 * rng.random(4)
        return np.stack([np.cos(angles), np.sin(angles)], axis=2).cumsum(axis=0)

    groups = (vlgpu.read(circling(np.random.default_rng(seed))) for seed in range(8))
    ranks = (vlgpu.network(each, max_lag=20).individuals["rank_low"] for each in groups)
    assert sum(max(each.to_pylist()) > 1 for each in ranks) <= 1
