"""Ids that only the values give away: following the right one makes a measurement smooth."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from vlgpu.data import names
from vlgpu.data.containers.table import Table
from vlgpu.data.recording import Array
from vlgpu.data.shapes import SMOOTH, SMOOTHER, is_whole, roughness, roughness_within

# Enough rows and columns to judge by, and few enough to cost a large file nothing.
_SAMPLED_ROWS, _MOST_COLUMNS = 20_000, 60
# Where individuals have times of their own, at least this share of the rows changes individual.
TAKING_TURNS = 0.3
# An id that is right has this many rows for each individual, and nearly none twice at one time.
_FEWEST_ROWS_EACH, _DISTINCT = 10, 0.99


def _can_be_spelled(column: pa.ChunkedArray) -> bool:
    """Not lists, nor a geometry's bytes."""
    try:
        column[:64].cast(pa.string())
    except pa.ArrowException:
        return False
    return True


def may_label(table: Table, index: int) -> bool:
    kind = table.kind(index)
    if kind != "number":
        return kind == "text" and _can_be_spelled(table.columns[index])
    return is_whole(table.first_numbers(index, 64))


def first_rows(table: Table) -> Table:
    columns = [column[:_SAMPLED_ROWS] for column in table.columns[:_MOST_COLUMNS]]
    return Table(table.names[:_MOST_COLUMNS], columns, table.named, table.decimal)


def _labellings(table: Table, times: Array) -> Iterator[tuple[int, Array]]:
    """The columns that could name individuals, each with its rows' codes."""
    for index, name in enumerate(table.names):
        is_trial = not names.TRIAL_WORDS.isdisjoint(names.words(name))
        if (
            is_trial
            or names.coordinate(name)
            or names.is_score(name)
            or not may_label(table, index)
        ):
            continue
        labels, codes = table.groups(index)
        if not 1 < len(labels) <= table.rows / _FEWEST_ROWS_EACH or np.mean(codes < 0) > 0.5:
            continue
        keys = (times + 1j * codes)[codes >= 0]
        if len(np.unique(keys)) >= _DISTINCT * len(keys):
            yield index, codes


def taking_turns(table: Table, times: Array, values: Array) -> int | None:
    """A column of any name whose labels alternate, and each have a smooth course of their own."""
    order = np.argsort(times, kind="stable")
    if (mixed := roughness(values[order])) < SMOOTH:
        return None
    for index, codes in _labellings(table, times):
        alternates = np.mean(np.diff(codes[order]) != 0) >= TAKING_TURNS
        if not alternates or roughness_within(values, codes, times) >= SMOOTHER * mixed:
            continue
        # A label that only sorts the values by size makes their steps small too, but not smooth.
        own = (values[order][codes[order] == code] for code in np.unique(codes)[:_MOST_COLUMNS])
        if np.median([roughness(each) for each in own]) < SMOOTH:
            return index
    return None


def _crosses(codes: Array, others: Array) -> bool:
    """Neither only splits the other's individuals, as bursts or tracklets would."""
    both = len(np.unique(codes + 1j * others))
    return both > max(len(np.unique(codes)), len(np.unique(others)))


def smoother_id(table: Table, codes: Array, times: Array, positions: Array) -> int | None:
    """A column that follows the tracks, where `codes` only number the detections of each frame."""
    best, least = None, SMOOTHER * roughness_within(positions, codes, times)
    for index, alternative in _labellings(table, times):
        rows = alternative >= 0
        found = roughness_within(positions[rows], alternative[rows], times[rows])
        if found < min(least, SMOOTH) and _crosses(codes[rows], alternative[rows]):
            best, least = index, found
    return best
