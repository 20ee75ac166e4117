"""The functions on one pair."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.tsa.stattools import grangercausalitytests

import vlgpu
from vlgpu import simulate

X, Y, _ = simulate.pair(4, steps=300, noise=0.5)
EVERY = [
    vlgpu.align,
    vlgpu.vl_granger,
    vlgpu.granger,
    vlgpu.transfer_entropy,
    vlgpu.vl_transfer_entropy,
]


@pytest.mark.parametrize("order", [1, 4, 12])
@pytest.mark.parametrize("backend", ["cpu", "reference"])
def test_granger_agrees_with_statsmodels(order, backend):
    expected = grangercausalitytests(np.column_stack([Y, X]), [order])[order][0]["ssr_ftest"]
    found = vlgpu.granger(X, Y, order=order, backend=backend)
    assert (found.f_stat, found.f_pvalue) == pytest.approx(expected[:2], rel=1e-8, abs=0)


def test_an_alignment_recovers_a_moving_lag():
    source, target, lags = simulate.pair("drifting", noise=0.1)
    found = vlgpu.align(source, -target, max_lag=20)
    assert np.mean(found.lags == lags) > 0.75
    np.testing.assert_array_equal(found.aligned, -source[np.arange(600) - found.lags])
    backward = vlgpu.align(-target, source, max_lag=20)
    assert (backward.delay, backward.following) == (-found.delay, -found.following)


def test_verdicts():
    assert vlgpu.vl_granger(X, Y).verdict == "fixed-lag"
    assert vlgpu.vl_granger(Y, X).verdict == "none"
    assert vlgpu.vl_granger(*simulate.pair("drifting")[:2]).verdict == "variable-lag"


def test_a_shifted_copy_fits_exactly():
    with pytest.warns(vlgpu.Notice, match="fits the target exactly"):
        found = vlgpu.vl_granger(X[3:], X[:-3], max_lag=10)
    assert (found.edge, found.lag, found.bic_ratio, found.f_pvalue) == (True, 3, 1, 0)


@pytest.mark.parametrize("function", EVERY)
@pytest.mark.parametrize(
    ("source", "target", "options", "message"),
    [
        (np.ones(300), Y, {}, "constant"),
        (np.where(X > 2, np.inf, X), Y, {}, "infinite"),
        (X * np.nan, Y, {}, "too few steps"),
        (X[:-1], Y, {}, "unequal lengths"),
        (X[:5], Y[:5], {}, "too short"),
        (np.ones((300, 9)), Y, {}, "must be one series"),
        (["a"] * 300, Y, {}, "no text"),
        (X, Y, {"backend": "gpu"}, "Unknown backend"),
    ],
    ids=range(8),
)
def test_bad_input_names_its_cause(function, source, target, options, message):
    with pytest.raises(vlgpu.InputError, match=message):
        function(source, target, **options)


def test_a_lag_too_long_for_the_series():
    with pytest.raises(vlgpu.InputError, match="Use max_lag 149 or less"):
        vlgpu.vl_granger(X, Y, max_lag=150)


@given(scale=st.floats(1e-100, 1e100), offset=st.floats(-1e3, 1e3), seed=st.integers(0, 99))
def test_units_do_not_matter(scale, offset, seed):
    source, target, _ = simulate.pair(steps=150, max_lag=6, rng=seed)
    plain, scaled = (
        vlgpu.vl_granger(x, target, max_lag=8) for x in (source, (source + offset) * scale)
    )
    np.testing.assert_array_equal(scaled.alignment.lags, plain.alignment.lags)
    assert (scaled.p_value, scaled.bic_ratio) == pytest.approx(
        (plain.p_value, plain.bic_ratio), 1e-4, nan_ok=True
    )


def test_a_smooth_series_does_not_depend_on_its_last_digits():
    values = simulate.unrelated("smooth", 6, 600)
    exact, printed = (
        vlgpu.screen(each, max_lag=10).table["z"] for each in (values, 3 * values.round(5) + 1)
    )
    np.testing.assert_allclose(printed, exact, atol=0.05)


def test_one_wild_spell_does_not_hide_a_link():
    source, target, _ = simulate.pair(3, coupling=0.4, rng=1)
    target[200:230] += 100 * np.random.default_rng(0).normal(size=30)
    found = vlgpu.vl_granger(source, target, max_lag=10)
    assert (found.lag, found.p_value < 1e-3) == (3, True)
