"""The command that finds collective events."""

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

_PAGE, _FIGURE = "events.html", "events.png"
_SHOWN = 10
_COLUMNS = (
    "event trial kind date start{0} initiator initiator_is_sure margin{0} speed{1} individuals"
)


@click.command(
    cls=Explained,
    examples=[
        ("The turns of a flock, which cross it within a second", "events birds.csv --max-lag 1s"),
        (
            "Epidemics in towns, with tables and a page",
            "events log_cases.csv --places towns.csv --max-lag 26 --out epidemics",
        ),
    ],
)
@files_argument
@click.option("--out", type=PATH, help="A folder for the tables, the figure and the page.")
@click.option("--max-lag", help="About the time that an event takes to cross the group.")
@click.option("--alpha", type=float, help="The false-discovery rate.")
@click.option("--seed", "rng", type=int, help="The seed of the shifted copies.")
@click.option("--trials", is_flag=True, help="Several trials: files, a folder or a column of them.")
@flags("trial", "reading")
def events(
    files: Sequence[Path],
    out: Path | None,
    trials: bool,
    trial: Options,
    reading: Options,
    **options: Any,
) -> None:
    """Find each collective turn, departure or rise, and who began it."""
    from vlgpu.storage.folders import drafting
    from vlgpu.storage.ownership import EVENTS

    trials, column = trials or bool(trial), trial.get("trial_column")
    data = read_trials(files, reading, column) if trials else read_aloud(files, reading)
    given = {name: value for name, value in options.items() if value is not None}
    with drafting(out, EVENTS, [_PAGE, _FIGURE]) if out else contextlib.nullcontext() as draft:
        with showing_progress():
            found = vlgpu.events(data, trials=trials, out=draft, **given)
        print(*found.sentences(), sep="\n")
        units = ("_seconds", "_per_second") if found.settings["step_seconds"] else ("", "")
        terminal.print_table(found.events.slice(0, _SHOWN), _COLUMNS.format(*units).split())
        if draft:
            from vlgpu.report.canvas import save_figure

            save_figure(vlgpu.report.plot_events(found), draft.path / _FIGURE)
            vlgpu.report.write_report(found, draft.path / _PAGE)
    if out:
        terminal.say(f"Wrote the tables to {out}. Open {out / _PAGE}")
