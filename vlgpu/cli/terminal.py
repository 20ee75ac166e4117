"""Results go to standard output; progress and notices go to standard error. No text is markup."""

import logging
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from vlgpu.errors import Notice, cell_text, log, printable


def say(message: object) -> None:
    print(printable(message), file=sys.stderr, flush=True)


class _Speaker(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


def route_messages() -> None:
    log.handlers, log.propagate = [_Speaker()], False
    log.setLevel(logging.INFO)
    warnings.simplefilter("always", Notice)
    warnings.showwarning = lambda message, *_, **__: say(f"Note: {message}")
    for stream in sys.stdout, sys.stderr:
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")


def print_rows(rows: Sequence[Sequence[Any]]) -> None:
    from rich.cells import cell_len

    texts = [[cell_text(value) for value in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*texts, strict=True)]
    for row in texts:
        padded = (
            text + " " * (width - cell_len(text)) for text, width in zip(row, widths, strict=True)
        )
        print(f"  {'  '.join(padded)}".rstrip())


def print_table(table: Any, names: Sequence[str]) -> None:
    """Those of the named columns of an Arrow table that hold anything."""
    from vlgpu.panel.durations import duration_text

    shown = [
        name for name in names if name in table.column_names and table[name].null_count < len(table)
    ]

    def cell(name: str, value: Any) -> Any:
        return duration_text(value) if name.endswith("_seconds") and value is not None else value

    if len(table):
        rows = ([cell(*each) for each in row.items()] for row in table.select(shown).to_pylist())
        print_rows([[name.removesuffix("_seconds") for name in shown], *rows])
