"""Individuals who come and go."""

import dataclasses
import shutil
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vlgpu
from tests.recordings import recording
from tests.tables import pairs_of
from vlgpu import simulate
from vlgpu.data.apply import grid
from vlgpu.engine import screen_input
from vlgpu.engine.fingerprints import fingerprint
from vlgpu.methods import crowd
from vlgpu.panel.sparse import SparsePanel
from vlgpu.panel.stretches import Stretches, spans_of

GROUP = simulate.passers_by(60)


def long_table(panel):
    places = panel.stretches()[1]
    rows = {"id": np.array(panel.names)[places.series], "frame": places.ticks}
    return pd.DataFrame(rows | dict(zip("xy", places.samples.T, strict=True)))


@pytest.fixture(scope="module")
def net():
    return vlgpu.network(GROUP.panel, max_lag=6)


def test_the_links_of_passers_by(net):
    assert GROUP.score(net.links)[2] >= 0.95
    assert np.median(net.links["trail"]) == pytest.approx(3, abs=0.1)
    assert "values" not in vars(GROUP.panel)
    statuses = net.screen.to_pandas().set_index(["source", "target"]).status
    assert (len(statuses), statuses["id0", "id59"]) == (60 * 59, "too-few-steps")


def test_a_large_table_leaves_out_those_who_never_met(net, monkeypatch):
    monkeypatch.setattr("vlgpu.engine.screen_input._MOST_UNTESTED_ROWS", 100)
    result = vlgpu.screen(GROUP.panel, max_lag=6)
    assert len(result.table) == net.screen.tested_pairs
    assert result.edges == net.screen.edges
    assert "hardly met, and have no row" in " ".join(result.notices)


def test_batches_threads_and_resuming_change_nothing(net, monkeypatch, tmp_path):
    monkeypatch.setattr(crowd, "SAMPLES_IN_BATCH", 5000)

    def interrupt(done, total):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        vlgpu.screen(GROUP.panel, max_lag=6, checkpoint=tmp_path, progress=interrupt, threads=1)
    marks = []
    result = vlgpu.screen(
        GROUP.panel, max_lag=6, checkpoint=tmp_path, progress=lambda done, _: marks.append(done)
    )
    assert 0 < marks[0] < marks[-1]
    pd.testing.assert_frame_equal(result.to_pandas(), net.screen.to_pandas(), rtol=1e-3)


def test_dask_gives_the_same_network(net):
    found = vlgpu.network(GROUP.panel, max_lag=6, workers=1, threads=1, backend="cpu")
    assert (found.links, found.individuals) == (net.links, net.individuals)


def test_cuda_gives_the_same_screen(emulate):
    emulate()
    panel = simulate.passers_by(4, steps=30).panel
    cpu, cuda = (vlgpu.screen(panel, max_lag=4, backend=name) for name in ("cpu", "cuda"))
    assert len(cpu.edges) == 2
    np.testing.assert_allclose(cuda.table["p_value"], cpu.table["p_value"], rtol=0.02)


def test_a_stored_crowd_comes_back_whole(net, tmp_path):
    net.save(tmp_path)
    loaded = vlgpu.load_network(tmp_path)
    assert (loaded.links, loaded.individuals) == (net.links, net.individuals)
    assert fingerprint(loaded.panel) == fingerprint(net.panel)
    vlgpu.report.write_report(loaded, tmp_path / "report.html")
    assert vlgpu.report.plot_tracks(loaded).axes
    assert "values" not in vars(loaded.panel)


@pytest.mark.parametrize(
    "options",
    [{"neighbours": 30}, {"bands": {"all": (0, 0.4)}}, {"method": "granger"}, {"window": 120}],
    ids=str,
)
def test_the_options_of_a_network(options):
    group = simulate.passers_by(24)
    assert group.score(vlgpu.network(group.panel, max_lag=6, **options).links)[2] >= 0.9


def test_a_checkpoint_of_a_full_table_opens_for_a_crowd(tmp_path, monkeypatch):
    full = vlgpu.Panel(simulate.passers_by(60).panel.values, GROUP.panel.names)
    stored = vlgpu.screen(full, max_lag=6, checkpoint=tmp_path / "first")
    folder = shutil.copytree(tmp_path / "first", tmp_path / "second")
    assert vlgpu.screen(GROUP.panel, max_lag=6, checkpoint=folder).table == stored.table


@pytest.mark.parametrize("options", [{}, {"step": 3}, {"signal": "raw"}, {"signal": "speed"}])
def test_reading_as_stretches_gives_the_same_panel(options, monkeypatch):
    table = long_table(simulate.passers_by(200).panel).sample(frac=0.95, random_state=0)
    full = vlgpu.read(table, **options)
    monkeypatch.setattr(grid, "_FEWEST_PACKED", 0)
    sparse = vlgpu.read(table, **options)
    assert (type(full), type(sparse)) == (vlgpu.Panel, SparsePanel)
    assert (sparse.summary(), sparse.start) == (full.summary(), full.start)
    assert fingerprint(sparse)["names"] == fingerprint(full)["names"]
    np.testing.assert_allclose(sparse.values, full.values, atol=1e-9)
    np.testing.assert_array_equal(sparse.positions, full.positions)


