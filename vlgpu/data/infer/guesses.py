"""The guess that answers each question of `apply`, where no recipe does."""

from collections.abc import Callable
from typing import Any

from vlgpu.data.infer import sampling, signals, tables
from vlgpu.data.infer.checks import codes, counters, coverage, lost_places, rare_swaps, spellings
from vlgpu.data.infer.columns import arrivals, marks, repeats, wraps
from vlgpu.data.infer.layouts import long

# Each takes its evidence, and then the Context.
GUESSES: dict[str, Callable[..., Any]] = {
    "table": tables.roles_of,
    "sampling": sampling.sampling,
    "angle_unit": signals.angle_unit,
    "placeholder-ids": repeats.placeholders,
    "nameless-track": long.is_one_track,
    "marked-rows": marks.marks_of,
    "wrapped-clock": wraps.wrap_of,
    "steady-clock": arrivals.steady_step,
    "lost-points": lost_places.lost_places,
    "counters": counters.counters,
    "missing-codes": codes.missing_codes,
    "lost-positions": lost_places.lost_positions,
    "totals": counters.totals,
    "absent-axes": coverage.absent_axes,
    "trading-days": sampling.are_trading_days,
    "lone-ends": sampling.has_lone_ends,
    "spellings": spellings.one_individual,
    "swaps": rare_swaps.swaps_to_mend,
    "slow-schedules": coverage.slow_schedules,
    "jumps": signals.speed_limit,
}
