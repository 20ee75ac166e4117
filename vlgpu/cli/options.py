"""The flags that several commands share, each declared once."""

import functools
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

Options = dict[str, Any]
Command = Callable[..., None]
PATH = click.Path(path_type=Path, readable=False)
files_argument = click.argument("files", nargs=-1, required=True, type=PATH, metavar="FILE...")


def numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise click.BadParameter(f"give numbers with commas between them, not {text!r}.") from None


_BAND_HELP = "A frequency band in Hz, or in cycles a step: slow=0.5-4. Repeat it for more."


def _bands(context: Any, parameter: Any, texts: tuple[str, ...]) -> Options | None:
    number, bands = r"\s*(\d*\.?\d+(?:e-?\d+)?)\s*", {}
    for text in texts:
        if not (found := re.fullmatch(rf"(.+)={number}[-–]{number}(?:hz)?", text, re.IGNORECASE)):
            raise click.BadParameter(f"give NAME=LOW-HIGH, such as slow=0.5-4, not {text!r}.")
        if found[1] in bands:
            raise click.BadParameter(f"two bands are named {found[1]!r}.")
        bands[found[1]] = float(found[2]), float(found[3])
    return bands or None


def _flag(kind: Any, text: str, *names: str) -> tuple[tuple[str, ...], Options]:
    special: dict[Any, Options] = {
        bool: {"is_flag": True},
        list: {"multiple": True},
        Path: {"type": PATH},
    }
    return names, {"help": text, "default": None} | special.get(kind, {"type": kind})


_GROUPS = {
    "test": {
        "max_lag": _flag(
            str,
            "The longest lag, in steps or as a duration (2s). Default: a fifth of the steps that"
            " pairs share, at most 50.",
        ),
        "scales": _flag(str, "The time scales to test, such as 1,4,16 or 0.5s,2s. Default: auto."),
        "method": _flag(str, "vl-granger (default), granger, vl-te or te."),
        "criterion": _flag(
            str,
            "What makes an edge: fdr (default), or the paper's bic-ratio, f-test, bic, te-ratio.",
        ),
        "alpha": _flag(float, "The false-discovery rate. Default: 0.05."),
        "gamma": _flag(float, "The threshold of bic-ratio. Default: 0.3."),
        "compat": _flag(bool, "Give the statistics of R's VLTimeCausality 0.1.5.", "--compat"),
        "order": _flag(int, "Granger: the number of lags in the regression. Default: the delay."),
        "history": _flag(int, "Transfer entropy: the steps of history. Default: 1."),
        "source_history": _flag(int, "Transfer entropy: the source's history, if it differs."),
        "renyi": _flag(float, "Transfer entropy: Rényi's q. Default: Shannon's entropy."),
        "quantiles": _flag(numbers, "Symbols from these quantiles. Default: 0.05,0.95."),
        "bins": _flag(int, "Symbols from this many equal bins."),
        "cuts": _flag(numbers, "Symbols from these cut points, such as -1,1."),
        "n_resamples": _flag(int, "Transfer entropy: the most resamples a pair. Default: 999."),
        "rng": _flag(int, "The seed of the resamples. Default: 0.", "--seed"),
    },
    "rows": {
        "within": _flag(float, "Count only steps at which the source is this near the target."),
        "neighbours": _flag(int, "Count only steps at which it is among so many nearest."),
        "bands": (("--band",), {"multiple": True, "callback": _bands, "help": _BAND_HELP}),
    },
    "compute": {
        "backend": _flag(str, "auto (default), cpu, cuda, cuda:N or reference."),
        "threads": _flag(int, "Threads, in each worker if there are workers. Default: all cores."),
        "workers": _flag(int, "Start a local Dask cluster with this many workers."),
        "scheduler": _flag(str, "Join the Dask scheduler at this address."),
        "checkpoint": _flag(Path, "Keep finished tiles in this folder, and go on from them."),
    },
    "reading": {
        "format": _flag(str, "The reader to use, such as long, mot or deeplabcut."),
        "where": _flag(list, "Only the rows with this value in this column: trial=1."),
        "columns": _flag(list, "Only these columns: names or patterns, such as 'Speed*'."),
        "signal": _flag(str, "velocity (default for positions), speed, heading or raw."),
        "step": _flag(str, "Put everyone on a clock with this step, such as 0.2s."),
        "fps": _flag(float, "Frames a second, for data that only counts frames."),
        "time_column": _flag(str, "The clock's column, by name or number; none for row order."),
        "time_unit": _flag(str, "The unit of numeric times: s, ms, min, h, d or frames."),
        "time_direction": _flag(str, "up, or down for a clock that counts down."),
        "id_column": _flag(str, "The column that names the individuals; or two, as team,number."),
        "layout": _flag(str, "wide (a column a series), tracks (x and y side by side) or long."),
        "coordinates": _flag(str, "plane, or lonlat to project degrees to metres."),
        "angle_unit": _flag(str, "degrees or radians."),
        "bodypart": _flag(str, "Follow this body part and not the body's centre."),
        "min_confidence": _flag(float, "Ignore body points below this. Default: 0.5."),
        "max_speed": _flag(float, "Drop faster moves as impossible; inf keeps all."),
        "variable": _flag(
            str, "The array, sheet or table to read.", "--variable", "--sheet", "--table"
        ),
        "transpose": _flag(bool, "Each row is a series, and time runs along it.", "--transpose"),
        "header": _flag(int, "The line that holds the names; 0 for none."),
        "delimiter": _flag(str, "One character, tab or space."),
        "decimal": _flag(str, "The decimal mark: . or ,"),
        "encoding": _flag(str, "The text's encoding, such as cp1251."),
        "date_order": _flag(str, "dmy, mdy or ymd."),
        "missing": _flag(
            str, "One more spelling of a missing value, such as -999; none to guess none."
        ),
    },
}


def group_of(name: str | None) -> str | None:
    return next((group for group, members in _GROUPS.items() if name in members), None)


def flags(*groups: str) -> Callable[[Command], Command]:
    """Add these groups. The command's parameter of each name gets the flags that were given."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(**given: Any) -> None:
            for group in groups:
                values = {name: given.pop(name) for name in _GROUPS[group]}
                given[group] = {name: v for name, v in values.items() if v not in (None, ())}
            command(**given)

        wrapped: Command = run
        for group in reversed(groups):
            for name, (spellings, details) in reversed(_GROUPS[group].items()):
                wrapped = click.option(
                    *spellings or [f"--{name.replace('_', '-')}"], name, **details
                )(wrapped)
        return wrapped

    return decorate
