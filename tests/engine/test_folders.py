"""A folder's results are replaced whole or not at all, and nothing else in it is touched."""

import itertools
import os
import re
import shutil
import signal
import subprocess

import pandas as pd
import pytest
from click.testing import CliRunner

import vlgpu
from tests.processes import stalled
from tests.test_stored_formats import GROUP, SAMPLES
from vlgpu import cli

OLD = vlgpu.simulate.tree(3, steps=150, max_lag=3).panel
AFTER_THE_SCREEN = "vlgpu.collective.analysis.Analysis.links"
_WORK = r"\.|pairs\.parquet\.partial"


def shown(folder):
    paths = (path for path in folder.rglob("*") if path.is_file())
    files = {path.relative_to(folder).as_posix(): path for path in paths}
    return {name: path.read_bytes() for name, path in files.items() if not re.match(_WORK, name)}


def command(folder):
    return "network", GROUP, "--max-lag", 3, "--out", folder


def run(*arguments):
    return CliRunner().invoke(cli.app, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture
def folder(tmp_path):
    vlgpu.network(OLD, max_lag=3, window=60, out=tmp_path / "out")
    (tmp_path / "out/notes.txt").write_text("mine")
    return tmp_path / "out"


@pytest.fixture(scope="module")
def new():
    return vlgpu.network(GROUP, max_lag=3)


def assert_is(folder, net):
    found = vlgpu.load_network(folder)
    assert (found.links, found.individuals) == (net.links, net.individuals)
    assert (found.screen.table, found.panel.names) == (net.screen.table, net.panel.names)
    assert (folder / "windows.csv").exists() == (net.windows is not None)
    assert (folder / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize(
    ("where", "sent", "screened"),
    [
        ("vlgpu.engine.screen.screen_tile", signal.SIGKILL, False),
        (AFTER_THE_SCREEN, signal.SIGINT, True),
        ("vlgpu.collective.result.save_series", signal.SIGKILL, True),
    ],
)
def test_a_stopped_run_leaves_the_old_network_and_goes_on(
    folder, new, caplog, where, sent, screened
):
    before = shown(folder)
    with stalled(where, 1, *command(folder), stderr=subprocess.PIPE) as process:
        with pytest.raises(vlgpu.InputError, match="Another run is writing"):
            vlgpu.network(OLD, max_lag=3, out=folder)
        os.killpg(process.pid, sent)
        said = process.communicate(timeout=60)[1]
    assert (process.returncode, "Traceback" in said) == ({2: 130, 9: -9}[sent], False)
    assert shown(folder) == before
    with caplog.at_level("INFO", "vlgpu"):
        vlgpu.network(GROUP, max_lag=3, out=folder)
    assert ("Going on from the finished screen" in caplog.text) == screened
    assert not list(folder.glob("*.partial-*"))
    assert_is(folder, new)


def test_a_kill_while_the_files_move_in_is_made_good(folder, new):
    # Its second call lists what is to move in, when the old files have just gone.
    with stalled("vlgpu.storage.folders._files_under", 2, *command(folder)):
        assert list(shown(folder)) == ["notes.txt"]
    assert_is(folder, new)


def test_a_crash_at_any_step_of_saving_never_mixes_two_networks(tmp_path, folder, new, monkeypatch):
    """Each rename and each deletion leaves a copy of the folder, as a crash there would."""
    before, crashes = shown(folder), itertools.count()

    def copying(usual):
        def step(*arguments, **options):
            shutil.copytree(folder, tmp_path / f"crash-{next(crashes)}")
            return usual(*arguments, **options)

        return step

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", copying(os.replace))
        patch.setattr(os, "unlink", copying(os.unlink))
        new.save(folder)
    after, outcomes = shown(folder), set()
    for crashed in tmp_path.glob("crash-*"):
        left = shown(crashed).items()
        assert left <= before.items() or left <= after.items()
        vlgpu.load_network(crashed)
        assert shown(crashed) in (before, after)
        outcomes.add(shown(crashed) == after)
    assert outcomes == {False, True}


def test_a_stopped_screen_of_other_options_is_not_resumed(folder):
    def stop(done, total, *_):
        if (folder / ".network.draft/pairs.parquet").exists():
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        vlgpu.network(GROUP, max_lag=2, out=folder, progress=stop)
    vlgpu.network(GROUP, max_lag=3, out=folder)
    assert_is(folder, vlgpu.network(GROUP, max_lag=3))


def test_earlier_bands_go(folder, new):
    vlgpu.network(GROUP, max_lag=20, bands={"slow": (0.1, 0.25), "fast": (0.25, 0.5)}, out=folder)
    assert len(list(folder.glob("band-*"))) == 2
    (folder / "band-2/mine.csv").write_text("mine")
    new.save(folder)
    assert [name for name in shown(folder) if "band" in name] == ["band-2/mine.csv"]
    assert not (folder / "band-1").exists()


@pytest.mark.parametrize("name", ["individuals.csv", "report.html", "network.json", "series.npz"])
def test_a_file_of_the_user_s_is_not_replaced(tmp_path, computed, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(vlgpu.InputError, match=f"holds {name}, which vlgpu did not write"):
        run(*command(tmp_path))
    assert (shown(tmp_path), computed) == ({name: b"{}"}, [])


def test_a_file_of_the_user_s_is_not_deleted(tmp_path, new):
    (tmp_path / "windows.csv").write_text("mine")
    for _ in range(2):
        new.save(tmp_path)
    assert (tmp_path / "windows.csv").read_text() == "mine"
    assert vlgpu.load_network(tmp_path).windows is None


def test_a_table_that_the_user_has_edited_is_theirs(folder, new):
    with (folder / "links.csv").open("a") as file:
        file.write("my,remark\n")
    before = shown(folder)
    with pytest.raises(vlgpu.InputError, match=r"links\.csv.* changed since"):
        new.save(folder)
    assert shown(folder) == before


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_folder_of_an_earlier_release_is_replaced(tmp_path, new, version):
    folder = shutil.copytree(SAMPLES / f"format_{version}/network", tmp_path / "network")
    (folder / "notes.txt").write_text("mine")
    (folder / "report.html").write_text("<!doctype html><title>Who follows whom</title>")
    new.save(folder)
    assert_is(folder, new)


def test_a_screen_replaces_no_input(tmp_path):
    for name, values in zip("xyz", OLD.values, strict=True):
        pd.DataFrame({"speed": values[:, 0]}).to_csv(tmp_path / f"{name}.csv", index_label="frame")
    before = shown(tmp_path)
    with pytest.raises(vlgpu.InputError, match=r"x\.csv"):
        run("screen", tmp_path, "--max-lag", 3, "--out", tmp_path / "x.csv")
    assert shown(tmp_path) == before
    for _ in range(2):
        run("screen", tmp_path, "--max-lag", 3, "--out", tmp_path / "pairs.csv")
        assert len(vlgpu.load(tmp_path / "pairs.csv").table) == 6


def test_a_plot_replaces_no_picture_of_the_user_s(tmp_path):
    (tmp_path / "pair.png").write_text("mine")
    for _ in range(2):
        run("pair", GROUP, "b", "c", "--max-lag", 3, "--plot", tmp_path / "pair.png")
    assert sorted(content[:4] for content in shown(tmp_path).values()) == [b"mine", b"\x89PNG"]
