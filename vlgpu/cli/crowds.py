"""The command that pools a group's encounters."""

import contextlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

import vlgpu
from vlgpu.cli import terminal
from vlgpu.cli.help import Explained
from vlgpu.cli.options import PATH, Options, files_argument, flags
from vlgpu.cli.progress import showing_progress
from vlgpu.cli.running import read_aloud, read_trials

_MAP = "influence.png"


@click.command(
    cls=Explained,
    examples=[
        ("A shoal that reacts within half a second", "influence fish.csv --max-lag 0.5s"),
        (
            "Walkers within 3 m, in several trials, with tables and a map",
            "influence day1.csv day2.csv --trials --within 3 --max-lag 1s --out walkers",
        ),
    ],
)
@files_argument
@click.option("--out", type=PATH, help="A folder for the tables and the map.")
@click.option("--max-lag", help="The longest reaction time, in steps or as a duration (0.5s).")
@click.option("--neighbours", type=int, help="So many nearest count: 6, or 24 with --within.")
@click.option("--within", type=float, help="Only neighbours within this distance count.")
@click.option(
    "--arena",
    default="auto",
    help="The walls: a circle x,y,radius; corners x1,y1,x2,y2,...; or none. Default: auto, the"
    " outline of the tracks.",
)
@click.option("--trials", is_flag=True, help="Pool trials: files, a folder or a column of them.")
@click.option("--threads", type=int, help="Default: all cores.")
@click.option("--workers", type=int, help="Use a local Dask cluster of so many processes.")
@flags("trial", "reading")
def influence(
    files: Sequence[Path],
    out: Path | None,
    trials: bool,
    trial: Options,
    reading: Options,
    **options: Any,
) -> None:
    """Find by what rule individuals respond to their neighbours."""
    from vlgpu.storage.folders import drafting
    from vlgpu.storage.ownership import INFLUENCE

    trials, column = trials or bool(trial), trial.get("trial_column")
    data = read_trials(files, reading, column) if trials else read_aloud(files, reading)
    with drafting(out, INFLUENCE, [_MAP]) if out else contextlib.nullcontext() as draft:
        with showing_progress():
            found = vlgpu.influence(data, trials=trials, out=draft, **options)
        print(*found.sentences(), sep="\n")
        terminal.print_table(found.rules, found.rules.column_names)
        if draft:
            from vlgpu.report.canvas import save_figure

            save_figure(vlgpu.report.plot_influence(found), draft.path / _MAP)
    if out:
        terminal.say(f"Wrote the tables to {out}. The map is {out / _MAP}")
