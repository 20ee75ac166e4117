"""A row for each pair and frequency band, and a network for each band."""

import dataclasses
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import false_discovery_control

import vlgpu
from benchmarks.error_rates import screened
from benchmarks.leaders import BANDS
from tests.tables import pairs_of
from vlgpu import simulate
from vlgpu.methods.series.bands import Band, checked_bands, responses


def both_ways():
    """a leads b by 25 in the slow band, and b leads a by 15 in the fast one."""
    slow, fast = simulate.in_band(BANDS["slow"], 25), simulate.in_band(BANDS["fast"], 15, rng=1)
    return vlgpu.Panel(np.array([slow.source + fast.target, slow.target + fast.source]), ("a", "b"))


def test_each_direction_in_its_own_band():
    rows = vlgpu.screen(both_ways(), max_lag=40, bands=BANDS).to_pandas()
    assert rows.source.tolist() == ["a", "a", "b", "b"]
    assert rows.band.tolist() == ["slow", "fast"] * 2
    assert rows.edge.tolist() == [True, False, False, True]
    np.testing.assert_allclose(rows.lag[rows.edge], [25, 15], atol=2)
    np.testing.assert_allclose(rows.q_value, false_discovery_control(rows.p_value))


def test_bands_are_in_hertz_where_there_is_a_clock():
    hertz = {name: (100 * low, 100 * high) for name, (low, high) in BANDS.items()}
    timed = vlgpu.screen(dataclasses.replace(both_ways(), step=0.01), max_lag=40, bands=hertz)
    plain = vlgpu.screen(both_ways(), max_lag=40, bands=BANDS)
    np.testing.assert_allclose(timed.table["z"], plain.table["z"], rtol=1e-4)


@pytest.mark.parametrize("kind", ["white", "ar", "smooth", "heavy-tailed", "two-channel"])
def test_the_p_values_hold(kind):
    rows = vlgpu.screen(simulate.unrelated(kind, 50, 600), max_lag=30, bands=BANDS).to_pandas()
    for _, band in rows.groupby("band"):
        assert 0.005 < np.mean(band.p_value < 0.05) <= 0.06
        assert np.mean(band.p_value < 0.001) <= 0.003


@pytest.mark.parametrize(("name", "coupling"), [("slow", 1), ("fast", 1.5)])
def test_a_moving_lag_is_followed_within_its_band(name, coupling):
    pairs = [simulate.in_band(BANDS[name], "sweeping", coupling=coupling, rng=n) for n in range(30)]
    rows = screened(pairs, max_lag=40, bands=BANDS)
    inside = rows[rows.band == name]
    assert inside.p_value.max() < 0.01
    assert np.mean(inside.verdict == "variable-lag") >= 0.8
    assert abs(inside.lag.median() - 20) <= 3
    assert np.mean(rows.p_value[rows.band != name] < 0.05) <= 0.17


def test_a_network_for_each_band(tmp_path):
    bands = {"../slow": BANDS["slow"], "=fast": BANDS["fast"]}
    net = vlgpu.network(both_ways(), max_lag=40, bands=bands, window=1500, out=tmp_path)
    assert sorted(net.links["band"].to_pylist()) == list(bands)
    found = {name: (pairs_of(part.links), part.group["leader"]) for name, part in net.bands.items()}
    assert found == {"../slow": ({("a", "b")}, "a"), "=fast": ({("b", "a")}, "b")}
    loaded = vlgpu.load_network(tmp_path)
    assert (loaded.links, loaded.window_links) == (net.links, net.window_links)
    assert loaded.bands["=fast"].individuals == net.bands["=fast"].individuals
    assert vlgpu.network(both_ways(), screen=tmp_path / "pairs.parquet").links == net.links


def test_files_checkpoints_and_edges_only(tmp_path):
    options = {"max_lag": 20, "bands": {"=a": (0, 0.1), "b": (0.1, 0.5)}}
    panel = simulate.tree(20, max_lag=5).panel
    whole = vlgpu.screen(panel, out=tmp_path / "p.csv", checkpoint=tmp_path / "c", **options)
    assert vlgpu.load(tmp_path / "p.csv").table == whole.table
    assert vlgpu.screen(panel, checkpoint=tmp_path / "c", **options).table == whole.table
    assert vlgpu.screen(panel, edges_only=True, **options).table == whole.edges
    options["bands"] = dict(reversed(options["bands"].items()))
    with pytest.raises(vlgpu.InputError, match="bands was"):
        vlgpu.screen(panel, checkpoint=tmp_path / "c", **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bands": {"gamma": (30, 80)}}, "gamma goes above the Nyquist frequency, 0.5 cycles"),
        ({"bands": {"thin": (0.2, 0.21)}}, "thin is too narrow for max_lag 20"),
        ({"bands": {"upside": (0.3, 0.1)}}, "0 ≤ low < high"),
        ({"bands": {"text": "01"}}, "0 ≤ low < high"),
        ({"bands": [(0, 0.1)]}, "each name its limits"),
        ({"bands": BANDS, "method": "te"}, "needs method vl-granger or granger"),
    ],
)
def test_errors(options, message):
    with pytest.raises(vlgpu.InputError, match=message):
        vlgpu.screen(both_ways(), max_lag=20, **options)


@given(st.just(0) | st.floats(0, 0.45), st.floats(0.01, 0.05))
def test_the_max_lag_that_an_error_advises_is_enough(low, width):
    with pytest.raises(vlgpu.InputError) as error:
        checked_bands({"a": (low, low + width)}, None, 2)
    advised = int(re.search(r"use max_lag (\d+)", str(error.value))[1])
    shapes = responses(Band(low, low + width), advised)
    np.testing.assert_allclose(shapes @ shapes.T, np.eye(max(len(shapes), 1)), atol=1e-9)
