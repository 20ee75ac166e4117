"""The values of one individual in each row: its position, or whatever else was measured on it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vlgpu.data import names
from vlgpu.data.advice import Reading, Refusal, position_reading
from vlgpu.data.infer.columns import coordinates
from vlgpu.data.infer.columns.coordinates import Axes
from vlgpu.data.infer.columns.survey import Survey, Track
from vlgpu.data.recording import Context, Kind
from vlgpu.data.shapes import FAR_BEYOND_A_SHARE, SMOOTHER, is_whole, roughness
from vlgpu.errors import InputError, listing, printable

_MOST_CHANNELS = 3
# Enough to see nearly any measurement change.
_FIRST_ROWS = 5000
_CORNERS = ("1", "2"), ("min", "max"), ("0", "1")
_EDGES = ("left", "top", "right", "bottom"), ("xtl", "ytl", "xbr", "ybr")
_NO_SERIES = names.SCORES | names.SIZES


class Channels(NamedTuple):
    track: Track
    kind: Kind


def _plainly(columns: list[int], kind: Kind) -> Channels:
    return Channels(Track([columns]), kind)


def _box_centre(found: Survey, owners: dict[str, Axes]) -> Channels | None:
    """From two corners, or from the left, the top and the size."""
    table = found.table
    by_end = {(names.words(owner) or ("",))[-1]: axes for owner, axes in owners.items()}
    for pair in _CORNERS:
        if set(by_end) == set(pair):
            columns = [[by_end[corner][axis] for axis in "xy"] for corner in pair]
            low, high = table.matrix(columns)
            if not np.any(high < low):
                return Channels(Track(columns), "position")
    ends = {(names.words(table.names[index]) or ("",))[-1]: index for index in found.numeric}
    for edges in _EDGES:
        if not owners and set(edges) <= ends.keys():
            sides = [ends[edge] for edge in edges]
            return Channels(Track([sides[:2], sides[2:]]), "position")
    if not owners and {"left", "top", "width", "height"} <= ends.keys():
        corner, size = [ends["left"], ends["top"]], [ends["width"], ends["height"]]
        return Channels(Track([corner], size=size), "position")
    return None


def centre_of_parts(found: Survey, owners: dict[str, Axes]) -> Track:
    table = found.table
    columns = [coordinates.columns_of(axes, table) for axes in owners.values()]
    columns = [each[: min(map(len, columns))] for each in columns]
    scores = coordinates.scores_of(table, found.numeric, list(owners))
    individual = frozenset(names.words(coordinates.individual_in(next(iter(owners)))))
    parts = [names.without_words(owner, individual) for owner in owners]
    return Track(columns, parts, scores)


def _position(found: Survey, context: Context) -> Channels | None:
    table = found.table
    owners = coordinates.by_owner(table, found.numeric)
    if not owners:
        owners = coordinates.sure_unusual_places(table, found.numeric)
    if not owners:
        return None
    plain = [owner for owner in owners if coordinates.is_plain(owner)]
    posed = context.options.bodypart is not None or not plain
    if posed and len(owners) > 1 and sum(map(coordinates.is_body_part, owners)) > len(owners) / 2:
        return Channels(centre_of_parts(found, owners), "position")
    if not plain and len({coordinates.individual_in(owner) for owner in owners} - {""}) > 1:
        pairs = [found.names(coordinates.columns_of(axes, table)) for axes in owners.values()]
        readings = [
            Reading(f"the position {owner}", columns=pair)
            for owner, pair in zip(owners, pairs, strict=True)
        ]
        if found.identity:
            first = f"{table.label(found.identity.columns[0])}={found.identity.labels[0]}"
            readings.insert(1, Reading("an individual for each position", where=[first]))
        raise Refusal(f"each row holds several positions: {listing(owners)}.", *readings)
    # Degrees are the same everywhere, where a projection's metres may change zone.
    owner = min(plain or owners, key=lambda each: coordinates.kind_of(owners[each]) != "lonlat")
    columns = coordinates.columns_of(owners[owner], table)
    if not plain and len(owners) > 1:
        context.notes.note(
            "position-chosen",
            f"Of several positions, {listing(found.names(columns))} is read (--columns).",
        )
    return _plainly(columns, coordinates.kind_of(owners[owner]))


def closing_price(quantities: list[str]) -> str | None:
    """Of a market's bars, the one that is a series. Adjusted, it has no jumps at splits."""
    if {"open", "high", "low"}.isdisjoint(quantities):
        return None
    return next(
        (q for q in ("adj close", "adjusted close", "adjusted", "close") if q in quantities), None
    )


