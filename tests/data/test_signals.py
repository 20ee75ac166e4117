"""One clock, gaps, and the signal that is tested."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import vlgpu
from tests.data.samples import TRACKS, assert_tracks, long
from tests.tables import assert_same_rows


def test_signals_from_positions():
    velocity = 2 * np.diff(TRACKS, axis=0).transpose(1, 0, 2)
    speed = np.linalg.norm(velocity, axis=2, keepdims=True)
    for signal, expected in (
        ("speed", speed),
        ("heading", velocity / speed),
        ("raw", TRACKS.transpose(1, 0, 2)),
    ):
        np.testing.assert_allclose(vlgpu.read(long(), signal=signal).values, expected, atol=1e-9)


def test_angles_become_unit_vectors():
    panel = vlgpu.read({"a": [179.0, -179, 90], "b": [0.0, 360, 270]}, signal="heading")
    np.testing.assert_allclose(panel["b"], [[1, 0], [1, 0], [0, -1]], atol=1e-12)
    assert np.linalg.norm(panel["a"][0] - panel["a"][1]) < 0.04


@pytest.mark.parametrize("longitude", [10.0, 179.9995])
def test_degrees_become_metres(longitude):
    east = (longitude + np.arange(12) * 1e-4 + 180) % 360 - 180
    fixes = {
        "time": np.tile(np.arange(12), 2),
        "id": np.repeat(["a", "b"], 12),
        "lon": np.tile(east, 2),
        "lat": 60.0,
    }
    # A ten-thousandth of a degree of longitude at 60° north.
    np.testing.assert_allclose(
        vlgpu.read(pd.DataFrame(fixes), signal="speed").values, 5.58, atol=0.01
    )


def test_repeats_disorder_and_jumps_are_counted():
    frame = long()
    shuffled = pd.concat([frame[:3], frame[6:9], frame[3:6], frame[9:], frame[-2:]])
    panel = vlgpu.read(shuffled)
    assert_tracks(panel)
    assert panel.provenance.notices == (
        "Rows out of order, put in order of time: 3.",
        "Rows dropped because they repeat a time (the first is kept): 2.",
    )
    frame.loc[30, "x"] = 1e4
    panel = vlgpu.read(frame)
    assert np.argwhere(panel.missing).tolist() == [[0, 9], [0, 10]]
    assert "Impossible jumps" in panel.provenance.notices[0]


@given(seed=st.integers(0, 999), step=st.sampled_from([None, "1s", "2.5s"]))
def test_no_step_holds_a_later_sample(seed, step):
    rng = np.random.default_rng(seed)
    times = np.cumsum(rng.choice([1, 1, 1, 4], (2, 60)) + rng.uniform(-0.2, 0.2, (2, 60)), axis=1)
    frame = pd.DataFrame(
        {"time": times.ravel(), "id": np.repeat(["a", "b"], 60), "value": times.ravel()}
    )
    panel = vlgpu.read(frame, step=step)
    age = (panel.times - panel.values[..., 0])[~panel.missing]
    assert age.min() > -1e-5
    assert age.max() < panel.step + 1e-5


def test_lags_in_seconds_and_durations():
    tracks = vlgpu.simulate.flock(3, max_lag=4, positions=True).panel.values.transpose(1, 0, 2)
    panel = vlgpu.read(tracks, fps=10, step="0.2s")
    result = vlgpu.screen(panel, max_lag="1s")
    assert (panel.step, panel.steps, result.settings["max_lag"]) == (0.2, 300, 5)
    assert result.to_pandas().eval("lag_seconds - 0.2 * lag").abs().max() < 1e-9
    with pytest.raises(vlgpu.InputError, match="--fps"):
        vlgpu.read(tracks, step="0.2s")
    with pytest.raises(vlgpu.InputError, match="nothing is interpolated"):
        vlgpu.read(tracks, fps=10, step="0.01s")


@pytest.mark.parametrize("signal", ["velocity", "heading", "speed"])
def test_turning_the_axes_changes_nothing(signal):
    tracks = vlgpu.simulate.flock(6, max_lag=8, positions=True).panel.values.transpose(1, 0, 2)
    tracks[100:110, 2] = np.nan
    turn = np.array([[np.cos(1), -np.sin(1)], [np.sin(1), np.cos(1)]])
    plain, turned = (
        vlgpu.screen(vlgpu.read(each, signal=signal), max_lag=8)
        for each in (tracks, tracks @ turn + 50)
    )
    assert len(plain.edges) >= 3
    assert_same_rows(turned, plain, 1e-3)
