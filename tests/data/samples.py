"""Small recordings to write in many forms."""

import numpy as np
import pandas as pd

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
