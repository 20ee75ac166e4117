"""The commands that end in a network and its report."""

import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

import vlgpu
from vlgpu.cli import terminal
from vlgpu.cli.help import Explained
from vlgpu.cli.options import PATH, Options, files_argument, flags
from vlgpu.cli.progress import showing_progress
from vlgpu.cli.running import read_aloud, read_trials, running, start_compiling
from vlgpu.errors import InputError

_SHOWN = 10
_LINK_COLUMNS = "source target band strength support sign lag{0} trail{0} scale verdict q_value"
_DEMO_LAG = 15
_PAGE = "report.html"


def _build(data: Any, out: Path, compute: Options, **options: Any) -> Any:
    from vlgpu.collective.result import PAIRS_FILE
    from vlgpu.report.findings import sentences
    from vlgpu.storage.folders import drafting
    from vlgpu.storage.ownership import NETWORK

    start = time.perf_counter()
    with drafting(out, NETWORK, [_PAGE], keep=[PAIRS_FILE]) as draft:
        with running(compute) as how:
            net = vlgpu.network(data, out=draft, **options, **how)
        backend = net.screen.description["backend"]
        terminal.say(f"Computed on {backend} in {time.perf_counter() - start:.1f} s.")
        with showing_progress():
            vlgpu.report.write_report(net, draft.path / _PAGE, threads=compute.get("threads"))
    print(*sentences(net), sep="\n")
    if len(net.links):
        print("The strongest links:")
    strongest = net.links.sort_by([("strength", "descending")]).slice(0, _SHOWN)
    columns = _LINK_COLUMNS.format("_seconds" if net.panel.step else "")
    terminal.print_table(strongest, columns.split())
    return net


def _point_to(out: Path) -> None:
    terminal.say(f"Wrote the tables and network.graphml to {out}. Open {out / 'report.html'}")


@click.command(
    cls=Explained,
    examples=[
        (
            "One tracker's file, where a reaction takes up to a second",
            "network tracks.csv --max-lag 2s --out results",
        ),
        (
            "A GPS file for each animal, with a network for each half hour",
            "network collars/ --step 5s --max-lag 2min --window 30min --out herd",
        ),
    ],
)
@files_argument
@click.option("--out", type=PATH, required=True, help="The folder for the results and the report.")
@click.option("--window", help="Also in sliding windows of so many steps, or of a duration.")
@click.option("--stride", help="The distance between windows. Default: half of one.")
@click.option("--trials", is_flag=True, help="Pool trials: files, a folder or a column of them.")
@click.option("--from-screen", "screen", type=PATH, help="Start from this saved screen.")
@flags("trial", "keeping", "test", "rows", "compute", "reading")
def network(
    files: Sequence[Path],
    out: Path,
    trials: bool,
    trial: Options,
    keeping: Options,
    test: Options,
    rows: Options,
    compute: Options,
    reading: Options,
    **more: Any,
) -> None:
    """Find the direct links and the leaders, and write a report."""
    start_compiling(test, compute)
    trials, column = trials or bool(trial), trial.get("trial_column")
    stored = compute.get("checkpoint"), more["screen"]
    data = read_trials(files, reading, column) if trials else read_aloud(files, reading, *stored)
    _build(data, out, compute, trials=trials, **more, **keeping, **test, **rows)
    _point_to(out)


@click.command()
@click.argument("folder", type=PATH)
@click.option("--out", type=PATH, help="The page. Default: report.html in the folder.")
@click.option("--threads", type=click.IntRange(1), help="Default: all cores.")
def report(folder: Path, out: Path | None, threads: int | None) -> None:
    """Draw the page of a stored network or study again."""
    from vlgpu.storage.files import check_writable, keep_as_earlier, require_own
    from vlgpu.storage.ownership import STUDY, is_page

    net = (vlgpu.load_study if (folder / STUDY).exists() else vlgpu.load_network)(folder)
    page = out or folder / _PAGE
    if page.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out {page} must end in .html.")
    check_writable(page, "--out")
    require_own(page, is_page)
    if isinstance(net, vlgpu.Network) and not net.panel.steps:
        # The earlier page may hold pictures of the series, which could not be drawn again.
        if page.exists() and not page.with_suffix(".earlier.html").exists():
            keep_as_earlier(page)
        terminal.say("The folder holds no series, so the page has no tracks and no evidence.")
    with showing_progress():
        vlgpu.report.write_report(net, page, threads=threads)
    terminal.say(f"Open {page}")


@click.command()
@click.option("--out", type=PATH, default="vlgpu-demo", help="The folder. Default: vlgpu-demo.")
@click.option("--individuals", type=click.IntRange(2), default=24, help="The size of the flock.")
@click.option("--seed", type=click.IntRange(0), default=0, help="The seed of the simulation.")
@flags("compute")
def demo(out: Path, individuals: int, seed: int, compute: Options) -> None:
    """Simulate a flock, find its network, and score it against the true links."""
    start_compiling({}, compute)
    from vlgpu.data.options import ReadOptions
    from vlgpu.inputs.recordings import read_quietly

    sizes: Options = {"steps": 1200, "max_lag": _DEMO_LAG, "noise": 0.7, "rng": seed}
    flock = vlgpu.simulate.flock(individuals, positions=True, **sizes)
    # As a tracker's file would be read: positions, at ten frames a second.
    tracks = dict(zip(flock.panel.names, flock.panel.values, strict=True))
    panel = read_quietly(tracks, ReadOptions(signal="velocity", fps=10))
    panel = replace(panel, provenance=replace(panel.provenance, origin="a simulated flock"))
    terminal.say(f"Simulated a flock with drifting lags: {panel.summary()}.")
    net = _build(panel, out, compute, max_lag=_DEMO_LAG, window=300)
    print(f"Against the {len(flock.links)} true links:")
    found = {"every edge of the screen": net.screen.edges, "direct links": net.links}
    scores = [
        (name, *(f"{value:.2f}" for value in flock.score(table))) for name, table in found.items()
    ]
    terminal.print_rows([("", "precision", "recall", "F1"), *scores])
    _point_to(out)
