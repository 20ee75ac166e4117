"""One file that holds its individuals in sheets, cells, groups or arrays of their own."""

import json

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import vlgpu
from tests.data.samples import NOISE, PLACES, STEPS, assert_places, assert_series, columns, rows

FRAMES = np.arange(STEPS)
X, Y = PLACES[..., 0], PLACES[..., 1]


def track(number, kept=slice(None)):
    return {"time": FRAMES[kept] / 2, "x": X[kept, number], "y": Y[kept, number]}


def workbook(path, sheets):
    with pd.ExcelWriter(path / "data.xlsx") as writer:
        for name, table in sheets.items():
            pd.DataFrame(table).to_excel(writer, sheet_name=name, index=False)
    return path / "data.xlsx"


def cells(items):
    array = np.empty(len(items), object)
    for place, item in enumerate(items):
        array[place] = item
    return array


def test_a_sheet_for_each(tmp_path):
    sheets = {"about": {"tank": ["round"]}} | {name: track(n) for n, name in enumerate("abc")}
    panel = vlgpu.read(workbook(tmp_path, sheets))
    assert_places(panel, step=0.5)
    assert "Left out about" in panel.provenance.notices[-1]


@pytest.mark.parametrize("names", [("raw", "smoothed"), ("Trial 1", "Trial 2")])
def test_versions_and_trials_are_no_individuals(tmp_path, names):
    sheets = {name: track(n) | {"speed": NOISE[:STEPS]} for n, name in enumerate(names)}
    panel = vlgpu.read(workbook(tmp_path, sheets))
    assert panel.names == ("data",)
    assert "--sheet" in panel.provenance.notices[0]


def test_a_sheet_with_everyone_is_read_alone(tmp_path):
    sheets = {"all": columns(), "p": track(0, slice(50)), "q": track(1, slice(50))}
    assert_series(vlgpu.read(workbook(tmp_path, sheets)))


def test_matlab_cells_and_structs(tmp_path):
    timed = [np.column_stack([FRAMES, PLACES[:, n]]) for n in range(3)]
    structs = np.zeros(3, [("X", object), ("Y", object), ("frame", object)])
    for n in range(3):
        structs[n] = X[:, n], Y[:, n], FRAMES
    for content in cells(timed), cells([each[:, [1, 2, 0]] for each in timed]), structs:
        savemat(tmp_path / "a.mat", {"tracks": content})
        assert_places(vlgpu.read(tmp_path / "a.mat"), "123")


def test_groups_of_unequal_lengths_are_lined_up(tmp_path):
    tracks = {"a": track(0), "b": track(1, slice(9, None)), "c": track(2, slice(4, 100))}
    with h5py.File(tmp_path / "a.h5", "w") as file:
        for name, fields in tracks.items():
            file.create_group(f"fish/{name}").update(fields)
    (tmp_path / "a.json").write_text(json.dumps(tracks, default=np.ndarray.tolist))
    expected = np.diff(PLACES[9:100], axis=0).transpose(1, 0, 2) / 0.5
    for file in "a.h5", "a.json":
        panel = vlgpu.read(tmp_path / file)
        assert (panel.names, panel.step) == (("a", "b", "c"), 0.5)
        np.testing.assert_allclose(panel.values[:, 9:99], expected)


def test_an_array_for_each_axis(tmp_path):
    np.savez(tmp_path / "a.npz", xpos=X, ypos=Y)
    assert_places(vlgpu.read(tmp_path / "a.npz"), "012")
    np.savez(tmp_path / "a.npz", lat=Y / 1e5, lon=X / 1e5)
    metres_a_unit = np.array([1.1132, 1.1057])  # On the equator.
    expected = np.diff(PLACES, axis=0).transpose(1, 0, 2) * metres_a_unit
    np.testing.assert_allclose(vlgpu.read(tmp_path / "a.npz").values, expected, atol=0.01)


@pytest.mark.parametrize(
    ("what", "channels"),
    [
        ("the time", [np.tile(FRAMES[:, None] / 10, 3), X, Y]),
        ("a confidence", [X, Y, NOISE.reshape(-1, 3)]),
        ("an angle", [X, Y, X % (2 * np.pi)]),
    ],
)
def test_a_third_channel_that_is_no_coordinate(tmp_path, what, channels):
    np.save(tmp_path / "a.npy", values := np.dstack(channels))
    assert_places(vlgpu.read(tmp_path / "a.npy"), "012")
    assert vlgpu.read(tmp_path / "a.npy", signal="velocity").channels == 3
    in_memory = vlgpu.read(values)
    assert in_memory.channels == 3
    assert what in in_memory.provenance.notices[0]


def test_a_height_stays(tmp_path):
    np.save(tmp_path / "a.npy", np.dstack([X, Y, X / 200]))
    assert vlgpu.read(tmp_path / "a.npy").channels == 3


@pytest.mark.parametrize("keys", [["id", "frame"], ["frame", "id"]])
def test_merged_cells(tmp_path, keys):
    table = rows(frame="f", id="name", x="x", y="y").set_index(keys).sort_index()
    table.to_excel(tmp_path / "a.xlsx")
    assert_places(vlgpu.read(tmp_path / "a.xlsx"))


def test_lists_and_bytes_in_parquet(tmp_path):
    table = rows(frame="f", id="name").assign(position=PLACES.reshape(-1, 2).tolist())
    table.assign(shape=b"\xff\x01", seen=[["tag"]] * len(table)).to_parquet(tmp_path / "a.parquet")
    assert_places(vlgpu.read(tmp_path / "a.parquet"))


def test_files_with_the_clock_last_are_lined_up(tmp_path):
    for n, name in enumerate("abc"):
        np.savetxt(tmp_path / f"{name}.txt", np.column_stack([PLACES[:, n], FRAMES])[3 * n :])
    expected = np.diff(PLACES[6:], axis=0).transpose(1, 0, 2)
    np.testing.assert_allclose(vlgpu.read(tmp_path).values[:, 6:], expected)
