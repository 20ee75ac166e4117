"""A wide table: a column for each series. It is the last resort, and must be earned."""

import glob

import numpy as np

from vlgpu.data import names
from vlgpu.data.advice import Reading, Refusal
from vlgpu.data.columns.calendar import MONTHS
from vlgpu.data.columns.survey import Survey
from vlgpu.data.containers.table import Table
from vlgpu.data.formats.channels import closing_price
from vlgpu.data.recording import Block, Context, Recording
from vlgpu.data.shapes import SMOOTH, known, roughness
from vlgpu.errors import listing

READS = Survey
# The share of the columns that must be a quantity of an individual, for the table to be a grid.
_GRID = 0.8
_BESIDE_A_SERIES = names.SCORES | names.SIZES
# Beside an individual's name, these are never the series. "Area" or "mass" may well be.
_SURELY_SCORES = frozenset(("likelihood", "confidence", "conf", "prob", "score", "quality", "flag"))


def recognise(found: Survey, context: Context) -> bool:
    return True


def _is_no_series(name: str) -> bool:
    words = set(names.words(name))
    if names.is_interval(name):
        return True
    # In capitals it is a ticker.
    if not words or (name.isupper() and len(name) <= 4 and name != "ID"):
        return False
    labels = (names.id_rank(name) is not None and "id" in words) or words <= names.TRIAL_WORDS
    return labels or words <= _BESIDE_A_SERIES or not _SURELY_SCORES.isdisjoint(words)


def _is_flag(table: Table, index: int) -> bool:
    """is_holiday, and not Iceland's is_gdp."""
    words = names.words(table.names[index])
    if len(words) < 2 or words[0] not in ("is", "has"):
        return False
    return bool(np.isin(known(table.numbers(index, strict=False)), (0, 1)).all())


def _without_annotations(found: Survey, context: Context) -> list[int]:
    table = found.table
    dropped = [i for i in found.numeric if _is_no_series(table.names[i]) or _is_flag(table, i)]
    if not dropped or len(found.numeric) - len(dropped) < max(2, len(dropped) / 3):
        return found.numeric
    context.notes.notices.append(
        f"Left out {listing(found.names(dropped))}, named like ids, sizes, scores or intervals"
        " (--layout wide keeps them)."
    )
    return sorted(set(found.numeric) - set(dropped))


def _pattern(given: list[str], owners: list[str]) -> str | list[str]:
    """What --columns takes for these names, which differ only in their owners."""
    before, _, after = given[0].partition(owners[0])
    alike = all(name.startswith(before) and name.endswith(after) for name in given)
    return f"{glob.escape(before)}*{glob.escape(after)}" if alike and "," not in given[0] else given


def _one_quantity(found: Survey, numeric: list[int], context: Context) -> dict[str, int] | None:
    """Where each individual has a column for each of several quantities: the one to test."""
    grid: dict[str, dict[str, int]] = {}
    for index in numeric:
        quantity, owner = names.quantity(found.table.names[index])
        if quantity and owner:
            grid.setdefault(quantity, {})[owner] = index
    grid = {quantity: owners for quantity, owners in grid.items() if len(owners) > 1}
    if len(grid) < 2 or sum(map(len, grid.values())) < _GRID * len(numeric):
        return None
    measured = [each for each in grid if _BESIDE_A_SERIES.isdisjoint(each.split())]
    if chosen := closing_price(list(grid)) or (measured[0] if len(measured) == 1 else None):
        context.notes.notices.append(
            f"Of each one's {listing(grid, 8)}, {chosen} is read (--columns)."
        )
        return grid[chosen]
    cause = f"Each individual has several columns: {listing(grid, 8)}"
    if not context.from_file:
        context.notes.notices.append(f"{cause}. Each is a series; `columns` chooses among them.")
        return None
    each = [
        Reading(quantity, columns=_pattern(found.names(list(owners.values())), list(owners)))
        for quantity, owners in grid.items()
    ]
    raise Refusal(f"{cause.lower()}.", *each[:3], Reading("a series in each column", layout="wide"))


def _require_no_calendar(found: Survey) -> None:
    if [name[:3].lower() for name in found.names(found.numeric[:12])] == MONTHS:
        raise Refusal(
            "its columns are the months of one series. Give each series a column of its own, with"
            " a row for each month.",
            Reading("a series for each month", layout="wide"),
        )


def _note_doubts(found: Survey, block: Block, context: Context) -> None:
    table, notices = found.table, context.notes.notices
    texts = [table.names[i] for i in found.free if table.kind(i) in ("text", "time")]
    if texts and context.options.columns is None:
        notices.append(f"Left out columns of text: {listing(texts, 8)}.")
    if context.options.insists:
        return
    if (
        table.named
        and {"x", "y"} <= {name.lower() for name in block.names}
        and len(block.names) < 5
    ):
        notices.append("x and y are taken as two series, and not as one individual's position.")
    in_pairs = not table.named and len(block.names) % 2 == 0 and len(block.names) > 2
    sampled = block.values[:20, :, 0]
    if in_pairs and np.median(list(map(roughness, sampled))) < SMOOTH / 4:
        notices.append(
            "Each unnamed column is taken as a series. If they are x and y by turns, give --layout"
            " tracks."
        )


def load(found: Survey, context: Context) -> Recording:
    table, numeric, by_owner = found.table, found.numeric, None
    if table.named and not context.options.insists:
        _require_no_calendar(found)
        by_owner = _one_quantity(found, numeric, context)
        numeric = list(by_owner.values()) if by_owner else _without_annotations(found, context)
    labels = list(by_owner or (table.names[index] or f"column {index + 1}" for index in numeric))
    block = Block.of(labels, table.matrix([[index] for index in numeric]), found.clock.times)
    _note_doubts(found, block, context)
    blocks = found.side_by_side(labels, block.values, numeric)
    return found.recording(blocks, "wide table", "signal", numeric, context)
