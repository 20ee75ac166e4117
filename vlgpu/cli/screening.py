"""The commands that test pairs."""

import dataclasses
import time
from pathlib import Path
from typing import Annotated, Any

import typer

import vlgpu
from vlgpu.cli import terminal
from vlgpu.cli.options import Files, Options
from vlgpu.cli.running import protect, read_aloud, running
from vlgpu.errors import InputError, printable

_EDGE_COLUMNS = ("source", "target", "lag", "lag_seconds", "verdict", "correlation")


def _matching(panel: Any, patterns: list[str] | None, flag: str) -> list[str] | None:
    from vlgpu.data.options import matching

    return [panel.names[row] for row in matching(panel.names, patterns, flag)] if patterns else None


def screen(
    files: Files,
    test: Options,
    compute: Options,
    reading: Options,
    out: Annotated[
        Path | None, typer.Option(help="Write the table to this .csv or .parquet file.")
    ] = None,
    edges_only: Annotated[
        bool, typer.Option("--edges-only", help="Keep only the rows that are edges.")
    ] = False,
    sources: Annotated[
        list[str] | None, typer.Option(help="Only these sources: names or patterns.")
    ] = None,
    targets: Annotated[list[str] | None, typer.Option(help="Only these targets.")] = None,
) -> None:
    """Test every ordered pair: who predicts whom?"""
    protect(files, out)
    panel, start = read_aloud(files, reading), time.perf_counter()
    chosen: Options = {
        "sources": _matching(panel, sources, "--sources"),
        "targets": _matching(panel, targets, "--targets"),
    }
    with running(compute) as flags:
        result = vlgpu.screen(panel, out=out, edges_only=edges_only, **chosen, **test, **flags)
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


def pair(
    files: Files,
    source: Annotated[str, typer.Argument(help="The series that may lead.")],
    target: Annotated[str, typer.Argument(help="The series that may follow.")],
    test: Options,
    reading: Options,
    backend: Annotated[str, typer.Option(help="auto, cpu, cuda, cuda:N or reference.")] = "auto",
    plot: Annotated[
        Path | None,
        typer.Option(help="Draw the pair and its lags to this .png, .pdf or .svg file."),
    ] = None,
) -> None:
    """Test one pair in detail."""
    from vlgpu.methods.pair import align_panel, run_pair

    if source == target:
        raise InputError("SOURCE and TARGET are the same series. Name two.")
    protect(files, plot)
    if plot:
        from vlgpu.report import canvas, plot_pair

        canvas.check_figure_path(plot)
    panel = read_aloud(files, reading).select([source, target])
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
        canvas.save_figure(plot_pair(panel, alignment), plot)
        terminal.say(f"Wrote {plot}.")
