"""A note on a recording or a run: a sentence for people, with a code and fields for programs."""

import re
from collections.abc import Iterable
from typing import Any

_HINT_OF_A_FLAG = re.compile(r" \(--[^)]*\)")


class Note(str):
    """It prints and compares as its text, whose first sentence is the fact and the rest advice."""

    code: str
    changed: bool  # it tells of a change to the data, which a paper's methods must mention
    fields: dict[str, Any]

    def __new__(cls, text: str, code: str = "", changed: bool = False, **fields: Any) -> "Note":
        note = super().__new__(cls, text)
        note.code, note.changed, note.fields = code, changed, fields
        return note

    @property
    def fact(self) -> str:
        return _HINT_OF_A_FLAG.sub("", self).partition(". ")[0].rstrip(".") + "."

    def after(self, prefix: str) -> "Note":
        return Note(prefix + self, self.code, self.changed, **self.fields)


def as_note(text: str) -> Note:
    return text if isinstance(text, Note) else Note(text)


def with_code(notices: Iterable[str], code: str) -> list[Note]:
    return [note for note in map(as_note, notices) if note.code == code]


def described(notices: Iterable[str]) -> list[dict[str, Any]]:
    """What JSON needs beside the texts."""
    return [vars(as_note(text)) for text in notices]


def restored(texts: Iterable[str], about: list[dict[str, Any]] | None) -> list[str]:
    """Earlier formats stored the texts alone. Any of those may have told of a change."""
    if about is None:
        return [Note(text, "earlier", changed=True) for text in texts]
    pairs = zip(texts, about, strict=True)
    return [Note(text, each["code"], each["changed"], **each["fields"]) for text, each in pairs]
