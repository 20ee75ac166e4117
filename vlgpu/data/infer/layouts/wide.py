"""A wide table: a column for each series. It is the last resort, and must be earned."""

import numpy as np

from vlgpu.data import names
from vlgpu.data.advice import Reading, Refusal
from vlgpu.data.apply.clocks import MONTHS
from vlgpu.data.containers.table import Table
from vlgpu.data.infer.columns.survey import Layout, Survey, Track
from vlgpu.data.infer.columns.unnamed import require_no_repeating_ids
from vlgpu.data.infer.layouts.quantities import BESIDE_A_SERIES, companions, one_quantity
from vlgpu.data.recording import Context
from vlgpu.data.shapes import SMOOTH, is_whole, roughness
from vlgpu.data.vectors import known
from vlgpu.errors import listing

# Beside an individual's name, these are never the series. "Area" or "mass" may well be.
_SURELY_SCORES = frozenset(("likelihood", "confidence", "conf", "prob", "score", "quality", "flag"))
# A column is of another kind if its spread or its roughness is beyond the others' by this factor.
_UNLIKE = 3
_MOST_COMPARED, _SAMPLED_ROWS = 20, 1000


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


def _is_unlike(table: Table, index: int, others: list[int]) -> bool:
    """Whether its values set it apart from the other series, as its name does."""

    def traits(column: int) -> list[float]:
        values = known(table.first_numbers(column, _SAMPLED_ROWS))
        if not len(values):
            return [np.nan] * 4
        return [is_whole(values), values.min() >= 0, values.std(), roughness(values)]

    own, theirs = np.array(traits(index)), np.reshape([*map(traits, others)], (-1, 4))
    least, most = (end.reduce(theirs, initial=np.nan) for end in (np.fmin, np.fmax))
    return not np.all((least <= _UNLIKE * own) & (own <= _UNLIKE * most))


def _without_annotations(found: Survey, context: Context) -> list[int]:
    table = found.table
    named = [i for i in found.numeric if _is_no_series(table.names[i]) or _is_flag(table, i)]
    others = [i for i in found.numeric if i not in named and table.kind(i) == "number"]
    dropped = [i for i in named if _is_unlike(table, i, others[:_MOST_COMPARED])]
    dropped = sorted({*dropped, *companions(found)}) if context.from_file else dropped
    if not dropped or len(found.numeric) - len(dropped) < max(2, len(dropped) / 3):
        return found.numeric
    context.notes.changed(
        "annotations",
        f"Left out {listing(found.names(dropped))}, named like ids, sizes, scores or derived"
        " columns (--layout wide keeps them).",
    )
    return sorted(set(found.numeric) - set(dropped))


def _require_no_calendar(found: Survey) -> None:
    if [name[:3].lower() for name in found.names(found.numeric[:12])] == MONTHS:
        raise Refusal(
            "its columns are the months of one series. Give each series a column of its own, with"
            " a row for each month.",
            Reading("a series for each month", layout="wide"),
        )


def _note_angles(labels: list[str], context: Context) -> None:
    named = all(not names.ANGLES.isdisjoint(names.words(name)) for name in labels)
    if named and context.options.signal is None:
        context.notes.note(
            "angles-untreated",
            "The columns are named like angles, and are tested as they are. If they jump at a full"
            " turn, give --signal heading.",
        )


def _note_doubts(found: Survey, labels: list[str], numeric: list[int], context: Context) -> None:
    table = found.table
    texts = [table.names[i] for i in found.free if table.kind(i) in ("text", "time")]
    if texts and context.options.columns is None:
        context.notes.note("text-columns", f"Left out columns of text: {listing(texts, 8)}.")
    if context.options.insists:
        return
    if table.named and {"x", "y"} <= {name.lower() for name in labels} and len(labels) < 5:
        context.notes.note(
            "columns-as-series",
            "x and y are taken as two series, and not as one individual's position.",
        )
    if table.named or len(labels) < 4:
        return
    smooth = (
        np.median([roughness(table.numbers(i, strict=False)) for i in numeric[:20]]) < SMOOTH / 4
    )
    if smooth and len(labels) % 2 == 0:
        context.notes.note(
            "columns-as-series",
            "Each unnamed column is taken as a series. If they are x and y by turns, give --layout"
            " tracks.",
        )
    elif smooth and len(labels) % 3 == 0:
        context.notes.note(
            "columns-as-series",
            "Each unnamed column is taken as a series. If they are x, y and z by turns, give them"
            " a header such as x1,y1,z1,x2,y2,z2.",
        )


def layout(found: Survey, context: Context) -> Layout:
    table, numeric, by_owner = found.table, found.numeric, None
    if table.named and not context.options.insists:
        _require_no_calendar(found)
        by_owner = one_quantity(found, context)
        numeric = list(by_owner.values()) if by_owner else _without_annotations(found, context)
    elif not context.options.insists:
        require_no_repeating_ids(table, numeric)
    labels = list(by_owner or (table.names[index] or f"column {index + 1}" for index in numeric))
    _note_doubts(found, labels, numeric, context)
    _note_angles(labels, context)
    series = [(label, Track([[index]])) for label, index in zip(labels, numeric, strict=True)]
    return Layout(series, "signal", "wide table")
