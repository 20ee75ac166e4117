"""The commands that test pairs."""

import contextlib
import dataclasses
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

import vlgpu
from vlgpu.cli import terminal
from vlgpu.cli.help import Explained
from vlgpu.cli.options import PATH, Options, files_argument, flags
from vlgpu.cli.running import announced, read_aloud, read_silently, running, start_compiling
from vlgpu.errors import InputError, printable

_EDGE_COLUMNS = ("source", "target", "band", "lag", "lag_seconds", "verdict", "correlation")


def _matching(panel: Any, patterns: Sequence[str], flag: str) -> list[str] | None:
    from vlgpu.data.options import matching

    return [panel.names[row] for row in matching(panel.names, patterns, flag)] if patterns else None


def _holding(names: list[str], files: Sequence[Path], reading: Options) -> Any:
    """The input. Two columns that are named as series are series, even if they are x and y."""
    with contextlib.suppress(InputError):
        if set(names) <= set((panel := read_silently(files, reading)).names):
            return panel
    with contextlib.suppress(InputError):
        if set(names) <= set((panel := read_silently(files, {"layout": "wide"} | reading)).names):
            return panel
    return read_silently(files, reading)


@click.command(
    cls=Explained,
    examples=[
        ("Every pair of a table of returns", "screen returns.csv --max-lag 10 --out pairs.csv"),
        (
            "Thousands of series, keeping only the edges",
            "screen herd.parquet --edges-only --checkpoint run --out edges.parquet",
        ),
    ],
)
@files_argument
@click.option("--out", type=PATH, help="Write the table to this .csv or .parquet file.")
@click.option("--sources", multiple=True, help="Only these sources: names or patterns.")
@click.option("--targets", multiple=True, help="Only these targets.")
@flags("keeping", "test", "rows", "compute", "reading")
def screen(
    files: Sequence[Path],
    out: Path | None,
    keeping: Options,
    sources: Sequence[str],
    targets: Sequence[str],
    test: Options,
    rows: Options,
    compute: Options,
    reading: Options,
) -> None:
    """Test every ordered pair: who predicts whom?"""
    start_compiling(test, compute)
    panel, start = read_aloud(files, reading, compute.get("checkpoint")), time.perf_counter()
    chosen: Options = {
        "sources": _matching(panel, sources, "--sources"),
        "targets": _matching(panel, targets, "--targets"),
    }
    with running(compute) as how:
        result = vlgpu.screen(panel, out=out, **keeping, **chosen, **test, **rows, **how)
    written = f" Wrote {out}." if out else " Use --out to keep the whole table."
    terminal.say(
        f"Screened on {result.description['backend']} in {time.perf_counter() - start:.1f}"
        f" s.{written}"
    )
    strongest = result.strongest()
    print(f"{result.summary()}." + (" The strongest:" if len(strongest) else ""))
    evidence = (
        ("q_value",)
        if result.settings["criterion"] == "fdr"
        else ("bic_ratio", "f_pvalue", "forward", "ratio")
    )
    terminal.print_table(strongest, _EDGE_COLUMNS + evidence)


@click.command(
    cls=Explained,
    examples=[
        ("Does fish1 lead fish2?", "pair tracks.csv fish1 fish2 --max-lag 2s --plot pair.png"),
        (
            "The same, for a response that is not linear",
            "pair tracks.csv fish1 fish2 --signal speed --method vl-te",
        ),
    ],
)
@files_argument
@click.argument("source")
@click.argument("target")
@click.option("--plot", type=PATH, help="Draw the pair and its lags to a .png, .pdf or .svg file.")
@click.option("--backend", default="auto", help="auto (default), cpu, cuda, cuda:N or reference.")
@flags("test", "reading")
def pair(
    files: Sequence[Path],
    source: str,
    target: str,
    plot: Path | None,
    backend: str,
    test: Options,
    reading: Options,
) -> None:
    """Test in detail whether SOURCE leads TARGET."""
    from vlgpu.inputs.units import with_unit_for
    from vlgpu.methods.pair import align_panel, run_pair

    if source == target:
        raise InputError("SOURCE and TARGET are the same series. Name two.")
    if plot:
        from vlgpu.report import canvas, plot_pair

        canvas.check_figure_path(plot)
    panel = announced(_holding([source, target], files, reading)).select([source, target])
    panel = with_unit_for(panel, test.get("max_lag"))
    kind: Any = (
        vlgpu.EntropyResult if test.get("method", "").endswith("te") else vlgpu.GrangerResult
    )
    result = run_pair(kind, panel, backend, **test)
    fields = dataclasses.asdict(result)
    fields |= fields.pop("alignment") or {}
    print(printable(f"{source} -> {target}"))
    terminal.print_rows([item for item in fields.items() if item[0] not in ("lags", "aligned")])
    if plot:
        alignment = result.alignment or align_panel(panel, backend, max_lag=test.get("max_lag"))
        canvas.save_figure(plot_pair(panel, alignment, result=result), plot)
        terminal.say(f"Wrote {plot}.")
