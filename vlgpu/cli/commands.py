"""The commands: arguments in, one library call, a table or a message out."""

import contextlib
import dataclasses
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

import vlgpu
from vlgpu.cli import terminal
from vlgpu.cli.options import Files, Options
from vlgpu.errors import InputError, printable

_EDGE_COLUMNS = ("source", "target", "lag", "lag_seconds", "verdict", "correlation")


def _read(files: list[Path], reading: Options) -> Any:
    panel = vlgpu.read(files, **reading)
    terminal.say(f"Read {panel.provenance.origin} ({panel.provenance.layout}): {panel.summary()}.")
    return panel


def _protect(files: list[Path], out: Path | None) -> None:
    if out and out.resolve() in [file.resolve() for file in files]:
        raise InputError(f"{out} is also the input, and would be replaced. Choose another name.")


@contextlib.contextmanager
def _running(compute: Options) -> Iterator[Options]:
    """The flags as the library takes them, with a progress bar and a Dask client if one is named."""
    from vlgpu.engine.compute import default_workers

    with contextlib.ExitStack() as stack:
        if address := compute.pop("scheduler", None):
            from vlgpu.engine.cluster import connect

            if "workers" in compute:
                raise InputError("Give either --workers or --scheduler, not both.")
            compute["client"] = stack.enter_context(connect(address))
        elif not compute.keys() & {"workers", "threads"}:
            compute["workers"] = default_workers(compute.get("backend", "auto"))
        yield compute | {"progress": stack.enter_context(terminal.progress_bar())}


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
    _protect(files, out)
    panel, start = _read(files, reading), time.perf_counter()
    chosen = {
        "sources": _matching(panel, sources, "--sources"),
        "targets": _matching(panel, targets, "--targets"),
    }
    with _running(compute) as running:
        result = vlgpu.screen(panel, out=out, edges_only=edges_only, **chosen, **test, **running)
    written = f" Wrote {out}." if out else " Use --out to keep the whole table."
    terminal.say(
        f"Screened on {result.description['backend']} in {time.perf_counter() - start:.1f} s.{written}"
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
    _protect(files, plot)
    panel = _read(files, reading).select([source, target])
    kind: Any = (
        vlgpu.EntropyResult if test.get("method", "").endswith("te") else vlgpu.GrangerResult
    )
    result = run_pair(kind, panel, backend, **test)
    fields = dataclasses.asdict(result)
    fields |= fields.pop("alignment") or {}
    print(printable(f"{source} -> {target}"))
    terminal.print_rows([item for item in fields.items() if item[0] not in ("lags", "aligned")])
    if plot:
        from vlgpu.report.figures import plot_pair, save_figure

        alignment = result.alignment or align_panel(panel, backend, max_lag=test.get("max_lag"))
        save_figure(plot_pair(panel, alignment), plot)
        terminal.say(f"Wrote {plot}.")


def inspect(files: Files, reading: Options) -> None:
    """Show how the input is understood, without testing it."""
    from vlgpu.data.options import ReadOptions
    from vlgpu.data.read import read_quietly

    panel = read_quietly(files, ReadOptions.of(reading))
    found, missing = panel.provenance, panel.missing
    step = f"{panel.step:.6g} s each" if panel.step else "of unknown length"
    terminal.print_rows(
        [
            ("Input", f"{found.origin} ({found.layout})"),
            ("Individuals", len(panel)),
            ("Clock", f"{found.clock}; {panel.steps:,} steps, {step}"),
            ("Signal", f"{found.signal}, {panel.channels} channel{'s' * (panel.channels > 1)}"),
            ("Missing", f"{missing.mean():.1%}"),
            *(("Left out", what) for what in found.left_out or ["nothing"]),
            *(("Note", notice) for notice in found.notices),
        ]
    )
    print()
    rows = [
        (name, int((~gaps).sum()), f"{gaps.mean():.1%}")
        for name, gaps in zip(panel.names[:30], missing, strict=False)
    ]
    more = [(f"and {len(panel) - 30:,} more", "", "")] * (len(panel) > 30)
    terminal.print_rows([("individual", "steps", "missing"), *rows, *more])


ALL = (screen, pair, inspect)
