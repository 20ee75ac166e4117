import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import vlgpu
from tests.tables import assert_same_rows
from vlgpu import simulate
from vlgpu.backends.choice import open_backend
from vlgpu.methods.inference import markov

X, Y, _ = simulate.pair(1, steps=400, noise=0.3)


def test_a_copied_coin_carries_one_bit():
    coin = np.random.default_rng(0).integers(2, size=20_000)
    for rule in {"bins": 2}, {"cuts": [0.5]}:
        found = vlgpu.transfer_entropy(coin[1:], coin[:-1], n_resamples=9, **rule)
        assert (found.forward, found.backward, found.effective) == pytest.approx(
            (1, 0, 1), abs=1e-3
        )
        assert found.p_value == 0.1


def test_renyi_tends_to_shannon():
    shannon, near = (
        vlgpu.transfer_entropy(X, Y, renyi=q, criterion="te-ratio") for q in (None, 1.0001)
    )
    assert near.forward == pytest.approx(shannon.forward, rel=1e-2)


def test_the_effective_value_of_an_aligned_stranger_is_near_zero():
    strangers = simulate.unrelated("white", 24, 600)
    means = vlgpu.screen(strangers, method="vl-te", max_lag=20, n_resamples=20).to_pandas()
    assert abs(means.effective.mean()) < means.forward.mean() / 5


@pytest.mark.parametrize("function", [vlgpu.transfer_entropy, vlgpu.vl_transfer_entropy])
@pytest.mark.parametrize(
    ("source", "target", "history"),
    [
        (np.arange(14.0) + X[:14] / 9, np.arange(14.0) ** 2 + Y[:14], 1),
        (X, Y, 5),
        (X, Y, 20),
        (np.append(X[1:] % 1, 50), Y, 2),
    ],
    ids=["14 trending points", "history 5", "history 20", "a state only at the end"],
)
def test_what_crashes_the_r_packages(function, source, target, history):
    assert 0 < function(source, target, history=history, n_resamples=19).p_value <= 1


def test_too_few_observations_and_channels_are_refused():
    with pytest.raises(vlgpu.InputError, match="too few observations for history 20"):
        vlgpu.transfer_entropy(X[:14], Y[:14], history=20)
    with pytest.raises(vlgpu.InputError, match="--signal speed"):
        vlgpu.screen(simulate.flock(3).panel, method="te")


@pytest.mark.parametrize("method", ["te", "vl-te"])
def test_a_screen_reaches_small_p_values_on_any_tiles(method):
    panel = simulate.tree(12, steps=400, max_lag=1, noise=0.5).panel
    options = {"method": method, "max_lag": 3, "n_resamples": 199}
    found = vlgpu.screen(panel, threads=1, **options)
    assert found.to_pandas().p_value.min() < 1e-5
    assert_same_rows(vlgpu.screen(panel.select(panel.names[::-1]), threads=2, **options), found)
    assert vlgpu.screen(panel, rng=1, **options).table["p_value"] != found.table["p_value"]


@given(st.lists(st.integers(0, 2), min_size=4, max_size=40), st.integers(1, 3))
def test_a_resample_makes_only_moves_that_were_seen(symbols, history):
    symbols = np.array([symbols], np.uint8)
    sources = markov.Redrawer(symbols, history, open_backend("cpu"))
    [(_, walks)] = sources.redraw(np.array([0]), 3, (0,), as_steps=True)
    steps = walks[None]
    seen = {tuple(np.roll(symbols[0], -t)[: history + 1]) for t in range(symbols.size)}
    for walk in symbols[0][steps[0]]:
        assert {tuple(walk[t : t + history + 1]) for t in range(len(walk) - history)} <= seen


@pytest.mark.parametrize("room", [1, 3000, markov.KEPT_BYTES])
def test_kept_resamples_are_those_that_would_be_drawn(monkeypatch, room):
    symbols = np.random.default_rng(0).integers(3, size=(4, 80), dtype=np.uint8)
    monkeypatch.setattr(markov, "KEPT_BYTES", room)
    used = markov.Redrawer(symbols, 5, open_backend("cpu"))
    for rows, count, seed, as_steps in [
        ([0, 2], 7, (0, 0), False),
        ([0, 1, 2, 3], 7, (0, 0), False),
        ([1, 2], 7, (0, 7), False),
        ([1, 2], 7, (0, 0), True),
        ([1, 2], 3, (0, 0), False),
    ]:
        [(_, found)], [(_, expected)] = (
            each.redraw(np.array(rows), count, seed, as_steps)
            for each in (used, markov.Redrawer(symbols, 5, open_backend("cpu")))
        )
        np.testing.assert_array_equal(found, expected)
