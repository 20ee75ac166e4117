"""The parts of link finding that take many edges at once, against one edge at a time."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from vlgpu import simulate
from vlgpu.backends.choice import open_backend
from vlgpu.collective.hierarchy import Hierarchy
from vlgpu.collective.links import precedence
from vlgpu.collective.links.candidates import Candidates, source_columns
from vlgpu.collective.links.chains import Chains
from vlgpu.collective.links.gains import gains_of
from vlgpu.collective.links.regression import Design, whitener
from vlgpu.collective.links.terms import Table
from vlgpu.methods.prepared import prepare
from vlgpu.methods.series.scales import widening_edges, window_means
from vlgpu.methods.settings import Settings
from vlgpu.panel.panel import Panel

SEEDS = st.integers(0, 1000)


@given(SEEDS, st.integers(1, 6), st.integers(0, 5), st.sampled_from([1, 1e-2, 1e-4]))
def test_a_basis_spans_its_rows_and_nothing_else(seed, rank, dependent, apart):
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=40) + apart * rng.normal(size=(rank, 40))
    rows = rng.permutation(
        np.vstack([rows, rng.normal(size=(dependent, rank)) @ rows, np.zeros(40)])
    )
    basis = whitener(rows @ rows.T) @ rows
    # A Gram matrix squares the condition number.
    assert_allclose(basis @ basis.T, np.eye(rank), atol=1e-12 / apart**2)
    assert_allclose(rows @ basis.T @ basis, rows, atol=1e-12 / apart**2)


def beyond(columns, others):
    return columns - np.linalg.lstsq(others.T, columns.T)[0].T @ others


def written_out(prepared, source, lag, prediction):
    """(column, channel, time): a source's regressors, without any of the design's shortcuts."""
    values, max_lag = prepared.cleaned.values[source], prepared.settings.max_lag
    edges = widening_edges(max_lag, growth=2)
    lags = range(1, max_lag + 1) if max_lag <= 16 else np.clip(np.arange(-2, 3) + lag, 1, max_lag)
    magnitude = np.abs(prepared.features.innovations.residual[source])
    return np.array(
        [
            *window_means(values, edges),
            *(np.roll(values, each, axis=1) for each in lags),
            *(window_means(values, np.array([0, edge]))[0] for edge in edges[2:]),
            prediction,
            *(np.roll(magnitude, each, axis=1) for each in lags),
        ]
    )


@pytest.mark.parametrize("backend", ["reference", "cpu"])
@pytest.mark.parametrize(("max_lag", "channels", "trend"), [(1, 1, 0), (8, 2, 0), (20, 1, 1000)])
@pytest.mark.parametrize("leaders", [[], [2, 3]])
def test_a_gain_is_that_of_a_regression_on_its_columns(backend, max_lag, channels, trend, leaders):
    each = [simulate.procession(7, lag=1, steps=300, rng=n).panel.values for n in range(channels)]
    values = np.concatenate(each, axis=2) + trend * np.arange(300)[:, None]
    if not trend:
        values[2, 100:140] = values[4, 130:135] = values[6, 200:203] = np.nan
    panel = Panel(values)
    prepared = prepare(panel, Settings.of(panel, max_lag=max_lag))
    table, rows = Table(prepared.on(open_backend(backend))), np.flatnonzero(prepared.usable[6])
    design, lags = Design(table, 6, rows[rows >= max_lag]), [1, 20, 4, 3, 2, 1]
    predictions = np.random.default_rng(0).normal(size=(6, channels, 300))
    predictions[:5] = 0
    predicted = [np.zeros(0, int)] * 5 + [table.append(predictions[5:])]
    regressors = [
        source_columns(table, s, min(lags[s], max_lag), predicted[s], None, True) for s in range(6)
    ]
    entries = {}
    for sources in range(4), range(4, 6):
        entries |= design.add({source: regressors[source].terms for source in sources})
    basis = design.basis(np.array([c for leader in leaders for c in entries[leader].columns], int))
    found = gains_of(Candidates.of(regressors, list(entries.values()), design), design, basis)
    assert found[5].evidence > 10

    target = prepared.cleaned.values[6]
    own_edges = np.append(0, design._past[channels:, 2])
    intercepts = np.eye(channels)[..., None] * np.ones(300)
    past = np.vstack([intercepts, window_means(target, own_edges)])

    def beyond_the_past(columns, known):
        weights = design.weights * known
        return beyond(*((some * weights).reshape(len(some), -1) for some in (columns, past)))

    present, columns = beyond_the_past(target[None], True), []
    for source, prediction in enumerate(predictions):
        raw = written_out(prepared, source, min(lags[source], max_lag), prediction)
        columns.append(beyond_the_past(raw, np.roll(prepared.observed[source], 1)))
    # A vector of rounding error would pass for one more leader.
    led = np.vstack([np.zeros_like(present), *(columns[leader] for leader in leaders)])
    _, sizes, directions = np.linalg.svd(led, full_matrices=False)
    led = directions[sizes > 1e-9 * sizes[0]]
    assert basis.rank == len(led)
    residual = beyond(present, led)[0]
    assert_allclose(design.residual(basis).ravel(), residual, atol=1e-5 * residual.std())
    for own, gain in zip(columns, found, strict=True):
        left = beyond(present, np.vstack([led, own[list(gain.columns)]]))
        expected = 1 - np.sum(left**2) / np.sum(residual**2)
        # Beside such a trend, the ridge that keeps the windows' fit solvable can be felt.
        assert gain.strength == pytest.approx(expected, abs=0.02 if trend else 1e-8)


def test_sources_with_gaps_are_compared_on_the_steps_that_they_share():
    panel = simulate.procession(3, lag=2, steps=300).panel
    panel.values[0, 40:90] = panel.values[2, 200:230] = np.nan
    loaded = prepare(panel, Settings.of(panel, max_lag=6)).on(open_backend("cpu"))
    [(delays, correlations)] = Chains().among(loaded, [[2, 0, 1]])
    assert_array_equal(delays, [[0, -4, -2], [4, 0, 2], [2, -2, 0]])
    earlier, later = panel.values[0, :-4, 0], panel.values[2, 4:, 0]
    shared = ~np.isnan(earlier + later)
    expected = np.corrcoef(earlier[shared], later[shared])[0, 1]
    assert correlations[0, 1] == correlations[1, 0] == pytest.approx(expected)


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
