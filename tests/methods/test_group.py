import numpy as np
import pytest

import vlgpu
from vlgpu import simulate


def test_the_aggregate_skips_who_is_missing():
    data = {"a": [1, 2, np.nan, 7], "b": [3, np.nan, np.nan, 1], "c": [5, 4, np.nan, 1]}
    np.testing.assert_array_equal(vlgpu.aggregate(data), [3, 3, np.nan, 3])
    np.testing.assert_array_equal(vlgpu.aggregate(data, ["a", "b"]), [2, 2, np.nan, 4])


def test_emulation():
    source, target, _ = simulate.pair("drifting", noise=0.2)
    assert vlgpu.emulates(source, target, max_lag=20)
    assert not vlgpu.emulates(target, source, max_lag=20)
    assert not vlgpu.emulates(source, target, max_lag=20, sigma=1)
    with pytest.raises(vlgpu.InputError, match="sigma"):
        vlgpu.emulates(source, target, sigma=2)


def test_convergence():
    closing = np.outer(0.5 ** np.arange(12), [-1, 0, 1])
    # The outer two are 0.5 ** (t + 1) of the range from the mean.
    found = vlgpu.converges(closing, epsilon=0.1)
    assert (found.holds, found.since) == (False, 3)
    assert vlgpu.converges(closing, epsilon=0.1, start=3)
    assert vlgpu.converges(closing, epsilon=0.1, towards=["0"]).since == 4
    assert vlgpu.converges(closing, epsilon=0.1, stop=2).since is None
    assert vlgpu.converges(closing, distance=lambda a, b: np.zeros(len(a)))


def test_initiators():
    panel = simulate.paper_group().panel
    assert vlgpu.initiates(panel, ["X1", "X2", "X3"], max_lag=10).lag == 5
    assert vlgpu.initiates(panel, ["X1", "X2", "X3"], max_lag=10, method="vl-te").edge
    assert not vlgpu.initiates(panel, ["Y1", "Y2"], max_lag=10).edge
    with pytest.raises(vlgpu.InputError, match="none is left"):
        vlgpu.initiates(panel, panel.names)
