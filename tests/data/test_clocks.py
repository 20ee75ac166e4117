"""Clocks as files give them, and the codes and schedules that would lose data."""

import numpy as np
import pandas as pd
import pytest

import vlgpu
from tests.data.samples import PLACES, SERIES, STEPS, assert_places, assert_series, columns, rows

N = np.arange(STEPS)
MONTH = 30.44 * 86400
EPOCH = 1_700_000_000
TRADING = pd.bdate_range("2020-01-01", periods=STEPS)


def stamps(frequency, style, start="2001-01-01"):
    return pd.date_range(start, periods=STEPS, freq=frequency).strftime(style)


CLOCKS = {
    "hours": ({"hours": N / 2}, 1800),
    "a unit after the name": ({"elapsedMicros": N * 4000}, 0.004),
    "a unit in brackets": ({"Trial time [min]": N / 4}, 15),
    "a plural": ({"timestamps": N / 25}, 0.04),
    "microseconds since 1970": ({"sys_time": (EPOCH + N / 4) * 1e6}, 0.25),
    "seconds since 1970, unnamed": ({"": EPOCH + 60 * N}, 60),
    "time that is the frame": ({"time": N, "frame": N}, None),
    "milliseconds, unsaid": ({"time": 40 * N}, None),
    "milliseconds, as another clock shows": (
        {"time": 250 * N, "date": stamps("250ms", "%F %T")},
        0.25,
    ),
    "frames, with a coarse clock": ({"datetime": stamps("100ms", "%F %T"), "frame": N}, 0.1),
    "years": ({"time": 1900 + N}, None),
    "R's quarters": ({"time": 1950 + N / 4}, None),
    "yyyymm": ({"": stamps("MS", "%Y%m")}, MONTH),
    "yyyymmdd": ({"DATE": stamps("D", "%Y%m%d")}, 86400),
    "yyyymmddhhmm": ({"TIMESTAMP_START": stamps("30min", "%Y%m%d%H%M")}, 1800),
    "hhmmss": ({"time": stamps("5s", "%H%M%S", "2001-01-01 12:58")}, 5),
    "date and hhmm": ({"date": stamps("30min", "%Y%m%d"), "time": stamps("30min", "%H%M")}, 1800),
    "date and hour": ({"date": stamps("h", "%F"), "hour": N % 24}, 3600),
    "time before date": ({"time": stamps("h", "%T"), "date": stamps("h", "%F")}, 3600),
    "year and quarter": ({"year": 1950 + N // 4, "quarter": N % 4 + 1}, 3 * MONTH),
    "year and month's name": ({"Year": 1950 + N // 12, "Month": stamps("MS", "%b")}, MONTH),
    "year and week": ({"year": 2001 + N // 52, "week": N % 52 + 1}, None),
    "four columns": (
        {
            p: stamps("h", f)
            for p, f in zip(("YY", "MM", "DD", "hh"), ("%Y", "%m", "%d", "%H"), strict=True)
        },
        3600,
    ),
    "month and day": (
        {"Month": stamps("D", "%m", "2003-12-01"), "Day": stamps("D", "%d", "2003-12-01")},
        86400,
    ),
    "day and hhmm": ({"day": stamps("30min", "%j"), "time": stamps("30min", "%H%M")}, 1800),
    "three columns and a time": (
        {"year": 2001, "month": 1, "day": 1 + N // 24, "time": stamps("h", "%R")},
        3600,
    ),
    "a spreadsheet's hours": ({"timestamp": 45304 + N / 24}, 3600),
    "1950Q1": ({"period": [f"{1950 + n // 4}Q{n % 4 + 1}" for n in N]}, 3 * MONTH),
    "1950M01": ({"TIME": stamps("MS", "%YM%m")}, MONTH),
    "the first of the month, month first": ({"date": stamps("MS", "%m/%d/%Y")}, MONTH),
    "the first of the month, day first": ({"date": stamps("MS", "%d/%m/%Y")}, MONTH),
    "trading days in New York": ({"Date": TRADING.tz_localize("America/New_York")}, 86400),
    "trading days in London": ({"Date": TRADING.tz_localize("Europe/London")}, 86400),
    "trading days in Tokyo": ({"Date": TRADING.tz_localize("Asia/Tokyo")}, 86400),
    "trading days at the close": ({"Date": TRADING + pd.Timedelta("16h")}, 86400),
    "trading days since 1970": ({"Date": TRADING.astype("datetime64[ms]").astype("int64")}, 86400),
    "trading days as plain dates": ({"Date": TRADING}, None),
    "Sunday to Thursday": ({"Date": TRADING - pd.Timedelta("1D")}, 86400),
    "every day at noon": ({"Date": stamps("D", "%F 12:00")}, 86400),
    "ISO weeks": ({"week": stamps("7D", "%G-W%V")}, 7 * 86400),
    "arrivals": (
        {
            "timestamp": np.maximum.accumulate(
                EPOCH * 1000 + 20 * N + np.random.default_rng(0).integers(0, 45, STEPS)
            )
        },
        0.02,
    ),
}


@pytest.mark.parametrize("form", CLOCKS)
def test_clocks(read, form):
    leading, step = CLOCKS[form]
    assert_series(read(columns(**leading)), step=step)


@pytest.mark.parametrize("form", ["yyyymm", "year and quarter", "1950Q1", "hhmmss", "hours"])
def test_newest_first(read, form):
    leading, step = CLOCKS[form]
    panel = read(columns(**leading)[::-1])
    assert_series(panel, step=step)
    assert "newest first" in panel.provenance.notices[-1]


def test_year_and_month_with_no_header(read):
    table = columns(year=1950 + N // 12, month=N % 12 + 1)
    assert_series(read(table.to_csv(sep=" ", header=False, index=False)), "012", MONTH)


def test_hours_of_a_spreadsheet_or_24_frames_a_second(read):
    table = columns(time=45304 + N / 24)
    assert "--time-unit d" in read(table).provenance.notices[0]
    assert_series(read(table, time_unit="d"), step=3600)


def test_a_row_of_units(read):
    header, body = columns(t=N * 20).to_csv(index=False).split("\n", 1)
    assert_series(read(f"{header}\n[ms],[V],[V],[V]\n{body}"), step=0.02)


def test_frames_that_step_by_ten_are_no_seconds(read):
    text = rows(a="10*f", b="n", x="x", y="y").to_csv(header=False, index=False)
    assert (read(text).step, read(text, fps=25).step, read(text).missing.sum()) == (None, 0.4, 0)


def test_a_second_table_is_not_mixed_in(read):
    first = columns(**{"": stamps("MS", "%Y%m")}).to_csv(index=False)
    for second in ",a,b,c\n", ",d,e,f\n":
        text = f"{first}\nAnnual\n{second}" + "".join(
            f"{2001 + n},1.5,{n % 3},2\n" for n in range(9)
        )
        assert_series(read(text), step=MONTH)
        assert "--table 2" in read(text).provenance.notices[0]
        assert read(text, variable="2").steps == 9


def test_a_header_on_every_page_is_one_table(read):
    table = columns(time=N / 2)
    pages = [table[start : start + 40].to_csv(index=False) for start in (0, 40, 80)]
    assert_series(read("Next page\n".join(pages)), step=0.5)


@pytest.mark.parametrize("code", [-99.99, -999, 9999, -1, -32768, 9.96921e36])
def test_codes_for_missing(read, code):
    table = columns(frame=N)
    table.loc[[3, 50, 51], "b"] = code
    panel = read(table)
    assert np.argwhere(panel.missing).tolist() == [[1, 3], [1, 50], [1, 51]]
    assert "in b are taken as missing" in panel.provenance.notices[0]
    assert not read(table, missing="none").missing.any()


@pytest.mark.parametrize(
    "values", [np.sign(SERIES - 5), 999 - (SERIES - SERIES.min(0)), SERIES.round() - 3]
)
def test_real_values_are_no_codes(read, values):
    assert not read(pd.DataFrame(values, columns=list("abc"))).missing.any()


@pytest.mark.parametrize("code", [0, -1, -999])
def test_lost_positions(read, code):
    table = rows(frame="f", id="name", x="x", y="y")
    table.loc[(table.id == "b") & table.frame.between(10, 29), ["x", "y"]] = code
    assert read(table).missing.sum(axis=1).tolist() == [0, 21, 0]


def test_the_origin_may_be_a_real_place(read):
    table = rows(frame="f", id="name", x=f"x - {PLACES[9, 0, 0]}", y=f"y - {PLACES[9, 0, 1]}")
    assert_places(read(table))


def test_a_slow_collar_keeps_its_fixes(read):
    table = rows(hours="f", id="name", x="x", y="y").query("id != 'c' or hours % 2 == 0")
    panel = read(table)
    np.testing.assert_allclose(panel["c"][1::2], np.diff(PLACES[::2, 2], axis=0) / 7200)
    assert "tested: c. With --step 2h" in panel.provenance.notices[0]
    assert vlgpu.screen(read(table, step="2h")).table["p_value"].null_count == 0


def test_an_individual_that_loses_much_is_named(read):
    table = rows(frame="f", id="name", x="x", y="y")
    table.loc[(table.id == "b") & (table.frame > 30), "y"] = np.nan
    assert "kept for b (30 of 120)" in read(table).provenance.notices[0]


def test_the_default_lag_suits_short_tracks():
    values = np.full((3000, 58), np.nan)
    for n, walk in enumerate(np.random.default_rng(0).normal(size=(58, 100))):
        values[50 * n : 50 * n + 100, n] = walk
    result = vlgpu.screen(values)
    assert result.settings["max_lag"] == 10
    assert len(result.table) - result.table["p_value"].null_count == 2 * 57


def test_python_takes_the_reading_options_and_says_what_it_took(write):
    by_name = dict(zip("012", PLACES.transpose(1, 0, 2), strict=True))
    with pytest.warns(vlgpu.Notice, match="tested as they are. If they are positions"):
        raw = vlgpu.screen(PLACES)
    with pytest.warns(vlgpu.Notice, match="taken as positions"):
        moves = vlgpu.screen(by_name)
    assert vlgpu.screen(by_name, signal="raw").table == raw.table != moves.table
    assert vlgpu.screen(PLACES, signal="velocity").table == moves.table
    path = write(rows(frame="f", id="n", x="x", y="y"))
    assert vlgpu.network(path, signal="speed", fps=5).panel.step == 0.2
    one = vlgpu.vl_granger(PLACES[:, 0], PLACES[:, 1], signal="velocity")
    assert one.p_value == pytest.approx(moves.table["p_value"][0].as_py())
    with pytest.raises(vlgpu.InputError, match="read already"):
        vlgpu.screen(vlgpu.read(path), signal="speed")
