"""The form in which an option is declared."""

from typing import Any, NamedTuple


class Flag(NamedTuple):
    group: str  # a command takes whole groups
    kind: Any  # a type; `list` may be repeated; or "numbers" or "bands", which the commands parse
    help: str = ""  # where the shell needs other words than the option's own
    spellings: tuple[str, ...] = ()  # by default, the option's name with hyphens


class Meaning(NamedTuple):
    kind: str
    text: str
    default: Any = None  # where it is one of the `**options`
    flag: Flag | None = None


def declared_in(*groups: type) -> dict[str, Meaning]:
    """From TypedDicts whose fields are Annotated with their Meaning."""
    return {
        name: annotated.__metadata__[0]
        for group in groups
        for name, annotated in group.__annotations__.items()
    }
