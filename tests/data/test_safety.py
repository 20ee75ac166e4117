"""Files that would run code or fill the memory."""

import gzip
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest

import vlgpu
from tests.data.samples import TRACKS
from vlgpu.data import limits


class Touch:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


@pytest.mark.parametrize("name", ["a.npy", "a.npz"])
def test_a_pickle_runs_nothing(tmp_path, name):
    content = {"trajectories": TRACKS, "frames_per_second": 2, "extra": Touch(tmp_path / "ran")}
    (np.save if name == "a.npy" else np.savez)(tmp_path / name, content)
    with pytest.raises(vlgpu.InputError, match="refused"):
        vlgpu.read(tmp_path / name)
    assert not (tmp_path / "ran").exists()


def test_unpacked_size_is_limited(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "_ALWAYS_UNPACKED", 10_000)
    zeros = b"0,0\n" * 500_000
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(zeros))
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", zeros)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("values", (10**9, 100), float, chunks=True)
    for path in tmp_path.iterdir():
        with pytest.raises(vlgpu.InputError, match="size limit"):
            vlgpu.read(path)


@pytest.mark.parametrize(
    ("limit", "message"),
    [("MOST_BYTES", "size limit"), ("LONGEST_LINE", "longer than"), ("MOST_SERIES", "series")],
)
def test_each_limit_is_enforced(tmp_path, monkeypatch, limit, message):
    monkeypatch.setattr(limits, limit, 20)
    np.savetxt(tmp_path / "a.csv", np.random.default_rng(0).normal(size=(30, 30)), delimiter=",")
    with pytest.raises(vlgpu.InputError, match=message):
        vlgpu.read(tmp_path / "a.csv")


@pytest.mark.parametrize("name", ["a.npy", "a.npz", "a.h5"])
def test_a_file_that_is_cut_short(tmp_path, name):
    np.save(tmp_path / "a.npy", TRACKS)
    np.savez(tmp_path / "a.npz", TRACKS)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["tracks"] = TRACKS
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:900])
    with pytest.raises(vlgpu.InputError, match=f"{name}: it is (cut short|damaged)"):
        vlgpu.read(tmp_path / name)
