"""A command's --help: its examples, the flags that most people need, then the rest by topic."""

from typing import Any

import click

from vlgpu.cli.options import group_of

_MAIN = "Main options"
_MOST_NEEDED = ("out", "max_lag", "signal", "step", "fps", "columns")
_OF_ENTROPY = ("history", "source_history", "renyi", "quantiles", "bins", "cuts", "n_resamples")
_OF_THE_PAPER = ("criterion", "gamma", "order", "compat")
_OF_TEXT = ("header", "delimiter", "decimal", "encoding", "date_order", "missing", "transpose")
_OF_CONTEXT = ("during", "given", "places")
_HEADINGS = {
    "own": "What to find",
    "context": "What else was going on",
    "trial": "What to find",
    "keeping": "For thousands of series",
    "rows": "At close range, or in frequency bands",
    "test": "The test",
    "reading": "If the file is not understood (see vlgpu inspect)",
    "text": "How the file is written",
    "compute": "Where it runs",
    "entropy": "Transfer entropy",
    "paper": "The paper's statistics",
}


def _heading(name: str | None) -> str:
    if name in _MOST_NEEDED:
        return _MAIN
    special = {
        "entropy": _OF_ENTROPY,
        "paper": _OF_THE_PAPER,
        "text": _OF_TEXT,
        "context": _OF_CONTEXT,
    }
    topic = next((topic for topic, names in special.items() if name in names), None)
    return _HEADINGS[topic or group_of(name) or ("compute" if name == "backend" else "own")]


class Explained(click.Command):
    """`examples` are pairs of a purpose and a command line."""

    def __init__(self, *arguments: Any, examples: Any = (), **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.examples = examples

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Examples"):
            for purpose, line in self.examples:
                formatter.write(f"  # {purpose}\n  vlgpu {line}\n")
        sections: dict[str, list[Any]] = {each: [] for each in (_MAIN, *_HEADINGS.values())}
        for parameter in self.params:
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                sections[_heading(parameter.name)].append(record)
        for heading, records in sections.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records, col_max=24)
