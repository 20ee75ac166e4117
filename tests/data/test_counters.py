"""Clocks that count down, start again, or come in two parts."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import vlgpu
from tests.data.samples import PLACES, STEPS, assert_places, assert_series, columns, rows

N = np.arange(STEPS)


def clock_face(style, start, frequency="s"):
    return pd.date_range(f"2024-03-01 {start}", periods=STEPS, freq=frequency).strftime(style)


def said(panel):
    return " ".join(panel.provenance.notices)


COUNTDOWNS = {
    "game_clock": ({"game_clock": 720 - N / 25}, 0.04),
    "time_remaining": ({"time_remaining": 90 - N / 2}, 0.5),
    "with a unit": ({"TimeLeft (ms)": 9000 - 20 * N}, 0.02),
    "as text": ({"time_left": clock_face("%T", "00:10")[::-1]}, 1),
    "years before the present": ({"Age (yr BP)": 12000 - 50 * N}, None),
    "days ago": ({"days_ago": STEPS - N}, 86400),
}


@pytest.mark.parametrize("form", COUNTDOWNS)
def test_a_countdown_keeps_the_direction_of_time(read, form):
    leading, step = COUNTDOWNS[form]
    panel = read(columns(**leading))
    assert_series(panel, step=step)
    assert "less is later" in said(panel)


@pytest.mark.parametrize("form", ["time_remaining", "years before the present", "days ago"])
def test_a_countdown_may_run_newest_first(read, form):
    leading, step = COUNTDOWNS[form]
    assert_series(read(columns(**leading)[::-1]), step=step)


@pytest.mark.parametrize("order", [1, -1])
def test_frames_show_that_a_clock_counts_down(read, order):
    table = rows(frame="f", time="600 - f / 25", id="name", x="x", y="y")
    panel = read(table[::order].sort_values("id", kind="stable"))
    assert_places(panel, step=0.04)
    assert "less is later" in said(panel)


def test_a_game_clock_in_a_long_table(read):
    assert_places(read(rows(game_clock="720 - f / 25", player="name", x="x", y="y")), step=0.04)


@pytest.mark.parametrize("counter", ["", "index", "sample"])
def test_numbered_rows_may_run_newest_first(read, counter):
    table = columns(time=N / 2)[::-1]
    table.insert(0, counter, N)
    assert_series(read(table), step=0.5)


@pytest.mark.parametrize("name", ["game_clock", "time_left"])
def test_a_clock_that_may_count_either_way_and_rises(read, name):
    assert_series(read(columns(**{name: N / 2})), step=0.5)


def test_the_flag_for_a_rising_clock_works(read):
    assert_series(read(columns(time_remaining=N / 2), time_direction="up"), step=0.5)


def test_dates_cannot_count_down(read):
    with pytest.raises(vlgpu.InputError, match="never count down"):
        read(columns(date=clock_face("%F", "00:00", "D")), time_direction="down")


def test_the_flag_for_an_unnamed_countdown_works(read):
    table = columns(time=90 - N / 2)
    assert "--time-direction down" in said(read(table))
    assert_series(read(table, time_direction="down"), step=0.5)


WRAPS = {
    "a byte of frames": ({"frame": (200 + N) % 256}, None),
    "16 bits of milliseconds": ({"millis": (60000 + 100 * N) % 65536}, 0.1),
    "signed": ({"millis": (30000 + 1000 * N + 32768) % 65536 - 32768}, 1),
    "32 bits of microseconds": ({"micros": (4_294_000_000 + 20_000 * N) % 2**32}, 0.02),
    "twelve hours": ({"time": clock_face("%I:%M:%S", "12:59")}, 1),
    "minutes and seconds": (
        {"time": clock_face("%M:%S.%f", "09:59:30", "500ms").str[:7]},
        0.5,
    ),
    "seconds of the day": ({"time_s": (86000 + 10 * N) % 86400}, 10),
    "seconds of the week": ({"gps_time_s": (604790 + N / 4) % 604800}, 0.25),
}


@pytest.mark.parametrize("form", WRAPS)
def test_a_counter_that_starts_again_is_continued(read, form):
    leading, step = WRAPS[form]
    panel = read(columns(**leading))
    assert_series(panel, step=step)
    assert "starts again" in said(panel)


@pytest.mark.parametrize("first", ["frame", "id"])
def test_a_counter_starts_again_in_a_long_table(read, first):
    table = rows(frame="f", id="name", x="x", y="y").sort_values(first, kind="stable")
    assert_places(read(table.assign(frame=(table.frame + 200) % 256)))


@given(st.integers(0, 65535), st.integers(1, 3000))
def test_any_16_bit_counter_reads_as_the_whole_one(start, step):
    table = columns(millis=(start + step * N) % 65536)
    assert_series(vlgpu.read(table), step=step / 1000)


def test_trials_of_a_minute_are_no_counter(read):
    with pytest.raises(vlgpu.InputError, match="trial=0"):
        read(columns(trial=N // 60, time=N % 60))


def test_whole_days_one_below_the_other_are_the_same_day(read):
    table = rows(id="name", time="f", x="x", y="y").sort_values("id", kind="stable")
    table["time"] = clock_face("%T", "00:00", "12min")[table.time]
    assert_places(read(table), step=720)


@pytest.mark.parametrize("order", ["by id", "shuffled"])
def test_a_night_is_one_night_in_any_order(read, order):
    table = rows(id="name", time="f", x="x", y="y").sort_values("id", kind="stable")
    table["time"] = clock_face("%T", "20:00", "5min")[table.time]
    if order == "shuffled":
        table = pd.concat([table[::STEPS], table.drop(range(3)).sample(frac=1, random_state=0)])
    assert_places(read(table), step=300)


def staggered(**clocks):
    """b enters at frame 20 and c at 45, and `own` counts from each one's entry."""
    table = rows(f="f", own="f - (n > 0) * 20 - (n > 1) * 25", id="name", x="x", y="y")
    table = table[table.own >= 0]
    given = {name: table.eval(text) for name, text in clocks.items()}
    return pd.DataFrame(given).join(table[["id", "x", "y"]])


