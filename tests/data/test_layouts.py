"""Whose column or row is it? Tables in the layouts that people have."""

import numpy as np
import pandas as pd
import pytest

import vlgpu
from tests.data.samples import (
    NOISE,
    PLACES,
    SERIES,
    STEPS,
    assert_places,
    assert_series,
    columns,
    rows,
)

FRAMES = np.arange(STEPS)
DAYS = pd.date_range("2020-01-01", periods=STEPS)


def bare(frame, **options):
    return frame.to_csv(index=False, header=False, **options)


LONG = {
    "prefixes": rows(frameNumber="f", fishID="name", xBody="x", yBody="y", bodyLength="noise"),
    "suffixes": rows(
        frames="f", bird="name", x_filt="x", y_filt="y", vx_filt="noise", vy_filt="noise"
    ),
    "glued": rows(frame="f", pedid="name", xpos="x", ypos="y", area="noise", conf="noise"),
    "in another language": rows(Bild="f", Tier="name", x="x", y="y"),
    "the id last": rows(y="y", x="x", mass="noise", size="noise", frame="f", particle="name"),
    "two positions": rows(
        id="name", frame="f", Local_X="x", Local_Y="y", Global_X="x+9", Global_Y="y+9"
    ),
    "ids of others": rows(
        frame="f", laneId="n+1", precedingId="n", trackId="name", xCenter="x", yCenter="y"
    ),
    "corners": rows(
        frame="f", id="name", x1="x-noise", y1="y-2", x2="x+noise", y2="y+2", conf="noise"
    ),
    "limits": rows(frame="f", id="name", xmin="x-noise", ymin="y-2", xmax="x+noise", ymax="y+2"),
    "a box": rows(
        frame="f", id="name", bb_left="x-noise", bb_top="y-2", bb_width="2*noise", bb_height="4+0*f"
    ),
    "body parts": rows(
        frame="f", id="name", nose_x="x+noise", nose_y="y", tail_x="x-noise", tail_y="y"
    ),
    "a row a body part": pd.concat(
        [
            rows(frame="f", id="name", node=f"'{part}'", x=f"x{sign}noise", y="y")
            for part, sign in (("p", "+"), ("q", "-"))
        ]
    ),
    "a height for one": rows(frame="f", id="name", x="x", y="y", z="noise").assign(
        z=lambda table: table.z.where(table.id == "c")
    ),
    "NetLogo": rows(ticks="f", who="name", xcor="x", ycor="y", heading="noise"),
    "east and north": rows(frame="f", id="name", UTM_N="y", UTM_E="x"),
    "glued east and north": rows(frame="f", id="name", UTME="x", UTMN="y"),
    "row and column": rows(frame="f", id="name", row="y", col="x", area="noise"),
    "numbered axes": rows(frame="f", id="name", **{"centroid-0": "x", "centroid-1": "y"}),
    "sides": rows(frame="f", id="name", left="x-noise", top="y-2", right="x+noise", bottom="y+2"),
    "an orientation": rows(
        frame="f", id="name", orientation_x="noise", orientation_y="noise", body_x="x", body_y="y"
    ),
    "unassigned detections": pd.concat(
        [rows(frame="f", id="name", x="x", y="y"), rows(frame="f", id="-1+0*f", x="y", y="x")]
    ),
}


@pytest.mark.parametrize("form", LONG)
def test_long_tables(read, form):
    assert_places(read(LONG[form]))


HEADERLESS = {
    "frame, id": rows(a="f", b="n+1", x="x", y="y"),
    "id, frame": rows(b="n+1", a="f+500", x="x", y="y").sort_values(["b", "a"]),
    "ids as floats": rows(a="f", b="n+1.0", x="x", y="y"),
    "a score": rows(a="f", b="n+1", x="x", y="y", c="noise"),
    "MOT truth": rows(a="f+1", b="n+1", x="x-5", y="y-9", w="10", h="18", c="1", d="1", e="noise"),
    "MOT results": rows(
        a="f", b="n+1", x="x-5", y="y-9", w="10", h="18", c="noise", d="-1", e="-1", g="-1"
    ),
    "ETH": rows(a="f*1.0", b="n+1.0", x="x", z="0.0", y="y", u="noise", v="0.0", w="noise"),
}


