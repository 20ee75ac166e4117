"""Smooth, noisy, short and switching series, and the time scales that they need."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import vlgpu
from benchmarks.error_rates import screened
from vlgpu import simulate
from vlgpu.methods.series import gaps
from vlgpu.methods.series.rhythms import without_rhythms
from vlgpu.methods.series.scales import widening_edges, window_means


def responses(kind, count, **making):
    return [simulate.response(kind, rng=seed, **making) for seed in range(count)]


@pytest.mark.parametrize(("kind", "least"), [("copy", 0.97), ("relaxing", 0.97), ("spread", 0.7)])
@pytest.mark.parametrize("method", ["vl-granger", "granger"])
def test_slow_influence_is_found_at_a_coarse_scale(kind, least, method):
    pairs = responses(kind, 200, lag=8)
    table, finest = (screened(pairs, method=method, scales=scales) for scales in ("auto", [1]))
    assert np.mean(table.p_value < 0.01) >= least
    assert np.mean(table.p_value < finest.p_value) > 0.7
    assert table.scale.median() >= 4
    assert set(finest.scale) == {1}


def test_transfer_entropy_has_the_scales_too():
    table = screened(responses("spread", 30), method="vl-te", n_resamples=99)
    assert np.mean(table.p_value < 0.05) >= 0.6
    assert table.scale.median() >= 4


def test_the_follower_of_a_switch_does_not_lead_it():
    pairs = responses("switched", 100, steps=2000)
    assert screened(pairs).p_value.max() < 0.01
    assert np.mean(screened([pair[1::-1] for pair in pairs]).p_value < 0.05) <= 0.12


def test_a_short_series_has_power():
    pairs = [simulate.pair(1, steps=54, coupling=0.6, rng=seed) for seed in range(200)]
    assert np.mean(screened(pairs, max_lag=4).p_value < 0.01) >= 0.6


@pytest.mark.parametrize("max_lag", [15, 60])
def test_a_constant_lag_between_noisy_curves(max_lag):
    pairs = responses("copy", 20, steps=3000)
    found = [vlgpu.vl_granger(*pair[:2], max_lag=max_lag) for pair in pairs]
    assert np.mean([abs(each.lag - 5) <= 1 for each in found]) >= 0.8
    assert {each.verdict for each in found} == {"fixed-lag"}
    assert all(abs(np.median(each.alignment.lags) - each.lag) <= 1 for each in found)


@pytest.mark.parametrize(
    ("scales", "message"),
    [([], "empty"), ([0], "at least 1"), ([1, 64], "beyond the longest lag"), ("fast", "scales")],
)
def test_bad_scales(scales, message):
    with pytest.raises(vlgpu.InputError, match=message):
        vlgpu.vl_granger(*simulate.pair()[:2], max_lag=20, scales=scales)


@given(st.integers(1, 60), st.integers(0, 99))
def test_windows_average_every_lag_once(reach, seed):
    values, edges = np.random.default_rng(seed).normal(size=(1, 80)), widening_edges(reach)
    total = np.diff(edges) @ window_means(values, edges)[:, 0, -1]
    assert total == pytest.approx(values[0, -1 - reach : -1].sum(), abs=1e-9)


@given(st.lists(st.booleans(), min_size=3, max_size=60), st.integers(1, 8))
def test_bridging_keeps_what_was_seen_and_stays_within_it(seen, max_lag):
    observed = np.array([[*seen, True]])
    values = np.sin(np.arange(observed.size))[None, None]
    filled = gaps.bridged(np.where(observed, values, 99.0), observed, max_lag)[0]
    np.testing.assert_array_equal(filled[:, observed], values[:, observed])
    assert np.abs(filled).max() <= 1


@given(st.floats(3, 60), st.integers(0, 99))
def test_a_rhythm_of_any_period_is_removed(period, seed):
    noise = np.random.default_rng(seed).normal(size=(1, 1000))
    wave = np.sin(2 * np.pi * np.arange(1000) / period + seed)
    left, found = without_rhythms(noise + wave, np.ones(1000), 10)
    assert found == pytest.approx(period, rel=0.01)
    assert np.mean((left - noise) ** 2) < 0.05
