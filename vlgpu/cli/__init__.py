"""The command line. Each command imports the library when it runs, so that --help is quick."""

import contextlib
import gc
import os
import signal
import sys
from typing import NoReturn

import click

from vlgpu.cli import checking, crowds, events, interrupts, networks, screening, studies, terminal
from vlgpu.cli.allocation import reuse_freed_memory
from vlgpu.errors import InputError, RunError
from vlgpu.version import __version__

_BAD_INPUT, _INTERRUPTED = 2, 130


@click.group(
    commands=[
        networks.network,
        studies.study,
        events.events,
        crowds.influence,
        screening.screen,
        screening.pair,
        checking.inspect,
        networks.report,
        networks.demo,
        checking.doctor,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, message="vlgpu %(version)s")
def app() -> None:
    """Find who follows whom among time series, when the delay between them keeps changing."""


def _fail(message: object) -> NoReturn:
    for line in f"Error: {message}".split("\n"):
        terminal.say(line)
    sys.exit(_BAD_INPUT)


def _run() -> int:
    try:
        return int(app(prog_name="vlgpu", standalone_mode=False) or 0)
    finally:
        if interrupts.heard.is_set() or isinstance(sys.exception(), click.Abort):
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            terminal.say("Interrupted.")
            with contextlib.suppress(OSError):
                sys.stdout.flush()
            # A normal exit would wait for the kernels that are still running on other threads.
            os._exit(_INTERRUPTED)


def main() -> None:
    terminal.route_messages()
    interrupts.listen()
    reuse_freed_memory()
    # The parallel work is across tasks. BLAS's own threads would only spin, from its import on.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing makes many objects and no garbage. Looking for it would take a tenth of a short run.
    gc.set_threshold(100_000)
    try:
        sys.exit(_run())
    except click.ClickException as error:
        error.show()
        sys.exit(_BAD_INPUT)
    except (InputError, RunError) as error:
        _fail(error)
    except MemoryError:
        _fail("Out of memory. Use a smaller --max-lag, fewer --threads or a longer --step.")
    finally:
        gc.freeze()  # Likewise on the way out.
