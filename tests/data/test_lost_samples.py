"""Samples that a file marks as lost: by a number, by a place, or in a column of its own."""

import numpy as np
import pandas as pd
import pytest

import vlgpu
from tests.data.samples import PLACES, SERIES, STEPS, assert_places, columns, rows

N = np.arange(STEPS)
LOST = [3, 50, 51]


def with_code(code):
    table = columns(frame=N)
    table[list("abc")] += 55
    table.loc[LOST, "b"] = code
    return table


@pytest.mark.parametrize("code", [99, 99.9, -7999, 6999, -8888, -9998, 255, 1e20])
def test_loggers_codes(read, code):
    assert np.argwhere(read(with_code(code)).missing).tolist() == [[1, step] for step in LOST]


@pytest.mark.parametrize("code", [0, -200, 1023, -327.68])
def test_any_other_number_that_is_jumped_to_gets_a_flag_that_works(read, code):
    panel = read(with_code(code))
    assert not panel.missing.any()
    assert f"--missing {code}" in panel.provenance.notices[0]
    mended = read(with_code(code), missing=str(code))
    assert (mended.missing.sum(), mended.provenance.notices) == (3, ())


@pytest.mark.parametrize(
    "values",
    [np.maximum(SERIES - 5, 0), SERIES > 6, np.where(N[:, None] == 7, 99, SERIES), SERIES.round()],
)
def test_stops_switches_and_one_spike_are_data(read, values):
    panel = read(pd.DataFrame(values * 1.0, columns=list("abc")))
    assert (panel.missing.any(), panel.provenance.notices) == (False, ())


def tracks(**more):
    table = rows(frame="f", id="name", x="x", y="y", **more)
    return table, (table.id == "b") & (table.frame.between(10, 19) | table.frame.between(60, 62))


@pytest.mark.parametrize("place", [(0, 1080), (-100, -100), (1000, 1000), (1e9, 1e9), (-35.2, 7.1)])
def test_any_place_that_a_track_jumps_to_and_back_is_lost(read, place):
    table, lost = tracks()
    table.loc[lost, ["x", "y"]] = place
    panel = read(table)
    assert panel.missing.sum(axis=1).tolist() == [0, 15, 0]
    assert f"{place[0]:g}, {place[1]:g}" in panel.provenance.notices[0]


def test_a_rest_at_the_edge_is_real(read):
    table, _ = tracks()
    own = table.id == "b"
    table.loc[own, "x"] = np.minimum(PLACES[:, 1, 0], np.quantile(PLACES[:, 1, 0], 0.7))
    table.loc[own & (table.x == table.x[own].max()), "y"] = np.median(PLACES[:, 1, 1])
    assert not read(table, max_speed=np.inf).missing.any()


def test_a_rest_after_crossing_a_periodic_border_is_real(read):
    table, _ = tracks()
    table.loc[(table.id == "b") & (table.frame >= 100), ["x", "y"]] = 5.0, 20.0
    assert not read(table, max_speed=np.inf).missing.any()


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [("valid", 1, 0), ("isTracked", True, False), ("lost", 0, 1), ("detected", "yes", "no")],
)
def test_rows_that_are_marked_as_lost(read, name, good, bad):
    table, lost = tracks()
    table[name] = np.where(lost, bad, good)
    panel = read(table)
    assert panel.missing.sum(axis=1).tolist() == [0, 15, 0]
    assert name in panel.provenance.notices[0]
    assert_places(read(table, missing="none"))


def test_marks_beside_each_track(read):
    table = pd.DataFrame({"frame": N})
    for name, track in zip("abc", PLACES.transpose(1, 0, 2), strict=True):
        table[[f"{name}_x", f"{name}_y"]] = track
        table[f"{name}_valid"] = 1 - (name == "b") * (N // 10 == 3)
    assert read(table).missing.sum(axis=1).tolist() == [0, 11, 0]


@pytest.mark.parametrize("mark", ["0 * f", "noise", "f % 3"])
def test_a_column_that_is_no_mark_drops_nothing(read, mark):
    assert_places(read(tracks(valid=mark)[0]))


def test_missing_0_spares_the_first_frame_and_the_first_id(read):
    assert_places(read(rows(frame="f", id="n", x="x", y="y"), missing="0"), "012")


def test_tracks_of_many_lengths_each_lose_their_own():
    lengths, parts = range(20, STEPS, 7), []
    for length in lengths:
        track = pd.DataFrame(PLACES[:length, 0], columns=["x", "y"], copy=True)
        track.loc[length // 2, ["x", "y"]] = -999 if length % 2 else 0
        parts.append(track.assign(frame=N[:length], id=length))
    panel = vlgpu.read(pd.concat(parts))
    for length in lengths:
        expected = np.diff(PLACES[:, 0], axis=0)
        expected[length // 2 - 1 : length // 2 + 1] = expected[length - 1 :] = np.nan
        np.testing.assert_allclose(panel[str(length)], expected[: panel.steps])
