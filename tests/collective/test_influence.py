"""Influence by direction, pooled over a group."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

import vlgpu
from vlgpu import simulate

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
