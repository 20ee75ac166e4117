"""After any format: is all of a file in the recording, or left out for a reason that it gives?"""

import numpy as np

from vlgpu.data import names
from vlgpu.data.advice import Reading, Refusal
from vlgpu.data.recording import Array, Block, Context, Recording
from vlgpu.data.shapes import SMOOTHER, roughness
from vlgpu.errors import listing, printable

# Two rates that differ by less than this share are one, rounded.
_SAME_RATE = 0.01
# Up to this share of an individual's rows may be a logger's second thoughts about one time.
_FEW_REPEATS = 0.05
# Two rows that lie so many usual moves apart are not the same individual twice.
_MOVES_APART = 4
_SAMPLED_LINES = 40
# Beyond this share, to keep the first row at each time would lose much of the file.
_MOST_REPEATS = 0.4
# Between unrelated series the roughness is 2, give or take a tenth over so many lines.
_CLEARLY_SMOOTHER = 0.7
# A column with such a word is about a track, or about the rows. It is no individual.
_DESCRIPTIVE = names.QUANTITIES | names.MOTION | names.ROTATION | names.VERSIONS | names.TRIAL_WORDS
_DESCRIPTIVE |= names.BODY_PARTS | {"centroid", "center", "centre", "mean", "id", "z"}


def stated_rate(context: Context) -> float | None:
    if not (stated := context.notes.rates):
        return None
    if max(stated.values()) > (1 + _SAME_RATE) * min(stated.values()):
        raise Refusal(
            f"it states several frame rates: {listing(stated)}.",
            *(Reading(name, fps=rate) for name, rate in stated.items()),
        )
    return next(iter(stated.values()))


def _columns(recording: Recording, context: Context) -> None:
    """In an individual's own row, every column is about it. Side by side, any may be another."""
    if context.options.states_columns:
        return
    everyone = {names.words(name) for block in recording.blocks for name in block.names}

    side_by_side = recording.format == "tracks"

    def has_an_owner(name: str) -> bool:
        said = names.words((names.coordinate(name) or (name,))[0])
        runs = (said[start:stop] for stop in range(len(said) + 1) for start in range(stop))
        return not everyone.isdisjoint(runs)

    unowned = [name for name in recording.unused if not has_an_owner(name)]
    lost = [name for name in unowned if _DESCRIPTIVE.isdisjoint(names.words(name))]
    axes = [name for name in lost if names.coordinate(name)]
    if (
        side_by_side
        and not context.options.layout
        and (len(axes) > 1 or len(lost) > len(recording.used))
    ):
        raise Refusal(
            f"{listing(recording.used)} are named like tracks, but nothing in it says what"
            f" {listing(lost)} are.",
            Reading("every track, and nothing else", layout="tracks"),
            Reading("a series in each column", layout="wide"),
        )
    left = axes
    if side_by_side:
        left = [name for name in unowned if name in lost or names.coordinate(name)]
    if left:
        context.notes.changed(
            "tracks-left-out", f"Left out {listing(left, 12)} (--position chooses the tracks)."
        )


def _holds_several(block: Block) -> bool:
    """Whether many of its times have two rows that lie far apart."""
    if (np.diff(block.times) > 0).all():
        return False
    rows = np.flatnonzero(np.isfinite(block.times + block.values[0].sum(axis=1)))
    rows = rows[np.lexsort((block.values[0, rows, 0], block.times[rows]))]
    places, repeats = block.values[0, rows], np.diff(block.times[rows]) == 0
    if not len(repeats) or not _FEW_REPEATS < repeats.mean() < 1:
        return False
    apart = np.linalg.norm(np.diff(places, axis=0)[repeats], axis=1)
    moves = np.linalg.norm(np.diff(places[np.append(True, ~repeats)], axis=0), axis=1)
    return bool(np.median(apart) > _MOVES_APART * np.median(moves) > 0)


def _rows(recording: Recording, context: Context) -> None:
    if recording.kind == "signal" or context.options.repeats:
        return
    if shared := [block.names[0] for block in recording.blocks if _holds_several(block)]:
        raise Refusal(
            f"{printable(shared[0])} is in two places at many of its times, so it is more than one"
            f" individual ({len(shared):,} ids are like that). Give each an id of its own, or name"
            " the columns that tell them apart with --id-column A,B.",
            Reading("the first row at each time", repeats="first"),
        )


def _typical_roughness(lines: Array) -> float:
    return float(
        np.median([roughness(line) for line in lines[:: len(lines) // _SAMPLED_LINES + 1]])
    )


def _axes(recording: Recording, context: Context) -> None:
    """With no clock and more series than steps, the values must show which way time runs."""
    values, options = recording.blocks[0].values[..., 0], context.options
    stated = recording.unit != "rows" or options.insists or options.transpose or options.axes
    if stated or not context.from_file or len(values) <= values.shape[1]:
        return
    along, across = _typical_roughness(values), _typical_roughness(values.T)
    wide = len(values) >= max(2 * values.shape[1], _SAMPLED_LINES)
    if recording.other_axes and along > 2 * SMOOTHER * across:
        raise Refusal("its array does not show which axis is time.", *recording.other_axes)
    if wide and across < _CLEARLY_SMOOTHER * along:
        raise Refusal(
            f"it has {len(values):,} columns and {values.shape[1]:,} rows, and time seems to run"
            " along the rows.",
            Reading("a series in each row", transpose=True),
            Reading("a series in each column", layout="wide"),
        )
    if wide and recording.blocks[0].names[0] == "0":
        context.notes.note(
            "columns-as-series",
            f"Each of its {len(values):,} columns is taken as a series of {values.shape[1]:,}"
            " steps. If each row is one, as in suite2p's files, give --transpose.",
        )


def require_own_times(before: list[Block], after: list[Block], context: Context) -> None:
    """From the rows as they were, and with each time once."""
    timed = sum(int(np.isfinite(block.times).sum()) for block in before)
    repeated = timed - sum(len(block.times) for block in after)
    if repeated > _MOST_REPEATS * timed and not context.options.repeats:
        raise Refusal(
            f"{repeated:,} of {timed:,} rows repeat an earlier time, and no column tells them"
            " apart.",
            Reading("times that are too coarse or start again", time_column="none"),
        )


def account_for(recording: Recording, context: Context) -> None:
    for check in _columns, _rows, _axes:
        check(recording, context)
