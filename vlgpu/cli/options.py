"""The flags that several commands share, made from the options' declarations."""

import functools
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from vlgpu.options.parameters import PARAMETERS

Options = dict[str, Any]
Command = Callable[..., None]
PATH = click.Path(path_type=Path, readable=False)
files_argument = click.argument("files", nargs=-1, required=True, type=PATH, metavar="FILE...")


def numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise click.BadParameter(f"give numbers with commas between them, not {text!r}.") from None


def _bands(context: Any, parameter: Any, texts: tuple[str, ...]) -> Options | None:
    end, bands = r"\s*(\d*\.?\d+(?:e-?\d+)?)\s*([a-z]*)\s*", {}
    for text in texts:
        if not (found := re.fullmatch(rf"(.+)={end}[-–]{end}", text, re.IGNORECASE)):
            raise click.BadParameter(
                f"give NAME=LOW-HIGH, such as slow=0.5-4 or biennial=550d-1100d, not {text!r}."
            )
        name, low, low_unit, high, high_unit = found.groups()
        if name in bands:
            raise click.BadParameter(f"two bands are named {name!r}.")
        in_periods = high_unit.lower() not in ("", "hz")
        periods = low + (low_unit or high_unit), high + high_unit
        bands[name] = periods if in_periods else (float(low), float(high))
    return bands or None


def _details(name: str) -> Options:
    """What click needs to know of a flag."""
    flag, (_, text, default, _) = _FLAGS[name], PARAMETERS[name]
    text = re.sub('["`]', "", text) + (f" Default: {default}." if default else "")
    special: dict[Any, Options] = {
        bool: {"is_flag": True},
        list: {"multiple": True},
        Path: {"type": PATH},
        "numbers": {"type": numbers},
        "bands": {"multiple": True, "callback": _bands},
    }
    parsing = special.get(flag.kind, {"type": flag.kind})
    return {"help": flag.help or text, "default": None} | parsing


_FLAGS = {name: meaning.flag for name, meaning in PARAMETERS.items() if meaning.flag}


def _members(group: str) -> list[str]:
    return [name for name, flag in _FLAGS.items() if flag.group == group]


def group_of(name: str | None) -> str | None:
    return _FLAGS[name].group if name in _FLAGS else None


def flags(*groups: str) -> Callable[[Command], Command]:
    """Add these groups. The command's parameter of each name gets the flags that were given."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(**given: Any) -> None:
            for group in groups:
                values = {name: given.pop(name) for name in _members(group)}
                given[group] = {name: v for name, v in values.items() if v not in (None, ())}
            command(**given)

        wrapped: Command = run
        for group in reversed(groups):
            for name in reversed(_members(group)):
                spellings = _FLAGS[name].spellings or [f"--{name.replace('_', '-')}"]
                wrapped = click.option(*spellings, name, **_details(name))(wrapped)
        return wrapped

    return decorate