def test_reading_takes_memory_for_the_rows_alone():
    table = long_table(simulate.passers_by(4000).panel)
    tracemalloc.start()
    panel = vlgpu.read(table)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < np.prod(panel.shape)  # An eighth of the full table's bytes.


@given(st.integers(0, 999), st.integers(-5, 25), st.integers(0, 25), st.integers(1, 8))
def test_stretches_behave_as_their_full_table(seed, start, steps, fewest):
    rng = np.random.default_rng(seed)
    values = np.where(rng.random((6, 20, 1)) < 0.2, rng.normal(size=(6, 20, 1)), np.nan)
    held = Stretches.of(values, *spans_of(~np.isnan(values[..., 0])))
    padded = np.pad(values, [(0, 0), (5, 30), (0, 0)], constant_values=np.nan)
    cut = held.cut([3, 3, 0], start, steps).full()
    np.testing.assert_array_equal(cut, padded[[3, 3, 0], 5 + start : 5 + start + steps])
    kept = rng.random(20) < 0.5
    np.testing.assert_array_equal(held.at_steps(kept).full(), values[:, kept])
    shared = np.minimum.outer(held.stop, held.stop) - np.maximum.outer(held.first, held.first)
    expected = np.argwhere(np.triu(shared >= fewest, 1)).tolist()
    assert sorted(np.sort(held.overlapping(fewest), axis=0).T.tolist()) == expected


@pytest.mark.parametrize("kind", [vlgpu.Panel, SparsePanel])
@settings(max_examples=6)
@given(seed=st.integers(0, 9999))
def test_tracks_that_are_cut_shifted_and_renamed(kind, seed):
    rng, line = np.random.default_rng(seed), simulate.procession(5, steps=700, rng=seed).panel
    values = line.values.copy()
    for row in values[1:4]:
        first = rng.integers(0, 200)
        row[:first] = row[first + rng.integers(400, 600) :] = np.nan
    # The last gets a new id halfway, and a stranger is there only after everyone has left.
    values = np.pad(
        values[[0, 1, 2, 3, 4, 4, 0]], [(0, 0), (0, 700), (0, 0)], constant_values=np.nan
    )
    values[4, 350:] = values[5, :350] = np.nan
    values[6] = np.roll(values[6], 700, axis=0)
    order, late = rng.permutation(7), rng.integers(0, 300)
    values = np.pad(values[order], [(0, 0), (late, 0), (0, 0)], constant_values=np.nan)
    net = vlgpu.network(kind(values, [f"n{row}" for row in order]), max_lag=12)
    rows = net.individuals.to_pandas().set_index("individual").sort_index()
    np.testing.assert_allclose(rows.lead[:6] - rows.lead.n0, [0, -2, -4, -6, -8, -8], atol=1.2)
    assert (rows.status.n6, np.isnan(rows.lead.n6)) == ("not-compared", True)
    # While its own leader is not recorded, one follows the leader before that.
    forwards = {follower for leader, follower in pairs_of(net.links) if leader < follower}
    assert forwards == set(net.links["target"].to_pylist()) == {"n1", "n2", "n3", "n4", "n5"}


def test_leads_are_fitted_within_each_part():
    values = np.full((6, 1200, 1), np.nan)
    for part in 0, 1:
        line = simulate.procession(3, steps=600, rng=part).panel.values
        values[3 * part : 3 * part + 3, 600 * part : 600 * part + 600] = line
    net = vlgpu.network(vlgpu.Panel(values), max_lag=10)
    rows = net.individuals.to_pandas().set_index("individual").sort_index()
    np.testing.assert_allclose(rows.lead, [2, 0, -2] * 2, atol=0.3)
    assert (rows.part.nunique(), net.group["leader"]) == (2, None)
    assert "falls into 2 parts" in " ".join(net.notices)


def test_a_long_pause_is_not_paid_for(monkeypatch):
    line = simulate.procession(4, steps=800).panel
    paused = np.insert(line.values, [400] * 100_000, np.nan, axis=1)
    steps, prepare = [], screen_input.prepare
    monkeypatch.setattr(
        screen_input,
        "prepare",
        lambda panel, *more: steps.append(panel.steps) or prepare(panel, *more),
    )
    net = vlgpu.network(dataclasses.replace(line, values=paused), max_lag=10)
    assert (net.group["leader"], len(net.links), net.panel.steps) == ("id0", 3, 100_800)
    assert 800 < max(steps) < 850


def test_a_new_id_gets_a_note():
    table = long_table(simulate.shoal(5, steps=200))
    assert not any("changed an id" in note for note in vlgpu.read(table).provenance.notices)
    table.loc[(table.id == "3") & (table.frame >= 90), "id"] = "7"
    assert "changed an id: 3 to 7" in " ".join(vlgpu.read(table).provenance.notices)


@pytest.mark.parametrize("step", ["0.25s", 6])
def test_one_camera_has_one_clock(step):
    table = long_table(simulate.passers_by(20, steps=400).panel)
    assert vlgpu.read(table, fps=23.98, step=step).offsets == ()


def test_a_real_crossing():
    file = recording("formats/campus_crossing.csv")
    by_time, by_frames = (
        vlgpu.network(file, fps=23.98, step=step, max_lag=6) for step in ("0.25s", 6)
    )
    assert by_time.individuals["lead"].null_count < 60
    assert len(pairs_of(by_time.links) ^ pairs_of(by_frames.links)) <= 2
