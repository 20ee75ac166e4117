"""Showing the stage that a command is in: a bar on a terminal, and now and then a line in a log."""

import contextlib
import sys
import threading
import time
from collections.abc import Callable, Iterator

from vlgpu.cli import terminal
from vlgpu.errors import number_text
from vlgpu.progress import Stage, under_way

# Seconds. A log hears of a stage that lasts so long, and then again at this interval.
_WORTH_A_LINE, _LOG_INTERVAL = 2, 30
_REFRESH = 0.1


def _shown(stages: list[Stage]) -> Stage | None:
    """The outermost that can be counted: the inner ones come and go within it."""
    return next((each for each in stages if each.total), stages[0] if stages else None)


def _text(stage: Stage) -> str:
    if not stage.total:
        return stage.name
    text = f"{stage.name}: {stage.done:,} of {stage.total:,} {stage.things}"
    if rate := stage.rate:
        minutes, seconds = divmod(round((stage.total - stage.done) / rate), 60)
        text += f", {number_text(rate)} {stage.things}/s, {minutes}:{seconds:02} left"
    return text


@contextlib.contextmanager
def _log() -> Iterator[Callable[[Stage | None], None]]:
    told: dict[str, float] = {}

    def show(stage: Stage | None) -> None:
        now = time.monotonic()
        if stage and now > max(stage.began + _WORTH_A_LINE, told.get(stage.name, 0)):
            told[stage.name] = now + _LOG_INTERVAL
            terminal.say(_text(stage))

    yield show


@contextlib.contextmanager
def _bar() -> Iterator[Callable[[Stage | None], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress

    columns, console = (BarColumn(20), "{task.description}"), Console(stderr=True)
    with Progress(
        *columns, console=console, auto_refresh=False, transient=True, redirect_stdout=False
    ) as bar:

        def show(stage: Stage | None) -> None:
            for task in bar.task_ids:
                bar.remove_task(task)
            if stage:
                bar.add_task(_text(stage), total=stage.total or None, completed=stage.done)
            bar.refresh()

        yield show


@contextlib.contextmanager
def showing_progress() -> Iterator[None]:
    """A thread looks in on the stages, so that one long call is not silent."""
    stages: list[Stage] = []
    over, token = threading.Event(), under_way.set(stages)
    with _bar() if sys.stderr.isatty() else _log() as show:

        def watch() -> None:
            while not over.wait(_REFRESH):
                show(_shown(stages.copy()))

        watcher = threading.Thread(target=watch, name="vlgpu-progress", daemon=True)
        watcher.start()
        try:
            yield
        finally:
            over.set()
            watcher.join()
            under_way.reset(token)
