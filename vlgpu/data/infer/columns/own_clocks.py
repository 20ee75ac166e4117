"""Tables that were pasted side by side, so that each individual has a column of times."""

from dataclasses import replace

import numpy as np

from vlgpu.data import names
from vlgpu.data.advice import Reading, Refusal
from vlgpu.data.apply.clocks import Times
from vlgpu.data.containers.table import Table
from vlgpu.data.infer.columns.readings import lone_clock
from vlgpu.data.infer.columns.times import Clock, find_clock, row_labels
from vlgpu.data.recording import Context
from vlgpu.data.shapes import runs_one_way
from vlgpu.errors import listing
from vlgpu.panel.durations import SECONDS_IN

_TIME_WORDS = frozenset(
    "time times timestamp timestamps datetime date dates t frame frames".split()
)


def _tag(name: str) -> tuple[str, ...]:
    """('2',) from Date.2 or t2, and ('ann',) from time_ann."""
    return tuple(word for word in names.words(name) if word not in _TIME_WORDS)


def _clocks(table: Table, free: list[int]) -> list[int]:
    """Several columns of times that are named alike, or none."""
    alike: dict[tuple[str, ...], list[int]] = {}
    for index in free:
        said = tuple(word for word in names.words(table.names[index]) if word in _TIME_WORDS)
        if said or table.kind(index) == "time":
            alike.setdefault((table.kind(index), *said), []).append(index)
    found = max(alike.values(), key=len, default=[])
    counting = (
        table.kind(index) == "time" or runs_one_way(table.numbers(index, strict=False))
        for index in found
    )
    return found if len(found) > 1 and all(counting) else []


def _by_tag(table: Table, clocks: list[int], series: list[int]) -> dict[int, int]:
    tagged = {_tag(table.names[clock]): clock for clock in clocks}
    if len(tagged) < len(clocks) or () in tagged:
        return {}
    found, length = {}, len(next(iter(tagged)))
    for index in series:
        words = names.words(table.names[index])
        runs = (words[start : start + length] for start in range(len(words)))
        owners = {tagged[run] for run in runs if run in tagged}
        if len(owners) != 1:
            return {}
        found[index] = owners.pop()
    return found


def _by_place(table: Table, clocks: list[int], series: list[int]) -> dict[int, int]:
    """Each clock stands before its columns, or each behind them."""
    if not all(word.isdigit() for clock in clocks for word in _tag(table.names[clock])):
        return {}
    places = np.searchsorted(clocks, series) - (clocks[0] < series[0])
    if places.max() >= len(clocks):
        return {}
    return {index: clocks[place] for index, place in zip(series, places, strict=True)}


def _named_alike(table: Table, clocks: list[int]) -> Table:
    """With the clocks' names rid of their numbers or individuals, so that a unit is seen."""
    first = table.names[clocks[0]]
    name, unit = names.without_words(first, frozenset(_tag(first))), names.split_unit(first)[1]
    spelled = f"{name} ({unit})" if unit in SECONDS_IN else name
    return replace(table, names=[spelled if i in clocks else n for i, n in enumerate(table.names)])


def _read_each(table: Table, clocks: list[int], context: Context) -> dict[int, Times]:
    found = {index: lone_clock(table, index, context, known_to_be_time=True) for index in clocks}
    if len({"calendar" if each.unit == "days" else each.unit for each in found.values()}) > 1:
        raise Refusal(
            f"its clocks seem to count in different units: {listing(map(table.label, clocks))}.",
            Reading("clocks in seconds", time_unit="s"),
            Reading("the first clock for all", time_column=table.label(clocks[0])),
        )
    return found


def clocks_side_by_side(
    table: Table, free: list[int], context: Context
) -> tuple[Clock, dict[int, Times]]:
    """The clock of a table without ids, and each column's times if they have different ones."""
    clocks = _clocks(table, free) if context.options.time_column is None else []
    labels = row_labels(table, free) if clocks else []
    others = set(free) - {*clocks, *labels} if clocks else set()
    series = sorted(index for index in others if table.kind(index) == "number")
    clock_of = series and (_by_tag(table, clocks, series) or _by_place(table, clocks, series))
    if not clock_of or set(clock_of.values()) != set(clocks):
        return find_clock(table, free, None, None, context), {}
    alike = _named_alike(table, clocks)
    found = _read_each(alike, clocks, context)
    first = min(found.values(), key=lambda each: each.unit == "days")
    if all(np.array_equal(each.values, first.values, equal_nan=True) for each in found.values()):
        rest = [index for index in free if index not in clocks[1:]]
        shared = find_clock(alike, rest, None, clocks[0], context)
        return shared._replace(spare=shared.spare + clocks[1:]), {}
    return Clock(first, labels + clocks), {
        column: found[index] for column, index in clock_of.items()
    }
