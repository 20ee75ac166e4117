"""Finding the header and the first row of data among a table's first rows."""

import bisect
import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from vlgpu.data.containers.cells import kind_of
from vlgpu.data.recording import Context
from vlgpu.data.shapes import counts_evenly
from vlgpu.errors import InputError

Row = list[str]
# Fewer labels than this could run evenly by chance.
FEWEST_TIME_LABELS = 8


class Head(NamedTuple):
    header: int | None  # the row that names the columns best
    first_data: int
    kinds: list[str]  # of each column


def usual_width(rows: list[Row]) -> int:
    """Of the later rows, since a preamble can be long."""
    widths = Counter(len(row) for row in rows[len(rows) // 2 :])
    return max(widths, key=lambda width: (widths[width], width))


def _column_kinds(body: list[list[str]], width: int) -> list[str]:
    counts = [
        Counter(row[c] for row in body if c < len(row) and row[c] != "missing")
        for c in range(width)
    ]
    return [count.most_common(1)[0][0] if count else "missing" for count in counts]


def _labels_of_numbers(rows: list[Row], index: int) -> bool:
    """Whole numbers, each once, unlike those below them: pandas' 0,1,2, or animal ids."""
    row = [cell.strip() for cell in rows[index]]
    below = [cells for cells in rows[index + 1 : index + 9] if len(cells) == len(row)]
    if not below or len(set(row)) < len(row):
        return False
    if not row[0] and all(cells[0].strip() for cells in below):
        return all(row[1:])
    whole = [
        all(cells[c].strip().lstrip("-").isdigit() for cells in below) for c in range(len(row))
    ]
    counting = (
        row == [str(n) for n in range(len(row))] and len(row) > 2 and below[0][0].strip() != "1"
    )
    if not all(cell.isdigit() for cell in row):
        return False
    # An id has more digits than any reading under it.
    digits = [
        max(len(re.split(r"[.,]", cells[c].strip())[0]) for cells in below) for c in range(len(row))
    ]
    longer = [len(cell) > most + 1 for cell, most in zip(row, digits, strict=True)]
    return counting or all(longer[c] or not whole[c] for c in range(len(row)))


def _years_along(rows: list[Row], index: int, measured: list[int]) -> bool:
    """Numbers that run evenly along this row and not along the next: a time for each column."""

    def even(row: Row) -> bool:
        cells = [row[c].strip() for c in measured if c < len(row)]
        if len(cells) < FEWEST_TIME_LABELS or not all(map(str.isdecimal, cells)):
            return False
        return counts_evenly(np.array(cells, float), 1e-9)

    return even(rows[index]) and index + 1 < len(rows) and not even(rows[index + 1])


def _tally(row: Row, kinds: list[str], measured: list[int]) -> tuple[int, int]:
    """How many of the columns of numbers and times hold a label here, and how many a value."""
    padded = ([""] if len(row) == len(kinds) - 1 else []) + row + [""] * len(kinds)
    found = [(kind_of(padded[c]), kinds[c]) for c in measured]
    labels = sum(cell == "text" or (cell, column) == ("time", "number") for cell, column in found)
    return labels, sum(cell != "missing" for cell, _ in found) - labels


def find_head(rows: list[Row], numbers: list[int], context: Context) -> Head:
    """`rows` has no blank ones; `numbers` are their line numbers, from 1."""
    width = usual_width(rows)
    sample = max(4, 20_000 // width)
    later = [
        [kind_of(cell) for cell in row] for row in rows[max(len(rows) // 2, len(rows) - sample) :]
    ]
    kinds = _column_kinds([row for row in later if len(row) == width], width)
    if (line := context.options.header) is not None:
        lines = {"names": line, "data": line + 1}
    else:
        lines = context.require("lines", rows, numbers, kinds, context, guess=_likeliest_lines)
    if lines["names"] and lines["names"] not in numbers:
        raise InputError(f"--header {lines['names']} is an empty line, or beyond the first lines.")
    header = numbers.index(lines["names"]) if lines["names"] else None
    return Head(header, bisect.bisect_left(numbers, lines["data"]), kinds)


def _likeliest_lines(
    rows: list[Row], numbers: list[int], kinds: list[str], context: Context
) -> dict[str, int]:
    """The line of the `names`, or 0, and the first of the `data`."""
    width = len(kinds)
    measured = [c for c, kind in enumerate(kinds) if kind in ("number", "time")]
    measured = measured or [c for c, kind in enumerate(kinds) if kind == "truth"]

    def mostly_labels(index: int) -> bool:
        labels, values = _tally(rows[index], kinds, measured) if index < len(rows) else (0, 0)
        return labels > 0 and not values and len(rows[index]) >= width - 1

    best, best_rank, above_data = None, (0, 0), len(rows)
    for index, row in enumerate(rows):
        texts, values = _tally(row, kinds, measured)
        filled = len({cell.strip() for cell in row} - {""})
        full = len(row) >= width - 1 and 2 * sum(bool(cell.strip()) for cell in row) >= width - 1
        # A logger's title line may have more cells than the table has columns.
        overhangs = best is not None and any(map(str.strip, rows[best][width:]))
        fits_better = overhangs and filled == len(row) == width and not values
        ranks_higher = (filled, texts) > best_rank or fits_better
        if full and texts and ranks_higher and (best is None or texts >= values):
            best, best_rank = index, (filled, texts)
        elif full and values > texts and not mostly_labels(index + 1):
            # With labels below it, a row of numbers is part of the header: ids, above x and y.
            above_data = index
            break
    if best is None and above_data < len(rows):
        if _years_along(rows, above_data, measured):
            best = above_data
        elif _labels_of_numbers(rows, above_data):
            context.notes.note(
                "header",
                f"Line {numbers[above_data]} is taken as the series' names (--header 0 keeps it).",
            )
            best = above_data
    start = 0 if best is None else best + 1
    # More rows of the header, or a title above data that has no header.
    while start < above_data and (
        (best is None and kind_of(rows[start][0]) == "text" and kinds[0] != "text")
        or (best is None and len(rows[start]) < width)
        or {kind_of(rows[start][c]) for c in measured if c < len(rows[start])} - {"missing"}
        == {"text"}
        or (mostly_labels(start + 1) and start + 1 < above_data < len(rows))
    ):
        start += 1
    first = numbers[start] if start < len(numbers) else numbers[-1] + 1
    return {"names": 0 if best is None else numbers[best], "data": first}


def names_from(header: Row, width: int) -> Row:
    """R leaves out the name of its row labels; spreadsheets add empty cells."""
    names = [" ".join(cell.split()) if cell.strip() != cell else cell for cell in header]
    while len(names) > width and not names[-1]:
        names.pop()
    return ([""] if len(names) == width - 1 else []) + names
