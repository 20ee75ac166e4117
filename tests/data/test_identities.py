"""Ids and clocks that a column's name does not tell, or tells wrongly."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import vlgpu
from tests.data.samples import NOISE, PLACES, SERIES, STEPS, assert_places, columns, rows

FRAMES = np.arange(STEPS)
SWAPS = "jump into each other's places"


def said(panel):
    return " ".join(panel.provenance.notices)


def detections(share):
    """Numbers for each frame's detections, shuffled in this share of the frames."""
    rng = np.random.default_rng(0)
    return np.concatenate(
        [rng.permutation(3) if rng.random() < share else range(3) for _ in FRAMES]
    )


@pytest.mark.parametrize("share", [0.05, 1])
@pytest.mark.parametrize("clock", ["frame", "ImageNumber"])
def test_the_id_that_follows_the_tracks_wins(read, clock, share):
    table = rows(**{clock: "f"}, ObjectNumber="n", x="x", y="y", TrackObjects_Label_50="n+1")
    panel = read(table.assign(ObjectNumber=detections(share)))
    assert_places(panel, "123")
    assert "the tracks of ObjectNumber jump" in said(panel)


def test_bursts_do_not_replace_the_individual(read):
    table = rows(frame="f", id="name", x="x + 500 * (f // 30)", y="y", burst="3 * (f // 30) + n")
    assert read(table).names == ("a", "b", "c")


@pytest.mark.parametrize("share", [0.2, 1])
def test_unlinked_detections_get_a_note(read, share):
    assert SWAPS in said(read(rows(frame="f", id="n", x="x", y="y").assign(id=detections(share))))


def test_other_jumps_are_no_swaps():
    rng = np.random.default_rng(0)
    wrapped = (rng.uniform(0, 30, (400, 2)) + rng.normal(1, 0.1, (300, 400, 2)).cumsum(axis=0)) % 30
    milling = [rng.normal(size=(300, count, 2)) for count in (2, 5, 20, 200, 600)]
    path = rng.normal(size=(305, 2)).cumsum(axis=0)
    single_file = np.stack([path[5 - behind : 305 - behind] for behind in range(5)], axis=1)
    for places in PLACES, wrapped, single_file, *milling:
        assert SWAPS not in said(vlgpu.read(places))


@pytest.mark.parametrize("name", ["child_frame_id", "species", "lane"])
def test_labels_that_take_turns_are_ids_under_any_name(read, name):
    table = rows(time_s="f + n / 3", a="noise", b="noise", c="noise", x="x", y="y", **{name: "n"})
    assert read(table.assign(last=NOISE)).names == ("0", "1", "2")


def test_a_label_for_the_size_of_a_series_is_no_id(read):
    level = pd.qcut(SERIES[:, 0], 5, labels=list("vwxyz"))
    assert read(columns(time=FRAMES / 2).assign(category=level)).names == ("a", "b", "c")


def test_a_clock_far_to_the_right_keeps_tracks_in_step(read):
    table = rows(xBody="x", yBody="y", tBody="noise", bend="noise", imageNumber="f", id="name")
    panel = read(table.drop(index=[30, 33]))
    assert panel.missing.sum(axis=1).tolist() == [3, 0, 0]
    np.testing.assert_allclose(panel.values[0, 20:], np.diff(PLACES[20:, 0], axis=0), atol=1e-9)


def pasted(starts, lengths, table_of):
    parts = [
        table_of(number, slice(start, start + length))
        for number, (start, length) in enumerate(zip(starts, lengths, strict=True))
    ]
    return pd.concat(parts, axis=1)


@given(
    starts=st.lists(st.integers(0, 20), min_size=3, max_size=3),
    lengths=st.lists(st.integers(80, 100), min_size=3, max_size=3),
    clock=st.sampled_from(["Date", "Date.{n}", "date_{name}"]),
    clock_last=st.booleans(),
)
def test_each_series_keeps_its_own_dates(starts, lengths, clock, clock_last):
    days = pd.date_range("2020-01-01", periods=STEPS)

    def table_of(number, kept):
        name = "abc"[number]
        table = {clock.format(n=number, name=name): days[kept], name: SERIES[kept, number]}
        return pd.DataFrame(table).iloc[:, :: -1 if clock_last else 1]

    panel = vlgpu.read(pasted(starts, lengths, table_of))
    assert (panel.names, panel.step) == (("a", "b", "c"), 86400)
    for number, (start, length) in enumerate(zip(starts, lengths, strict=True)):
        own = panel.values[number, start - min(starts) :, 0]
        np.testing.assert_array_equal(own[:length], SERIES[start : start + length, number])
        assert np.sum(~panel.missing[number]) == length


@pytest.mark.parametrize("header", ["t{n} (ms),x{n},y{n}", "time (ms),x,y"])
def test_each_track_keeps_its_own_times(read, header):
    def table_of(number, kept):
        table = np.column_stack([40 * FRAMES[kept], PLACES[kept, number]])
        return pd.DataFrame(table, columns=header.format(n=number).split(","))

    panel = read(pasted([0, 7, 3], [120, 113, 50], table_of))
    assert (panel.names, panel.step) == (("0", "1", "2"), pytest.approx(0.04))
    expected = np.diff(PLACES[7:53], axis=0).transpose(1, 0, 2) / 0.04
    np.testing.assert_allclose(panel.values[:, 7:52], expected, atol=1e-6)
    assert "skipped" not in said(panel)
