"""Which of the several things in a file to read."""

from collections.abc import Collection

from vlgpu.data.advice import Reading, Refusal
from vlgpu.data.recording import Context
from vlgpu.errors import InputError, listing


def is_named(path: str, wanted: str | None) -> bool:
    """By its whole path, or by the end of it."""
    return wanted is not None and f"/{path}".endswith("/" + str(wanted).lstrip("/"))


def choose(names: Collection[str], what: str, context: Context) -> str:
    """The one that --variable names, or the only one."""
    wanted = context.options.variable
    if not names:
        raise InputError(f"it holds no {what}.")
    if wanted is None and len(names) == 1:
        return next(iter(names))
    whole = [name for name in names if name.lstrip("/") == str(wanted).lstrip("/")]
    if len(found := whole or [name for name in names if is_named(name, wanted)]) == 1:
        context.notes.ignore(f"other {what}", [other for other in names if other not in found])
        return found[0]
    cause = "choose one with --variable" if wanted is None else f"it has no --variable {wanted!r}"
    raise Refusal(
        f"{cause}. Its {what} are: {listing(names, 12)}.",
        *(Reading(name.lstrip("/"), variable=name.lstrip("/")) for name in names),
    )
