"""Rows that share an individual and a time: body parts, trials, or ids that name nobody."""

import numpy as np

from vlgpu.data import names
from vlgpu.data.advice import Reading, Refusal
from vlgpu.data.apply.identity import Identity, identity_of
from vlgpu.data.containers.table import Table
from vlgpu.data.infer.columns.alternative_ids import may_label
from vlgpu.data.recording import Array, Context
from vlgpu.data.spelling import spelling_key
from vlgpu.data.vectors import distinct, typical_step
from vlgpu.errors import listing, printable

# Up to this share of repeats is a logger's doing, and the first of each is kept.
_FEW = 0.05
_NOBODY = ("nan", "none", "null", "<na>")
# These may be real names, unless they stand for several individuals at once.
_PERHAPS_NOBODY = ("-1", "0", "na", "n/a", "-", "unknown", "unassigned")
_MOST_COLUMNS_TRIED = 60
# Of the clock. An hour of recording each day fills four times this.
_LEAST_FILLED = 0.01


def repeated_share(times: Array, codes: Array) -> float:
    # Rows nearly always come by individual or by time, and then need no sorting.
    by_time, by_code = np.diff(times), np.diff(codes)
    for major, minor in (by_code, by_time), (by_time, by_code):
        if np.all((major > 0) | ((major == 0) & (minor > 0))):
            return 0
    rows = np.flatnonzero(np.isfinite(times) & (codes >= 0))
    rows = rows[np.argsort(codes[rows], kind="stable")]
    each = np.split(times[rows], np.flatnonzero(np.diff(codes[rows])) + 1)
    unique = sum(len(own if np.all(np.diff(own) > 0) else np.unique(own)) for own in each)
    return 1 - unique / len(rows) if len(rows) else 0


def placeholders(table: Table, found: Identity, times: Array | None, context: Context) -> list[str]:
    """Trackers file the detections that they could not assign under one id."""
    # TrackMate's track 0 is in two places at once when its cell has divided.
    times = None if names.is_trackmate(table.names) else times

    def is_nobody(code: int, key: str) -> bool:
        if key not in _PERHAPS_NOBODY or times is None:
            return key in _NOBODY
        own = found.codes == code
        crowded = repeated_share(times[own], found.codes[own]) > _FEW
        return crowded and repeated_share(times[~own], found.codes[~own]) < _FEW / 5

    labels = enumerate(found.labels)
    nobody = [label for code, label in labels if is_nobody(code, spelling_key(label))]
    return nobody if len(nobody) < len(found.labels) else []


def splitting_column(table: Table, free: list[int], times: Array, codes: Array) -> Identity | None:
    """The column with the fewest values that tells apart the rows which repeat a time."""
    if (repeats := repeated_share(times, codes)) <= _FEW:
        return None
    labelling = [index for index in free[:_MOST_COLUMNS_TRIED] if may_label(table, index)]
    columns = [identity_of(table, [index]) for index in labelling]
    best, fewest = None, 0.7 * repeats
    for found in sorted(columns, key=lambda each: len(each.labels)):
        if not 1 < len(found.labels) <= table.rows / 10:
            continue
        both = codes * (len(found.labels) + 1) + found.codes + 1
        left = repeated_share(times, both)
        # A measurement in whole numbers tells rows apart too, but each value's rows are scattered.
        named = table.kind(found.columns[0]) == "text" or _is_label_name(table, found.columns[0])
        if left < fewest and (
            named or len(np.unique(both)) <= 3 * len(np.unique(codes)) / (1 - repeats)
        ):
            best, fewest = found, 0.7 * left
    return best


def _is_label_name(table: Table, index: int) -> bool:
    name = table.names[index]
    return names.labels_something_else(name) or names.id_rank(name) is not None


def holds_body_parts(table: Table, found: Identity) -> bool:
    named = not names.PART_COLUMNS.isdisjoint(names.words(table.names[found.columns[0]]))
    return named or all(not names.BODY_PARTS.isdisjoint(names.words(each)) for each in found.labels)


def refusal(table: Table, identity: Identity | None, split: Identity) -> Refusal:
    column = table.label(split.columns[0])
    ids = [*map(table.label, identity.columns if identity else []), column]
    readings = [
        Reading(f"only the rows with {column} {label}", where=[f"{column}={label}"])
        for label in split.labels[:2]
    ]
    trials = not names.TRIAL_WORDS.isdisjoint(names.words(column))
    if not trials:
        readings.append(
            Reading(f"an individual for each {' and '.join(ids)}", id_column=",".join(ids))
        )
    return Refusal(
        f"it has several rows for one time{' and individual' if identity else ''}, which differ in"
        f" column {printable(column)} ({listing(split.labels)})."
        + (" For all the trials, use study, or network --trials." if trials else ""),
        *readings,
    )


def require_one_occasion(table: Table, free: list[int], who: Identity, times: Array) -> None:
    """Games that lie days apart, each with its own players, would be one almost empty table."""
    named = (i for i in free if not names.OCCASIONS.isdisjoint(names.words(table.names[i])))
    for index in (each for each in named if may_label(table, each)):
        (labels, codes), moments = table.groups(index), distinct(times)
        is_empty = len(moments) * typical_step(moments) < _LEAST_FILLED * np.ptp(moments)
        has_its_own = len(np.unique(who.codes + 1j * codes)) == len(np.unique(who.codes))
        if len(labels) > 1 and is_empty and has_its_own:
            column = table.label(index)
            raise Refusal(
                f"each {printable(column)} has other individuals, at times that lie far apart. For"
                f" all of them, use study with --trial-column {printable(column)}.",
                *(
                    Reading(f"only {column} {each}", where=[f"{column}={each}"])
                    for each in labels[:2]
                ),
            )
