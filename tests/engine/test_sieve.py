"""With edges_only most pairs skip the whole test, and nothing changes."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vlgpu
from benchmarks.error_rates import with_gaps
from vlgpu.backends.choice import open_backend
from vlgpu.backends.protocol import Rectangle
from vlgpu.methods.inference.prediction import p_values
from vlgpu.methods.prepared import Loaded, prepare
from vlgpu.methods.settings import Settings


@settings(max_examples=25)
@given(
    kind=st.sampled_from(list(vlgpu.simulate.NOISE_KINDS)),
    steps=st.sampled_from([24, 90, 400]),
    alpha=st.sampled_from([0.001, 0.05, 0.5]),
    method=st.sampled_from(["vl-granger", "granger"]),
    gaps=st.booleans(),
)
def test_every_pair_that_could_be_an_edge_passes(kind, steps, alpha, method, gaps):
    values = vlgpu.simulate.unrelated(kind, 40, steps)
    values[2:, 20:] += 0.3 * values[:-2, :20]
    panel = vlgpu.read(with_gaps(values, shared=False) if gaps else values)
    prepared = prepare(panel, Settings.of(panel, alpha=alpha, method=method))
    loaded, everyone = Loaded(prepared, open_backend("cpu")), Rectangle(*[np.arange(40)] * 2)
    [passed] = loaded.backend.sift(loaded.sieve(alpha), [everyone])
    assert np.isin(np.flatnonzero(p_values(loaded.tester, everyone.pairs()) <= alpha), passed).all()


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("channels", [1, 2])
def test_the_same_edges_counts_and_notices(gaps, channels):
    values = np.random.default_rng(0).normal(size=(200, 70, channels))
    values[3:, 10:20] += 0.7 * values[:-3, 40:50]
    if gaps:
        values[50:60, ::3], values[:190, 7], values[100:, 8], values[:90, 9] = [np.nan] * 4
    values[:, 66], values[:, 5] = 1 - 2 * values[:, 3], 0
    full, few = (vlgpu.screen(values, max_lag=8, edges_only=each) for each in (False, True))
    assert few.table == full.edges
    assert len(few.table) >= 10
    assert (few.description["counts"], few.notices) == (full.description["counts"], full.notices)


def test_few_unrelated_pairs_pass():
    panel = vlgpu.read(vlgpu.simulate.unrelated("ar", 80, 600))
    loaded = Loaded(prepare(panel, Settings.of(panel, max_lag=30)), open_backend("cpu"))
    [passed] = loaded.backend.sift(
        loaded.sieve(loaded.settings.alpha), [Rectangle(np.arange(40), np.arange(40, 80))]
    )
    assert len(passed) < 0.1 * 40 * 40