@pytest.mark.parametrize("form", HEADERLESS)
def test_long_tables_with_no_header(read, tmp_path, form):
    assert_places(read(bare(HEADERLESS[form], sep="\t")), "123")
    np.save(tmp_path / "a.npy", HEADERLESS[form].to_numpy(float))
    assert_places(vlgpu.read(tmp_path / "a.npy"), "123")


def test_more_individuals_than_frames(read):
    places = np.random.default_rng(0).normal(size=(30, 80, 2)).cumsum(axis=0)
    places += np.random.default_rng(1).uniform(0, 500, (80, 2))
    index = pd.MultiIndex.from_product([range(30), range(80)])
    panel = read(pd.DataFrame(places.reshape(-1, 2), index).to_csv(header=False))
    assert panel.values.shape == (80, 29, 2)


def test_individuals_with_times_of_their_own(read):
    table = rows(time_s="f + n / 3", wer="name", x="x", y="y")
    for form in table, table.sort_values(["wer", "time_s"]):
        assert read(form).names == ("a", "b", "c")


def side_by_side(*patterns):
    return pd.DataFrame(
        {"frame": FRAMES}
        | {
            pattern.format(name): eval(text, {}, {"x": x, "y": y, "noise": NOISE[:STEPS]})
            for name, (x, y) in zip("abc", PLACES.transpose(1, 2, 0), strict=True)
            for pattern, text in patterns
        }
    )


@pytest.mark.parametrize(
    "patterns",
    [
        [("{}X", "x"), ("{}Y", "y"), ("{}Likelihood", "noise")],
        [
            ("X {} (cm)", "x"),
            ("Y {} (cm)", "y"),
            ("X velocity {}", "noise"),
            ("Y velocity {}", "noise"),
        ],
        [
            ("{}_head_x", "x+noise"),
            ("{}_head_y", "y"),
            ("{}_tail_x", "x-noise"),
            ("{}_tail_y", "y"),
        ],
        [("{}_col", "x"), ("{}_row", "y")],
        [("{}_E", "x"), ("{}_N", "y")],
        [("{}_x", "x"), ("{}_y", "y"), ("{}_rot_x", "noise"), ("{}_rot_y", "noise")],
        [("{}.x.smooth", "x"), ("{}.y.smooth", "y"), ("{}.x.raw", "noise"), ("{}.y.raw", "noise")],
    ],
)
def test_tracks_side_by_side(read, patterns):
    assert_places(read(side_by_side(*patterns)))


def flat_places():
    return pd.DataFrame(PLACES.reshape(STEPS, 6)).to_csv(header=False)


@pytest.mark.parametrize(
    "header",
    [
        ",a,,b,,c,\nFrame,X,Y,X,Y,X,Y\n,mm,mm,mm,mm,mm,mm\n",
        "Take 4\n,Marker,Marker,Marker,Marker,Marker,Marker\n,a,a,b,b,c,c\nFrame,X,Y,X,Y,X,Y\n",
        "id,a,a,b,b,c,c\naxis,x,y,x,y,x,y\nframe,,,,,,\n",
        ",Home,,Home,,Away,\nFrame,a,,b,,c,\n",
    ],
)
def test_headers_of_several_rows(read, header):
    assert_places(read(header + flat_places()))


@pytest.mark.parametrize("header", ["frame,x,y,x,y,x,y\n", "frame,x,y,x.1,y.1,x.2,y.2\n"])
def test_names_that_repeat_are_numbered(read, header):
    assert_places(read(header + flat_places()), "012")


