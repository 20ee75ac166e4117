import contextlib
import logging
import os
import pty
import re
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest

import vlgpu
from tests.collective.test_links import followers
from vlgpu import cli
from vlgpu.backends import selfcheck
from vlgpu.cli import progress, terminal
from vlgpu.progress import Stage, under_way


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name in "handlers", "propagate", "level":
        monkeypatch.setattr(
            logging.getLogger("vlgpu"), name, getattr(logging.getLogger("vlgpu"), name)
        )
    frame = pd.DataFrame(followers({"ab": (2, 1), "bc": (3, 1)}, 300))
    frame.set_index(frame.index / 10).to_csv("data.csv", index_label="time")

    def run(line):
        monkeypatch.setattr(sys, "argv", ["vlgpu", *line.split()])
        with warnings.catch_warnings(), pytest.raises(SystemExit) as stop:
            cli.main()
        return stop.value.code, *capsys.readouterr()

    return run


def test_screen(run):
    code, out, err = run("screen data.csv --max-lag 0.8s --out pairs.csv")
    assert (code, len(pd.read_csv("pairs.csv"))) == (0, 6)
    assert out.startswith("3 edges among 6 ordered pairs: vl-granger, max_lag 8")
    assert "3 series × 300 steps of 0.1 s" in err
    assert (
        "1 edge among 1 ordered pair:"
        in run("screen data.csv --sources a --targets b --edges-only")[1]
    )


def test_bands_and_neighbours(run):
    code, out, _ = run("network data.csv --max-lag 10 --band slow=0-2 --band fast=2.0-5 --out net")
    assert (code, set(pd.read_csv("net/links.csv").band)) == (0, {"slow", "fast"})
    assert "By band: slow has 2 links, led by a" in out
    for flags, message in (
        ("--band slow", "NAME=LOW-HIGH"),
        ("--band a=0-1 --band a=1-2", "two bands"),
        ("--band high=4-9", "Nyquist frequency, 5 Hz"),
        ("--neighbours 1", "need positions"),
    ):
        code, _, err = run(f"screen data.csv {flags}")
        assert (code, message in err) == (2, True)
    assert run("screen data.csv --within 2 --coordinates plane --signal raw")[0] == 0


def test_pair(run, tmp_path):
    code, out, _ = run("pair data.csv a b --plot pair.png")
    assert (code, dict(line.split() for line in out.splitlines()[1:])["lag"]) == (0, "2")
    assert (tmp_path / "pair.png").read_bytes().startswith(b"\x89PNG")
    assert "forward" in run("pair data.csv a b --method te --quantiles 0.3,0.7 --plot pair.svg")[1]


def test_inspect(run):
    out = " ".join(run("inspect data.csv --columns a,b")[1].split())
    for said in "Individuals 2", "column time, in s", "Missing 0.0%", "other columns: c":
        assert said in out


def test_network(run, tmp_path):
    code, out, _ = run("network data.csv --max-lag 8 --window 150 --out net")
    assert (code, out.split()[:2]) == (0, ["a", "leads,"])
    assert {"links.csv", "individuals.csv", "network.graphml", "report.html", "windows.csv"} <= set(
        os.listdir("net")
    )
    assert run("network data.csv --from-screen net/pairs.parquet --out net")[0] == 0
    assert not (tmp_path / "net/windows.csv").exists()
    assert run("network data.csv data.csv --trials --max-lag 8 --out pooled")[0] == 0


def test_report_draws_the_same_page_again(run, tmp_path):
    run("network data.csv --max-lag 8 --window 150 --band slow=0-2 --out net")
    first = (tmp_path / "net/report.html").read_text()
    assert run("report net --out again.html")[0] == 0
    assert (tmp_path / "again.html").read_text() == first
    (tmp_path / "net/series.npz").unlink()
    assert run("report net")[0] == 0
    assert (tmp_path / "net/report.earlier.html").read_text() == first
    assert (run("report data.csv")[0], run("report net --out data.csv")[0]) == (2, 2)


def test_help_starts_with_examples_and_the_main_flags(run):
    out = run("network --help")[1]
    assert out.count("  vlgpu network ") == 2
    main = out.partition("Main options:")[2].partition("\n\n")[0]
    assert re.findall(r"^  (--\S+)", main, re.MULTILINE)[:2] == ["--out", "--max-lag"]
    assert all(each.opts[0] in out for each in cli.app.commands["network"].params[1:])


def test_numbers_are_written_for_people(run):
    pd.read_csv("data.csv").eval("time = time * 216000").round(3).to_csv("slow.csv", index=False)
    _, out, err = run("network slow.csv --max-lag 8 --time-unit s --out net")
    assert "steps of 6 h" in err
    assert re.search(
        r"moves 1\d(\.\d)? h ahead.*trails by 2 steps \(12 h\).* 12 h ", out, re.DOTALL
    )
    assert "e+" not in out + err


def test_demo(run):
    code, out, _ = run("demo --individuals 8")
    assert (code, out.splitlines()[-1].split()) == (0, ["direct", "links", "1.00", "1.00", "1.00"])


