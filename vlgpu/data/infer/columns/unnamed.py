"""What the values show of a table that has no header and no ids."""

import numpy as np

from vlgpu.data.advice import Reading, Refusal
from vlgpu.data.containers.table import Table
from vlgpu.data.recording import Array, Context
from vlgpu.data.shapes import is_whole

_BARS = "open", "high", "low", "close"
# Exchanges write a few volumes and counts behind the bars.
_MOST_BESIDE_BARS = 12
_SAMPLED_ROWS, _FEWEST_ROWS, _MOST_SEARCHED = 200, 20, 60


def _first_rows(table: Table, indices: list[int]) -> Array:
    return np.array([table.first_numbers(index, _SAMPLED_ROWS) for index in indices])


def _are_bars(opening: Array, high: Array, low: Array, close: Array) -> bool:
    within = (low <= np.minimum(opening, close)) & (np.maximum(opening, close) <= high)
    # Four cars keep an order too, but none starts where another has just ended.
    carries_on = np.median(np.abs(opening[1:] - close[:-1])) < 0.5 * np.median(high - low)
    crosses = np.mean(opening < close) > 0.1 and np.mean(opening > close) > 0.1
    return bool(within.all() and carries_on and crosses)


def name_bars(table: Table, numeric: list[int], context: Context) -> None:
    """Name a market's open, high, low and close, as exchanges publish them without a header."""
    if context.options.insists or table.rows < _FEWEST_ROWS:
        return
    if 4 <= len(numeric) <= _MOST_BESIDE_BARS and _are_bars(*_first_rows(table, numeric[:4])):
        for index, name in zip(numeric, _BARS, strict=False):
            table.names[index] = name
        table.named = True


def require_no_repeating_ids(table: Table, numeric: list[int]) -> None:
    """Ctrax and others write an id, x, y and more for each individual, side by side."""
    if table.rows < _FEWEST_ROWS:
        return
    sample = _first_rows(table, numeric[:_MOST_SEARCHED])
    fixed = [n for n, each in enumerate(sample) if np.all(each == each[0]) and is_whole(each)]
    if len(fixed) < 2 or fixed[0] or len(set(sample[fixed, 0])) < len(fixed):
        return
    if (width := fixed[1]) < 3 or len(numeric) % width or any(n % width for n in fixed):
        return
    places = [table.names[i] for n, i in enumerate(numeric) if n % width in (1, 2)]
    raise Refusal(
        f"it has no header, and every {width} columns start with what looks like an id.",
        Reading("x and y after each id", layout="tracks", columns=",".join(places)),
        Reading("a series in each column", layout="wide"),
    )
