"""How vlgpu speaks to its user: two errors, and one warning for notices."""

import logging
import warnings
from collections.abc import Iterable

log = logging.getLogger("vlgpu")


class InputError(ValueError):
    """The data or an option cannot be used. The message names the cause and what to do."""


class RunError(RuntimeError):
    """The machine or the cluster failed the run: a full disk, a lost scheduler."""


class DeviceError(RunError):
    """A GPU failed. After most such errors it can run nothing more in this process."""


class Notice(UserWarning):
    """Something about the data or the run that may change how a result is read."""


def notify(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, Notice, stacklevel=3)


def printable(text: object) -> str:
    """Text from a file, with control characters spelled out so that no terminal obeys them."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def listing(items: Iterable[object], limit: int = 5) -> str:
    """'a, b, c and 7 more', for a message."""
    items = list(items)
    shown = ", ".join(printable(item)[:60] for item in items[:limit])
    return shown if len(items) <= limit else f"{shown} and {len(items) - limit:,} more"


def require_choice(option: str, value: object, choices: Iterable[str]) -> None:
    choices = list(choices)
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"Unknown {option} {value!r}. Choose one of: {', '.join(choices)}.")
