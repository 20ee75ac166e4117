"""Binary files, folders, objects in memory, and trackers' layouts."""

import h5py
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from scipy.io import savemat

import vlgpu
from tests.data.samples import NAMES, TRACKS, VALUES, assert_tracks, assert_wide, long, wide

NUMBERS = ("0", "1", "2")


@pytest.mark.parametrize(
    ("suffix", "writer"), [("parquet", "to_parquet"), ("arrow", "to_feather"), ("xlsx", "to_excel")]
)
def test_tables(tmp_path, suffix, writer):
    path = tmp_path / f"data.{suffix}"
    for frame, check in (wide(), assert_wide), (long(), assert_tracks):
        getattr(frame, writer)(path)
        check(vlgpu.read(path))


@pytest.mark.parametrize(
    "convert", [lambda f: f, lambda f: f.set_index("time"), pl.from_pandas, pa.table, dict]
)
def test_objects(convert):
    assert_wide(vlgpu.read(convert(wide())))
    assert_tracks(vlgpu.read(convert(long())))


def test_lists_and_dicts_of_series():
    assert_wide(vlgpu.read(list(VALUES.T)), NUMBERS, None)
    assert_tracks(vlgpu.read(dict(zip(NAMES, TRACKS.transpose(1, 0, 2), strict=True)), fps=2))
    with pytest.raises(vlgpu.InputError, match=r"unequal lengths \(a has 40, b has 39"):
        vlgpu.read({"a": VALUES[:, 0], "b": VALUES[1:, 1]})


def test_arrays(tmp_path):
    np.save(tmp_path / "a.npy", VALUES)
    np.savez(tmp_path / "a.npz", speed=VALUES, names=NAMES, time=np.arange(40) / 2)
    savemat(tmp_path / "a.mat", {"tracks": TRACKS}, do_compression=True)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["run/speed"], file["run/tracks"] = VALUES, TRACKS
    assert_wide(vlgpu.read(tmp_path / "a.npy"), NUMBERS, None)
    assert_wide(vlgpu.read(tmp_path / "a.npz"))
    assert_tracks(vlgpu.read(tmp_path / "a.mat"), NUMBERS, None)
    assert_tracks(vlgpu.read(tmp_path / "a.h5", variable="run/tracks", fps=2), NUMBERS)
    with pytest.raises(vlgpu.InputError, match=r"--variable.*run/speed, run/tracks"):
        vlgpu.read(tmp_path / "a.h5")


def test_a_file_for_each_individual(tmp_path):
    names = ("fish2", "fish10", "fish11")
    for name, (_, rows) in zip(names, long().groupby("id", sort=False), strict=True):
        rows.drop(columns="id").to_csv(tmp_path / f"{name}.csv", index=False)
    (tmp_path / "README.txt").write_text("Three fish.")
    assert_tracks(vlgpu.read(tmp_path), names)
    assert_tracks(vlgpu.read([tmp_path / f"{name}.csv" for name in names]), names)


def test_tracks_side_by_side():
    columns = [f"{name}_{axis}" for name in NAMES for axis in "xy"]
    assert_tracks(vlgpu.read(pd.DataFrame(TRACKS.reshape(40, 6), columns=columns), fps=2))


def test_idtracker(tmp_path):
    np.save(tmp_path / "t.npy", {"trajectories": TRACKS, "frames_per_second": 2, "version": "5"})
    assert_tracks(vlgpu.read(tmp_path / "t.npy"), ("1", "2", "3"))


def test_trex(tmp_path):
    for n, track in enumerate(TRACKS.transpose(1, 2, 0)):
        np.savez(
            tmp_path / f"{n}.npz",
            frame=np.arange(40),
            **dict(zip(("X#wcentroid", "Y#wcentroid"), track, strict=True)),
        )
    assert_tracks(vlgpu.read(tmp_path), NUMBERS, None)


def body():
    """(time, individual, part, axis) and confidences: two parts that are seen, and a lost one."""
    wobble = np.random.default_rng(2).normal(size=TRACKS.shape)
    points = np.stack([TRACKS + wobble, TRACKS - wobble, 100 * wobble], axis=2)
    return points, np.broadcast_to([0.9, 0.9, 0.1], points.shape[:3]), ["nose", "tail", "ear"]


def test_deeplabcut(tmp_path):
    points, confidence, parts = body()
    levels = ["scorer", "individuals", "bodyparts", "coords"]
    columns = pd.MultiIndex.from_product(
        [["net"], NAMES, parts, ["x", "y", "likelihood"]], names=levels
    )
    frame = pd.DataFrame(
        np.concatenate([points, confidence[..., None]], 3).reshape(40, -1), columns=columns
    )
    frame.to_csv(tmp_path / "dlc.csv")
    frame.to_hdf(tmp_path / "dlc.h5", key="df_with_missing", format="table")
    for source in tmp_path / "dlc.csv", tmp_path / "dlc.h5", frame:
        assert_tracks(vlgpu.read(source, fps=2))
    nose = vlgpu.read(frame, bodypart="nose", signal="raw")
    np.testing.assert_allclose(nose.values, points[:, :, 0].transpose(1, 0, 2))


def test_sleap(tmp_path):
    points, confidence, parts = body()
    with h5py.File(tmp_path / "a.analysis.h5", "w") as file:
        file["tracks"], file["point_scores"] = (
            points.transpose(1, 3, 2, 0),
            confidence.transpose(1, 2, 0),
        )
        file["node_names"], file["track_names"] = parts, list(NAMES)
    assert_tracks(vlgpu.read(tmp_path / "a.analysis.h5", fps=2))


def test_movement():
    points, confidence, parts = body()
    dims = "time", "individuals", "keypoints", "space"
    coords = dict(zip(dims, (np.arange(40) / 2, list(NAMES), parts, ["x", "y"]), strict=True))
    data = {"position": (dims, points), "confidence": (dims[:3], confidence)}
    assert_tracks(vlgpu.read(xr.Dataset(data, coords, {"time_unit": "seconds"})))


def test_petrack(tmp_path):
    rows = long().assign(id=np.tile([0, 1, 2], 40), time=np.repeat(np.arange(40), 3), z=1.7)
    header = "# PeTrack project\n# framerate: 2 fps\n# id frame x/m y/m z/m\n"
    (tmp_path / "p.txt").write_text(
        header + rows[["id", "time", "x", "y", "z"]].to_csv(sep=" ", header=False, index=False)
    )
    panel = vlgpu.read(tmp_path / "p.txt")
    assert_tracks(panel, NUMBERS)
    assert panel.provenance.clock == "column frame, at 2 frames a second (--fps)"
