"""The commands that end in a network and its report."""

import time
from pathlib import Path
from typing import Annotated, Any

import typer

import vlgpu
from vlgpu.cli import terminal
from vlgpu.cli.options import Files, Options
from vlgpu.cli.running import protect, read_aloud, running

_SHOWN = 10
_DEMO_LAG = 15


def _build(data: Any, out: Path, compute: Options, **options: Any) -> Any:
    from vlgpu.engine.files import check_writable, make_folder
    from vlgpu.report.findings import sentences

    make_folder(out, "--out")
    check_writable(out / "report.html", "--out")
    start = time.perf_counter()
    with running(compute) as flags:
        net = vlgpu.network(data, out=out, **options, **flags)
    terminal.say(
        f"Computed on {net.screen.description['backend']} in {time.perf_counter() - start:.1f} s."
    )
    print(*sentences(net), sep="\n")
    if len(net.links):
        print("The strongest links:")
    strongest = net.links.sort_by([("strength", "descending")]).slice(0, _SHOWN)
    terminal.print_table(
        strongest,
        ["source", "target", "strength", "sign", "lag", "lag_seconds", "verdict", "q_value"],
    )
    vlgpu.report.write_report(net, out / "report.html")
    return net


def _point_to(out: Path) -> None:
    terminal.say(f"Wrote the tables and network.graphml to {out}. Open {out / 'report.html'}")


def network(
    files: Files,
    out: Annotated[Path, typer.Option(help="The folder for the tables, the graph and the report.")],
    test: Options,
    compute: Options,
    reading: Options,
    window: Annotated[
        str | None, typer.Option(help="Also in sliding windows of so many steps, or of a duration.")
    ] = None,
    stride: Annotated[
        str | None, typer.Option(help="The distance between windows. Default: half of one.")
    ] = None,
    trials: Annotated[
        bool, typer.Option("--trials", help="Each FILE is one trial of the same individuals.")
    ] = False,
    from_screen: Annotated[
        Path | None, typer.Option(help="Start from this saved screen of the same data.")
    ] = None,
) -> None:
    """Find the direct links and the leaders, and write a report."""
    from vlgpu.network.result import TABLES

    protect(files, out / "pairs.parquet", *(out / f"{name}.csv" for name in TABLES))
    data = [read_aloud([file], reading) for file in files] if trials else read_aloud(files, reading)
    _build(
        data, out, compute, window=window, stride=stride, trials=trials, screen=from_screen, **test
    )
    _point_to(out)


def demo(
    compute: Options,
    out: Annotated[Path, typer.Option(help="The folder for the results.")] = Path("vlgpu-demo"),
    individuals: Annotated[int, typer.Option(min=2, help="The size of the flock.")] = 24,
    seed: Annotated[int, typer.Option(min=0, help="The seed of the simulation.")] = 0,
) -> None:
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
