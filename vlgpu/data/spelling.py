"""Names that are the same to a person."""

import re
import unicodedata


def same_name(name: str, given: str | None) -> bool:
    return given is not None and spelling_key(name) == spelling_key(given)


def spelling_key(name: str) -> str:
    """Alike for names that differ only in Unicode form, width, case, spaces or a final .0."""
    if name.isascii() and name.isalnum():  # Most ids, of which there may be thousands.
        return name.lower()
    name = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"(?<=\d)\.0+$", "", re.sub(r"[\s\u200b\ufeff]+", "", name))


_TRUTH = dict.fromkeys(("1", "true", "t", "yes", "y"), True)
_TRUTH |= dict.fromkeys(("0", "false", "f", "no", "n"), False)


def truths(labels: list[str]) -> list[bool]:
    """Empty unless each spells true or false."""
    keys = list(map(spelling_key, labels))
    return [_TRUTH[key] for key in keys] if set(keys) <= _TRUTH.keys() else []


def natural_order(name: str) -> list[int | str]:
    """part.2 comes before part.10."""
    return [int(part) if part.isdecimal() else part.casefold() for part in re.split(r"(\d+)", name)]