def _unnamed(found: Survey, filled: list[int], context: Context) -> Channels:
    if len(filled) == 3 and context.options.columns is None:
        [values] = found.table.matrix([filled])
        third = values[:, 2]
        # A third column is a height only if it moves like one, and not a score or a size.
        order = np.argsort(found.identity.codes if found.identity else 0 * third, kind="stable")
        roughness_x, roughness_y, roughness_z = (roughness(channel[order]) for channel in values.T)
        is_noise = roughness_z > 1 and max(roughness_x, roughness_y) < SMOOTHER
        is_share = np.nanmin(third) >= 0 and 0 < np.nanmax(third) <= 1
        if is_noise or (is_share and np.nanmax(values) > FAR_BEYOND_A_SHARE):
            filled = filled[:2]
    context.notes.note(
        "positions-assumed",
        "The unnamed value columns are taken to be positions; --signal raw tests them as they are.",
    )
    return _plainly(filled, "position")


def _measured(found: Survey, filled: list[int], context: Context) -> list[int]:
    """Without the scores, sizes and labels that stand beside a measurement."""
    if context.options.columns is not None:
        return filled
    quantities = [names.quantity(name)[0] for name in found.names(filled)]
    if closing := closing_price(quantities):
        column = filled[quantities.index(closing)]
        context.notes.changed(
            "quantity-chosen",
            f"Of the market's bars, {printable(found.table.names[column])} is read (--columns).",
        )
        return [column]

    def is_measurement(index: int) -> bool:
        name = found.table.names[index]
        labels = names.id_rank(name) is not None or names.labels_something_else(name)
        labels = labels and is_whole(found.table.numbers(index, strict=False))
        return not (labels or names.is_interval(name)) and _NO_SERIES.isdisjoint(names.words(name))

    return list(filter(is_measurement, filled)) or filled


def _without_attributes(found: Survey, context: Context) -> Survey:
    """Less what never changes within an individual: its weight, or a weather station's place."""
    if found.identity is None or context.options.columns is not None or not found.table.named:
        return found
    table, codes = found.table, found.identity.codes

    def is_fixed(index: int, rows: int) -> bool:
        values, own = table.first_numbers(index, rows), codes[:rows]
        seen = ~np.isnan(values)
        one_of_each = np.zeros(own.max() + 2)
        one_of_each[own[seen]] = values[seen]
        return bool(seen.any() and np.all(one_of_each[own[seen]] == values[seen]))

    fixed = [i for i in found.numeric if is_fixed(i, _FIRST_ROWS) and is_fixed(i, table.rows)]
    # On a straight road or a flat floor one coordinate is fixed, and the others move.
    places = [index for index in found.numeric if names.coordinate(table.names[index])]
    fixed = fixed if set(places) <= set(fixed) else [i for i in fixed if i not in places]
    varying = [index for index in found.numeric if index not in fixed]
    filled = any(table.kind(index) == "number" for index in varying)
    return replace(found, numeric=varying) if filled else found


def read_channels(found: Survey, context: Context) -> Channels:
    table = found.table
    if table.named and (box := _box_centre(found, coordinates.by_owner(table, found.numeric))):
        return box
    found = _without_attributes(found, context)
    if table.named and (position := _position(found, context)):
        for index in position.track.points[0][:2]:
            if table.kind(index) == "missing":
                raise InputError(f"column {printable(table.names[index])!r} is empty.")
        return position
    filled = [index for index in found.numeric if table.kind(index) == "number"]
    filled = _measured(found, filled, context) if table.named else filled
    shown = found.names(filled)
    if len(filled) == 1:
        is_angle = names.split_unit(shown[0])[0] in names.ANGLES
        return _plainly(filled, "angle" if is_angle else "signal")
    if len(filled) > _MOST_CHANNELS and context.options.columns is None:
        unnamed = [Reading("the first two as positions", columns=shown[:2])]
        pair = position_reading(shown) if table.named else unnamed
        each = (Reading(name, columns=name) for name in shown)
        raise Refusal(f"it is not clear which of {listing(shown, 12)} to test.", *pair, *each)
    if not table.named:
        return _unnamed(found, filled, context)
    if context.options.columns is None:
        context.notes.note(
            "raw-channels",
            f"{listing(shown)} are tested together, as channels; --columns chooses among them."
            + (
                " If they are a position, give --signal velocity."
                if context.options.signal is None
                else ""
            ),
        )
    return _plainly(filled, "signal")
