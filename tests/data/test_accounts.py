"""Nothing of a file goes missing in silence, and flags can state any layout."""

import itertools
import json
import re
import shlex
import sqlite3

import h5py
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

import vlgpu
from tests.data.samples import PLACES, SERIES, STEPS, assert_places, assert_series, columns, rows
from vlgpu import cli

N = np.arange(STEPS)
WORDS = st.sampled_from(
    "ann bo cy T day id name x y z lat speed score area total temp pH flow run leader a1 b2 A_1 "
    "type code no q MS US HR min east head row mean 7 ball light".split()
)
SPELLINGS = "{who}_{axis}", "{axis}_{who}", "{who}.{axis}", "{who} {axis} (cm)"


def told(panel):
    return " ".join([*panel.provenance.notices, *panel.provenance.left_out, panel.provenance.clock])


def holds(panel, values):
    """Whether some channel of the panel is these values, or their moves."""
    forms = values, np.diff(values) / (panel.step or 1)
    channels = panel.values.transpose(0, 2, 1).reshape(-1, panel.steps)
    return any(len(f) == panel.steps and np.allclose(f, c) for f in forms for c in channels)


@st.composite
def tables(draw):
    """A table; the series that it is about; and its other columns of numbers."""
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    names = draw(st.lists(WORDS, min_size=2, max_size=9, unique_by=str.lower))
    count = draw(st.integers(2, min(4, len(names))))
    layout, clock = (
        draw(st.sampled_from(["wide", "tracks", "long"])),
        draw(st.sampled_from(["time", "frame"])),
    )
    tracks = (
        rng.normal(size=(count, 2, 60)).cumsum(axis=2) + rng.uniform(0, 80, (count, 2, 1))
    ).round(3)
    if layout == "long":
        table = {clock: np.tile(np.arange(60), count), "individual": np.repeat(names[:count], 60)}
        table |= {"x": tracks[:, 0].ravel(), "y": tracks[:, 1].ravel()}
    elif layout == "tracks":
        spelling, table = draw(st.sampled_from(SPELLINGS)), {clock: np.arange(60)}
        for (n, who), (a, axis) in itertools.product(enumerate(names[:count]), enumerate("xy")):
            table[spelling.format(who=who, axis=axis)] = tracks[n, a]
    else:
        tracks = tracks[:, :1]
        table = {clock: np.arange(60)} | dict(zip(names, tracks[:, 0], strict=False))
    length = len(table[clock])
    extras = {
        name: rng.normal(5, 1, length).round(3) for name in names[count:] if name not in table
    }
    frame = pd.DataFrame(table | extras)
    frame = frame[draw(st.permutations(list(frame)))]
    owners = {name: values for name, values in table.items() if name not in (clock, "individual")}
    return frame, layout, tracks.reshape(-1, 60), owners, extras


def test_random_tables_come_back_whole_and_few_are_refused(tmp_path):
    refused = []

    @settings(max_examples=300)
    @given(tables())
    def one(case):
        refused.append(not comes_back_whole(tmp_path / "random.csv", *case))

    one()
    assert np.mean(refused) < 0.1


def comes_back_whole(path, frame, layout, series, owners, extras):
    """False if it is refused with advice."""
    frame.to_csv(path, index=False)
    try:
        panel = vlgpu.read(path)
    except vlgpu.InputError as refusal:
        message = str(refusal)
    else:
        message = ""
    if message:
        assert "` gives " in message or "import pandas, vlgpu" in message
        return False
    notices = " ".join(panel.provenance.notices)
    # Only a note, which every run shows, may stand for a column that the table is about.
    if layout == "long":
        assert all(holds(panel, values) for values in series)
    elif not re.search("describe one individual|Of each one's", notices):
        assert all(holds(panel, values) or name in notices for name, values in owners.items())
    assert all(
        name in told(panel) or holds(panel, values) or (layout == "long" and panel.channels == 3)
        for name, values in extras.items()
    )
    return True


