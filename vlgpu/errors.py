"""How vlgpu speaks to its user: two errors, and one warning for notices."""

import logging
import warnings
from collections.abc import Iterable

log = logging.getLogger("vlgpu")


class InputError(ValueError):
    """The data or an option cannot be used. The message names the cause and what to do.

    Examples
    --------
    >>> try:
    ...     vlgpu.read("absent.csv")
    ... except vlgpu.InputError as error:
    ...     print(error)
    Cannot read absent.csv: No such file or directory. Check the path.
    """


class RunError(RuntimeError):
    """The machine or the cluster failed the run: a full disk, a lost scheduler.

    With a checkpoint, the same call goes on from where it stopped.

    Examples
    --------
    >>> try:
    ...     result = vlgpu.screen(vlgpu.simulate.tree(3).panel, checkpoint="tiles")
    ... except vlgpu.RunError as error:
    ...     print("Run it again:", error)
    """


class DeviceError(RunError):
    """A GPU failed. After most such errors it can run nothing more in this process."""


class DeviceFullError(RunError, MemoryError):
    """A GPU has no room for an array. It is still sound."""


class Notice(UserWarning):
    """A warning about the data or the run, which may change how a result is read.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=vlgpu.Notice):
    ...     panel = vlgpu.read({"ann": [1.5, 2.5], "remark": ["calm", "windy"]})
    >>> panel.provenance.notices
    ('Left out columns of text: remark.',)
    """


def notify(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, Notice, stacklevel=3)


def printable(text: object) -> str:
    """Text from a file, with control characters spelled out so that no terminal obeys them."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' if number != 1 else ''}"


def number_text(value: float, digits: int = 3) -> str:
    """To so many digits, with an exponent only for what is tiny or vast: 17,500 and 0.0021."""
    if value and not 1e-4 <= abs(value) < 1e12:
        return f"{value:.{digits}g}"
    return f"{float(f'{value:.{digits}g}') + 0:,.12f}".rstrip("0").rstrip(".")


def cell_text(value: object) -> str:
    """A value in a table for people."""
    if value is None or value != value:
        return "-"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else number_text(value)
    return printable(value)


def listing(items: Iterable[object], limit: int = 5) -> str:
    """'a, b, c and 7 more', for a message."""
    items = list(items)
    shown = ", ".join(printable(item)[:60] for item in items[:limit])
    return shown if len(items) <= limit else f"{shown} and {len(items) - limit:,} more"


def require_choice(option: str, value: object, choices: Iterable[str]) -> None:
    choices = list(choices)
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"Unknown {option} {value!r}. Choose one of: {', '.join(choices)}.")
