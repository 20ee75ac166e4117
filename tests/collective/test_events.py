"""Collective turns, departures and rises."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

import vlgpu
from tests.recordings import recording
from vlgpu import simulate
from vlgpu.collective.events.peaks import find_peaks
from vlgpu.collective.events.tables import _at_least
from vlgpu.panel.sparse import SparsePanel
from vlgpu.report.findings import finding

FLOCK, HERD = simulate.turning_flock(), simulate.departures()


def tracks(wave):
    return wave.panel.positions.swapaxes(0, 1).copy()


def initiators(found):
    return found.events["initiator"].to_pylist()


def numbers(wave):
    return [str(int(name[2:])) for name in wave.initiators]


@pytest.mark.parametrize("dimensions", [2, 3])
def test_each_turn_has_its_initiator_its_onsets_and_its_speed(dimensions):
    flock = simulate.turning_flock(dimensions=dimensions)
    found = vlgpu.events(flock.panel, max_lag=30)
    events, onsets = found.events.to_pandas(), found.onsets.to_pandas()
    assert (events.kind.tolist(), initiators(found)) == (["turn"] * 3, flock.initiators)
    truth = flock.onsets[onsets.event, flock.panel.rows(onsets.individual)]
    assert np.std(onsets.onset - truth) < 0.5
    assert events.speed.tolist() == pytest.approx([0.5] * 3, rel=0.1)
    assert found.sentences()[0].startswith("Those in front turned first, and the turns spread")


def test_a_habitual_initiator_is_singled_out_and_turns_about_are_not():
    found = vlgpu.events(HERD.panel, max_lag=40)
    assert (found.events["kind"].to_pylist(), initiators(found)) == (
        ["departure"] * 6,
        ["id00"] * 6,
    )
    first = found.individuals.to_pylist()[0]
    assert (first["began"], first["by_chance"]) == (6, pytest.approx(0.5))
    assert first["p_value"] == pytest.approx(12.0**-6)
    assert found.findings()[-1].startswith("id00 began 6 of the 6 events")
    in_turn = vlgpu.events(simulate.departures(habitual=False).panel, max_lag=40)
    assert min(in_turn.individuals["q_value"].to_pylist()) > 0.5
    assert in_turn.sentences()[-1].startswith("Nobody begins them more often")


def test_two_who_start_together_have_no_sure_initiator():
    herd = tracks(simulate.departures(bouts=1))
    herd[:, 1] = herd[:, 0] + 0.01 * np.random.default_rng(0).normal(size=(len(herd), 2))
    found = vlgpu.events(herd, max_lag=40)
    assert found.events["initiator_is_sure"].to_pylist() == [False]
    assert "cannot be told apart" in found.sentences()[-1]


def test_rises_of_plain_series_spread_over_their_places():
    rng, now = np.random.default_rng(0), np.arange(900)[:, None]
    x = np.linspace(0, 60, 12)
    series = sum(np.exp(-(((now - peak - x / 3) / 30) ** 2)) for peak in (150, 450, 750))
    places = {"individual": list(map(str, range(12))), "x": x, "y": rng.random(12)}
    found = vlgpu.events(series + 0.01 * rng.normal(size=series.shape), places=places, max_lag=40)
    assert (found.events["kind"].to_pylist(), initiators(found)) == (["rise"] * 3, ["0"] * 3)
    assert found.speed().estimate == pytest.approx(3, rel=0.1)


def test_strangers_and_a_steady_mill_have_no_events():
    walks = (simulate.unrelated("ar", 16, 600, rng=seed) for seed in range(20))
    strangers = (each.reshape(600, 8, 2).cumsum(axis=0) for each in walks)
    assert sum(len(vlgpu.events(each, max_lag=15).events) > 0 for each in strangers) <= 2
    angles = 0.02 * np.arange(900)[:, None] + np.linspace(0, 0.5, 10)
    mill = vlgpu.events(np.stack([np.cos(angles), np.sin(angles)], axis=2), max_lag=20)
    assert mill.sentences() == ["No collective event was found."]


def test_turning_scaling_and_reordering_the_tracks_change_nothing():
    turn = 7 * np.array([[0.6, 0.8], [-0.8, 0.6]])
    moved = dataclasses.replace(FLOCK.panel, positions=FLOCK.panel.positions @ turn)
    one, other = (
        vlgpu.events(panel, max_lag=30).events.to_pandas()
        for panel in (FLOCK.panel, moved.select(moved.names[::-1]))
    )
    np.testing.assert_allclose(
        other[["start", "margin", "q_value"]], one[["start", "margin", "q_value"]]
    )
    np.testing.assert_allclose(other.speed_low, 7 * one.speed_low)


def test_gaps_trials_during_and_those_who_come_and_go():
    herd = tracks(HERD)
    gappy = np.where(np.random.default_rng(0).random((*herd.shape[:2], 1)) < 0.1, np.nan, herd)
    assert initiators(vlgpu.events(gappy, max_lag=40)) == ["0"] * 6
    trials = vlgpu.events([herd[:750], herd[750:]], trials=True, max_lag=40)
    assert trials.events["trial"].to_pylist() == [1, 1, 1, 2, 2, 2]
    assert len(vlgpu.events(herd, max_lag=40, during="0..500").events) == 2
    step, who = np.nonzero(np.ones(herd.shape[:2]))
    rows = {
        "id": 100 * (step // 250) + who,
        "frame": step,
        "x": herd[step, who, 0],
        "y": herd[step, who, 1],
    }
    passing = SparsePanel.of(vlgpu.read(pd.DataFrame(rows)))
    assert initiators(vlgpu.events(passing, max_lag=40)) == [str(100 * n) for n in range(6)]
    assert "values" not in vars(passing)


def test_no_turn_reaches_across_two_pooled_trials():
    east = tracks(FLOCK)[:90]
    net = vlgpu.network([east[:, :6], -east[:, :6]] * 2, trials=True, max_lag=8)
    assert not len(net.events.events)


def test_a_clock_gives_twins_and_the_tables_come_back(tmp_path):
    names = ["=1+1", *map(str, range(1, 40))]
    found = vlgpu.events(
        dict(zip(names, FLOCK.panel.positions, strict=True)), fps=50, max_lag="0.6s", out=tmp_path
    )
    events, loaded = found.events.to_pandas(), vlgpu.load_events(tmp_path)
    np.testing.assert_allclose(events.speed_per_second, 50 * events.speed)
    np.testing.assert_allclose(events.margin_seconds, events.margin / 50)
    for name in "events", "onsets", "individuals", "settings":
        assert getattr(loaded, name) == getattr(found, name)
    assert loaded.sentences() == found.sentences()
    (tmp_path / "events.json").write_text('{"format_version": 99}')
    with pytest.raises(vlgpu.InputError, match="newer format"):
        vlgpu.load_events(tmp_path)


def test_a_study_compares_events_between_treatments():
    flocks = {
        str(n): simulate.turning_flock(12, turns=2, speed=0.25 * (1 + n % 2), rng=n).panel
        for n in range(10)
    }
    design = {"trial": list(flocks), "treatment": ["control", "alarmed"] * 5}
    found = vlgpu.study(
        flocks, design=design, max_lag=25, identity="roles", measures=["event_speed"]
    )
    effect = found.compare("treatment", "event_speed")
    assert (effect.estimate, effect.p_value < 0.05) == (pytest.approx(0.25, abs=0.05), True)
    assert found.individuals.to_pandas().groupby("trial").share_begun.sum().tolist() == [1] * 10


@given(st.integers(0, 12), st.integers(1, 12), st.floats(0.01, 0.5))
def test_equal_chances_give_the_binomial_tail(began, events, chance):
    expected = stats.binom.sf(began - 1, events, chance)
    assert _at_least(began, [chance] * events) == pytest.approx(expected, rel=1e-9, abs=1e-290)


@given(
    st.integers(0, 2**32),
    st.integers(10, 80),
    st.integers(2, 8),
    st.integers(1, 3),
    st.integers(1, 4),
    st.floats(0, 0.9),
)
def test_any_small_recording_gives_sound_tables(seed, steps, count, axes, max_lag, missing):
    rng = np.random.default_rng(seed)
    moves = np.repeat(rng.normal(size=(8, 1, axes)) * rng.integers(0, 2, (8, 1, 1)), 10, 0)[:steps]
    positions = (moves + 0.01 * rng.normal(size=(steps, count, axes))).cumsum(axis=0).swapaxes(0, 1)
    positions[rng.random((count, steps)) < missing] = np.nan
    panel = vlgpu.Panel(np.zeros_like(positions), positions=positions)
    found = vlgpu.events(panel, max_lag=max_lag)
    events = found.events.to_pandas()
    assert events.start.between(0, steps).all()
    assert (events.margin >= 0).all()
    assert events.individuals.sum() == len(found.onsets)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (vlgpu.Panel(np.ones((3, 50, 4))), {}, "needs tracks, or one channel"),
        (FLOCK.panel, {"within": 3}, "no option within"),
        (FLOCK.panel, {"alpha": 3}, "between 0 and 1"),
        (FLOCK.panel, {"given": "id00"}, "cannot condition"),
    ],
)
def test_bad_input(data, options, message):
    with pytest.raises(vlgpu.InputError, match=message):
        vlgpu.events(data, **options)


def test_a_real_turn_is_the_headline():
    with np.load(recording("waves/jackdaws.npz")) as birds:
        net = vlgpu.network(vlgpu.read(birds["positions"]), max_lag=60)
    assert finding(net)[0].startswith("Those in front turned first, and the turn spread")


@given(st.integers(0, 1000), st.integers(1, 200), st.integers(1, 12), st.integers(0, 3))
def test_the_peaks_are_scipy_s(seed, steps, distance, decimals):
    curve = np.random.default_rng(seed).normal(size=steps).cumsum().round(decimals)
    wanted = signal.find_peaks(curve, -1, distance=distance, prominence=0.7)[0]
    assert find_peaks(curve, -1, distance, 0.7).tolist() == wanted.tolist()
