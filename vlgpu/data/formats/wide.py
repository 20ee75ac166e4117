"""A wide table: a column for each series. It is the last resort, and must be earned."""

import numpy as np

from vlgpu.data import names
from vlgpu.data.advice import Reading, Refusal
from vlgpu.data.columns.calendar import MONTHS
from vlgpu.data.columns.survey import Survey
from vlgpu.data.columns.unnamed import require_no_repeating_ids
from vlgpu.data.containers.table import Table
from vlgpu.data.formats.quantities import BESIDE_A_SERIES, companions, one_quantity
from vlgpu.data.recording import Block, Context, Recording
from vlgpu.data.shapes import SMOOTH, known, roughness
from vlgpu.errors import listing

READS = Survey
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
    return labels or words <= BESIDE_A_SERIES or not _SURELY_SCORES.isdisjoint(words)


def _is_flag(table: Table, index: int) -> bool:
    """is_holiday, and not Iceland's is_gdp."""
    words = names.words(table.names[index])
    if len(words) < 2 or words[0] not in ("is", "has"):
        return False
    return bool(np.isin(known(table.numbers(index, strict=False)), (0, 1)).all())


def _without_annotations(found: Survey, context: Context) -> list[int]:
    table = found.table
    dropped = [i for i in found.numeric if _is_no_series(table.names[i]) or _is_flag(table, i)]
    dropped = sorted({*dropped, *companions(found)}) if context.from_file else dropped
    if not dropped or len(found.numeric) - len(dropped) < max(2, len(dropped) / 3):
        return found.numeric
    context.notes.notices.append(
        f"Left out {listing(found.names(dropped))}, named like ids, sizes, scores or derived"
        " columns (--layout wide keeps them)."
    )
    return sorted(set(found.numeric) - set(dropped))


def _require_no_calendar(found: Survey) -> None:
    if [name[:3].lower() for name in found.names(found.numeric[:12])] == MONTHS:
        raise Refusal(
            "its columns are the months of one series. Give each series a column of its own, with"
            " a row for each month.",
            Reading("a series for each month", layout="wide"),
        )


def _note_angles(block: Block, context: Context) -> None:
    named = all(not names.ANGLES.isdisjoint(names.words(name)) for name in block.names)
    if named and context.options.signal is None:
        context.notes.notices.append(
            "The columns are named like angles, and are tested as they are. If they jump at a full"
            " turn, give --signal heading."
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
    if table.named or len(block.names) < 4:
        return
    smooth = np.median(list(map(roughness, block.values[:20, :, 0]))) < SMOOTH / 4
    if smooth and len(block.names) % 2 == 0:
        notices.append(
            "Each unnamed column is taken as a series. If they are x and y by turns, give --layout"
            " tracks."
        )
    elif smooth and len(block.names) % 3 == 0:
        notices.append(
            "Each unnamed column is taken as a series. If they are x, y and z by turns, give them"
            " a header such as x1,y1,z1,x2,y2,z2."
        )


def load(found: Survey, context: Context) -> Recording:
    table, numeric, by_owner = found.table, found.numeric, None
    if table.named and not context.options.insists:
        _require_no_calendar(found)
        by_owner = one_quantity(found, context)
        numeric = list(by_owner.values()) if by_owner else _without_annotations(found, context)
    elif not context.options.insists:
        require_no_repeating_ids(table, numeric)
    labels = list(by_owner or (table.names[index] or f"column {index + 1}" for index in numeric))
    block = Block.of(labels, table.matrix([[index] for index in numeric]), found.clock.times)
    _note_doubts(found, block, context)
    _note_angles(block, context)
    blocks = found.side_by_side(labels, block.values, numeric)
    return found.recording(blocks, "wide table", "signal", numeric, context)
