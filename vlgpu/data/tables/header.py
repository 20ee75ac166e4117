"""Finding the header and the first row of data among a table's first rows."""

from collections import Counter
from typing import NamedTuple

from vlgpu.data.recording import Context
from vlgpu.data.tables.cells import kind_of
from vlgpu.errors import InputError

Row = list[str]
_POSE_HEADERS = ("scorer", "individuals", "bodyparts", "coords")


class Head(NamedTuple):
    headers: list[int]  # row numbers; none, one, or a pose tracker's several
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


def _labels_of_numbers(rows: list[Row], index: int, kinds: list[str]) -> bool:
    """Whole numbers, each once, above columns of fractions: pandas' 0,1,2, or animal ids."""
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
    return all(cell.isdigit() for cell in row) and (counting or not any(whole))


def find_head(rows: list[Row], numbers: list[int], context: Context) -> Head:
    """`rows` has no blank ones; `numbers` are their line numbers, from 1."""
    width = usual_width(rows)
    sample = max(4, 20_000 // width)
    later = [
        [kind_of(cell) for cell in row] for row in rows[max(len(rows) // 2, len(rows) - sample) :]
    ]
    kinds = _column_kinds([row for row in later if len(row) == width], width)
    if (line := context.options.header) is not None:
        if line and line not in numbers:
            raise InputError(f"--header {line} is an empty line, or beyond the first lines.")
        return (
            Head([numbers.index(line)], numbers.index(line) + 1, kinds)
            if line
            else Head([], 0, kinds)
        )
    pose = [n for n, row in enumerate(rows[:12]) if row[0].strip().lower() in _POSE_HEADERS]
    if len(pose) >= 3:
        return Head(pose, pose[-1] + 1, kinds)

    measured = [c for c, kind in enumerate(kinds) if kind in ("number", "time")]
    best, best_rank, above_data = None, (0, 0), len(rows)
    for index, row in enumerate(rows):
        found = [kind_of(cell) for cell in [""] * (len(row) == width - 1) + row] + [
            "missing"
        ] * width
        texts = sum(found[c] == "text" for c in measured)
        values = sum(found[c] in ("number", "time") for c in measured)
        filled = len({cell.strip() for cell in row} - {""})
        full = len(row) >= width - 1 and 2 * sum(bool(cell.strip()) for cell in row) >= width - 1
        if full and texts and (filled, texts) > best_rank and (best is None or texts >= values):
            best, best_rank = index, (filled, texts)
        elif full and values > texts:
            above_data = index
            break
    if best is None and above_data < len(rows) and _labels_of_numbers(rows, above_data, kinds):
        context.notes.notices.append(
            f"Line {numbers[above_data]} is taken as the series' names (--header)."
        )
        best = above_data
    start = 0 if best is None else best + 1
    # Units under the header, or a title above data that has no header.
    while start < above_data and (
        (best is None and kind_of(rows[start][0]) == "text")
        or {kind_of(rows[start][c]) for c in measured if c < len(rows[start])} - {"missing"}
        == {"text"}
    ):
        start += 1
    return Head([] if best is None else [best], start, kinds)


def names_from(header: Row, width: int) -> Row:
    """R leaves out the name of its row labels; spreadsheets add empty cells."""
    names = [" ".join(cell.split()) if cell.strip() != cell else cell for cell in header]
    while len(names) > width and not names[-1]:
        names.pop()
    return [""] * (len(names) == width - 1) + names
