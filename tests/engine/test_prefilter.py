"""The prefilter in a whole screen: what it keeps, what it says, and what changes nothing."""

import json
import subprocess
import sys

import numpy as np
import pytest

import vlgpu
from benchmarks.error_rates import with_gaps
from benchmarks.scenes import few_links
from vlgpu.engine import prefiltering, screen
from vlgpu.methods.prefilter.audit import Audit

OPTIONS = {"max_lag": 12, "backend": "cpu", "edges_only": True}
VALUES = few_links(120, 50, steps=300, max_lag=12)


@pytest.fixture
def large(monkeypatch):
    monkeypatch.setattr(prefiltering, "FEWEST_PAIRS", 1000)


def edges(result):
    return {(row["source"], row["target"]): row for row in result.table.to_pylist()}


@pytest.mark.parametrize(
    ("values", "options"),
    [
        (VALUES, {}),
        (VALUES, {"method": "granger"}),
        (VALUES, {"max_lag": 1}),
        (VALUES, {"scales": [3, 6]}),
        (with_gaps(VALUES[..., 0], shared=False), {}),
        (with_gaps(VALUES[..., 0], shared=True), {}),
        (few_links(100, 50, channels=3, steps=200, max_lag=12), {}),
        (few_links(60, 30, steps=2500, max_lag=70), {"max_lag": 70}),
    ],
    ids=["plain", "granger", "one lag", "scales", "gaps", "shared gaps", "channels", "long"],
)
def test_it_keeps_the_edges_and_rules_most_pairs_out(values, options):
    exact, found = (
        vlgpu.screen(values, prefilter=each, **OPTIONS | options) for each in (False, True)
    )
    assert exact.prefilter is None
    assert found.prefilter["passing"] < 0.3
    assert len(edges(found)) >= max(0.95 * len(edges(exact)), 1)
    for pair, row in edges(found).items():
        assert row["q_value"] >= edges(exact)[pair]["q_value"]
        assert row | {"q_value": 0} == edges(exact)[pair] | {"q_value": 0}


def test_auto_uses_it_in_a_large_screen_and_says_so(large, tmp_path):
    result = vlgpu.screen(VALUES, out=tmp_path / "edges.parquet", **OPTIONS)
    assert result.prefilter["used"]
    assert result.prefilter["lost"] <= 0.02
    assert "A prefilter ruled out" in result.summary()
    assert vlgpu.load(tmp_path / "edges.parquet").prefilter == result.prefilter
    assert vlgpu.screen(VALUES[:, :20], **OPTIONS).prefilter is None
    assert vlgpu.screen(VALUES[:, :40], max_lag=12).prefilter is None


def test_tiles_threads_workers_and_resuming_change_nothing(large, monkeypatch, tmp_path):
    expected = vlgpu.screen(VALUES, threads=1, **OPTIONS)

    def stop(done, total):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        vlgpu.screen(VALUES, checkpoint=tmp_path, progress=stop, **OPTIONS)
    with pytest.raises(vlgpu.InputError, match="prefilter was True and is now False"):
        vlgpu.screen(VALUES, checkpoint=tmp_path, prefilter=False, **OPTIONS)
    monkeypatch.setattr(screen, "_REGISTER", 51)
    for how in {"checkpoint": tmp_path}, {"threads": 3}, {"workers": 2}:
        found = vlgpu.screen(VALUES, **how, **OPTIONS)
        assert (found.table, found.prefilter) == (expected.table, expected.prefilter)


def test_a_checkpoint_from_before_the_prefilter_goes_on_exactly(large, tmp_path, computed):
    exact = vlgpu.screen(VALUES, checkpoint=tmp_path, prefilter=False, **OPTIONS)
    manifest = json.loads((tmp_path / "checkpoint.json").read_text())
    del manifest["settings"]["prefilter"]
    (tmp_path / "checkpoint.json").write_text(json.dumps(manifest))
    computed.clear()
    again = vlgpu.screen(VALUES, checkpoint=tmp_path, **OPTIONS)
    assert (again.table, again.prefilter, computed) == (exact.table, None, [])


