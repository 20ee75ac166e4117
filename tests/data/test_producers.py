"""Conventions that a file's producer documents."""

import itertools
import json
import struct

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray

import vlgpu
from tests.data.samples import PLACES, SERIES, STEPS, assert_places, assert_series, columns, rows

N = np.arange(STEPS)


def netcdf(tmp_path, times, units, values=SERIES, **attributes):
    time = "time", times, {"units": units}
    dataset = xarray.Dataset(
        {"flow": (("time", "site"), values, attributes)}, {"time": time, "site": list("abc")}
    )
    dataset.to_netcdf(tmp_path / "flow.nc", engine="h5netcdf")
    return vlgpu.read(tmp_path / "flow.nc")


@pytest.mark.parametrize(
    ("times", "units", "dates"),
    [
        (N + 0.5, "months since 1960-01-01", pd.date_range("1960-01", periods=STEPS, freq="MS")),
        (N, "years since 1850-1-1 00:00:00", pd.date_range("1850", periods=STEPS, freq="YS")),
        (
            N * 6,
            "hours since 2020-03-01 06:00",
            pd.date_range("2020-03-01 06:00", periods=STEPS, freq="6h"),
        ),
        (N + N // 5 * 2, "days since 2024-01-01", pd.bdate_range("2024", periods=STEPS)),
    ],
)
def test_netcdf_s_dates(tmp_path, times, units, dates):
    panel = netcdf(tmp_path, times, units)
    assert panel.dates.tolist() == dates.tolist()
    assert panel.step == vlgpu.read(columns(date=dates)).step
    np.testing.assert_array_equal(panel.values[..., 0].T, SERIES)


@pytest.mark.parametrize(
    ("scale", "attributes"),
    [
        (1, {"valid_range": [4.0, 6.0]}),
        (1, {"valid_min": 4.0, "valid_max": 6.0}),
        (1000, {"valid_range": np.int16([4000, 6000]), "scale_factor": 0.001}),
    ],
)
def test_netcdf_s_valid_range(tmp_path, scale, attributes):
    values = SERIES if scale == 1 else np.rint(SERIES * scale).astype(np.int16)
    panel = netcdf(tmp_path, N, "s", values, **attributes)
    assert panel.missing.T.tolist() == ((SERIES < 4) | (SERIES > 6)).tolist()


def test_parquet_keeps_a_named_range(tmp_path):
    columns().set_axis(pd.RangeIndex(600, 600 + 5 * STEPS, 5, name="seconds")).to_parquet(
        tmp_path / "t.parquet"
    )
    assert_series(panel := vlgpu.read(tmp_path / "t.parquet"), step=5)
    assert panel.start == 600


@pytest.mark.parametrize("by", [["id"], ["day", "id"], []])
def test_partitioned_parquet(tmp_path, by):
    table = rows(frame="f", id="name", x="x", y="y", day="f // 60")
    if by:
        table.to_parquet(tmp_path, partition_cols=by)
    for part in range(3 * (not by)):
        table[part::3].to_parquet(tmp_path / f"part-{part}.parquet")
    assert_places(vlgpu.read(tmp_path))


def _r(kind, items, **attributes):
    """A vector in R's serialisation."""
    packed = struct.pack(">ii", kind | 512 * bool(attributes), len(items)) + b"".join(items)
    for name, value in attributes.items():
        packed += struct.pack(">ii", 0x402, 1) + _char(name.rstrip("_")) + value
    return packed + struct.pack(">i", 254) * bool(attributes)


def _char(text):
    return struct.pack(">ii", 0x40009, len(text)) + text.encode()


def _texts(*texts):
    return _r(16, list(map(_char, texts)))


def _numbers(values, code="d", **attributes):
    return _r(14, [struct.pack(f">{code}", value) for value in values], **attributes)


def _rds(**members):
    frame = _r(19, list(members.values()), names=_texts(*members), class_=_texts("data.frame"))
    return b"X\n" + struct.pack(">iii", 2, 0x40300, 0x20300) + frame


def test_r_s_integer64(read):
    times = _numbers(1_700_000_000_000 + 250 * N, "q", class_=_texts("integer64"))
    assert_series(
        read(
            _rds(timestamp=times, **{n: _numbers(v) for n, v in zip("abc", SERIES.T, strict=True)})
        ),
        step=0.25,
    )


@pytest.mark.parametrize(("system", "unit"), [("EPSG:4326", "m"), ("PROJCRS[BASEGEOGCRS[]]", "")])
def test_r_s_points_are_parsed_once(read, monkeypatch, system, unit):
    from vlgpu.data.containers import r

    calls, parse = [], r._parsed
    monkeypatch.setattr(r, "_parsed", lambda content: calls.append(1) or parse(content))
    table = rows(frame="f", id="name", x="x", y="y")
    points = _r(
        19,
        [_numbers(xy) for xy in table[["x", "y"]].to_numpy() / (1e4 if unit else 1)],
        crs=_r(19, [_texts(system)]),
    )
    panel = read(_rds(frame=_numbers(table.frame), id=_texts(*table.id), geometry=points))
    assert (len(calls), panel.provenance.length_unit, panel.shape) == (1, unit, (3, STEPS - 1, 2))


def test_trackmate_s_daughters_are_individuals(read):
    mother, other = PLACES[:60, 0], PLACES[:, 2]
    daughters = [PLACES[60:, 0] + side * (2 + 5 * N[:60, None]) for side in (-1, 1)]
    tracks = [(0, 0, mother), (0, 60, daughters[0]), (0, 60, daughters[1]), (1, 0, other)]
    parts = (
        pd.DataFrame(
            {
                "TRACK_ID": n,
                "POSITION_X": xy[:, 0],
                "POSITION_Y": xy[:, 1],
                "FRAME": start + N[: len(xy)],
            }
        )
        for n, start, xy in tracks
    )
    table = pd.concat(parts, ignore_index=True).drop(index=150).sample(frac=1, random_state=0)
    panel = read(table, signal="raw")
    assert sorted(panel.names) == ["0", "0.1", "0.2", "1"]
    np.testing.assert_allclose(panel["0"][:60], mother)
    found = sorted((panel[name][60:] for name in ("0.1", "0.2")), key=lambda xy: xy[-1, 0])
    daughters[1][30] = np.nan
    np.testing.assert_allclose(found, daughters)


def test_movebank_s_hidden_duplicate_hides_no_fix(read):
    table = rows(
        timestamp="f", visible="n >= 0", id="name", location_long="x / 1e4", location_lat="y / 1e4"
    )
    hidden = table[30:36].assign(visible=False, location_lat=5.0)
    np.testing.assert_array_equal(read(pd.concat([hidden, table])).values, read(table).values)


@pytest.mark.parametrize("order", list(itertools.permutations(range(4)))[::3])
def test_sleap_s_dims(tmp_path, order):
    points, dims = (
        np.repeat(PLACES[:, :2, None], 2, axis=2),
        np.array(["frame", "track", "node", "xy"])[list(order)],
    )
    with h5py.File(tmp_path / "analysis.h5", "w") as file:
        file.create_dataset("tracks", data=points.transpose(order)).attrs["dims"] = json.dumps(
            dims.tolist()
        )
        scores = file.create_dataset("point_scores", data=np.ones((STEPS, 2, 2)))
        scores.attrs["dims"] = json.dumps(["frame", "track", "node"])
        file["node_names"], file["track_names"] = [b"head", b"tail"], [b"ann", b"bo"]
    panel = vlgpu.read(tmp_path / "analysis.h5", signal="raw")
    assert panel.names == ("ann", "bo")
    np.testing.assert_allclose(panel.values, PLACES[:, :2].swapaxes(0, 1))


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"wx": "x / 9", "wy": "y / 9", "wz": "0"},
        {"left": "-1", "top": "-1", "w": "-1", "h": "-1", "wx": "x", "wy": "y", "wz": "0"},
    ],
    ids=["boxes", "boxes and places", "places"],
)
def test_mot15(read, changes):
    boxes = {"f": "f + 1", "n": "n", "left": "x", "top": "y", "w": "20", "h": "50", "flag": "1"}
    table = rows(**boxes | {"wx": "-1", "wy": "-1", "wz": "-1"} | changes)
    table = pd.concat([table, table[:90:3].assign(n=9, flag=0)])
    assert_places(read(table.to_csv(header=False, index=False)), "012")


