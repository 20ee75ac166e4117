"""The command that pools a group's encounters."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

import vlgpu
from vlgpu.cli import terminal
from vlgpu.cli.help import Explained
from vlgpu.cli.options import PATH, Options, files_argument, flags
from vlgpu.cli.running import read_aloud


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
@click.option("--trials", is_flag=True, help="Each FILE is one trial.")
@click.option("--threads", type=int, help="Default: all cores.")
@flags("reading")
def influence(
    files: Sequence[Path], out: Path | None, trials: bool, reading: Options, **options: Any
) -> None:
    """Find whether individuals respond to those ahead, beside or behind."""
    from vlgpu.engine.files import check_writable, make_folder

    if out:
        make_folder(out, "--out")
        check_writable(out / "influence.png", "--out")
    data = [read_aloud([file], reading) for file in files] if trials else read_aloud(files, reading)
    found = vlgpu.influence(data, trials=trials, out=out, **options)
    print(*found.sentences(), sep="\n")
    terminal.print_table(found.sectors, found.sectors.column_names)
    if out:
        from vlgpu.report.canvas import save_figure

        save_figure(vlgpu.report.plot_influence(found), out / "influence.png")
        terminal.say(f"Wrote the tables to {out}. The map is {out / 'influence.png'}")