@settings(max_examples=60)
@given(
    st.lists(WORDS, min_size=7, max_size=7, unique_by=str.lower),
    st.permutations(range(7)),
    st.booleans(),
)
def test_flags_read_a_long_table_whatever_its_names(tmp_path_factory, names, order, header):
    table = rows(a="f * 2", b="n + 5", c="x", d="y", e="noise", g="f", h="n * 0").iloc[:, order]
    path = tmp_path_factory.getbasetemp() / "stated.csv"
    table.to_csv(path, index=False, header=names if header else False)
    time, who, x, y = (str(order.index(column) + 1) for column in range(4))
    if header:
        time, who, x, y = (names[int(number) - 1] for number in (time, who, x, y))
    stated = {"time_column": time, "id_column": who, "position": f"{x},{y}", "coordinates": "plane"}
    assert_places(vlgpu.read(path, header=int(header), time_unit="s", **stated), "567", step=2)


@pytest.mark.parametrize("order", list(itertools.permutations(range(4))))
def test_flags_read_an_array_in_any_order(tmp_path, order):
    points = PLACES[:, :, None] + np.array([[-1, 2], [1, -2], [0, 0], [0, 0]])
    np.save(tmp_path / "poses.npy", points.transpose(order))
    axes = ",".join(np.array(["time", "individual", "part", "axis"])[list(order)])
    assert_places(vlgpu.read(tmp_path / "poses.npy", axes=axes), "012")
    with pytest.raises(vlgpu.InputError, match="--axes"):
        vlgpu.read(tmp_path / "poses.npy")


def test_epochs_are_not_turned_on_a_guess(tmp_path):
    epochs = np.random.default_rng(0).normal(size=(20, 3, 100))
    np.save(path := tmp_path / "epochs.npy", epochs)
    with pytest.raises(vlgpu.InputError, match="`--axes trial,individual,time` gives 3 series"):
        vlgpu.read(path)
    values = vlgpu.read(path, axes="trial,individual,time")["1"]
    assert values[~np.isnan(values)].tolist() == epochs[:, 1].ravel().tolist()
    assert (
        vlgpu.network(path, axes="trial,individual,time", trials=True, max_lag=3).settings["trials"]
        == 20
    )


def side_by_side(*owners):
    named = {
        f"{axis}{who}": PLACES[:, n, a]
        for n, who in enumerate(owners)
        for a, axis in enumerate("xy")
    }
    return pd.DataFrame({"frame": N} | named)


@pytest.mark.parametrize(
    ("table", "counts"),
    [
        (side_by_side("", "2", "3"), [3, 6]),
        (
            side_by_side("1", "2").assign(
                **{name: SERIES[:, 0] + n for n, name in enumerate("klmno")}
            ),
            [2, 9],
        ),
        (
            pd.concat(
                [
                    rows(frame="f", id="name", x="x", y="y")[:300],
                    rows(frame="f", id="'a'", x="x", y="y")[1:90:3],
                ]
            ),
            [3],
        ),
    ],
    ids=["an unnamed animal", "mostly other columns", "two under one id"],
)
def test_a_reading_that_would_lose_data_is_refused_with_flags_that_work(write, table, counts):
    with pytest.raises(vlgpu.InputError) as refusal:
        vlgpu.read(path := write(table))
    advice = re.findall(r"`(.*)` gives", str(refusal.value))
    shown = [
        CliRunner().invoke(cli.app, ["inspect", str(path), *shlex.split(flags)]).output
        for flags in advice
    ]
    assert [int(re.search(r"Individuals +(\d+)", each)[1]) for each in shown] == counts


def test_a_refusal_with_no_flags_ends_with_python_that_works(write):
    with pytest.raises(vlgpu.InputError) as refusal:
        vlgpu.read(write("1:2,3;4,5:6\n" * 30))
    table = rows(ids="name", times="f", x="x", y="y")
    names = {name: table[name] for name in table}
    exec("\n".join(line.strip() for line in str(refusal.value).splitlines()[-3:]), names)
    assert_places(names["net"].panel, step=1)


def test_rows_with_no_id_that_are_one_track_are_kept(read):
    table = rows(frame="f", id="name", x="x", y="y").replace("c", None)
    assert_places(read(table), ["a", "b", "(no id)"])