@pytest.mark.parametrize("options", [{}, {"sep": ";"}, {"header": False}])
@pytest.mark.parametrize("clock", [{}, {"frame": N}])
def test_true_and_false(read, clock, options):
    switches = pd.DataFrame(clock | dict(zip("abc", SERIES.T > 5, strict=True)))
    panel = read(switches.to_csv(index=False, **options))
    assert panel.values[..., 0].T.tolist() == (SERIES > 5).tolist()


@pytest.mark.parametrize("given", ["", "trajectories", "trajectories/trajectories_csv"])
def test_idtracker_s_folders(tmp_path, given):
    (text := tmp_path / "session_fish/trajectories/trajectories_csv").mkdir(parents=True)
    (tmp_path / "session_fish/session.json").write_text("{}")
    with h5py.File(text.parent / "trajectories.h5", "w") as file:
        file["trajectories"], file.attrs["frames_per_second"] = PLACES, 25
    np.save(text.parent / "trajectories.npy", {"trajectories": PLACES, "frames_per_second": 25})
    flat = pd.DataFrame(PLACES.reshape(STEPS, -1), columns=[a + n for n in "123" for a in "xy"])
    flat.assign(seconds=N / 25).to_csv(text / "trajectories.csv", index=False)
    columns(seconds=N / 25).to_csv(text / "id_probabilities.csv", index=False)
    assert_places(vlgpu.read(tmp_path / "session_fish" / given), "123", step=0.04)


