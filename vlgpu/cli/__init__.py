"""The command line. Each command imports the library when it runs, so that --help is quick."""

import contextlib
import os
import sys

import typer

from vlgpu.cli import checking, networks, screening, terminal
from vlgpu.cli.options import with_option_groups
from vlgpu.errors import InputError, RunError
from vlgpu.version import __version__

app = typer.Typer(
    help="Find who follows whom among time series, when the delay between them keeps changing.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
_COMMANDS = (
    networks.network,
    screening.screen,
    screening.pair,
    checking.inspect,
    networks.demo,
    checking.doctor,
)
for command in _COMMANDS:
    app.command()(with_option_groups(command))


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"vlgpu {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", callback=_print_version, help="Show the version."
    ),
) -> None:
    pass


def main() -> None:
    terminal.route_messages()
    try:
        app(prog_name="vlgpu")
    except (InputError, RunError) as error:
        terminal.say(f"Error: {error}")
        sys.exit(2)
    except MemoryError:
        terminal.say(
            "Error: Out of memory. Use a smaller --max-lag, fewer --threads or a longer --step."
        )
        sys.exit(2)
    except SystemExit as stop:
        if stop.code == terminal.INTERRUPTED:
            # A normal exit would wait for the kernels that are still running on other threads.
            terminal.say("Interrupted.")
            with contextlib.suppress(OSError):
                sys.stdout.flush()
            os._exit(terminal.INTERRUPTED)
        raise
