"""Counts, spikes, switches, wild values and long gaps."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

import vlgpu

DRAWS = {
    "counts": lambda rng, steps: rng.poisson(1, steps),
    "spikes": lambda rng, steps: rng.random(steps) < 0.02,
    "mostly on": lambda rng, steps: rng.random(steps) < 0.97,
    "four states": lambda rng, steps: rng.integers(0, 4, steps),
}


def copied(draw, seed, steps=2000):
    rng = np.random.default_rng(seed)
    first, other = DRAWS[draw](rng, steps), DRAWS[draw](rng, steps)
    return np.array([first, np.where(rng.random(steps) < 0.8, np.roll(first, 1), other)], float)


@pytest.mark.parametrize("draw", DRAWS)
@pytest.mark.parametrize("method", ["vl-granger", "granger", "vl-te", "te"])
def test_a_copy_is_found_and_independent_draws_follow_nobody(method, draw):
    panel = vlgpu.Panel(np.vstack([copied(draw, seed) for seed in range(8)]))
    pairs = [(row, row ^ 1) for row in range(16)]
    rows = vlgpu.screen(panel, pairs=pairs, method=method, max_lag=4, n_resamples=99).to_pandas()
    forwards = rows.source.astype(int) % 2 == 0
    assert np.sum(rows.p_value[forwards] < 0.05) == 8
    assert np.sum(rows.p_value[~forwards] < 0.05) <= 2


def test_merged_states_get_a_note():
    with pytest.warns(vlgpu.Notice, match="merges some states"):
        vlgpu.transfer_entropy(*copied("four states", 0), n_resamples=19)


@given(st.floats(4, 300), st.integers(0, 1), st.integers(0, 299), st.sampled_from([-1, 1]))
def test_one_wild_value_hides_nothing(digits, row, step, sign):
    series = np.random.default_rng(0).normal(size=(2, 300))
    series[1] = np.roll(series[0], 3) + 0.5 * series[1]
    series[row, step] = sign * 10**digits
    with pytest.warns(vlgpu.Notice, match="1 wild value"):
        found = vlgpu.vl_granger(*series, max_lag=6)
    assert (found.p_value < 1e-6, found.lag) == (True, 3)


def test_bursts_do_not_hide_a_link_in_a_long_recording():
    rng, steps = np.random.default_rng(0), 100_000
    rates = np.repeat(rng.random((2, steps // 50)) < 0.1, 50, axis=1) * 0.2
    spikes = rng.random((2, steps)) < rates
    spikes[1] |= np.roll(spikes[0], 2) & (rng.random(steps) < 0.1)
    assert vlgpu.vl_granger(*spikes.astype(float), max_lag=4).p_value < 1e-6


def test_seasonal_gaps_invent_no_rhythm():
    series = lfilter([1], [1, -0.99], np.random.default_rng(0).normal(size=(20, 3000)))
    series[:, np.arange(3000) % 150 > 70] = np.nan
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        notices = vlgpu.screen(vlgpu.Panel(series), max_lag=5).notices
    assert notices
    assert not any("rhythm" in notice for notice in notices)


def test_a_slow_response_in_a_short_series_has_its_own_sign():
    signs = []
    for seed in range(60):
        source, noise = np.random.default_rng(seed).normal(size=(2, 104))
        source = lfilter([0.6], [1, -0.8], source)
        target = lfilter([1], [1, -0.7], 0.5 * np.roll(source, 1) + noise)
        edges = vlgpu.screen(np.c_[source, target][50:], max_lag=4, pairs=[(0, 1)]).edges
        signs += edges["sign"].to_pylist()
    assert len(signs) > 20
    assert np.mean(np.array(signs) == 1) >= 0.9
