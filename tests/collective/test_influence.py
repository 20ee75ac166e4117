"""Influence by direction, pooled over a group."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import vlgpu
from vlgpu import simulate
from vlgpu.collective.influence.arena import Polygon, arena_of

SHOAL = simulate.shoal(40, steps=700)


def turning(table):
    return table.to_pandas().query("response == 'turning'").set_index("sector")


def test_the_sector_and_the_delay_are_found():
    for dimensions, heeds in (2, "ahead"), (2, "behind"), (3, "ahead"):
        found = vlgpu.influence(simulate.shoal(heeds=heeds, dimensions=dimensions), max_lag=6)
        rows, lags = turning(found.sectors), turning(found.lags).loc[heeds]
        assert (rows.effect.idxmax(), 0.02 < rows.effect_low[heeds] < 0.05) == (heeds, True)
        assert lags.lag_low.iloc[lags.effect.argmax()] == 3
        assert f"turn with those {heeds}" in found.summary()
        assert "No response to neighbours was found in speed" in found.summary()


def test_a_wall_is_no_influence():
    shoals = (simulate.shoal(30, steps=500, heeds=None, rng=seed) for seed in range(8))
    rows = pd.concat(turning(vlgpu.influence(each, max_lag=6).sectors) for each in shoals)
    assert np.mean((rows.effect_low > 0) | (rows.effect_high < 0)) <= 0.17


def test_speed_is_matched_to_the_one_ahead():
    rng, speeds = np.random.default_rng(0), np.ones((12, 2000))
    for t in range(2, 2000):
        ahead = np.append(speeds[0, t - 1], speeds[:-1, t - 2])
        speeds[:, t] = 0.1 + 0.7 * speeds[:, t - 1] + 0.2 * ahead + 0.02 * rng.normal(size=12)
    along = speeds.cumsum(axis=1) - 60 * np.arange(12)[:, None]
    tracks = np.stack([along, 0.01 * rng.normal(size=along.shape)], axis=2).swapaxes(0, 1)
    found = vlgpu.influence(tracks, max_lag=3, neighbours=2)
    ahead, _, behind = found.sectors.to_pylist()[3:]
    assert ahead["effect_low"] > 0.1 > 0.05 > abs(behind["effect"])


def test_turning_scaling_and_reordering_the_tracks_change_nothing():
    turn = 7 * np.array([[0.6, 0.8], [-0.8, 0.6]])
    moved = dataclasses.replace(SHOAL, values=SHOAL.values @ turn, positions=SHOAL.positions @ turn)
    one, other = (
        vlgpu.influence(panel, max_lag=4, threads=threads)
        for panel, threads in ((SHOAL, 1), (moved.select(moved.names[::-1]), 2))
    )
    np.testing.assert_allclose(other.sectors["effect"], one.sectors["effect"], atol=1e-3)


def test_trials_and_a_distance():
    trials = [SHOAL.between(start, start + 70) for start in range(0, 700, 70)]
    found = vlgpu.influence(trials, trials=True, max_lag=4, within=4)
    assert (found.settings["blocks"], turning(found.sectors).effect.idxmax()) == (10, "ahead")
    assert max(found.rings["distance_high"].to_pylist()) <= 4


def test_those_who_come_and_go():
    panel = simulate.passers_by(100).panel
    assert vlgpu.influence(panel, max_lag=4).settings["encounters"] > 20_000
    assert "values" not in vars(panel)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (simulate.unrelated("ar", 4, 200), {}, "needs positions"),
        (SHOAL, {"within": 1e-9}, "ever within"),
        (SHOAL, {"neighbours": 0}, "at least 1"),
        (SHOAL, {"arena": (0, 0)}, "a circle"),
        (SHOAL, {"arena": "round"}, "a circle"),
        (SHOAL, {"arena": (100, 100, 5)}, "100% of the positions lie outside"),
        (SHOAL, {"alpha": 0.1}, "no option alpha"),
        (np.ones((50, 3, 2)) * np.arange(1, 4)[:, None], {}, "Nobody moves"),
    ],
)
def test_bad_input(data, options, message):
    with pytest.raises(vlgpu.InputError, match=message):
        vlgpu.influence(data, **options)


def test_a_large_group_without_links_is_pointed_here():
    shoal = simulate.shoal(20, steps=200, heeds=None, rng=1)
    notes = " ".join(vlgpu.network(shoal, max_lag=4).notices)
    assert "vlgpu influence" in notes
    assert "--neighbours" in notes


def rules(found):
    return found.rules.to_pandas().query("response == 'turning'").set_index(["rule", "sector"])


def test_alignment_has_its_true_size_and_stays_in_its_sector():
    effects = rules(vlgpu.influence(simulate.shoal(60, steps=2000), max_lag=6)).effect
    assert effects.pop(("alignment", "ahead")) == pytest.approx(0.05, abs=0.007)
    assert effects.abs().max() < 0.008


@pytest.mark.parametrize(("size", "verb"), [(0.06, "towards"), (-0.06, "away from")])
def test_attraction_is_not_taken_for_alignment(size, verb):
    found = vlgpu.influence(simulate.shoal(coupling=0, attraction=size), max_lag=6)
    assert rules(found).effect["attraction", "ahead"] == pytest.approx(size, rel=0.25)
    assert found.sentences()[0].startswith(f"Individuals turn {verb} those ahead")


def test_a_round_tank_and_a_square_one_are_found():
    *centre, radius = vlgpu.influence(SHOAL, max_lag=4).settings["arena"]
    assert np.hypot(*centre) < 0.1 * radius
    corners = arena_of("auto", np.random.default_rng(0).random((9000, 2))).corners
    assert np.abs(corners - 0.5).max(axis=1).min() > 0.48
    assert vlgpu.influence(SHOAL, max_lag=4, arena=None).settings["arena"] is None


@given(st.floats(-1, 3), st.floats(-1, 3), st.booleans())
def test_the_wall_of_a_room_with_a_corner_cut_out(x, y, clockwise):
    corners = np.array([(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)], float)
    [distance], [outwards] = Polygon(corners[:: 1 - 2 * clockwise]).wall(np.array([[x, y]]))
    is_inside = 0 < x < 2 and 0 < y < 2 and min(x, y) < 1
    assert abs(distance) < 1e-9 or (distance > 0) == is_inside
    on_the_wall = np.array([[x, y]]) + distance * outwards
    assert abs(Polygon(corners).wall(on_the_wall).distance[0]) < 1e-9


def test_a_noisy_tracker_gets_a_note():
    tracks, rng = SHOAL.positions.swapaxes(0, 1), np.random.default_rng(0)
    assert vlgpu.influence(tracks, max_lag=4).notices == []
    found = vlgpu.influence(tracks + 0.05 * rng.normal(size=tracks.shape), max_lag=4)
    assert found.settings["tracker_noise"] == pytest.approx(0.2, abs=0.03)
    assert "tracker's noise" in found.notices[0]


def escorted(seed, heed=0.3):
    """Number 0 walks freely, and the others steer for a point in front of it."""
    rng, places, headings = (
        np.random.default_rng(seed),
        np.arange(4) * (1 + 1j),
        np.ones(4, complex),
    )
    track = []
    for _ in range(1000):
        turns = heed * np.sin(np.angle((places[0] + 5 * headings[0] - places) / headings))
        headings = headings * np.exp(1j * (turns + 0.1 * rng.normal(size=4)))
        track.append(places := places + 0.2 * headings)
    return np.stack([np.real(track), np.imag(track)], axis=2)


def test_the_one_whose_escorts_walk_in_front_has_most_influence():
    found = vlgpu.influence(escorted(0), max_lag=6)
    pairs, individuals = found.pairs.to_pandas(), found.individuals.to_pandas()
    assert (individuals.individual[0], individuals.net_influence.sum()) == ("0", pytest.approx(0))
    assert pairs.query("q_value < 0.05").source.tolist() == ["0"] * 3


def test_the_p_values_of_pairs_hold_between_strangers():
    pairs = pd.concat(
        vlgpu.influence(escorted(n, 0), max_lag=6).pairs.to_pandas() for n in range(10)
    )
    assert np.mean(pairs.p_value < 0.05) < 0.1 < np.mean(pairs.p_value < 0.3)


def test_a_large_group_pairs_only_neighbours():
    pairs = vlgpu.influence(SHOAL, max_lag=4).pairs.to_pandas()
    assert pairs.groupby("target").size().max() == 8
