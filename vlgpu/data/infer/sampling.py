"""How often a recording was sampled, and whether on one clock."""

import numpy as np

from vlgpu.data.apply.grid import shared_span, weekdays
from vlgpu.data.containers.dates import DAY
from vlgpu.data.recording import Array, Block, Context
from vlgpu.panel.panel import FEWEST_STEPS

_HOUR = 3600.0
# Summer time, and a market that closes early, move a day's time by less than this.
_EARLY_CLOSE = 5 * _HOUR
# Saturday, or Friday where the week starts on Sunday or midnight comes before UTC's.
_FIRST_OF_A_WEEKEND = 5, 4


def _simplest(step: float, tolerance: float) -> float:
    """The step with the fewest digits, as itself or as a rate: 0.035714 is 1/28."""
    for digits in range(1, 12):
        for guess in float(f"{step:.{digits}g}"), 1 / float(f"{1 / step:.{digits}g}"):
            if abs(guess - step) <= tolerance * step:
                return guess
    return step


def are_trading_days(blocks: list[Block], times: Array, context: Context) -> bool:
    """One time a day, on five days of the week. A zone or summer time may move it past midnight."""
    if abs(_typical_gap(blocks) - DAY) > _HOUR or times[-1] - times[0] <= 14 * DAY:
        return False
    days = (times - times[0]) / DAY
    if np.abs(days - np.rint(days)).max() > _EARLY_CLOSE / DAY or np.diff(np.rint(days)).min() < 1:
        return False
    absent = np.setdiff1d(np.arange(7), weekdays(np.rint(days) + times[0] // DAY))
    return any({day, (day + 1) % 7} <= set(absent) for day in _FIRST_OF_A_WEEKEND)


def _typical_gap(blocks: list[Block]) -> float:
    """Of those who are out with another. The rest have nobody to be tested with."""
    blocks = [block for block in blocks if len(block.times) > 1]
    first, last = np.array([block.times[[0, -1]] for block in blocks]).T
    begun, ended = np.sort(first).searchsorted(last, "right"), np.sort(last).searchsorted(first)
    overlapping = np.asarray(begun - ended)
    together = [b for b, count in zip(blocks, overlapping, strict=True) if count + len(b.names) > 2]
    gaps = np.concatenate([np.diff(block.times) for block in together or blocks])
    return float(np.quantile(gaps, 0.5, method="lower"))


def sampling(blocks: list[Block], times: Array, context: Context) -> dict[str, float]:
    """The `step`, and if the times are ticks of one clock, the `tick` as they were printed."""
    typical, gaps = _typical_gap(blocks), np.diff(times)
    irregular = {"step": _simplest(typical, 0.02)}
    # Printed times are rounded, so the mean of the single steps is nearer the truth than any one.
    single = gaps[np.abs(gaps / typical - 1) < 0.55]
    if not len(single) or np.median(gaps) < 0.75 * typical:
        return irregular
    tick = float(single.mean())
    if (ticks := np.rint(gaps / tick)).min() < 1:
        return irregular
    jitter = np.abs(gaps - ticks * tick).max() / (times[-1] - times[0])
    step = _simplest((times[-1] - times[0]) / ticks.sum(), max(min(jitter, 1e-3), 1e-9))
    return {"step": float(step), "tick": tick}


def has_lone_ends(values: Array, context: Context) -> bool:
    """Whether they are most of the steps, as when one mistyped time stretches everyone's clock."""
    first, stop = shared_span(values)
    if 2 * (stop - 1 - first) >= values.shape[1] or stop - first == values.shape[1]:
        return False
    # One that is out only at the ends has no stray samples, and would be lost whole.
    is_seen = ~np.isnan(values[..., 0])
    return bool(np.all(is_seen[:, first:stop].any(axis=1) | (is_seen.sum(axis=1) < FEWEST_STEPS)))
