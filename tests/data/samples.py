"""Small recordings to write in many forms."""

import numpy as np
import pandas as pd
import pytest

NAMES = ("Zoë", "b", "c")
VALUES = np.random.default_rng(0).normal(scale=3, size=(40, 3)).round(4)
TRACKS = np.random.default_rng(1).normal(size=(40, 3, 2)).cumsum(axis=0).round(3)


def wide():
    return pd.DataFrame({"time": np.arange(40) / 2} | dict(zip(NAMES, VALUES.T, strict=True)))


def long():
    index = pd.MultiIndex.from_product([np.arange(40) / 2, NAMES], names=["time", "id"])
    return pd.DataFrame(TRACKS.reshape(-1, 2), index, ["x", "y"]).reset_index()


def assert_wide(panel, names=NAMES, step=0.5):
    assert (panel.names, panel.step) == (names, step)
    np.testing.assert_allclose(panel.values[..., 0].T, VALUES, rtol=1e-12)


def assert_tracks(panel, names=NAMES, step=0.5):
    assert (panel.names, panel.step, panel.provenance.signal) == (names, step, "velocity")
    expected = np.diff(TRACKS, axis=0).transpose(1, 0, 2) / (step or 1)
    np.testing.assert_allclose(panel.values, expected, atol=1e-9)


# Longer and smoother, far from the origin: what structure is told by.
STEPS = 120
PLACES = (300 + np.random.default_rng(3).normal(size=(STEPS, 3, 2)).cumsum(axis=0) * 3).round(2)
PLACES += np.array([[0, 0], [90, 40], [30, 150]])
SERIES = np.random.default_rng(4).normal(5, 1, size=(STEPS, 3)).round(3)
NOISE = np.random.default_rng(5).uniform(0.6, 1, size=STEPS * 3).round(3)


def rows(**columns):
    """A long table of PLACES. A column is f, n, name, x, y or noise, or an expression in them."""
    who = np.tile(np.arange(3), STEPS)
    given = {"f": np.repeat(np.arange(STEPS), 3), "n": who, "name": np.array(list("abc"))[who]}
    given |= {"x": PLACES[..., 0].ravel(), "y": PLACES[..., 1].ravel(), "noise": NOISE}
    return pd.DataFrame({name: eval(text, {}, given) for name, text in columns.items()})


def columns(**leading):
    """A wide table of SERIES, after these columns."""
    return pd.DataFrame(leading | dict(zip("abc", SERIES.T, strict=True)))


def assert_places(panel, names="abc", step=None):
    assert (panel.names, panel.provenance.signal) == (tuple(names), "velocity")
    assert panel.step == (step and pytest.approx(step))
    expected = np.diff(PLACES, axis=0).transpose(1, 0, 2) / (panel.step or 1)
    np.testing.assert_allclose(panel.values, expected, atol=1e-6)


def assert_series(panel, names="abc", step=None):
    assert panel.names == tuple(names)
    assert panel.step == (step and pytest.approx(step, rel=0.01))
    np.testing.assert_allclose(panel.values[..., 0].T, SERIES, rtol=1e-6)
