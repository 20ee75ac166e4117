"""Each individual's rows in one block, and in order of time."""

import numpy as np

from vlgpu.data.recording import Block, Notes, Recording


def _tidy(blocks: list[Block], undated: bool, notes: Notes) -> list[Block]:
    """Rows in order of time, each time once."""
    tidied, unreadable, disordered, repeated = [], 0, 0, 0
    newest_first = False
    for names, times, values in blocks:
        # No comparison with NaN holds, and only the ends of rising times can be infinite.
        rising = (times[1:] > times[:-1]).all()
        if len(times) and not (rising and -np.inf < times[0] <= times[-1] < np.inf):
            rows = np.flatnonzero(np.isfinite(times))
            unreadable += len(times) - len(rows)
            backwards = int(np.sum(np.diff(times[rows]) < 0))
            newest_first |= (reverse := backwards > len(rows) - 1 - backwards)
            disordered += 0 if reverse else backwards
            # A row that the file has blanked, as Movebank does a duplicate, hides no other.
            rows = rows[np.argsort(np.isnan(values[:, rows, 0]).all(axis=0), kind="stable")]
            times, first = np.unique(times[rows], return_index=True)
            repeated += len(rows) - len(times)
            values = values[:, rows[first]]
        tidied.append(Block(names, times, values))
    if newest_first:
        notes.changed(
            "newest-first",
            "The rows run newest first, and were turned round."
            + (" If the clock counts down, give --time-direction down." if undated else ""),
        )
    notes.count(
        "untimed-rows", unreadable, "Rows dropped because their time is missing or unreadable"
    )
    notes.count("rows-sorted", disordered, "Rows out of order, put in order of time")
    notes.count(
        "repeated-rows", repeated, "Rows dropped because they repeat a time (the first is kept)"
    )
    return tidied


def _joined(blocks: list[Block]) -> list[Block]:
    """One block for a recording that came in several files."""
    parts: dict[tuple[str, ...], list[Block]] = {}
    for block in blocks:
        parts.setdefault(tuple(block.names), []).append(block)
    return [
        (
            same[0]
            if len(same) == 1
            else Block(
                list(names),
                np.concatenate([b.times for b in same]),
                np.hstack([b.values for b in same]),
            )
        )
        for names, same in parts.items()
    ]


def in_order(recording: Recording, notes: Notes) -> list[Block]:
    return _tidy(_joined(recording.blocks), recording.unit in ("frames", "seconds"), notes)
