"""The repairs of a Recording's values. Each is told in a note."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from vlgpu.data.apply.pose import why_lost
from vlgpu.data.recording import Array, Block, Context, Recording
from vlgpu.errors import listing


def _without_series(recording: Recording, dropped: list[str], what: str, context: Context) -> None:
    context.notes.ignore(what, list(map(recording.called, dropped)))
    blocks = []
    for names, times, values in recording.blocks:
        kept = [row for row, name in enumerate(names) if name not in dropped]
        blocks += [Block([names[row] for row in kept], times, values[kept])] if kept else []
    recording.blocks = blocks


def _counters(recording: Recording, context: Context) -> None:
    if found := context.repair("counters", recording):
        shown = listing(map(recording.called, found))
        text = f"Left out {shown}, which only count or label the rows (--layout wide keeps them)."
        context.notes.changed("counters", text, series=found)
        _without_series(recording, found, "counters and labels", context)


def _totals(recording: Recording, context: Context) -> None:
    if found := context.repair("totals", recording):
        text = (
            f"Left out {listing(found)}, as the sum or mean of the rest (--columns '*' keeps all)."
        )
        context.notes.changed("totals", text, series=found)
        _without_series(recording, found, "totals", context)


def _to_change(recording: Recording, entries: list[Any]) -> Iterator[tuple[Array, Any]]:
    """Each entry, whose first item names a series, with that series' (sample, channel) to write."""
    by_name: dict[str, list[Any]] = {}
    for entry in entries:
        by_name.setdefault(entry[0], []).append(entry)
    for place, (names, times, values) in enumerate(recording.blocks):
        if not by_name.keys().isdisjoint(names):
            values = values.copy()  # They may be the caller's own.
            recording.blocks[place] = Block(names, times, values)
            for own, name in zip(values, names, strict=True):
                yield from ((own, entry) for entry in by_name.get(name, ()))


def _stated_code(recording: Recording, context: Context) -> None:
    if not np.isnan(code := context.options.missing_number):
        recording.blocks = [
            block._replace(values=np.where(block.values == code, np.nan, block.values))
            for block in recording.blocks
        ]


def _missing_codes(recording: Recording, context: Context) -> None:
    found, rows = context.repair("missing-codes", recording) or [], dict[str, Array]()
    for own, (name, channel, code) in _to_change(recording, found):
        hits = own[:, channel] == code
        own[hits, channel], rows[name] = np.nan, rows.get(name, False) | hits
    codes = sorted({code for _, _, code in found})
    spelled, holders = " and ".join(f"{code:.7g}" for code in codes), map(recording.called, rows)
    what = f"Values of {spelled} in {listing(holders)} are taken as missing"
    what += " (--missing none keeps them)"
    context.notes.count("missing-codes", sum(map(np.sum, rows.values())), what, codes=codes)


def _lost_positions(recording: Recording, context: Context) -> None:
    found, dropped = context.repair("lost-positions", recording) or [], Counter[str]()
    for own, (name, x, y) in _to_change(recording, found):
        is_lost = (own[:, 0] == x) & (own[:, 1] == y)
        own[is_lost] = np.nan
        dropped[name] += int(is_lost.sum())
    what = f"Positions of {listing(dropped)} dropped, {why_lost(found)}"
    context.notes.count("lost-positions", dropped.total(), what)


def _absent_axes(recording: Recording, context: Context) -> None:
    if not (channels := context.repair("absent-axes", recording)):
        return
    names = [name for block in recording.blocks for name in block.names]
    known = np.vstack([np.sum(~np.isnan(block.values), axis=1) for block in recording.blocks])
    shares = known[:, channels].min(axis=1) / known.max(axis=1).clip(1)
    lacking = listing(
        name for name, share in zip(names, shares, strict=True) if share == shares.min()
    )
    what = (
        "The third coordinate"
        if recording.holds_tracks
        else f"Channel {listing(c + 1 for c in channels)}"
    )
    text = f"{what} is left out for everyone, since {lacking} lack it (--no-repair absent-axes)."
    context.notes.changed("absent-axes", text, channels=channels)
    recording.blocks = [
        block._replace(values=np.delete(block.values, channels, axis=2))
        for block in recording.blocks
    ]


def repaired(recording: Recording, context: Context) -> Recording:
    recording = replace(recording, blocks=list(recording.blocks))
    for repair in _counters, _stated_code, _missing_codes, _lost_positions, _totals, _absent_axes:
        repair(recording, context)
    return recording