@pytest.mark.parametrize(
    "clocks",
    [
        {"t": "own / 25", "frame": "f"},
        {"time_s": "own / 25", "frame": "f"},
        {"time": "f / 25", "frame": "own"},
        {"elapsed_s": "own / 25", "system_time": "1700000000 + f / 25"},
    ],
)
def test_time_since_each_track_began_is_not_the_shared_clock(read, clocks):
    panel = read(staggered(**clocks))
    assert panel.step == pytest.approx(0.04)
    assert panel.missing.sum(axis=1).tolist() == [0, 20, 45]
    np.testing.assert_allclose(panel["c"][45:], np.diff(PLACES[45:, 2], axis=0) * 25, rtol=1e-4)


@pytest.mark.parametrize("frame", ["f + 7 * n", "f + 120 * n"])
def test_frames_of_their_own_do_not_move_tracks_that_start_and_end_together(read, frame):
    assert_places(read(rows(time="f / 25", frame=frame, id="name", x="x", y="y")), step=0.04)


@pytest.mark.parametrize(
    ("leading", "step"),
    [
        ({"sec": 1_700_000_000 + N // 10, "nanosec": N % 10 * 10**8}, 0.1),
        ({"header.stamp.secs": 50 + N // 4, "header.stamp.nsecs": N % 4 * 25 * 10**7}, 0.25),
        ({"tv_sec": 1_700_000_000 + N // 5, "tv_usec": N % 5 * 200_000}, 0.2),
        ({"Time": clock_face("%T", "10:00", "200ms"), "ms": N % 5 * 200}, 0.2),
        ({"date": clock_face("%F %T", "10:00", "200ms"), "Millisecond": N % 5 * 200}, 0.2),
        (
            {"hour": 9, "minute": 59 + 0 * N, "second": N // 4, "millisecond": N % 4 * 250},
            0.25,
        ),
    ],
)
def test_seconds_beside_their_fractions(read, leading, step):
    assert_series(read(columns(**leading)), step=step)


def test_fractions_in_a_long_table(read):
    table = rows(sec="f // 10", nanosec="f % 10 * 10**8", id="name", x="x", y="y")
    assert_places(read(table), step=0.1)


@pytest.mark.parametrize(
    ("leading", "step"),
    [
        ({"timestamp": 638_400_000_000_000_000 + 400_000 * N}, 0.04),  # .NET's ticks
        ({"timestamp": 133_500_000_000_000_000 + 10**7 * N}, 1),  # Windows' FILETIME
        ({"timestamp": 638_400_000_000_000_000 + 3600 * 10**9 * N}, 3600),  # ns, in 1990
        ({"time": 739_300 + N / 86400}, 1),  # MATLAB's datenum
        ({"date": 2_460_400.5 + N / 24}, 3600),  # Julian
    ],
)
def test_other_epochs(read, leading, step):
    assert_series(read(columns(**leading)), step=step)


@pytest.mark.parametrize("name", ["dt", "deltaTime", "frame_interval", "fps"])
def test_the_time_between_rows_is_no_individual(read, name):
    between = np.random.default_rng(0).normal(0.5, 0.001, STEPS)
    assert_series(read(columns(time=N / 2, **{name: between})), step=0.5)
