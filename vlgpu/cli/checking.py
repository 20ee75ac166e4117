"""The commands that look at the input or at the machine."""

import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

import vlgpu
from vlgpu.cli import terminal
from vlgpu.cli.help import Explained
from vlgpu.cli.options import PATH, Options, files_argument, flags
from vlgpu.cli.running import read_silently
from vlgpu.errors import counted

_TIMED_SERIES = 3000
_SHOWN = 30


def _numbered(roles: list[tuple[str, str]]) -> list[tuple[Any, ...]]:
    """From 1, as flags count them."""
    return [(n, "" if name == f"#{n}" else name, role) for n, (name, role) in enumerate(roles, 1)]


def _shortened(rows: list[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
    more = [(f"and {len(rows) - _SHOWN:,} more", "", "")] if len(rows) > _SHOWN else []
    return rows[:_SHOWN] + more


@click.command(
    cls=Explained,
    examples=[
        ("What will be tested?", "inspect tracks.csv"),
        (
            "One trial of a long table, at 25 frames a second",
            "inspect tracks.csv --where trial=1 --fps 25",
        ),
    ],
)
@files_argument
@click.option(
    "--save-recipe", type=PATH, help="Write how it was read, to edit and give as --recipe."
)
@flags("reading")
def inspect(files: Sequence[Path], save_recipe: Path | None, reading: Options) -> None:
    """Show how the input is understood, without testing it."""
    from vlgpu.panel.durations import step_text

    panel = read_silently(files, reading)
    found, seen = panel.provenance, panel.seen_steps
    step = f"{step_text(panel.step)} each" if panel.step else "of unknown length"
    terminal.print_rows(
        [
            ("Input", f"{found.origin} ({found.layout})"),
            ("Format", found.format),
            ("Individuals", len(panel)),
            ("Clock", f"{found.clock}; {panel.steps:,} steps, {step}"),
            ("Signal", f"{found.signal}, {counted(panel.channels, 'channel')}"),
            ("Missing", f"{1 - seen.mean() / panel.steps:.1%}"),
            *(("Left out", what) for what in found.left_out or ["nothing"]),
            ("Repairs", ", ".join(panel.recipe.repairs) or "none"),
            *(("Note", notice) for notice in found.notices),
        ]
    )
    if roles := panel.recipe.roles():
        print()
        terminal.print_rows([("column", "name", "role"), *_shortened(_numbered(roles))])
    print()
    rows = [
        (name, int(steps), f"{1 - steps / panel.steps:.1%}")
        for name, steps in zip(panel.names, seen, strict=True)
    ]
    terminal.print_rows([("individual", "steps", "missing"), *_shortened(rows)])
    if save_recipe:
        panel.recipe.save(save_recipe)
        terminal.say(f"Wrote the recipe to {save_recipe}.")


def _screening_rate(backend: str) -> float:
    """Pairs a second once every series has been prepared: what docs/gpus.md estimates."""
    from vlgpu.backends.doctor import MAX_LAG, STEPS

    marks: list[tuple[float, int]] = []
    vlgpu.screen(
        vlgpu.simulate.unrelated("ar", _TIMED_SERIES, STEPS),
        max_lag=MAX_LAG,
        backend=backend,
        edges_only=True,
        prefilter=False,
        progress=lambda done, _: marks.append((time.perf_counter(), done)),
    )
    # The first row of tiles calibrates the series, and is over by half way.
    (start, before), (end, done) = marks[(len(marks) - 1) // 2], marks[-1]
    return (done - before) / (end - start)


@click.command()
def doctor() -> None:
    """Check and time each backend and device. Attach the output to a bug report."""
    from vlgpu.backends.doctor import MAX_LAG, STEPS, diagnose, versions

    terminal.print_rows(list(versions()))
    faulty = False
    for found in diagnose():
        print(
            f"\n{found.backend} ({found.hardware}): {found.problem or 'agrees with the reference'}"
        )
        # Having no card is no fault.
        faulty |= bool(found.problem) and found.backend != "cuda"
        if not found.problem:
            print(f"  Microseconds a pair at {STEPS} steps and max_lag {MAX_LAG}, from one thread:")
            terminal.print_rows(list(found.microseconds.items()))
        if not found.problem and found.backend != "cpu":
            rate = _screening_rate(found.backend)
            print(f"  With --edges-only --no-prefilter: {rate / 1e6:.2f} million pairs a second.")
    sys.exit(int(faulty))
