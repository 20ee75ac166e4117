"""What each release stored opens whole. The samples were written by that release's code."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import vlgpu
from tests.tables import assert_same_rows, pairs_of
from vlgpu.collective.result import TABLES

SAMPLES = Path(__file__).parent / "samples"
OLD, GROUP = SAMPLES / "format_1", SAMPLES / "format_1/group.csv"
FORMATS = pytest.mark.parametrize("version", [1, 2, 3])


def screen(**options):
    return vlgpu.screen(GROUP, max_lag=3, **options)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*.tile")}


@FORMATS
@pytest.mark.parametrize("name", ["pairs.csv", "pairs.parquet"])
def test_results_open(version, name):
    result = vlgpu.load(SAMPLES / f"format_{version}" / name)
    assert (result.table.shape, result.settings["max_lag"]) == ((6, 21 if version == 1 else 22), 3)
    [edge] = result.edges.select(["source", "target", "lag", "verdict"]).to_pylist()
    assert list(edge.values()) == ["a", "b", 2, "fixed-lag"]


@FORMATS
def test_a_finished_checkpoint_opens_whole(tmp_path, computed, version):
    samples = SAMPLES / f"format_{version}"
    folder = shutil.copytree(samples / "group_checkpoint", tmp_path / "checkpoint")
    result = screen(checkpoint=folder, out=tmp_path / "pairs.csv")
    assert_same_rows(result, vlgpu.load(samples / "network/pairs.parquet"))
    assert not computed
    assert vlgpu.load(tmp_path / "pairs.csv").description["format_version"] == version
    assert any("earlier vlgpu" in notice for notice in result.notices) == (version < 3)


@pytest.mark.parametrize("version", [1, 2])
def test_an_unfinished_checkpoint_of_an_earlier_format_is_computed_again(
    tmp_path, computed, version
):
    samples = SAMPLES / f"format_{version}"
    folder = shutil.copytree(samples / "group_checkpoint", tmp_path / "checkpoint")
    (folder / "1-1.tile").unlink()
    old = contents(folder)

    def interrupt(done, total):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        screen(checkpoint=folder, progress=interrupt, threads=1)
    assert contents(folder) == old
    progress = []
    result = screen(checkpoint=folder, progress=lambda done, _: progress.append(done))
    assert 0 < progress[0] < 90
    assert result.table == screen().table
    assert any("computed again" in notice for notice in result.notices)
    assert json.loads((folder / "checkpoint.json").read_text())["format_version"] == 3
    computed.clear()
    assert screen(checkpoint=folder).table == result.table
    assert not computed


def test_a_checkpoint_of_format_1_took_codes_for_values(tmp_path, computed):
    folder = shutil.copytree(OLD / "coded_checkpoint", tmp_path / "checkpoint")
    with pytest.warns(vlgpu.Notice, match="took codes such as -1 for values"):
        result = vlgpu.screen(OLD / "coded.csv", max_lag=3, checkpoint=folder)
    assert (len(result.table), computed) == (6, [])


def test_a_checkpoint_of_format_1_has_no_other_scales(tmp_path):
    folder = shutil.copytree(OLD / "group_checkpoint", tmp_path / "checkpoint")
    with pytest.raises(vlgpu.InputError, match="scales was auto"):
        screen(checkpoint=folder, scales=[1])


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_networks_open(version):
    folder = SAMPLES / f"format_{version}/network"
    net = vlgpu.load_network(folder)
    for name in TABLES:
        assert getattr(net, name).shape == pd.read_csv(folder / f"{name}.csv").shape
    assert net.individuals["individual"][0].as_py() == "=a"
    assert (len(net.links), len(net.screen.table), net.group["hierarchy"]) == (9, 90, 1)
    assert set(net.to_networkx().edges) == pairs_of(net.links)


def test_a_network_starts_from_a_screen_of_format_1():
    net = vlgpu.network(GROUP, screen=OLD / "network/pairs.parquet")
    assert pairs_of(net.links) == pairs_of(vlgpu.load_network(OLD / "network").links)
    assert any("earlier vlgpu" in notice for notice in net.notices)


def test_a_first_window_without_links(tmp_path):
    panel = vlgpu.simulate.tree(3, steps=150, max_lag=3).panel
    links = vlgpu.network(panel, max_lag=3, window=60, out=tmp_path).window_links
    assert min(links["window"].to_pylist()) > 0
    header, _, rows = (path := tmp_path / "window_links.csv").read_bytes().partition(b"\n")
    assert (rows.count(b"\n"), rows.count(b"\0")) == (len(links), 0)
    assert vlgpu.load_network(tmp_path).window_links == links
    # As earlier releases wrote it.
    path.write_bytes(header + b"\n" + b"5,\n\0" * 2048 * links.num_columns + rows)
    assert vlgpu.load_network(tmp_path).window_links == links


def test_a_network_comes_back_whole(tmp_path):
    names = ("=1+1", "'quoted", "a,b\n\x1b[31m", "../x", "NA", "007", "-3", "Zoë", " ", "null")
    panel = vlgpu.Panel(vlgpu.read(GROUP).values, names)
    net = vlgpu.network(panel, max_lag=3, window=60, out=tmp_path / "whole")
    loaded = vlgpu.load_network(tmp_path / "whole")
    for name in (*TABLES, "group", "settings", "notices"):
        assert getattr(loaded, name) == getattr(net, name), name
    assert loaded.screen.table == net.screen.table
    assert loaded.panel.values.tolist() == panel.values.tolist()
    (tmp_path / "whole/series.npz").write_bytes(b"PK\x03\x04 cut short")
    with pytest.warns(vlgpu.Notice, match="series.npz is damaged"):
        assert vlgpu.load_network(tmp_path / "whole").links == net.links
    loaded.save(tmp_path / "copy")
    assert vlgpu.load_network(tmp_path / "copy").screen.table == net.screen.table
    (tmp_path / "copy/pairs.parquet").unlink()
    with pytest.raises(vlgpu.InputError, match="without its screen"):
        vlgpu.load_network(tmp_path / "copy").screen.to_pandas()


@pytest.mark.parametrize(
    ("content", "message"),
    [(None, "Give the folder"), ("[]", "damaged"), ('{"format_version": 99}', "newer format")],
)
def test_other_folders_are_refused(tmp_path, content, message):
    if content:
        (tmp_path / "network.json").write_text(content)
    with pytest.raises(vlgpu.InputError, match=message):
        vlgpu.load_network(tmp_path)


def test_a_network_of_format_5_has_its_places_its_wave_and_its_recipe():
    folder = SAMPLES / "format_5/network"
    net, wave = vlgpu.load_network(folder), pd.read_csv(folder / "spread.csv")
    assert net.panel.places.projected.shape == (8, 2)
    assert net.spread["speed"] == pytest.approx(wave["speed"][0])
    assert net.links.shape == pd.read_csv(folder / "links.csv").shape
    assert isinstance(net.panel.recipe, vlgpu.Recipe)


def test_events_of_format_1_open():
    folder = SAMPLES / "format_5/events"
    found = vlgpu.load_events(folder)
    assert found.events["kind"].to_pylist() == ["departure"] * 2
    onsets = pd.read_csv(folder / "event_onsets.csv")["onset"]
    assert found.onsets["onset"].to_pylist() == pytest.approx(list(onsets))


def test_a_recipe_of_format_1_reads_its_file():
    replayed = vlgpu.read(GROUP, recipe=SAMPLES / "format_5/recipe.json")
    assert replayed.values.tolist() == vlgpu.read(GROUP).values.tolist()
