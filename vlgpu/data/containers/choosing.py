"""Which of the several things in a file to read."""

from collections.abc import Collection

from vlgpu.data.advice import Reading, Refusal
from vlgpu.data.recording import Context
from vlgpu.errors import InputError, listing


def choose(names: Collection[str], what: str, context: Context) -> str:
    """The one that --variable names, or the only one."""
    wanted = context.options.variable
    if not names:
        raise InputError(f"it holds no {what}.")
    if wanted is None and len(names) == 1:
        return next(iter(names))
    for name in names:
        if wanted is not None and name.lstrip("/") == str(wanted).lstrip("/"):
            context.notes.ignore(f"other {what}", [other for other in names if other != name])
            return name
    cause = "choose one with --variable" if wanted is None else f"it has no --variable {wanted!r}"
    raise Refusal(
        f"{cause}. Its {what} are: {listing(names, 12)}.",
        *(Reading(name.lstrip("/"), variable=name.lstrip("/")) for name in names),
    )
