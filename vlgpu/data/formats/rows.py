"""A series in each row, under a header of years, dates or steps."""

import re

import numpy as np

from vlgpu.data.advice import Reading, Refusal
from vlgpu.data.apply.identity import identity_of
from vlgpu.data.containers import cells
from vlgpu.data.containers.arrays import float_column, table_of
from vlgpu.data.containers.header import FEWEST_TIME_LABELS
from vlgpu.data.containers.table import Table
from vlgpu.data.infer.columns.numeric_times import are_years
from vlgpu.data.infer.columns.readings import read_clock
from vlgpu.data.names import clock_name
from vlgpu.data.recording import Block, Context, Recording
from vlgpu.data.shapes import counts_evenly
from vlgpu.errors import listing, printable
from vlgpu.panel.panel import FEWEST_STEPS

READS = Table
# X1960 from R, Y1960 from the FAO, 1960 [YR1960] from the World Bank, t1, d_1.
_AROUND_A_TIME = re.compile(r"^[A-Za-z]{1,5}[ _.]?(?=\d)|\s*\[.*\]$")


def _is_short_and_wide(table: Table) -> bool:
    return 1 < table.rows < FEWEST_STEPS and len(table.names) >= 3 * FEWEST_STEPS


def _time_labels(table: Table) -> dict[int, str]:
    found = {}
    for index, name in enumerate(table.names):
        label = name if cells.kind_of(name) == "time" else _AROUND_A_TIME.sub("", name)
        if cells.kind_of(label) in ("time", "number") and table.kind(index) in (
            "number",
            "missing",
        ):
            found[index] = label
    return found


def _label_columns(table: Table) -> list[int]:
    return [index for index in range(min(len(table.names), 20)) if table.kind(index) == "text"]


def recognise(table: Table, context: Context) -> bool:
    options, width = context.options, len(table.names)
    if table.turned or options.layout or options.time_column:
        return False
    if options.transpose or options.format == "rows":
        return True
    leading = range(min(width, 20))
    if width < FEWEST_TIME_LABELS or any(
        table.kind(index) == "time" or clock_name(table.names[index]) for index in leading
    ):
        return False
    too_short = context.from_file and _is_short_and_wide(table)
    if not table.named:
        return bool(_label_columns(table)) and (too_short or width > 3 * table.rows)
    if not table.names[-1][-1:].isdigit() and not table.names[-2].endswith((*"0123456789]",)):
        return False
    labels = list(_time_labels(table).values())
    if len(labels) < max(FEWEST_TIME_LABELS, 0.6 * width):
        return False
    if cells.kind_of(labels[0]) == "time":
        return True
    numbers = table_of([""], [labels], context).numbers(0, strict=False)
    named_rows = bool(_label_columns(table))
    steps = counts_evenly(numbers) and (too_short or (named_rows and width > table.rows))
    return steps or (named_rows and are_years(numbers))


def turned(table: Table, context: Context) -> Table:
    """Bare numbers in a few long rows, as columns. Any of those may be the clock or the ids."""

    def lies_on_its_side() -> bool | None:
        options, width = context.options, len(table.names)
        is_stated = table.turned or options.layout or options.time_column or options.format
        is_flat = context.from_file and _is_short_and_wide(table)
        is_bare = not table.named and all(table.kind(n) != "time" for n in range(min(width, 20)))
        return (is_flat and is_bare and not (is_stated or options.position)) or None

    if not context.decide("turned", guess=lies_on_its_side):
        return table
    context.notes.note(
        "series-in-rows", "Each row is taken as a column, with time running along it."
    )
    rows = table.matrix([[n for n in range(len(table.names)) if table.kind(n) == "number"]])[0]
    return Table([""] * table.rows, list(map(float_column, rows)), named=False)


def _series_names(table: Table, context: Context) -> tuple[list[str], list[int]]:
    given, columns = context.options.id_column, _label_columns(table)
    tried = [table.find_all(given, "--id-column")] if given else [[index] for index in columns]
    found = [identity_of(table, each) for each in tried]
    # Where a column has blanks, as a province has beside its country, the two name a row together.
    nested = not given and any(each.codes.min() < 0 for each in found)
    for identity in [*found, identity_of(table, columns)] if nested else found:
        if len(identity.labels) == table.rows:
            return [identity.labels[code] for code in identity.codes], identity.columns
    if not found:
        return [str(row) for row in range(table.rows)], []
    varied = sorted((each for each in found if len(each.labels) > 1), key=lambda i: len(i.labels))
    labels = [table.label(each.columns[0]) for each in varied]
    raise Refusal(
        "each row is a series, but no column gives each a name of its own.",
        *(
            Reading(f"only {printable(each.labels[0])}", where=[f"{label}={each.labels[0]}"])
            for label, each in zip(labels[:2], varied, strict=False)
        ),
        *(
            Reading(f"names from {listing(labels[::k])}", id_column=",".join(labels[::k]))
            for k in (2, 1)
            if labels
        ),
    )


def load(table: Table, context: Context) -> Recording:
    names, used = _series_names(table, context)
    labels = _time_labels(table) if table.named else {}
    numeric = [i for i in range(len(table.names)) if table.kind(i) == "number" and i not in used]
    columns = [index for index in labels if index not in used] or numeric
    chosen = context.options.chosen(names)
    values = table.matrix([columns])[0, chosen]
    unused = sorted(set(range(len(table.names))) - {*columns, *used})
    context.notes.ignore("other columns", [table.names[i] for i in unused if table.names[i]])
    if not context.options.transpose:
        context.notes.note(
            "series-in-rows", "Each row is taken as a series, with time running along it."
        )
    recording = Recording(
        [Block.of([names[row] for row in chosen], values)], "a series in each row"
    )
    if labels:
        times = read_clock(table_of([""], [[labels[index] for index in columns]], context), context)
        recording.blocks = [recording.blocks[0]._replace(times=np.asarray(times.values))]
        recording.unit, recording.clock = times.unit, f"the header, {times.how}".removesuffix(", ")
    return recording