@pytest.mark.parametrize("names", [("rot", "gelb", "blau"), ("a", "d", "v"), ("p", "p_a", "q")])
def test_individuals_named_like_rates_stay(read, names):
    header = ",".join(f"{name}_{axis}" for name in names for axis in "xy")
    assert_places(read(f"frame,{header}\n{flat_places()}"), names)


def test_rough_east_and_north_are_series(read):
    table = pd.DataFrame(NOISE.reshape(-1, 4), columns=["a_E", "a_N", "b_E", "b_N"])
    assert read(table).names == tuple(table.columns)


def test_the_centre_of_the_group_is_no_individual(read):
    table = side_by_side(("{}_x", "x"), ("{}_y", "y"))
    centre = PLACES.mean(axis=1)
    assert_places(read(table.assign(mean_x=centre[:, 0], mean_y=centre[:, 1])))
    player = centre + NOISE[: 2 * STEPS].reshape(-1, 2) * 3
    assert len(read(table.assign(centre_x=player[:, 0], centre_y=player[:, 1]))) == 4
    assert len(read(table.assign(mean_x=centre[:, 0], mean_y=centre[:, 1]), columns="*")) == 4


@pytest.mark.parametrize("form", ["({}, {})", "[{} {}]", "[{},{}]", "POINT ({} {})"])
def test_positions_in_one_cell(read, form):
    table = rows(frame="f", id="name", x="x", y="y")
    table["place"] = [
        form.format(x, y) for x, y in zip(table.pop("x"), table.pop("y"), strict=True)
    ]
    assert_places(read(table))
    assert_places(vlgpu.read(table))
    side = read(table.pivot(index="frame", columns="id", values="place").to_csv())
    assert_places(side)
    table.loc[300, "place"] = "lost (1)"
    with pytest.raises(vlgpu.InputError, match="row 301, where a position belongs"):
        read(table)


def test_an_accountants_brackets_are_no_position(read):
    table = columns(day=FRAMES).assign(c=[f"({1000 * value:,.2f})" for value in SERIES[:, 2]])
    np.testing.assert_allclose(read(table).values[2, :, 0], -1000 * SERIES[:, 2])


def test_a_title_with_more_cells_than_the_table(read):
    title = "TOA5,station,CR1000,1234,os,program,5678,table\n"
    header = "TIMESTAMP,RECORD,a,b,c\nTS,RN,m/s,m/s,m/s\n,,Avg,Avg,Avg\n"
    assert_series(read(title + header + bare(columns(date=DAYS, n=FRAMES))), step=86400)


def test_a_pivot_with_numbers_for_ids(read):
    pivot = rows(frame="f", id="n+1", x="x", y="y").pivot(index="frame", columns="id")
    assert_places(read(pivot.to_csv()), "123")
    assert_places(vlgpu.read(pivot), "123")


def test_bars_give_the_close(read):
    bars = {"Open": SERIES + 1, "High": SERIES + 2, "Close": SERIES, "Volume": SERIES * 99}
    frames = {
        key: pd.DataFrame(each, DAYS.rename("Date"), list("abc")) for key, each in bars.items()
    }
    wide = pd.concat(frames, axis=1, names=["Price", "Ticker"])
    for table in wide, wide.swaplevel(axis=1), wide.stack():
        assert_series(read(table.to_csv()), step=86400)
        assert_series(vlgpu.read(table), step=86400)


