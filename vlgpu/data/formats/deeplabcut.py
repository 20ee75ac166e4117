"""DeepLabCut, and what writes like it: a header row each for individual, body part and axis."""

import numpy as np

from vlgpu.data import names
from vlgpu.data.apply.pose import body_centre
from vlgpu.data.containers.table import Table
from vlgpu.data.recording import Block, Context, Recording

READS = Table
_LEVELS = ("scorer", "individuals", "bodyparts", "coords")


def _levels(table: Table) -> list[list[str]]:
    rows = [[cell.strip() for cell in row] for row in table.header_rows]
    labelled = [row for row in rows if row[0].lower() in _LEVELS]
    return labelled if len(labelled) >= 3 else rows * table.from_levels


def recognise(table: Table, context: Context) -> bool:
    levels = _levels(table)
    return len(levels) >= 3 and {"x", "y"} <= {cell.lower() for cell in levels[-1]}


def _owners(parts: list[str]) -> dict[str, tuple[str, str]] | None:
    """A project for one animal may hold several, as A_snout and B_snout, or snout1 and snout2."""
    for end in 0, -1:
        owners = {part: (names.words(part) or ("",))[end] for part in parts}
        split = {
            part: (
                part[: len(o)] if end == 0 else part[len(part) - len(o) :],
                names.without_words(part, frozenset([o])),
            )
            for part, o in owners.items()
        }
        individuals, own_parts = (set(each) for each in zip(*split.values(), strict=True))
        complete = len(individuals) * len(own_parts) == len(split) and all(own_parts)
        anatomy = not (names.BODY_PARTS | names.SIDES).isdisjoint(owners.values())
        if complete and len(individuals) > 1 and not anatomy and len(own_parts) > 1:
            return split
    return None


def load(table: Table, context: Context) -> Recording:
    levels = _levels(table)
    # A first level that varies is no scorer.
    by_individual = len(levels) > 3 or len(set(levels[0][1:]) - {""}) > 1
    keys = {
        index: (label[-3] if by_individual else context.name, label[-2], label[-1].lower())
        for index, label in enumerate(zip(*levels, strict=True))
        if label[-1].lower() in ("x", "y", "z", "likelihood")
    }
    context.notes.ignore(
        "other columns", [name for n, name in enumerate(table.names) if n and n not in keys]
    )
    if (
        not by_individual
        and not context.one_of_many
        and (owners := context.decide("owners", [p for _, p, _ in keys.values()], guess=_owners))
    ):
        keys = {
            index: (owners[part][0], owners[part][1], axis)
            for index, (_, part, axis) in keys.items()
        }
        context.notes.note(
            "parts-as-individuals",
            "The same body parts under several names are taken as individuals.",
        )
    # DeepLabCut files landmarks that belong to no animal under "single".
    everyone = list(dict.fromkeys(name for name, _, _ in keys.values()))
    animals = [name for name in everyone if name != "single"] or everyone
    context.notes.ignore("landmarks", sorted({p for n, p, _ in keys.values() if n not in animals}))
    parts = list(dict.fromkeys(part for name, part, _ in keys.values() if name in animals))
    axes = [axis for axis in "xyz" if any(key[2] == axis for key in keys.values())] + ["likelihood"]
    points = np.full((len(animals), table.rows, len(parts), len(axes)), np.nan)
    for index, (name, part, axis) in keys.items():
        if name in animals:
            points[animals.index(name), :, parts.index(part), axes.index(axis)] = table.numbers(
                index
            )
    numbered = 0 not in keys and table.kind(0) == "number"
    frames = table.numbers(0, strict=False) if numbered else None
    centre = body_centre(points[..., :-1], points[..., -1], parts, context)
    return Recording.of_frames("DeepLabCut", [Block.of(animals, centre, frames)])