def test_a_blank_in_one_of_two_naming_columns(read):
    table = pd.DataFrame(SERIES.T, columns=pd.date_range("2021-01-01", periods=STEPS).date)
    table.insert(0, "country", ["A", "B", "B"])
    table.insert(0, "province", [None, "north", "south"])
    assert_series(read(table), ["A", "north B", "south B"], step=86400)


def test_names_are_found(read):
    stuck = columns().assign(c=np.r_[[60] * 10, SERIES[10:, 2]])
    text = stuck.to_csv(index=False, header=["604211", "598730", "611054"], float_format="%g")
    assert read(text).names == ("604211", "598730", "611054")
    lines = (
        f"2021 {1 + n // 28} {1 + n % 28}\t" + "\t".join(map(str, row))
        for n, row in enumerate(SERIES)
    )
    assert read("\n".join(["47.1", "Year Mnth Day a b c", *lines])).names == tuple("abc")


@pytest.mark.parametrize("style", ["{who}_{part}", "{part}{who}"])
def test_several_animals_in_a_project_for_one(read, style):
    labels = [
        ("net", style.format(who=who, part=part), axis)
        for who in "ABC"
        for part in ("snout", "rump")
        for axis in "xy"
    ]
    values = np.repeat(PLACES[:, :, None], 2, axis=2).reshape(STEPS, -1)
    frame = pd.DataFrame(
        values, columns=pd.MultiIndex.from_tuples(labels, names=["scorer", "bodyparts", "coords"])
    )
    assert_places(read(frame.to_csv()), "ABC")


def test_a_second_clock_with_no_name_is_no_coordinate(read):
    assert_places(
        read(rows(a="f", b="n", c="f * 20", x="x", y="y").to_csv(header=False, index=False)), "012"
    )


def _hdf5(path, table):
    with h5py.File(path, "w") as file:
        file.create_dataset("tracks", data=table.to_records(index=False)).attrs["fps"] = 25


def _sqlite(path, table):
    with sqlite3.connect(path) as database:
        table.to_sql("tracks", database, index=False)
        pd.DataFrame({"key": ["version", "fps"], "value": ["2", "25"]}).to_sql(
            "about", database, index=False
        )
    database.close()


def _npz(path, table):
    with path.open("wb") as file:
        np.savez(file, frame_rate=25, **table)


@pytest.mark.parametrize(
    "save",
    [
        _hdf5,
        _sqlite,
        _npz,
        lambda path, table: path.write_text(
            json.dumps({"video": {"fps": 25}, "rows": table.to_dict("records")})
        ),
        lambda path, table: path.write_text("Sampling rate (Hz): 25\n" + table.to_csv(index=False)),
        lambda path, table: path.write_text("Trajectories\n25\n" + table.to_csv(index=False)),
        lambda path, table: table.assign(fps=25).to_csv(path, index=False),
    ],
)
def test_a_stated_rate_is_used(tmp_path, save):
    save(tmp_path / "tracks", rows(frame="f", id="n", x="x", y="y"))
    assert_places(vlgpu.read(tmp_path / "tracks"), "012", step=0.04)


def test_stray_text_in_a_column_of_rates_stops_nothing(read):
    table = rows(frame="f", id="name", x="x", y="y").assign(fps="25")
    table.loc[250, "fps"] = "dropped"
    assert_places(read(table))


def test_two_rates_are_refused(read):
    with pytest.raises(
        vlgpu.InputError, match=r"several frame rates(.|\n)*--fps 25.0(.|\n)*--fps 50.0"
    ):
        read("# fps: 25\n# sample rate: 50\n" + columns(frame=N).to_csv(index=False))


def test_what_fits_two_trackers_is_refused(tmp_path):
    trex = {"X": PLACES[:, 0, 0], "Y": PLACES[:, 0, 1], "frame": N}
    np.savez(tmp_path / "both.npz", trajectories=PLACES, frames_per_second=1, **trex)
    with pytest.raises(vlgpu.InputError, match="fits the formats idtracker and trex"):
        vlgpu.read(tmp_path / "both.npz")


def test_a_temperature_called_t_is_no_clock(read):
    assert_places(read(rows(T="noise * 20", frame="f", id="name", x="x", y="y")))


def test_a_column_with_fractions_is_no_label(read):
    assert read(rows(year="f + 1900", country="name", lifeExp="x", pop="y")).channels == 2
