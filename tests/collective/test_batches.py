"""The parts of link finding that take many edges at once, against one edge at a time."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from vlgpu import simulate
from vlgpu.collective.hierarchy import Hierarchy
from vlgpu.collective.links import precedence
from vlgpu.collective.links.gains import gains_of
from vlgpu.collective.links.regression import Design, orthonormal
from vlgpu.methods.prepared import prepare
from vlgpu.methods.settings import Settings

SEEDS = st.integers(0, 1000)


@given(SEEDS, st.integers(1, 6), st.integers(0, 5), st.sampled_from([1, 1e-3, 1e-7]))
def test_a_basis_spans_its_rows_and_nothing_else(seed, rank, dependent, apart):
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=40) + apart * rng.normal(size=(rank, 40))
    rows = rng.permutation(
        np.vstack([rows, rng.normal(size=(dependent, rank)) @ rows, np.zeros(40)])
    )
    basis = orthonormal(rows)
    assert_allclose(basis @ basis.T, np.eye(rank), atol=1e-9)
    assert_allclose(rows @ basis.T @ basis, rows, atol=1e-9)


@pytest.mark.parametrize("max_lag", [1, 8, 20])
@pytest.mark.parametrize("leaders", [0, 1])
def test_a_gain_is_that_of_a_regression_on_its_columns(max_lag, leaders):
    panel = simulate.procession(7, lag=1, steps=300).panel
    panel.values[2, 100:140] = np.nan
    prepared = prepare(panel, Settings.of(panel, max_lag=max_lag))
    design = Design(prepared, 6, np.flatnonzero(prepared.usable[6]), None)
    sources, lags = np.arange(6), np.array([1, 20, 4, 3, 2, 1])
    predictions = [None] * 5 + [np.roll(prepared.values[5], 1, axis=1)]
    offers = design.offers(sources, lags, predictions, nonlinear=True)
    basis = orthonormal(offers[3].columns[: leaders * 100])
    found = gains_of(offers, design, basis)
    assert found[5].evidence > 10

    def left_by(columns):
        return np.sum((design.open - np.linalg.lstsq(columns.T, design.open)[0] @ columns) ** 2)

    for n, (offer, gain) in enumerate(zip(offers, found, strict=True)):
        used = np.vstack([basis, offer.columns[list(gain.columns)]])
        assert gain.strength == pytest.approx(1 - left_by(used) / left_by(basis), abs=1e-8)
        alone = design.offers(sources[[n]], lags[[n]], predictions[n : n + 1], nonlinear=True)
        assert gains_of(alone, design, basis)[0].evidence == pytest.approx(gain.evidence)


def test_precedence_at_one_lag_is_three_t_tests():
    products = np.random.default_rng(0).normal(size=(30, 50, 5)).astype(np.float32)
    products[:, :25, 3] += 1
    behind, centred, ahead = products[..., 1:4].transpose(2, 0, 1)
    sign = np.sign(ahead.sum(axis=0))
    alone, over_mirror, over_centre = (
        stats.ttest_1samp(each, 0, alternative="greater").pvalue
        for each in (
            sign * ahead,
            sign * (ahead - behind),
            sign * ahead - np.sign(centred.sum(axis=0)) * centred,
        )
    )
    expected = np.minimum(2 * np.maximum(alone, np.minimum(over_mirror, over_centre)), 1)
    found = precedence.timing(products, np.zeros(50)).p_value
    # Wallace's formula approximates the score, so a far tail agrees in its logarithm.
    assert_allclose(np.log(found), np.log(expected), rtol=0.005, atol=0.005)


@given(SEEDS, st.integers(1, 12))
def test_an_edge_is_timed_alike_beside_any_others(seed, max_lag):
    rng = np.random.default_rng(seed)
    products = rng.normal(0.2, size=(9, 6, 2 * max_lag + 3)).astype(np.float32)
    head_start = rng.choice([0, 0.5, -0.5], 6)
    together = precedence.timing(products, head_start)
    each = [precedence.timing(products[:, [n]], head_start[[n]]) for n in range(6)]
    assert_allclose(together.p_value, [one.p_value[0] for one in each], rtol=1e-3)
    assert_array_equal(together.simultaneous, [one.simultaneous[0] for one in each])


@given(st.sets(st.tuples(st.integers(0, 9), st.integers(0, 9)), min_size=1, max_size=14))
def test_kin_share_someone_above_them(links):
    hierarchy = Hierarchy(10, *np.array(list(links)).T, np.ones(len(links)), np.arange(10))
    above = [nx.ancestors(hierarchy.graph, node) | {node} for node in range(10)]
    expected = [[bool(one & other) for other in above] for one in above]
    assert_array_equal(hierarchy.members(hierarchy.kin), expected)
