"""Fixed places, and a wave over them."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

import vlgpu
from tests.tables import pairs_of
from vlgpu import simulate
from vlgpu.collective.spread import spread_of
from vlgpu.panel.durations import duration_text, speed_unit, step_text
from vlgpu.report.findings import finding

WAVE = simulate.wave(20, steps=600)
SERIES = pd.DataFrame(WAVE.panel.values[..., 0].T, columns=WAVE.panel.names)
PLACES = pd.DataFrame(WAVE.panel.places.projected, columns=["x", "y"]).assign(
    individual=SERIES.columns
)


def test_the_origin_and_the_speed_are_found_and_stored(tmp_path):
    PLACES[::-1].to_csv(tmp_path / "places.csv", index=False)
    net = vlgpu.network(SERIES, places=tmp_path / "places.csv", max_lag=20, out=tmp_path / "out")
    spread, loaded = net.spread, vlgpu.load_network(tmp_path / "out")
    assert np.linalg.norm(spread["origin"] - WAVE.origin) < 1.5
    assert spread["speed_low"] < spread["speed"] == pytest.approx(3, rel=0.03)
    assert (spread["p_value"], spread["nearest"]) == (0.001, WAVE.initiators[0])
    assert f"Changes spread outwards from near {WAVE.initiators[0]}" in " ".join(finding(net))
    np.testing.assert_equal(loaded.spread, spread)
    np.testing.assert_equal(loaded.panel.places.projected, WAVE.panel.places.projected)
    assert pd.read_csv(tmp_path / "out/spread.csv").speed[0] == pytest.approx(spread["speed"])


def test_a_front_has_a_direction_and_no_origin():
    spread = vlgpu.network(simulate.wave(20, steps=600, origin=(-900, 50)).panel, max_lag=25).spread
    assert (spread["origin"], spread["speed"]) == (None, pytest.approx(3, rel=0.05))
    np.testing.assert_allclose(spread["direction"], [1, 0], atol=0.05)


def test_places_dealt_by_lot_make_no_wave():
    net, rng = vlgpu.network(WAVE.panel, max_lag=20), np.random.default_rng(0)
    dealt = (
        dataclasses.replace(net.panel, places=net.panel.places.take(rng.permutation(20)))
        for _ in range(60)
    )
    spreads = [spread_of(panel, net.individuals, 20, 0) for panel in dealt]
    assert 0.3 < np.median([each["p_value"] for each in spreads]) < 0.7
    assert sum(dataclasses.replace(net, spread=each).claims.wave for each in spreads) <= 4


def test_degrees_become_metres_and_the_origin_comes_back_in_degrees():
    # A unit of the square is about 111 m here, across the 180th meridian.
    lon = (PLACES.x / 1000 + 179.95 + 180) % 360 - 180
    places = {"individual": PLACES.individual, "Longitude": lon, "Latitude": PLACES.y / 1000}
    spread = vlgpu.network(SERIES, places=pd.DataFrame(places), max_lag=20).spread
    np.testing.assert_allclose(spread["origin"], [179.99, 0.055], atol=0.002)
    assert spread["speed"] == pytest.approx(333, rel=0.05)


def test_a_change_runs_from_the_front_of_a_file_to_its_back():
    moves = simulate.flock(1, steps=900, positions=False).panel.values[0] / 10 + [1, 0]
    tracks = np.stack(
        [np.roll(moves, 2 * n, axis=0).cumsum(axis=0) - [6 * n, n % 2] for n in range(8)], 1
    )
    tracks += 0.01 * np.random.default_rng(0).normal(size=tracks.shape)
    spread = vlgpu.network(vlgpu.read(tracks), max_lag=16).spread
    assert spread["speed"] == pytest.approx(3, rel=0.15)
    assert vlgpu.network(SERIES.iloc[:, :3], max_lag=5).spread is None


def test_within_and_neighbours_go_by_the_places():
    apart = np.linalg.norm(PLACES[["x", "y"]].values[:, None] - PLACES[["x", "y"]].values, axis=2)
    names = np.array(SERIES.columns)
    nearest = apart <= np.sort(apart, axis=0)[2]
    for option, expected in ({"within": 25}, apart <= 25), ({"neighbours": 2}, nearest):
        rows = vlgpu.network(SERIES, places=PLACES, max_lag=10, **option).screen.table
        tested = rows.select(["source", "target", "p_value"]).drop_null()
        assert pairs_of(tested) == {
            tuple(names[pair]) for pair in np.argwhere(expected & (apart > 0))
        }


def test_trials_may_lack_some_of_the_places():
    trials = [SERIES[:300].iloc[:, 2:], SERIES[300:].iloc[:, :-2]]
    net = vlgpu.network(trials, trials=True, places=PLACES, max_lag=20)
    assert np.linalg.norm(net.spread["origin"] - WAVE.origin) < 3


@pytest.mark.parametrize(
    ("places", "message"),
    [
        (PLACES.replace("id03", "ID_three"), "no row for id03. The data has no series ID_three"),
        (PLACES[1:], "no row for id00"),
        (PLACES.iloc[[0, *range(20)]], "several rows for the individual id00"),
        (PLACES.rename(columns={"x": "a", "y": "b"}), "x and y .* or for lon and lat"),
        (PLACES.assign(x=PLACES.x.where(PLACES.index > 0)), "lacks a coordinate for id00"),
        (PLACES.assign(y="north"), "text in y"),
        (PLACES.assign(lon=1.0, lat=100.0), "off the globe"),
        (PLACES.drop(columns="individual"), "needs a column named individual"),
    ],
)
def test_a_table_that_does_not_fit_is_refused(places, message):
    with pytest.raises(vlgpu.InputError, match=message):
        vlgpu.read(SERIES, places=places)


def test_durations_and_speeds_take_a_fitting_unit():
    assert (duration_text(1_814_400), step_text(604_800), duration_text(7e8)) == (
        "3 weeks",
        "1 week",
        "22.2 years",
    )
    assert speed_unit(604_800, "m") == ("km a week", 0.001)
    assert speed_unit(0.02, "m") == ("m/s", 50)


def test_a_band_can_be_given_as_periods():
    weekly = SERIES.iloc[:, :2].set_axis(pd.date_range("2000", periods=600, freq="7D"))
    for band in "20d-100d", ("100d", "20d"):
        settings = vlgpu.screen(weekly, max_lag=10, bands={"slow": band}).settings
        assert settings["bands"]["slow"] == pytest.approx([1 / 8_640_000, 1 / 1_728_000])
    with pytest.raises(vlgpu.InputError, match="no clock"):
        vlgpu.screen(SERIES, max_lag=10, bands={"slow": "20d-100d"})
