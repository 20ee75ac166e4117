"""Files as the trackers wrote them."""

import pytest

import vlgpu
from benchmarks.recordings import true_links
from tests.recordings import recording
from tests.tables import assert_same_rows, pairs_of


@pytest.mark.parametrize(
    ("name", "individuals", "options"),
    [
        ("openacc_platoon.csv", 11, {"columns": "Speed*"}),
        ("petrack_walkers.txt", 16, {}),
        ("goats", 16, {}),
        ("movebank_buffalo.csv", 6, {}),
        ("zebrafish_100.npy", 100, {}),
        ("idtrackerai_pickled.npy", 8, {}),
        ("idtrackerai.csv", 8, {}),
        ("idtrackerai.h5", 8, {}),
        ("trex", 5, {}),
        ("deeplabcut.csv", 2, {}),
        ("sleap.analysis.h5", 2, {}),
    ],
)
def test_each_screens_with_the_right_individuals(name, individuals, options):
    panel = vlgpu.read(recording(f"formats/{name}"), **options)
    table = vlgpu.screen(panel).table
    assert len(table) == individuals * (individuals - 1)
    assert table["p_value"].null_count < len(table)


def test_the_two_idtracker_exports_agree():
    csv, h5 = (vlgpu.screen(recording(f"formats/idtrackerai.{kind}")) for kind in ("csv", "h5"))
    assert_same_rows(csv, h5)


def test_each_car_predicts_the_next_in_either_file():
    clean = vlgpu.screen(recording("leaders/platoon_speed.csv"), max_lag=50)
    assert len(clean.table) == 110
    assert true_links("platoon") <= pairs_of(clean.edges)
    raw = vlgpu.screen(
        vlgpu.read(recording("formats/openacc_platoon.csv"), columns="Speed*"), max_lag=50
    )
    assert raw.table["edge"] == clean.table["edge"]


def test_walkers_from_their_tracks():
    panel = vlgpu.read(recording("formats/petrack_walkers.txt"), signal="speed", step="0.2s")
    edges = {(f"walker{a}", f"walker{b}") for a, b in pairs_of(vlgpu.screen(panel).edges)}
    assert len(edges & true_links("walkers")) >= 14
