"""One recording in each container. Each writer takes a path, and returns how to check it."""

import contextlib
import json
import sqlite3
import warnings
from functools import partial

import numpy as np
import pandas as pd
import rdata
import xarray as xr
from scipy.io import savemat

from tests.data.samples import PLACES, SERIES, STEPS, assert_places, assert_series, columns, rows

HOURS = pd.date_range("2021-06-01", periods=STEPS, freq="h")
LONG = rows(time="f/2", id="name", x="x", y="y")
long_is_right = partial(assert_places, step=0.5)
hourly_is_right = partial(assert_series, step=3600)
WRITERS = {}


def writer(function):
    WRITERS[function.__name__] = function
    return function


def _for_r(frame):
    return frame.astype({"id": "category"}).rename_axis(None).set_index(frame.index + 1)


@writer
def rds(path):
    rdata.write_rds(path, _for_r(LONG))
    return long_is_right


@writer
def rda(path):
    rdata.write_rda(path, {"rate": 25.0, "speeds": SERIES}, compression="xz")
    return partial(assert_series, names="012")


def _to_hdf(frame, path, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        frame.to_hdf(path, key="df", **options)


@writer
def pandas_fixed(path):
    _to_hdf(LONG.set_index(["time", "id"]), path, complevel=5)
    return long_is_right


@writer
def pandas_fixed_text(path):
    _to_hdf(LONG.astype({"id": object}), path)
    return long_is_right


@writer
def pandas_fixed_dates(path):
    _to_hdf(columns().set_index(HOURS), path)
    return hourly_is_right


@writer
def pandas_table(path):
    _to_hdf(LONG.astype({"id": "category"}), path, format="table", data_columns=["x"])
    return long_is_right


@writer
def pandas_table_dates(path):
    _to_hdf(columns().set_index(HOURS), path, format="table")
    return hourly_is_right


def stations():
    return xr.Dataset({"level": (("site", "time"), SERIES.T)}, {"time": HOURS, "site": list("abc")})


@writer
def netcdf_4(path):
    stations().to_netcdf(path, engine="h5netcdf")
    return hourly_is_right


@writer
def netcdf_3(path):
    stations().to_netcdf(path, engine="scipy")
    return hourly_is_right


@writer
def netcdf_table(path):
    columns().set_index(HOURS.rename("time")).to_xarray().to_netcdf(path, engine="h5netcdf")
    return hourly_is_right


@writer
def netcdf_drifters(path):
    dims, hours = ("obs", "trajectory"), np.tile(HOURS, (3, 1))
    data = {"x": (dims, PLACES[..., 0]), "y": (dims, PLACES[..., 1]), "time": (dims[::-1], hours)}
    xr.Dataset(data, {"trajectory": list("abc")}).to_netcdf(path, engine="h5netcdf")
    return partial(assert_places, step=3600)


@writer
def netcdf_movement(path):
    coords = {"time": np.arange(STEPS) / 2, "individuals": list("abc"), "space": ["x", "y"]}
    data = xr.Dataset({"position": (list(coords), PLACES)}, coords, {"time_unit": "seconds"})
    data.to_netcdf(path, engine="h5netcdf")
    return long_is_right


@writer
def json_lines(path):
    LONG.to_json(path, orient="records", lines=True)
    return long_is_right


@writer
def json_frames(path):
    frames = (
        {
            "time": n / 2,
            "objects": [{"id": i, "pos": list(p)} for i, p in zip("abc", places, strict=True)],
        }
        for n, places in enumerate(PLACES)
    )
    path.write_text(json.dumps({"camera": 2, "frames": list(frames)}))
    return long_is_right


@writer
def json_columns(path):
    columns().set_index(HOURS).to_json(path, date_format="iso")
    return hourly_is_right


@writer
def sqlite(path):
    with contextlib.closing(sqlite3.connect(path)) as database:
        LONG.to_sql('my "fixes"', database, index=False)
    return long_is_right


@writer
def ctrax(path):
    flat = {"x_pos": LONG.x, "y_pos": LONG.y, "identity": np.tile([0.0, 1, 2], STEPS)}
    frames = {"ntargets": np.full(STEPS, 3), "timestamps": np.arange(STEPS) / 2}
    savemat(
        path, {name: np.array(values) for name, values in (flat | frames).items()}, appendmat=False
    )
    return partial(assert_places, names="012", step=0.5)


@writer
def trx(path):
    fields = [(name, object) for name in ("x", "y", "firstframe", "fps")]
    tracks = np.array([(x, y, 7, 2.0) for x, y in PLACES.transpose(1, 2, 0)], fields)
    savemat(path, {"trx": tracks}, appendmat=False)
    return partial(assert_places, names="123", step=0.5)


@writer
def flytracker(path):
    data = np.dstack([PLACES, SERIES]).transpose(1, 0, 2)
    names = np.array(["pos x", "pos y", "ori"], object)
    savemat(path, {"trk": {"names": names, "data": data}}, appendmat=False)
    return partial(assert_places, names="123")


@writer
def idtracker_matlab(path):
    savemat(path, {"trajectories": PLACES, "probtrajectories": SERIES}, appendmat=False)
    return partial(assert_places, names="123")


@writer
def matlab_x_and_y(path):
    savemat(
        path,
        {"X": PLACES[..., 0].T, "Y": PLACES[..., 1].T, "t": np.arange(STEPS) / 2},
        appendmat=False,
    )
    return partial(assert_places, names="012", step=0.5)


@writer
def gpx(path):
    degrees = PLACES / 1e5
    point = '<trkpt lat="{1}" lon="{0}"><ele>4</ele><time>{2:%FT%TZ}</time></trkpt>'
    tracks = "".join(
        f"<trk><name>{name}</name><trkseg>"
        + "\n".join(point.format(*place, hour) for place, hour in zip(track, HOURS, strict=True))
        + "</trkseg></trk>"
        for name, track in zip("abc", degrees.transpose(1, 0, 2), strict=True)
    )
    path.write_text(f'<gpx xmlns="http://www.topografix.com/GPX/1/1">{tracks}</gpx>')

    def check(panel):
        # On the equator, a degree is 111.3 km east and 110.6 km north.
        metres = np.diff(degrees, axis=0).transpose(1, 0, 2) * [111_320, 110_574]
        assert (panel.names, panel.step) == (tuple("abc"), 3600)
        np.testing.assert_allclose(panel.values * 3600, metres, atol=0.01)

    return check


@writer
def text(path):
    LONG.to_csv(path, index=False)
    return long_is_right
