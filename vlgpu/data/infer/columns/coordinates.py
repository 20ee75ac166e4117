"""Which columns are coordinates, and whose."""

import re
from collections import Counter
from difflib import SequenceMatcher

from vlgpu.data import names
from vlgpu.data.containers.table import Table
from vlgpu.data.options import ReadOptions, matching
from vlgpu.data.recording import Kind
from vlgpu.errors import InputError

Axes = dict[str, int]
_COPY = re.compile(r"\.\d+$")
_NOT_OF_A_PLACE = names.MOTION - {"a", "d", "v"} | names.SCORES | names.SIZES - {"bbox"}
_NOT_OF_A_PLACE |= names.ROTATION
# fish_v is a velocity only beside fish, and rot a rotation only beside pos. They are names too.
_RATE_WORDS = "v", "a", "d", "rot", "mag", "twist"
_PART_WORDS = names.BODY_PARTS | names.SIDES
_QUALIFIERS = names.PLAIN_COORDINATE | names.VERSIONS
# One letter is an individual's name in a_x, and a qualifier in xc.
_SURE_QUALIFIERS = frozenset(word for word in _QUALIFIERS if len(word) > 1)


def is_no_place(owner: str) -> bool:
    """The x of a velocity, a rotation, an error or a size."""
    return not _NOT_OF_A_PLACE.isdisjoint(names.words(owner))


def by_owner(table: Table, numeric: list[int]) -> dict[str, Axes]:
    """The complete sets of axes, under the rest of their names."""
    compass = any(table.names[index].strip().lower() in ("west", "south") for index in numeric)
    found: dict[str, Axes] = {}
    # With no north, a column called east gives way to one called x.
    if not any("north" in table.names[index].lower() for index in numeric):
        numeric = sorted(numeric, key=lambda index: table.names[index].lower() == "east")
    for index in numeric if not compass else ():
        place = names.coordinate(table.names[index])
        if place and not is_no_place(place.owner):
            found.setdefault(place.owner, {}).setdefault(place.axis, index)
    return {owner: axes for owner, axes in found.items() if names.position_axes(axes)}


def without_rates(owners: dict[str, Axes]) -> dict[str, Axes]:
    """Less the velocities and rotations that stand beside each individual's position."""
    rates: set[str] = set()
    for word in _RATE_WORDS:
        marked = [owner for owner in owners if word in names.words(owner)]
        if not marked:
            continue
        others = {individual_in(owner) for owner in owners.keys() - set(marked)}
        whose = {individual_in(names.without_words(owner, frozenset([word]))) for owner in marked}
        if whose <= others and (len(whose) > 1 or others == whose):
            rates.update(marked)
    return {owner: axes for owner, axes in owners.items() if owner not in rates}


def by_unusual_axes(table: Table, numeric: list[int]) -> dict[str, Axes]:
    """As `by_owner`, for east and north, row and column, or numbered axes."""
    found: dict[str, Axes] = {}
    for index in numeric:
        place = names.unusual_coordinate(table.names[index])
        if place and not is_no_place(place.owner):
            found.setdefault(place.owner, {}).setdefault(place.axis, index)
    complete = ({"x", "y"}, {"x", "y", "z"})
    return {owner: axes for owner, axes in found.items() if set(axes) in complete}


def is_surely_a_place(table: Table, axes: Axes) -> bool:
    """Of unusual axes. A bare E and N may be a seismometer's, or two other things."""
    name = table.names[axes["x"]]
    owner = (names.unusual_coordinate(name) or ("",))[0]
    return names.words(name)[-1] != "e" or not names.PLACE_WORDS.isdisjoint(names.words(owner))


def sure_unusual_places(table: Table, numeric: list[int]) -> dict[str, Axes]:
    found = by_unusual_axes(table, numeric).items()
    return {owner: axes for owner, axes in found if is_surely_a_place(table, axes)}


def with_copies_numbered(given: list[str]) -> list[str]:
    """x, y, x, y, or pandas' and R's x, y, x.1, y.1, as x.0, y.0, x.1, y.1."""
    present = set(given)
    stems = [stem if (stem := _COPY.sub("", name)) in present else name for name in given]
    totals, seen = Counter(stems), Counter[str]()
    numbered = []
    for stem, name in zip(stems, given, strict=True):
        repeated = totals[stem] > 1 and names.coordinate(stem)
        numbered.append(f"{stem}.{seen[stem]}" if repeated else name)
        seen[stem] += 1
    return numbered


def columns_of(axes: Axes, table: Table) -> list[int]:
    wanted = names.position_axes(axes)
    return [axes[axis] for axis in wanted if axis != "z" or table.kind(axes[axis]) == "number"]


def kind_of(axes: Axes) -> Kind:
    return "lonlat" if "lon" in names.position_axes(axes) else "position"


def is_plain(owner: str) -> bool:
    return set(names.words(owner)) <= names.PLAIN_COORDINATE


def is_body_part(owner: str) -> bool:
    return not names.BODY_PARTS.isdisjoint(names.words(owner))


def individual_in(owner: str) -> str:
    """fish1 from fish1_head or fish1_filtered; nothing from head or filtered."""
    return names.without_words(
        owner, _SURE_QUALIFIERS | (_PART_WORDS if is_body_part(owner) else set())
    )


def scores_of(table: Table, numeric: list[int], owners: list[str]) -> list[int]:
    """Each owner's column of confidence, if all have one."""
    confidence = frozenset(("likelihood", "confidence", "conf", "score", "prob", "probability"))
    scored = {
        names.without_words(table.names[index], confidence): index
        for index in numeric
        if not confidence.isdisjoint(names.words(table.names[index]))
    }
    return [scored[owner] for owner in owners] if all(map(scored.__contains__, owners)) else []


def stated_positions(table: Table, options: ReadOptions) -> dict[str, list[int]]:
    """By name, the columns of each --position: x,y or ann=3,4 or, for many, *_u,*_v."""
    if not options.position:
        return {}
    found, labels = {}, list(map(table.label, range(len(table.names))))
    for text in [options.position] if isinstance(options.position, str) else options.position:
        name, _, axes = str(text).rpartition("=")
        matches = [
            matching(labels, axis, "--position")
            if "*" in axis
            else [table.find(axis, "--position")]
            for axis in axes.split(",")
        ]
        if len(set(map(len, matches))) > 1:
            raise InputError(f"the patterns of --position {text} match unequal numbers of columns.")
        for columns in zip(*matches, strict=True):
            first, last = labels[columns[0]], labels[columns[-1]]
            shared = SequenceMatcher(None, first, last).find_longest_match()
            own = name or first[shared.a : shared.a + shared.size].strip(" ._-") or first
            found[first if own in found else own] = list(columns)
    if len(set(map(len, found.values()))) > 1:
        raise InputError("each --position must have the same number of columns.")
    return found