def test_a_duration_settles_a_time_with_no_unit(write):
    path = write(columns(time=20 * N))
    assert vlgpu.read(path).step is None
    with pytest.warns(vlgpu.Notice, match="taken as seconds, 20 a step"):
        result = vlgpu.screen(path, max_lag="400s")
    assert (result.settings["max_lag"], result.description["step_seconds"]) == (20, 20)
    assert vlgpu.network(path, max_lag="100s", window="30min").settings["window"] == 90
    assert vlgpu.read(path, step="40s").step == 40


@pytest.mark.parametrize(("zone", "hours"), [(" -6:00", 6), ("+0530", -5.5), ("Z", 0), (" UTC", 0)])
def test_a_netcdf_s_times_are_in_their_zone(tmp_path, zone, hours):
    netcdf(tmp_path, N, f"hours since 1970-01-02 00:00:00{zone}")
    assert vlgpu.read(next(tmp_path.glob("*.nc"))).start == 3600 * (24 + hours)


@pytest.mark.parametrize(
    ("stored", "attributes", "valid"),
    [
        (np.uint8, {"_Unsigned": "true", "valid_range": np.int8([0, -6])}, 1),
        (np.int16, {"scale_factor": 0.5, "valid_range": np.int16([0, 250])}, 0.5),
        (np.int16, {"scale_factor": 0.5, "valid_range": np.float32([0, 125])}, 0.5),
        (np.float32, {"scale_factor": 10.0, "valid_range": np.float32([0, 250])}, 10),
        (np.int16, {"scale_factor": 100.0, "valid_range": np.int16([9000, 25_000])}, 100),
    ],
)
def test_a_valid_range_is_in_the_units_that_it_was_meant_in(tmp_path, stored, attributes, valid):
    values = np.rint(30 * SERIES).clip(90, 240)
    values[5, 1] = 253
    packed = values.astype(stored).view(np.int8 if stored is np.uint8 else stored)
    dataset = xarray.Dataset({"flow": (("time", "site"), packed, attributes)}, {"time": N})
    dataset.to_netcdf(tmp_path / "flow.nc", engine="scipy")
    values[5, 1] = np.nan
    np.testing.assert_allclose(vlgpu.read(tmp_path / "flow.nc").values[..., 0].T, valid * values)


def test_dask_s_parts_come_in_their_order_without_its_unfinished_ones(tmp_path):
    for number in range(12):
        columns()[10 * number :][:10].to_parquet(tmp_path / f"part.{number}.parquet", index=False)
    columns().to_parquet(tmp_path / ".part.0.parquet")
    assert_series(vlgpu.read(tmp_path))
    for folder in "day=1", "_temporary/0":
        (tmp_path / "hive" / folder).mkdir(parents=True)
        columns().to_parquet(tmp_path / "hive" / folder / "part-0.parquet", index=False)
    assert_series(vlgpu.read(tmp_path / "hive", columns="a,b,c", time_column="none"))


def test_a_trc_file_keeps_its_markers_names(read):
    head = "PathFileType\t4\t(X/Y/Z)\twalk.trc\nDataRate\tCameraRate\tNumFrames\n50\t50\t120\n"
    head += "Frame#\tTime\tLHEE\t\t\tRHEE\t\t\tC7\t\t\n"
    head += "\t\t" + "\t".join(f"{axis}{n}" for n in (1, 2, 3) for axis in "XYZ") + "\n\n"
    points = np.dstack([PLACES, PLACES[..., :1] / 2]).reshape(STEPS, 9)
    body = pd.DataFrame(points, [N + 1, N / 50]).to_csv(sep="\t", header=False)
    panel = read(head + body)
    assert (panel.names, panel.step, panel.channels) == (("LHEE", "RHEE", "C7"), 0.02, 3)


