"""Tracks side by side: fish1_x, fish1_y, fish2_x, ..., perhaps for each body part."""

from dataclasses import replace

from vlgpu.data import names
from vlgpu.data.infer.columns import coordinates
from vlgpu.data.infer.columns.coordinates import Axes
from vlgpu.data.infer.columns.survey import Layout, Survey, Track
from vlgpu.data.infer.layouts.channels import centre_of_parts
from vlgpu.data.recording import Context, Kind
from vlgpu.data.shapes import SMOOTH, roughness
from vlgpu.errors import InputError, listing

_LAYOUT = "wide table of tracks"
# Among many series, a few names may hold an x or a "long" by chance.
_LEAST_PAIRED = 0.8
# Of the grid of individuals by parts. Two who share none of their parts fill a half.
_LEAST_FILLED = 0.6


def _unusual_owners(found: Survey, context: Context) -> dict[str, Axes]:
    """Positions under other names than x and y, if they fill the table."""
    table = found.table
    owners = coordinates.by_unusual_axes(table, found.numeric)
    if (
        context.options.layout
        or not owners
        or sum(map(len, owners.values())) < _LEAST_PAIRED * len(found.numeric)
    ):
        return {}
    first = next(iter(owners.values()))
    moves = all(roughness(table.numbers(index, strict=False)) < SMOOTH for index in first.values())
    return owners if moves or coordinates.is_surely_a_place(table, first) else {}


def _numbered(found: Survey) -> Survey:
    table = found.table
    numbered = coordinates.with_copies_numbered(table.names)
    return (
        found if numbered == table.names else replace(found, table=replace(table, names=numbered))
    )


def _is_no_grid(grouped: dict[str, dict[str, Axes]]) -> bool:
    """Individuals have mostly the same parts. left_eye_inner is no eye of one called inner."""
    cells = {
        (individual, names.without_words(owner, frozenset(names.words(individual))))
        for individual, owners in grouped.items()
        for owner in owners
        if individual and coordinates.is_body_part(owner)
    }
    parts = {part for _, part in cells}
    return len(cells) < _LEAST_FILLED * len(parts) * len(grouped.keys() - {""})


def _individuals(found: Survey, context: Context) -> dict[str, dict[str, Axes]]:
    """The sets of axes that each individual has: one, or one a body part or a version."""
    owners = coordinates.by_owner(found.table, found.numeric) or _unusual_owners(found, context)
    if context.options.layout == "tracks":
        # Bare x and y beside x2 and y2 are an individual too, and have only their column's name.
        named = {
            owner or found.table.names[min(axes.values())]: axes for owner, axes in owners.items()
        }
        return {owner: {owner: axes} for owner, axes in named.items() if len(owners) > 1}
    paired = sum(map(len, owners.values()))
    places = filter(None, map(names.coordinate, found.names(found.numeric)))
    if paired < _LEAST_PAIRED * sum(not coordinates.is_no_place(place.owner) for place in places):
        return {}
    grouped: dict[str, dict[str, Axes]] = {}
    owners = coordinates.without_rates(owners)
    for owner, axes in owners.items():
        grouped.setdefault(coordinates.individual_in(owner), {})[owner] = axes
    if len(grouped) > 1 and (
        all(len(each) == 1 for each in grouped.values()) or _is_no_grid(grouped)
    ):
        return {owner: {owner: axes} for owner, axes in owners.items() if owner}
    return {name: each for name, each in grouped.items() if name}


def _labelled_pairs(found: Survey) -> bool:
    """A name over every other column, which stands for the column after it too."""
    given = [bool(name) for name in found.names(found.numeric)]
    return found.table.named and len(given) > 3 and given == [True, False] * (len(given) // 2)


def recognise(found: Survey, context: Context) -> bool:
    layout = context.options.layout
    if found.identity or layout == "wide":
        return False
    if layout == "tracks" and not (context.one_of_many and len(found.numeric) <= 3):
        return True
    return len(_individuals(_numbered(found), context)) > 1 or _labelled_pairs(found)


def _in_pairs(found: Survey, context: Context) -> Layout:
    numeric = found.numeric
    if len(numeric) % 2:
        raise InputError(
            "--layout tracks needs an x and a y column for each individual, side by side."
        )
    columns = [numeric[place : place + 2] for place in range(0, len(numeric), 2)]
    if context.options.layout is None:
        context.notes.note(
            "positions-assumed",
            "Each named column and the unnamed one after it are taken as x and y (--layout).",
        )
    return Layout(
        [(found.table.names[x], Track([[x, y]])) for x, y in columns], "position", _LAYOUT
    )


def layout(found: Survey, context: Context) -> Layout:
    numbered = _numbered(found)
    individuals = _individuals(numbered, context)
    if len(individuals) < 2:
        return _in_pairs(found, context)
    found, table = numbered, numbered.table
    first = [next(iter(owners.values())) for owners in individuals.values()]
    if not names.coordinate(table.names[next(iter(first[0].values()))]):
        example = listing(found.names(coordinates.columns_of(first[0], table)))
        context.notes.note(
            "positions-assumed", f"{example} and the like are taken as positions (--layout)."
        )
    kinds: set[Kind] = set(map(coordinates.kind_of, first))
    if len(kinds) > 1:
        raise InputError("some tracks are in degrees and others on a plane. Convert one kind.")
    series = []
    for (name, owners), axes in zip(individuals.items(), first, strict=True):
        is_a_body = len(owners) > 1 and any(map(coordinates.is_body_part, owners))
        plain = Track([coordinates.columns_of(axes, table)])
        series.append((name, centre_of_parts(found, owners) if is_a_body else plain))
    return Layout(series, kinds.pop(), _LAYOUT)
