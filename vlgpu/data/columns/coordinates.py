"""Which columns are coordinates, and whose."""

from vlgpu.data import names
from vlgpu.data.containers.table import Table
from vlgpu.data.recording import Kind

Axes = dict[str, int]
_NOT_OF_A_PLACE = names.MOTION - {"a", "d", "v"} | names.SCORES | names.SIZES - {"bbox"}
_PART_WORDS = names.BODY_PARTS | names.SIDES
_QUALIFIERS = names.PLAIN_COORDINATE | names.VERSIONS
# One letter is an individual's name in a_x, and a qualifier in xc.
_SURE_QUALIFIERS = frozenset(word for word in _QUALIFIERS if len(word) > 1)


def is_no_place(owner: str) -> bool:
    """The x of a velocity, an error or a size."""
    return not _NOT_OF_A_PLACE.isdisjoint(names.words(owner))


def by_owner(table: Table, numeric: list[int]) -> dict[str, Axes]:
    """The complete sets of axes, under the rest of their names."""
    compass = any(table.names[index].strip().lower() in ("west", "south") for index in numeric)
    found: dict[str, Axes] = {}
    for index in numeric if not compass else ():
        place = names.coordinate(table.names[index])
        if place and not is_no_place(place.owner):
            found.setdefault(place.owner, {}).setdefault(place.axis, index)
    return {owner: axes for owner, axes in found.items() if names.position_axes(axes)}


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
