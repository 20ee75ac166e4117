"""What a tracker or a data vendor did to a recording is noted, and makes no finding."""

import warnings

import numpy as np
import pytest
from scipy.signal import lfilter

import vlgpu
from tests.tables import pairs_of
from vlgpu import simulate


def notes_of(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = call()
    return found, " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize("as_returns", [False, True])
def test_a_price_that_was_filled_forward_follows_nobody(as_returns):
    rng = np.random.default_rng(0)
    prices = np.cumsum(rng.normal(size=(1500, 1)) + rng.normal(size=(1500, 4)), axis=0)
    traded = np.where(rng.random(1500) < 0.7, np.arange(1500), 0)
    prices[:, 3] = prices[np.maximum.accumulate(traded), 3]
    net = vlgpu.network(np.diff(prices, axis=0) if as_returns else prices, max_lag=5)
    assert not len(net.links)
    assert any("in 3 seem to be filled forward" in note for note in net.notices)


def test_a_true_rest_is_no_gap():
    pace = np.maximum(
        lfilter([0.3], [1, -0.9], np.random.default_rng(0).normal(size=(2, 2000))), -0.3
    )
    assert vlgpu.screen(vlgpu.Panel(pace + 0.3), max_lag=5).table["steps"].to_pylist() == [2000] * 2


def test_swaps_of_identity_are_noted_and_can_be_mended():
    rng = np.random.default_rng(0)
    moves = lfilter([0.1], [1, -0.95], rng.normal(size=(900, 4, 2)), axis=0)
    tracks = moves.cumsum(axis=0) + 20 * np.arange(4)[:, None]
    swapped = tracks.copy()
    swapped[300:, [0, 2]] = swapped[300:, [2, 0]]
    swapped[650:, [1, 3]] = swapped[650:, [3, 1]]
    [note] = [n for n in vlgpu.network(vlgpu.read(swapped), max_lag=5).notices if "swap" in n]
    assert "at step 300" in note
    assert "at step 650" in note
    clean, said = notes_of(lambda: vlgpu.read(tracks))
    assert "swap" not in said
    np.testing.assert_array_equal(vlgpu.read(swapped, mend_swaps=True).values, clean.values)


@pytest.mark.parametrize(
    "response", [lambda d: d + d**2, lambda d: 2 * np.tanh(1.5 * d), lambda d: 2.0 * (d > 0.5)]
)
def test_given_removes_a_curved_response(response):
    rng = np.random.default_rng(1)
    driver = lfilter([0.6], [1, -0.8], rng.normal(size=1500))
    series = np.column_stack([np.roll(response(driver), 2 + 3 * n) for n in range(4)])
    own = 0.7 * rng.normal(size=(1500, 4))
    own[2:, 1] += 0.5 * own[:-2, 0]
    assert pairs_of(vlgpu.network(series + own, max_lag=15, given=driver).links) == {("0", "1")}


def test_pooled_trials_without_a_gap_have_no_missing_values():
    panel = simulate.procession(3).panel
    net = vlgpu.network([panel.between(1, 300), panel.between(300, 600)], trials=True, max_lag=10)
    assert not any("Missing" in note for note in net.notices)


def test_only_a_copy_at_one_lag_is_said_to_fit_exactly():
    rng = np.random.default_rng(0)
    source = np.repeat(rng.integers(2, size=75), 8) * 1.0
    lags = 4 + np.arange(600) // 100 % 3
    target = source[np.maximum(np.arange(600) - lags, 0)]
    found, said = notes_of(lambda: vlgpu.vl_granger(source, target, max_lag=10))
    assert found.f_stat == np.inf
    assert "exactly" not in said


def test_transfer_entropy_finds_a_lag_within_its_history():
    source, noise = np.random.default_rng(0).normal(size=(2, 600))
    target = np.roll(source, 2) + 0.1 * noise
    assert vlgpu.transfer_entropy(source, target, history=2, n_resamples=99).lag == 2


def test_the_prefilter_loses_no_edge_of_series_that_end_early():
    rng = np.random.default_rng(0)
    series = rng.normal(size=(120, 600))
    for row in range(1, 120, 2):
        lags = np.clip(8 + rng.choice([-1, 0, 1], 600, p=[0.1, 0.8, 0.1]).cumsum(), 1, 15)
        series[row] += 1.3 * series[row - 1, np.maximum(np.arange(600) - lags, 0)]
    series[:80, 90:] = np.nan
    exact, filtered = (
        vlgpu.screen(vlgpu.Panel(series), max_lag=15, edges_only=True, prefilter=prefilter)
        for prefilter in (False, True)
    )
    assert len(exact.edges) > 20
    assert pairs_of(filtered.edges) == pairs_of(exact.edges)
    assert filtered.prefilter["passing"] > 0.8
