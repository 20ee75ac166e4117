"""The command that takes a whole study."""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

import vlgpu
from vlgpu.cli import terminal
from vlgpu.cli.help import Explained
from vlgpu.cli.options import PATH, Options, files_argument, flags
from vlgpu.cli.progress import showing_progress
from vlgpu.cli.running import running, start_compiling
from vlgpu.engine.processes import start_server


@click.command(
    cls=Explained,
    examples=[
        (
            "A file for each trial, with treatments and body sizes",
            "study trials/ --design design.csv --traits sizes.csv --max-lag 2s --out results",
        ),
        (
            "One table of tandem runs, each with a new female and male",
            "study runs.csv --trial-column run --identity roles --max-lag 1s --out tandems",
        ),
    ],
)
@files_argument
@click.option("--out", type=PATH, required=True, help="The folder for the results and the report.")
@click.option(
    "--design", type=PATH, help="A table with a row for each trial: trial, treatment, ..."
)
@click.option(
    "--traits", type=PATH, help="One with a row for each individual: individual, size, ..."
)
@click.option(
    "--identity",
    default="auto",
    help="What a name means: same (one individual throughout), by-group (one within each group) or"
    " roles (a new one in each trial). Default: same, or by-group if every group has some name.",
)
@click.option("--group-column", help="The design's column for trials that share a group.")
@click.option("--measure", "measures", multiple=True, help="What to compare. Default: lead_spread.")
@flags("trial", "keeping", "test", "rows", "compute", "reading")
def study(
    files: Sequence[Path],
    out: Path,
    trial: Options,
    keeping: Options,
    test: Options,
    rows: Options,
    compute: Options,
    reading: Options,
    **more: Any,
) -> None:
    """Find each trial's network, test across the trials, and write a report."""
    if compute.pop("checkpoint", None):
        terminal.say("A study needs no --checkpoint: it goes on from --out.")
    if not compute.keys() & {"threads", "workers", "scheduler"}:
        start_server()
    start_compiling(test, compute)
    from vlgpu.engine.compute import Compute
    from vlgpu.report.page import trial_page
    from vlgpu.report.study_page import study_checks, write_study_page
    from vlgpu.storage.folders import drafting
    from vlgpu.storage.ownership import STUDY
    from vlgpu.studies.storage import TRIALS

    start, options = time.perf_counter(), more | trial | keeping | test | rows | reading
    with drafting(out, STUDY, ["report.html"], keep=[TRIALS]) as draft:
        draft.draw_part = trial_page
        with running(compute) as how:
            found = vlgpu.study(list(files), out=draft, **options, **how)
        terminal.say(f"Computed in {time.perf_counter() - start:.1f} s.")
        print(*found.sentences(), *(check.text for check in study_checks(found)), sep="\n")
        threads = Compute(threads=compute.get("threads")).host_threads
        with showing_progress():
            write_study_page(found, draft.path / "report.html", threads, in_its_draft=True)
    terminal.say(f"Wrote the tables and figures to {out}. Open {out / 'report.html'}")