def test_a_bvh_file_keeps_its_frame_time(read):
    head = "HIERARCHY\nROOT Hips\n{\n}\nMOTION\nFrames: 120\nFrame Time: 0.033333\n"
    body = pd.DataFrame(np.c_[SERIES, -SERIES]).to_csv(sep=" ", header=False, index=False)
    assert read(head + body).step == pytest.approx(1 / 30)


def test_a_daughter_that_trackmate_lost_for_long_does_not_divide_her_sister(read):
    spots = rows(FRAME="f", TRACK_ID="n // 2", POSITION_X="x", POSITION_Y="y")
    second = spots.index % 3 == 1
    panel = read(spots[~(second & ((spots.FRAME < 5) | spots.FRAME.between(50, 58)))])
    assert sorted(panel.names) == ["0", "0.1", "0.2", "1"]


def test_mot_with_places_in_space(read):
    boxes = dict.fromkeys("abcd", "n * 0 - 1")
    table = rows(f="f + 1", n="n + 1", **boxes, score="noise", x="x", y="y", z="x / 7")
    panel = read(table.to_csv(index=False, header=False))
    assert (panel.provenance.format, panel.names, panel.channels) == ("mot", ("1", "2", "3"), 3)


def test_sleap_s_project(tmp_path):
    count = 3 * STEPS
    frames = np.rec.fromarrays([N, 0 * N, N], names="frame_id,video,frame_idx")
    rows_of = np.arange(count)
    fields = "instance_type,frame_id,track,point_id_start,point_id_end"
    instances = [1 + 0 * rows_of, rows_of // 3, rows_of % 3, rows_of, rows_of + 1]
    points = [*PLACES.reshape(-1, 2).T, np.ones(count, bool), np.ones(count)]
    with h5py.File(tmp_path / "labels.slp", "w") as file:
        file["frames"], file["instances"] = frames, np.rec.fromarrays(instances, names=fields)
        file["pred_points"] = np.rec.fromarrays(points, names="x,y,visible,score")
        file["tracks_json"] = np.array([f'[0,"{name}"]' for name in "abc"], "S")
    assert_places(vlgpu.read(tmp_path / "labels.slp"))


def _track(name):
    own = {
        "x": _numbers(PLACES[:, "abc".index(name), 0]),
        "y": _numbers(PLACES[:, "abc".index(name), 1]),
    }
    return _r(19, [*own.values()], names=_texts(*own), class_=_texts("data.frame"), id=_texts(name))


def test_r_s_nested_lists_are_one_tree_of_members(read):
    start = b"X\n" + struct.pack(">iii", 2, 0x40300, 0x20300)
    tracks = _r(19, list(map(_track, "abc")))
    assert_places(read(start + tracks))
    series = _r(19, list(map(_numbers, SERIES.T)), names=_texts(*"abc"))
    tree = start + _r(
        19,
        [_r(19, [series, _track("a")], names=_texts("day", "night")), _track("a")],
        names=_texts("june", "july"),
    )
    with pytest.raises(vlgpu.InputError, match="`--variable june/day` gives 3 series"):
        read(tree)
    assert_series(read(tree, variable="day"))


def test_a_column_of_lists_in_r_costs_what_it_is_packed_to(read, monkeypatch):
    monkeypatch.setattr("vlgpu.data.limits.MOST_R_OBJECTS", 100)
    series = {name: _numbers(each) for name, each in zip("abc", SERIES.T, strict=True)}
    assert_series(read(_rds(tags=_r(19, [_numbers([1])] * STEPS), **series)))
    with pytest.raises(vlgpu.InputError, match="Drop its columns of lists"):
        read(_rds(tags=_r(19, [_numbers([n]) for n in N]), **series))


def test_json_s_members_and_its_depth(read):
    records = columns().to_dict("records")
    nested = json.dumps({"june": {"day": records, "night": records[:5]}, "note": "[" * 99})
    assert_series(read(nested, variable="june/day"))
    with pytest.raises(vlgpu.InputError, match="deeper than the limit of 64"):
        read('{"a": ' * 65 + "1" + "}" * 65)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252", "cp932"]
)
def test_the_usual_encodings_need_no_flag(read, encoding):
    names = ("めだか", "金魚", "c") if encoding == "cp932" else ("Zoë", "Müller", "c")
    assert_series(
        read(columns().set_axis(names, axis=1).to_csv(index=False).encode(encoding)), names
    )
