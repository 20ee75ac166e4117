"""From files to one Recording: a file, the parts of a file, or a file for each individual."""

import contextlib
import ctypes
import os
import platform
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from vlgpu.data import formats
from vlgpu.data.advice import Refusal
from vlgpu.data.containers.arrays import Members
from vlgpu.data.containers.files import open_file
from vlgpu.data.containers.parts import parts_of
from vlgpu.data.folders import files_of, merged, stems_of
from vlgpu.data.recording import Context, Notes, Recording
from vlgpu.data.shapes import SMOOTH, roughness
from vlgpu.errors import InputError, listing, printable

# So many parts with notes or settings may come before the individuals'.
_LEADING_OTHERS = 3


@contextlib.contextmanager
def naming(origin: str) -> Iterator[None]:
    """Every failure names the input. Libraries raise many kinds of error for a damaged file."""
    try:
        with np.errstate(all="ignore"):  # A wrong guess at a column may overflow, and is dropped.
            yield
    except InputError as error:
        raise Refusal(f"Cannot read {origin}: {error}", *getattr(error, "readings", ())) from None
    except MemoryError:
        raise InputError(
            f"Cannot read {origin}: there is not enough memory. Free some, or split the file."
        ) from None
    except ModuleNotFoundError as error:
        raise InputError(
            f"Cannot read {origin} without the package {error.name}. Run pip install on vlgpu,"
            " which brings it. For a text file, --encoding utf-8 is enough."
        ) from None
    except Exception as error:
        if isinstance(error, OSError) and error.errno:
            raise InputError(
                f"Cannot read {origin}: {os.strerror(error.errno)}. Check the path."
            ) from None
        detail = f"{type(error).__name__}: {printable(error)[:200]}"
        raise Refusal(
            f"Cannot read {origin}: it is damaged, or not in a form that vlgpu knows ({detail})."
        ) from error


def _individuals(recording: Recording) -> int:
    return sum(len(block.names) for block in recording.blocks)


def _may_be_one_individual(recording: Recording) -> bool:
    """Also a smooth x and y, which alone would pass for two series."""
    names, _, values = recording.blocks[0]
    axes = recording.format == "wide" and {name.lower() for name in names} <= set("xyz")
    smooth = axes and all(roughness(series[:, 0]) < SMOOTH for series in values[:2])
    return smooth or _individuals(recording) == 1


def _from_parts(container: Any, context: Context) -> Recording | None:
    """If several parts of the file hold one individual each, as the files of a folder may."""
    what, parts = parts_of(container)
    recipes = context.recipe["parts"] if context.recipe else dict.fromkeys(parts)
    found: dict[str, Recording] = {}
    others, notes, choices = [name for name in parts if name not in recipes], Notes(), {}
    for name in (name for name in parts if name in recipes):
        own = context.for_part(name, recipes[name], notes=Notes(), one_of_many=True, from_file=True)
        with contextlib.suppress(*([InputError] if context.recipe is None else [])):
            if _individuals(part := formats.load(parts[name](own), own)) == 1:
                found[name], choices[name] = part, own.choices
                notes.extend(own.notes)
                continue
        others.append(name)
        if len(others) > len(found) + _LEADING_OTHERS:
            return None
    if len(found) < max(2, len(others)):
        return None
    recording = merged(list(found.values()), list(found))
    notes.note("parts-as-individuals", f"Each {what} is taken as an individual: {listing(found)}.")
    if others:
        text = f"Left out {listing(others)}: no one individual could be read there."
        notes.changed("parts-left-out", text)
    context.notes.extend(notes)
    context.choices["parts"] = choices
    return recording


def _from_container(container: Any, whole: Context, context: Context) -> Recording:
    """What is said and chosen of the `whole` reaches the `context`, unless its parts are read."""
    context.choices.update(whole.choices)
    if context.recipe and "parts" in context.recipe:
        if not (from_parts := _from_parts(container, context)):
            raise InputError("it lacks the parts that the recipe names.")
        return from_parts
    divisible = not (context.one_of_many or context.options.variable or context.recipe is not None)
    try:
        recording = formats.load(container, whole)
    except InputError:
        # Members that do not go together are chosen among. Sheets are meant to.
        with contextlib.suppress(*([InputError] if isinstance(container, Members) else [])):
            if divisible and (from_parts := _from_parts(container, context)):
                return from_parts
        raise
    if divisible and _may_be_one_individual(recording):
        with contextlib.suppress(InputError):  # Parts that do not go together.
            if from_parts := _from_parts(container, context):
                return from_parts
    context.notes.extend(whole.notes)
    context.choices.update(whole.choices)
    return recording


def _give_back_memory() -> None:
    """Parsing a wide table takes ten times its size, which the allocators would keep."""
    pa.default_memory_pool().release_unused()
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)


def load_files(paths: list[Any], context: Context, origin: str) -> tuple[Recording, list[Any]]:
    """And the choices that were made for each file."""
    files, parts, choices = [], [], []
    for path in (Path(path).expanduser() for path in paths):
        with naming(printable(path)):
            files += files_of(path, context.notes)
    recipes = context.options.recipes_for(len(files))
    for path, stem, recipe in zip(files, stems_of(files), recipes, strict=True):
        own = context.for_part(stem, recipe, one_of_many=len(files) > 1)
        whole = own.quietly()
        with naming(printable(path)), open_file(path, whole) as container:
            parts.append(_from_container(container, whole, own))
        choices.append(own.choices)
    _give_back_memory()
    with naming(origin):
        names = [path.name for path in files]
        return parts[0] if len(parts) == 1 else merged(parts, names), choices
