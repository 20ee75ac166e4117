"""Counting only the steps at which two were near."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import vlgpu
from tests.tables import assert_same_rows, pairs_of
from vlgpu import simulate
from vlgpu.backends.protocol import Pairs
from vlgpu.methods import nearness
from vlgpu.methods.settings import Settings

CROWD = simulate.crowd(8, steps=1500)


def rows_of(result):
    return result.to_pandas().set_index(["source", "target"])


@given(
    st.integers(2, 7),
    st.sampled_from([(1.0, None), (None, 1), (None, 3), (0.8, 2), (None, 99)]),
    st.integers(1, 3),
    st.integers(0, 99),
)
def test_the_index_finds_what_all_distances_would(count, rule, axes, seed):
    rng, (within, neighbours) = np.random.default_rng(seed), rule
    positions = rng.normal(size=(count, 12, axes)) + 1e6
    positions[rng.random((count, 12)) < 0.2] = np.nan
    apart = np.nan_to_num(np.linalg.norm(positions[:, None] - positions, axis=3), nan=np.inf)
    apart[np.arange(count), np.arange(count)] = np.inf
    place = apart.argsort(axis=0).argsort(axis=0)
    near = (apart <= (within or 99)) & (place < (neighbours or 99))
    settings = Settings(max_lag=1, within=within, neighbours=neighbours)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(nearness, "SAMPLES_IN_TASK", 20)
        patch.setattr(nearness, "NUMBERS_AT_ONCE", 10)
        found = nearness.meetings_of(vlgpu.Panel(positions, positions=positions), settings).full()
    counts = np.zeros(count * count, int)
    counts[found.keys] = found.counts
    np.testing.assert_array_equal(counts.reshape(count, count), near.sum(axis=2))
    pairs = Pairs.of(*np.nonzero(~np.eye(count, dtype=bool)))
    np.testing.assert_array_equal(found.near(pairs), near[pairs])


def test_an_influence_at_close_range():
    crowd = simulate.crowd(20, steps=1500, coupling=0.35)
    everywhere, near = (vlgpu.network(crowd.panel, max_lag=10, within=d) for d in (None, 5))
    assert crowd.score(everywhere.links)[2] < 0.7
    assert crowd.score(near.links)[2] >= 0.9
    assert (near.group["surrogate_pairs"] >= 20, near.fails_check) == (True, False)


def test_parts_that_never_meet_have_no_common_leader():
    slow, quick = (simulate.crowd(2, steps=1500, lag=lag, rng=lag).panel for lag in (9, 1))
    positions = np.vstack([slow.positions, quick.positions + 1000])
    panel = vlgpu.Panel(np.vstack([slow.values, quick.values]), positions=positions)
    net = vlgpu.network(panel, max_lag=12, within=5)
    assert (len(net.links), net.group["leader"]) == (2, None)


def test_steps_and_status():
    rows, places = rows_of(vlgpu.screen(CROWD.panel, max_lag=5, within=5)), CROWD.panel.positions
    assert rows.steps["id0", "id1"] == np.sum(np.linalg.norm(places[0] - places[1], axis=1) <= 5)
    assert (len(rows), rows.status["id0", "id1"], rows.status["id0", "id7"]) == (
        56,
        "ok",
        "not-near",
    )
    assert rows.p_value.isna().tolist() == (rows.status != "ok").tolist()


def test_strangers_that_meet_are_rarely_flagged():
    p_values = vlgpu.screen(simulate.crowd(300, coupling=0).panel, max_lag=5, neighbours=4).table[
        "p_value"
    ]
    p_values = p_values.drop_null().to_numpy()
    assert len(p_values) > 1500
    assert np.mean(p_values < 0.05) <= 0.06


def test_only_past_positions_count():
    tracks = np.cumsum(simulate.unrelated("two-channel", 2, 50), axis=0)
    for signal, first in ("velocity", 0), ("speed", 0), ("raw", 1):
        panel = vlgpu.read(tracks, signal=signal)
        np.testing.assert_array_equal(panel.positions[:, first:], tracks[:-1].swapaxes(0, 1))


def test_everyone_near_changes_next_to_nothing():
    panel = simulate.flock(4, steps=300, max_lag=4).panel.between(1, 300)
    assert_same_rows(*(vlgpu.screen(panel, max_lag=5, within=d) for d in (1e9, None)), 1e-4)


def test_longitude_and_latitude_are_in_metres():
    panel = CROWD.panel.select([0, 1])
    east, north = (panel.positions / 111_000).reshape(-1, 2).T
    ids, times = np.repeat(["a", "b"], 1500), np.tile(np.arange(1500), 2)
    table = pd.DataFrame({"id": ids, "time": times, "longitude": 30 + east, "latitude": north})
    expected = vlgpu.screen(panel, max_lag=5, within=5).table["steps"][0].as_py()
    found = vlgpu.screen(table, max_lag=5, within=5).table["steps"][0].as_py()
    assert found == pytest.approx(expected, rel=0.03)


def test_a_large_group_has_rows_only_for_those_who_meet(monkeypatch):
    whole = vlgpu.screen(CROWD.panel, max_lag=5, within=5)
    monkeypatch.setattr("vlgpu.engine.screen_input._MOST_UNTESTED_ROWS", 1)
    result = vlgpu.screen(CROWD.panel, max_lag=5, within=5)
    assert result.table.to_pylist() == [r for r in whole.table.to_pylist() if r["status"] == "ok"]
    assert "hardly met, and have no row" in " ".join(result.notices)
    net = vlgpu.network(CROWD.panel, max_lag=5, within=5, window=500)
    assert pairs_of(net.links) == CROWD.links


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "granger", "criterion": "bic"},
        {"bands": {"all": (0, 0.5), "slow": (0, 0.2)}},
        {"method": "vl-te", "n_resamples": 3},
        {"method": "te", "n_resamples": 3},
    ],
    ids=str,
)
def test_every_backend_and_method(emulate, options):
    emulate()
    panel = simulate.crowd(2, steps=150).panel
    if "n_resamples" in options:
        panel = dataclasses.replace(panel, values=panel.values[..., :1])
    reference, *others = (
        vlgpu.screen(panel, max_lag=4, within=8, backend=name, **options)
        for name in ("reference", "cpu", "cuda")
    )
    assert set(reference.table["status"].to_pylist()) == {"ok"}
    assert reference.table["steps"][0].as_py() < 140
    for other in others:
        assert_same_rows(other, reference, 1e-3)


def test_trials_and_a_saved_screen(tmp_path):
    trials = [CROWD.panel.between(0, 700), CROWD.panel.between(800, 1500)]
    net = vlgpu.network(trials, trials=True, max_lag=5, within=5, out=tmp_path)
    assert pairs_of(net.links) == CROWD.links
    assert vlgpu.network(trials, trials=True, screen=tmp_path / "pairs.parquet").links == net.links


def test_a_checkpoint_of_other_positions_is_refused(tmp_path):
    vlgpu.screen(CROWD.panel, max_lag=5, within=5, checkpoint=tmp_path)
    moved = dataclasses.replace(CROWD.panel, positions=CROWD.panel.positions / 2)
    with pytest.raises(vlgpu.InputError, match="positions differ"):
        vlgpu.screen(moved, max_lag=5, within=5, checkpoint=tmp_path)


@pytest.mark.parametrize("run", [vlgpu.screen, vlgpu.network])
@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (CROWD.panel, {"within": 0.01}, r"Nobody meets.*typically [5-9]\.\d+ away"),
        (simulate.tree(3).panel, {"neighbours": 2}, "need positions"),
        (CROWD.panel, {"within": -1}, "within must be a number"),
        (CROWD.panel, {"neighbours": 0.5}, "neighbours must be a whole"),
    ],
    ids=range(4),
)
def test_errors(run, data, options, message):
    with pytest.raises(vlgpu.InputError, match=message):
        run(data, max_lag=5, **options)
