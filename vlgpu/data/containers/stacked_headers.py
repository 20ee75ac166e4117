"""Headers of several rows: tickers under prices, axes under markers, units under names."""

import re

from vlgpu.data.containers.header import Row
from vlgpu.data.names import clock_name, id_rank
from vlgpu.panel.durations import SECONDS_IN

# How far from the best row the other rows of a header may be.
_REACH = 5


def _spread(row: Row, width: int) -> Row:
    """A label over several columns stands in the first of them only."""
    cells, label = [], ""
    for cell in (row + [""] * width)[:width]:
        label = cell.strip() or label
        cells.append(label)
    return cells


def _role(cells: list[str]) -> str:
    """Of the labels above one column, that of a clock or an id. The lowest is its own."""
    roles = (cell for cell in reversed(cells) if clock_name(cell) or id_rank(cell) is not None)
    return next(roles, "")


def _under_markers(names: Row, above: Row) -> Row:
    """TRC numbers its axes, as X1, Y1, Z1, and puts each marker's name over its X."""
    above = [cell.strip() for cell in above] + [""] * len(names)
    axes = {c: axis for c, name in enumerate(names) if (axis := re.fullmatch(r"([XYZ])\d+", name))}
    if not axes or any(bool(above[c]) != (axis[1] == "X") for c, axis in axes.items()):
        return []
    owners = _spread(above, len(names))
    return [
        f"{owners[c]}_{axes[c][1]}" if c in axes else n or above[c] for c, n in enumerate(names)
    ]


def stacked_names(
    names: Row, rows: list[Row], best: int, kinds: list[str]
) -> tuple[Row, list[int]]:
    """Names that tell the columns apart, and the rows that gave them. `names` are row `best`'s."""
    width = len(kinds)
    near = [n for n in range(len(rows)) if abs(n - best) <= _REACH and n != best]
    if len(names) != width or not near:
        return names, [best]
    numeric = [c for c in range(width) if kinds[c] == "number"]

    def distinct(levels: dict[int, Row]) -> int:
        return len({tuple(level[c] for level in levels.values()) for c in numeric if names[c]})

    if best and (markers := _under_markers(names, rows[best - 1])):
        return markers, [best - 1, best]
    levels = {best: names}
    for n in sorted(near, key=lambda n: abs(n - best)):
        labelled = sum(bool(cell.strip()) for cell in rows[n][1:])
        more = levels | {n: _spread(rows[n], width)}
        if labelled > 1 and 2 * len(rows[n]) > width and distinct(more) > 1.4 * distinct(levels):
            levels = more
    beside = [n for n in near if n > best or n == best - 1 or n in levels]
    merged = []
    for c, name in enumerate(names):
        above = [rows[n][c].strip() for n in sorted([best, *beside]) if c < len(rows[n])]
        # pandas writes the names of the levels above the index, and then the index's own.
        leading = not name or kinds[c] != "number" or c == 0 or clock_name(name) is not None
        role = _role(above) if leading and (len(levels) > 1 or not name) else ""
        own = [levels[n][c] for n in sorted(levels)] if name else []
        merged.append(role or "_".join(dict.fromkeys(filter(None, own))))
    return merged, sorted(levels)


def units_below(rows: list[Row]) -> dict[int, str]:
    """The units of time that stand between the names and the data, by column."""
    cells = ((c, cell.strip(" ()[]").casefold()) for row in rows for c, cell in enumerate(row))
    return {c: unit for c, unit in cells if unit in SECONDS_IN}
