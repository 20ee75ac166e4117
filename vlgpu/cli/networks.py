"""The commands that end in a network and its report."""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

import vlgpu
from vlgpu.cli import terminal
from vlgpu.cli.options import PATH, Options, files_argument, flags
from vlgpu.cli.running import protect, read_aloud, running

_SHOWN = 10
_DEMO_LAG = 15


def _build(data: Any, out: Path, compute: Options, **options: Any) -> Any:
    from vlgpu.engine.files import check_writable, make_folder
    from vlgpu.report.findings import sentences
    from vlgpu.report.page import LINK_COLUMNS

    make_folder(out, "--out")
    check_writable(out / "report.html", "--out")
    start = time.perf_counter()
    with running(compute) as how:
        net = vlgpu.network(data, out=out, **options, **how)
    terminal.say(
        f"Computed on {net.screen.description['backend']} in {time.perf_counter() - start:.1f} s."
    )
    print(*sentences(net), sep="\n")
    if len(net.links):
        print("The strongest links:")
    strongest = net.links.sort_by([("strength", "descending")]).slice(0, _SHOWN)
    terminal.print_table(strongest, LINK_COLUMNS)
    vlgpu.report.write_report(net, out / "report.html")
    return net


def _point_to(out: Path) -> None:
    terminal.say(f"Wrote the tables and network.graphml to {out}. Open {out / 'report.html'}")


@click.command()
@files_argument
@click.option("--out", type=PATH, required=True, help="The folder for the results and the report.")
@click.option("--window", help="Also in sliding windows of so many steps, or of a duration.")
@click.option("--stride", help="The distance between windows. Default: half of one.")
@click.option("--trials", is_flag=True, help="Each FILE is one trial of the same individuals.")
@click.option("--from-screen", "screen", type=PATH, help="Start from this saved screen.")
@flags("test", "rows", "compute", "reading")
def network(
    files: Sequence[Path],
    out: Path,
    trials: bool,
    test: Options,
    rows: Options,
    compute: Options,
    reading: Options,
    **more: Any,
) -> None:
    """Find the direct links and the leaders, and write a report."""
    from vlgpu.network.result import TABLES

    protect(files, out / "pairs.parquet", *(out / f"{name}.csv" for name in TABLES))
    data = [read_aloud([file], reading) for file in files] if trials else read_aloud(files, reading)
    _build(data, out, compute, trials=trials, **more, **test, **rows)
    _point_to(out)


@click.command()
@click.option("--out", type=PATH, default="vlgpu-demo", help="The folder. Default: vlgpu-demo.")
@click.option("--individuals", type=click.IntRange(2), default=24, help="The size of the flock.")
@click.option("--seed", type=click.IntRange(0), default=0, help="The seed of the simulation.")
@flags("compute")
def demo(out: Path, individuals: int, seed: int, compute: Options) -> None:
    """Simulate a flock, find its network, and score it against the true links."""
    flock = vlgpu.simulate.flock(individuals, steps=1200, max_lag=_DEMO_LAG, noise=0.7, rng=seed)
    terminal.say(f"Simulated a flock with drifting lags: {flock.panel.summary()}.")
    net = _build(flock.panel, out, compute, max_lag=_DEMO_LAG, window=300)
    print(f"Against the {len(flock.links)} true links:")
    found = {"every edge of the screen": net.screen.edges, "direct links": net.links}
    scores = [
        (name, *(f"{value:.2f}" for value in flock.score(table))) for name, table in found.items()
    ]
    terminal.print_rows([("", "precision", "recall", "F1"), *scores])
    _point_to(out)