@pytest.mark.parametrize(
    "extra",
    [
        {"n": FRAMES + 7},
        {"packet": FRAMES % 64},
        {"phase": FRAMES // 30},
        {"weekday": FRAMES % 7},
        {"likelihood": NOISE[:STEPS], "a_conf": NOISE[:STEPS], "area": NOISE[:STEPS]},
        {"is_holiday": (NOISE[:STEPS] > 0.95) * 1},
        {"Total": SERIES.sum(axis=1), "mean": SERIES.mean(axis=1).round(3)},
        {"Recording time": FRAMES / 25 + 3},
    ],
    ids=lambda extra: next(iter(extra)),
)
def test_what_is_no_series_is_left_out_and_named(read, extra):
    panel = read(columns(time=FRAMES / 2).assign(**extra))
    assert_series(panel, step=0.5)
    assert all(name in " ".join(panel.provenance.left_out) for name in extra)


@pytest.mark.parametrize(
    "names",
    [
        ["X", "Y", "T"],
        ["MS", "SEC", "SIZE"],
        ["fish", "bird", "cow"],
        ["East", "North", "West"],
        ["id1", "id2", "c"],
        ["x1", "y1", "price"],
        ["is_gdp", "de_gdp", "total"],
        ["pos_0", "pos_1", "pos_2"],
    ],
)
@pytest.mark.parametrize("values", [SERIES, SERIES.round()], ids=["fractions", "counts"])
def test_series_with_misleading_names_stay(read, names, values):
    panel = read(pd.DataFrame(values, DAYS, names).to_csv())
    assert panel.names == tuple(names)


def test_what_never_changes_is_no_channel(read):
    table = rows(day="f", station="name", lon="n / 7", lat="n + 50.5", height="n", level="x")
    np.testing.assert_array_equal(read(table).values[..., 0].T, PLACES[..., 0])


def test_cars_on_a_road_are_no_counters(read):
    distances = np.cumsum(30 + SERIES / 10, axis=0)
    assert len(read(pd.DataFrame(distances, columns=list("abc")))) == 3


def test_one_track_is_one_individual(read):
    track = rows(frame="f", x="x", y="y", speed="noise", area="noise")[::3]
    assert len(read(track)) == 1
    with pytest.raises(vlgpu.InputError, match="files of all the individuals"):
        vlgpu.screen(read(track))


@pytest.mark.parametrize(
    ("labels", "step"),
    [
        (FRAMES + 1900, None),
        ([f"{year} [YR{year}]" for year in FRAMES + 1900], None),
        ([f"X{year}" for year in FRAMES + 1900], None),
        ([f"t{step}" for step in FRAMES], None),
        (DAYS.strftime("%m/%d/%y"), 86400),
    ],
    ids=range(5),
)
def test_a_series_in_each_row(read, labels, step):
    table = pd.DataFrame(SERIES.T, pd.Index(list("abc"), name="Region"), labels)
    table.insert(0, "Indicator", "growth")
    assert_series(read(table.to_csv()), step=step)
    assert_series(vlgpu.read(table), step=step)


def test_matrices_the_other_way_round(read, tmp_path):
    assert_series(read(bare(pd.DataFrame(SERIES.T))), "012")
    for order in (1, 0, 2), (0, 2, 1), (1, 2, 0):
        places = PLACES[:, [0, 1, 2, 0]]
        np.save(tmp_path / "a.npy", places.transpose(order))
        assert_places(vlgpu.read(tmp_path / "a.npy", columns="0,1,2"), "012")


@pytest.mark.parametrize("other", ["A", "a ", "ａ", "a\u200b"])
def test_spellings_of_an_id_are_joined(read, other):
    table = rows(frame="f", id="name", x="x", y="y")
    table.loc[(table.id == "a") & (table.frame > 80), "id"] = other
    panel = read(table)
    assert_places(panel)
    assert "only their spelling differs" in panel.provenance.notices[0]


def test_ids_that_are_seen_at_once_stay_apart(read):
    assert_places(read(rows(frame="f", id="name", x="x", y="y").replace("b", "A")), "aAc")


def test_the_format_can_be_given(read):
    boxes = bare(rows(a="f", b="n+1", x="x-5", y="y-9", w="10", h="18"))
    panel = read(boxes, format="mot")
    assert_places(panel, "123")
    assert panel.provenance.format == "mot"
    assert_series(read(columns(), format="wide"))
    with pytest.raises(vlgpu.InputError, match="not in --format gpx"):
        read(columns(), format="gpx")
