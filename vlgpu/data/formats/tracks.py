"""Tracks side by side: fish1_x, fish1_y, fish2_x, ..., perhaps for each body part."""

import numpy as np

from vlgpu.data import names
from vlgpu.data.columns import coordinates
from vlgpu.data.columns.coordinates import Axes
from vlgpu.data.columns.survey import Survey
from vlgpu.data.formats.channels import centre_of_parts
from vlgpu.data.recording import Block, Context, Kind, Recording
from vlgpu.errors import InputError

READS = Survey
_LAYOUT = "wide table of tracks"
# Among many series, a few names may hold an x or a "long" by chance.
_LEAST_PAIRED = 0.8


def _individuals(found: Survey, context: Context) -> dict[str, dict[str, Axes]]:
    """The sets of axes that each individual has: one, or one a body part or a version."""
    owners = coordinates.by_owner(found.table, found.numeric)
    if context.options.layout == "tracks":
        return {owner: {owner: axes} for owner, axes in owners.items() if len(owners) > 1}
    paired = sum(map(len, owners.values()))
    places = filter(None, map(names.coordinate, found.names(found.numeric)))
    if paired < _LEAST_PAIRED * sum(not coordinates.is_no_place(place.owner) for place in places):
        return {}
    grouped: dict[str, dict[str, Axes]] = {}
    for owner, axes in owners.items():
        grouped.setdefault(coordinates.individual_in(owner), {})[owner] = axes
    if len(grouped) > 1 and all(len(each) == 1 for each in grouped.values()):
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
    return len(_individuals(found, context)) > 1 or _labelled_pairs(found)


def _in_pairs(found: Survey, context: Context) -> Recording:
    numeric = found.numeric
    if len(numeric) % 2:
        raise InputError(
            "--layout tracks needs an x and a y column for each individual, side by side."
        )
    columns = [numeric[place : place + 2] for place in range(0, len(numeric), 2)]
    if context.options.layout is None:
        context.notes.notices.append(
            "Each named column and the unnamed one after it are taken as x and y (--layout)."
        )
    block = Block.of(found.names(numeric[::2]), found.table.matrix(columns), found.clock.times)
    return found.recording([block], _LAYOUT, "position", numeric, context)


def load(found: Survey, context: Context) -> Recording:
    table, individuals = found.table, _individuals(found, context)
    if len(individuals) < 2:
        return _in_pairs(found, context)
    first = [next(iter(owners.values())) for owners in individuals.values()]
    kinds: set[Kind] = set(map(coordinates.kind_of, first))
    if len(kinds) > 1:
        raise InputError("some tracks are in degrees and others on a plane. Convert one kind.")
    tracks, used = [], []
    for owners, axes in zip(individuals.values(), first, strict=True):
        if len(owners) > 1 and any(map(coordinates.is_body_part, owners)):
            track, _, columns = centre_of_parts(found, owners, context)
        else:
            track = table.matrix([columns := coordinates.columns_of(axes, table)])
        tracks.append(track[0])
        used += columns
    values = np.full((len(tracks), max(t.shape[1] for t in tracks), table.rows), np.nan)
    for row, track in enumerate(tracks):
        values[row, : track.shape[1]] = track.T
    block = Block.of(list(individuals), values.transpose(0, 2, 1), found.clock.times)
    return found.recording([block], _LAYOUT, kinds.pop(), used, context)