def test_doctor_fails_with_the_cpu_and_not_for_lack_of_a_card(run, monkeypatch):
    code, out, _ = run("doctor")
    assert (code, "agrees with the reference" in out, vlgpu.__version__ in out) == (0, True, True)
    monkeypatch.setattr(selfcheck, "disagreement", lambda backend: "DTW differs")
    assert run("doctor")[0] == 1


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("screen absent.csv", "absent.csv: No such file"),
        ("screen data.csv --method magic", "Unknown method"),
        ("screen data.csv --max-lag 200", "too short for max_lag 200"),
        ("screen data.csv --max-lag soon", "max_lag must be"),
        ("screen data.csv --columns a", "At least two series"),
        ("screen data.csv --columns q*", "matches none of: time, a, b, c"),
        ("screen data.csv --out data.csv", "not a result of vlgpu's"),
        ("screen data.csv --backend cuda:99", "vlgpu[cuda12]"),
        ("screen data.csv --workers 2 --scheduler 127.0.0.1:1", "either"),
        ("pair data.csv a nobody", "no series named 'nobody'"),
        ("pair data.csv a b --plot pair.doc", "must end in"),
        ("network data.csv --out data.csv", "Cannot make the folder"),
    ],
)
def test_bad_input_exits_with_2(run, line, message):
    code, out, err = run(line)
    assert (code, out) == (2, "")
    assert message in err


def test_names_are_no_markup(run):
    pd.read_csv("data.csv").rename(columns={"a": "[red]a\x1b[2J"}).to_csv("data.csv", index=False)
    for command in "screen data.csv", "inspect data.csv", "network data.csv --out net":
        _, out, err = run(command)
        assert "[red]a\\x1b[2J" in out
        assert "\x1b" not in out + err


def test_a_log_hears_of_a_long_stage_once(monkeypatch):
    said = []
    monkeypatch.setattr(terminal, "say", said.append)
    with progress._log() as show:
        short, long = Stage("Reading", "", None), Stage("Drawing the page", "", None)
        short.began, long.began = short.began + 1000, long.began - 3
        for each in short, long, long, None:
            show(each)
    assert said == ["Drawing the page"]


def test_every_part_of_a_command_is_a_stage(tmp_path):
    class Heard(list):
        def append(self, stage):
            names.add(stage.name)
            super().append(stage)

    names, token = set(), under_way.set(Heard())
    net = vlgpu.network(vlgpu.simulate.shoal(12, steps=300), max_lag=6, out=tmp_path)
    vlgpu.report.write_report(net, tmp_path / "report.html")
    under_way.reset(token)
    assert {name.split()[0] for name in names} >= {
        *("Preparing", "Testing", "Choosing", "Finding", "Checking", "Fitting", "Writing"),
        *("Pooling", "Drawing"),
    }


def test_a_terminal_gets_a_progress_bar(run):
    reader, writer = pty.openpty()
    # The stage lasts until the bar has shown it, however fast the machine is.
    code = """
import sys
from vlgpu.cli.progress import showing_progress
from vlgpu.progress import stage
with showing_progress(), stage("Testing", "pairs") as report:
    report(0, 10)
    report(4, 10)
    sys.stdin.read()
"""
    command = [sys.executable, "-c", code]
    env, shown = os.environ | {"TERM": "xterm"}, b""
    with subprocess.Popen(command, stderr=writer, stdin=subprocess.PIPE, env=env) as process:
        os.close(writer)
        with contextlib.suppress(OSError):  # How a terminal says that its program has ended.
            while more := os.read(reader, 2**16):
                shown += more
                if b"left" in shown:
                    process.stdin.close()
    os.close(reader)
    assert process.returncode == 0
    assert b"Testing: 4 of 10 pairs" in shown
    assert b"pairs/s" in shown


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        ("import vlgpu.cli", "numpy numba cupy"),
        (
            "import vlgpu; vlgpu.screen('data.csv', backend='cpu')",
            "cupy vlgpu.backends.cuda pandas distributed matplotlib",
        ),
    ],
)
def test_nothing_heavy_is_imported_before_it_is_needed(run, code, absent):
    done = subprocess.run(
        [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert not set(done.stdout.split()) & set(absent.split())


def test_influence(run, tmp_path):
    np.save("shoal.npy", vlgpu.simulate.shoal(40).positions.swapaxes(0, 1))
    code, out, _ = run("influence shoal.npy --max-lag 6 --out maps")
    assert (code, len(pd.read_csv("maps/influence_sectors.csv"))) == (0, 6)
    assert "Individuals turn with those ahead" in out
    assert (tmp_path / "maps/influence.png").stat().st_size > 10_000
    code, _, err = run("influence data.csv")
    assert (code, "needs positions" in err) == (2, True)


def test_events(run, tmp_path):
    np.save("herd.npy", vlgpu.simulate.departures().panel.positions.swapaxes(0, 1))
    code, out, _ = run("events herd.npy --fps 10 --max-lag 4s --out herd")
    assert (code, "0 began 6 of the 6 events" in out) == (0, True)
    assert len(pd.read_csv("herd/events.csv")) == 6
    assert all(
        (tmp_path / "herd" / name).stat().st_size > 10_000 for name in ("events.png", "events.html")
    )
    assert run("events herd.npy --max-lag 40 --out herd")[0] == 0
