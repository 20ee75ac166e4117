"""Small seeded forms of benchmarks/error_rates.py."""

import numpy as np
import pytest

import vlgpu
from benchmarks import error_rates, recordings
from benchmarks.error_rates import null_p_values, related, with_gaps
from tests.recordings import recording
from vlgpu import simulate


@pytest.mark.parametrize("kind", [*simulate.NOISE_KINDS, *error_rates.PROCESSED])
def test_unrelated_pairs_are_rarely_flagged(kind):
    process = error_rates.PROCESSED.get(kind)
    values = simulate.unrelated("white" if process else kind, 101, 600, rng=5)
    p_values = null_p_values(process(values) if process else values)
    assert len(p_values) == 10_100
    assert 0.005 < np.mean(p_values < 0.05) <= 0.06
    assert np.mean(p_values < 0.001) <= 0.0025


@pytest.mark.parametrize("kind", ["ar", "smooth"])
@pytest.mark.parametrize("shared", [True, False])
def test_gaps_invent_no_leaders(kind, shared):
    p_values = null_p_values(with_gaps(simulate.unrelated(kind, 60, 600), shared))
    assert len(p_values) == 3540
    assert np.mean(p_values < 0.05) <= 0.07


@pytest.mark.parametrize("kind", ["white", "ar"])
@pytest.mark.parametrize("method", ["granger", "te", "vl-te"])
def test_the_other_methods_hold_too(kind, method):
    p_values = null_p_values(simulate.unrelated(kind, 40, 600), method=method, n_resamples=199)
    assert 0.005 < np.mean(p_values < 0.05) <= 0.07


@pytest.mark.parametrize(
    ("lag", "least"),
    [("constant", 0.99), ("drifting", 0.85), ("jumping", 0.95), ("sweeping", 0.45)],
)
def test_power(lag, least):
    assert np.mean(related(600, lag=lag, coupling=0.5).p_value < 0.01) >= least


def test_the_verdict_is_fair():
    assert np.mean(related(100, lag="constant").verdict == "variable-lag") <= 0.1
    assert np.mean(related(100, lag="drifting").verdict == "variable-lag") >= 0.8


def test_entropy_sees_a_square():
    table = related(
        20, {"method": "vl-te", "max_lag": 10}, lag=5, steps=1000, noise=0.5, nonlinear=True
    )
    assert np.mean(table.p_value < 0.01) >= 0.8
    assert table.lag.mode()[0] == 5


@pytest.mark.parametrize(
    ("options", "least", "most"),
    [
        ({}, 0.95, 1),
        *(
            ({"max_lag": n, "compat": True, "criterion": "bic-ratio", "gamma": 0.5}, 1, 1)
            for n in (20, 40, 60)
        ),
        ({"max_lag": 80, "compat": True, "criterion": "bic-ratio", "gamma": 0.5}, 0.96, 0.96),
    ],
)
def test_the_pairs_of_the_paper(options, least, most):
    recording("paper/sim_pairs.csv")
    right = [
        vlgpu.vl_granger(rows.source, rows.target, **options).edge == ("unrelated" not in name)
        for name, rows in recordings.cases("paper/sim_pairs.csv").items()
    ]
    assert least <= np.mean(right) <= most