def test_auto_drops_it_where_most_pairs_are_edges(large):
    panel = vlgpu.simulate.tree(60, steps=400, noise=0.1, memory=0.95, max_lag=2).panel
    found = vlgpu.screen(panel, **OPTIONS)
    assert not found.prefilter["used"]
    assert "not used" in found.summary()
    assert found.table == vlgpu.screen(panel, prefilter=False, **OPTIONS).table


def test_auto_loosens_a_filter_that_is_too_strict(large, monkeypatch):
    monkeypatch.setattr(prefiltering, "_SHARES", (1e-14,))
    exact, strict = (vlgpu.screen(VALUES, prefilter=each, **OPTIONS) for each in (False, True))
    lost = 1 - len(strict.table) / len(exact.table)
    assert lost > 0.2
    assert strict.prefilter["lost"] == pytest.approx(lost, abs=0.15)
    assert vlgpu.screen(VALUES, **OPTIONS).table == exact.table
    monkeypatch.setattr(prefiltering, "_SHARES", (1e-14, 0.16))
    loosened = vlgpu.screen(VALUES, **OPTIONS)
    assert (loosened.prefilter["used"], loosened.table) == (True, exact.table)


def test_a_sample_without_edges_still_tells_a_blind_filter():
    p_values = np.random.default_rng(0).permutation(np.linspace(1e-4, 1, 10_000))
    blind, sharp = (
        Audit.of(p_values, passed, 0.05) for passed in (p_values > 0.98, p_values < 0.02)
    )
    assert (blind.edges, sharp.edges) == (0, 0)
    assert blind.lost > 0.9
    assert sharp.lost < 0.001


def test_odd_series_stop_nothing_and_are_reported_as_without_it():
    values = VALUES[:, :60].copy()
    values[:, 0], values[:, 1], values[5, 2], values[:, 3] = 1, np.nan, np.inf, 3 * values[:, 4]
    values[150:, 5] = values[:150, 6] = np.nan
    values[:, 7:12] = np.random.default_rng(0).random((300, 5, 1)) < 0.03
    values[2:, 8] = values[:-2, 7] + values[2:, 8] * values[2:, 9]
    exact, found = (vlgpu.screen(values, prefilter=each, **OPTIONS) for each in (False, True))
    assert ("7", "8") in edges(found)
    assert (found.notices, found.tested_pairs) == (exact.notices, exact.tested_pairs)
    assert not vlgpu.screen(np.ones((99, 3)), prefilter=True, **OPTIONS).tested_pairs


def test_some_sources_by_some_targets():
    chosen = {"sources": range(50), "targets": range(30, 120)}
    exact, found = (
        vlgpu.screen(VALUES, prefilter=each, **chosen, **OPTIONS) for each in (False, True)
    )
    assert edges(found).keys() == edges(exact).keys() != set()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"edges_only": False}, "needs edges_only"),
        ({"method": "te"}, "needs method vl-granger or granger"),
        ({"pairs": [(0, 1)]}, "not a list of pairs"),
        ({"bands": {"slow": (0, 0.1)}}, "without bands"),
        ({"prefilter": "yes"}, 'must be "auto", True or False'),
    ],
)
def test_where_it_cannot_run_the_error_says_why(options, message):
    with pytest.raises(vlgpu.InputError, match=message):
        vlgpu.screen(VALUES[:, :3], **OPTIONS | {"prefilter": True} | options)


def test_a_network_has_the_same_links_and_states_the_filter(tmp_path):
    np.save(tmp_path / "data.npy", VALUES[:, :60, 0])
    flags = (
        f"{tmp_path / 'data.npy'} --max-lag 12 --edges-only --prefilter --out {tmp_path / 'net'}"
    )
    command = [sys.executable, "-m", "vlgpu", "network", *flags.split()]
    said = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert "A prefilter ruled out" in said
    assert (tmp_path / "net" / "report.html").read_text().count("A prefilter ruled out") == 2
    net, exact = vlgpu.load_network(tmp_path / "net"), vlgpu.network(VALUES[:, :60], max_lag=12)
    assert len(net.links) > 3
    assert net.links.select(["source", "target"]) == exact.links.select(["source", "target"])
    assert net.screen.prefilter["used"]
    assert vlgpu.network(net.panel, screen=net.screen).links["source"] == net.links["source"]
