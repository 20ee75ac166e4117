"""`influence`: every encounter of a recording, and a control with neighbours from other times."""

import itertools
import math
import os
from collections import deque
from typing import Any, NamedTuple, Unpack

import numpy as np

from vlgpu.backends.protocol import Array
from vlgpu.backends.selfcheck import Use
from vlgpu.collective.influence.effects import effect_tables
from vlgpu.collective.influence.encounters import RINGS, Focal, Plan, gram_matrices, nearest
from vlgpu.collective.influence.result import Influence
from vlgpu.collective.influence.tracks import Tracks
from vlgpu.collective.trials import as_trials
from vlgpu.data.options import READING_OPTIONS, take_reading_options
from vlgpu.data.panel import Panel
from vlgpu.engine.budget import available_memory, size_text
from vlgpu.engine.compute import Compute
from vlgpu.engine.job import PlainJob
from vlgpu.errors import InputError, number_text
from vlgpu.inputs.drivers import require_no_drivers
from vlgpu.methods.series.scales import widening_edges
from vlgpu.methods.settings import Settings
from vlgpu.methods.sizes import SAMPLES_IN_TASK
from vlgpu.options.docstrings import documented
from vlgpu.options.reading import ReadingOptions
from vlgpu.progress import counting, stage

# Starlings heed six or seven (Ballerini et al., 2008). With `within` alone, the most that count.
_USUAL_NEIGHBOURS, _MOST_NEIGHBOURS = 6, 24
# The control's neighbours are so far round the clock. A large recording needs only the first.
_SHIFTS, _ENOUGH_CONTROLS = (0.5, 0.3, 0.7), 1_000_000
# Enough for a jackknife, and few enough that each holds the slow changes.
_BLOCKS = 12
_MOST_WINDOWS = 6
_BYTES_A_NEIGHBOUR = 40


class _Spell(NamedTuple):
    trial: int
    start: int
    stop: int
    block: int


def _spells(trials: list[Tracks]) -> list[_Spell]:
    """Whole trials are the blocks if there are enough. Otherwise each is cut into several."""
    found, each = [], 1 if 3 * len(trials) >= 2 * _BLOCKS else math.ceil(_BLOCKS / len(trials))
    for number, tracks in enumerate(trials):
        ticks = tracks.ticks[tracks.by_time]
        pieces = math.ceil(len(ticks) / each / SAMPLES_IN_TASK)
        firsts = np.linspace(0, len(ticks), each * pieces, endpoint=False).astype(int)
        for piece, (start, stop) in enumerate(itertools.pairwise([*ticks[firsts], tracks.steps])):
            if stop > start:
                found.append(_Spell(number, start, stop, number * each + piece // pieces))
    return found


def _require_room(trials: list[Tracks], spells: list[_Spell], count: int) -> None:
    samples = max((len(trials[each.trial].at(each.start, each.stop)) for each in spells), default=0)
    if (needed := _BYTES_A_NEIGHBOUR * count * samples) > available_memory():
        most = max(int(np.diff(tracks.before_step).max(initial=0)) for tracks in trials)
        raise InputError(
            f"{count:,} neighbours each would need about {size_text(needed)} of memory, and at most"
            f" {most:,} individuals are seen together. Use fewer --neighbours, such as 6."
        )


def _plan(trials: list[Tracks], spells: list[_Spell], settings: Settings) -> tuple[Plan, float]:
    """And the distance that 95% of the neighbours are within. Rings hold equal numbers of them."""
    within, max_lag = settings.within or np.inf, settings.max_lag
    count = settings.neighbours or (_MOST_NEIGHBOURS if settings.within else _USUAL_NEIGHBOURS)
    _require_room(trials, spells, count)
    distances, squares = [np.zeros(0)], [np.zeros(0)]
    for trial, start, stop, _ in spells[:: len(spells) // (2 * _BLOCKS) + 1]:
        tracks = trials[trial]
        samples = tracks.at(start, stop)
        distances.append(nearest(tracks, samples, samples, 0, count, within).distance)
        squares.append(np.sum(tracks.moves[samples] ** 2, axis=1))
    apart, moves = np.concatenate(distances), np.concatenate(squares)
    if not len(apart):
        where = (
            f"within {number_text(within)} of each other" if settings.within else "seen together"
        )
        raise InputError(f"No two individuals are ever {where}. Check within, and the positions.")
    if not np.any(moves > 0):
        raise InputError("Nobody moves from one step to the next. Check the positions and --step.")
    lag_edges = np.unique(np.linspace(0, max_lag, _MOST_WINDOWS + 1).round().astype(int))
    own_edges = np.union1d(widening_edges(4 * max_lag, growth=1.5), lag_edges)
    rings, usual_move = np.quantile(apart, np.arange(1, RINGS) / RINGS), np.nanmean(moves) ** 0.5
    plan = Plan(count, within, rings, lag_edges, own_edges, float(usual_move))
    return plan, float(np.quantile(apart, 0.95))


class _Shared(NamedTuple):
    trials: list[Tracks]
    plan: Plan
    shifts: tuple[float, ...]


def _sums(_: str, shared: _Shared, spell: _Spell) -> tuple[Array, int]:
    """The Gram matrices of the real neighbours and of the control, and the encounters."""
    tracks, plan, start, stop = shared.trials[spell.trial], shared.plan, spell.start, spell.stop
    focal = Focal.of(tracks, tracks.at(start, stop), plan)
    (real, encounters), *controls = (
        gram_matrices(tracks, focal, tracks.at(start + shift, stop + shift), shift, plan)
        for shift in (0, *(int(share * tracks.steps) for share in shared.shifts))
    )
    return np.array([real, sum(control for control, _ in controls)]), encounters


def _by_block(shared: _Shared, spells: list[_Spell], compute: Compute) -> tuple[list[Array], int]:
    """Spells are added in their order, however they arrive, to keep the rounding the same."""
    job = PlainJob(compute.backend, Use(1, 1), shared)
    blocks: dict[int, Array] = {}
    arrived, waiting, encounters = {}, deque(spells), 0
    results = compute.run(job, _sums, spells)
    for spell, found in counting("Pooling encounters", "spells", results, len(spells)):
        arrived[spell] = found
        while waiting and waiting[0] in arrived:
            block, (grams, count) = waiting[0].block, arrived.pop(waiting.popleft())
            if count:
                blocks[block] = blocks.get(block, 0) + grams
            encounters += count
    return list(blocks.values()), encounters


@stage("Finding neighbours")
def pooled_influence(
    panels: list[Panel], settings: Settings, compute: Compute, most_samples: float = np.inf
) -> Influence:
    """With more than `most_samples`, it takes spells from all over the recording."""
    for panel in panels:
        places = require_no_drivers(panel, "influence").select([0]).stretches()[1]
        if places is None or places.shape[2] not in (2, 3):
            raise InputError(
                f"influence needs positions in two or three dimensions, and"
                f" {panel.provenance.origin} has none. Give tracks with x and y; if these values"
                " are positions, use --coordinates plane. For other series, use network."
            )
    trials = [Tracks.of(panel) for panel in panels]
    samples = sum(len(tracks.by_time) for tracks in trials)
    spells = _spells(trials)[:: int(samples / most_samples) + 1]
    plan, furthest = _plan(trials, spells, settings)
    shared = _Shared(trials, plan, _SHIFTS[: math.ceil(_ENOUGH_CONTROLS / samples)])
    blocks, encounters = _by_block(shared, spells, compute)
    if len(blocks) < 3:
        raise InputError(
            f"The tracks are too short, or meet too seldom, for max_lag {settings.max_lag}. Use a"
            " smaller max_lag, or a shorter --step."
        )
    step, in_blocks = panels[0].step, np.stack(blocks, axis=1)
    about = {"max_lag": settings.max_lag, "neighbours": plan.neighbours, "within": settings.within}
    about |= {"trials": len(panels), "blocks": len(blocks), "encounters": encounters}
    unit = panels[0].provenance.length_unit or "units"
    described: dict[str, Any] = about | {"step_seconds": step, "length_unit": unit}
    return Influence(**effect_tables(in_blocks, plan, furthest, step), settings=described)


@documented
def influence(
    data: Any,
    *,
    max_lag: int | str | None = None,
    neighbours: int | None = None,
    within: float | None = None,
    trials: bool = False,
    trial_column: str | None = None,
    threads: int | None = None,
    client: Any = None,
    workers: int | None = None,
    out: str | os.PathLike[str] | None = None,
    **reading: Unpack[ReadingOptions],
) -> Influence:
    """Find whether individuals respond to those ahead, beside or behind, how far away and how late.

    All encounters are pooled, so no pair needs a lasting link. A control with neighbours from other
    times has the walls and the steady currents, and is subtracted.

    Parameters
    ----------
    data : path, table, array or Panel
        Tracks in two or three dimensions. An array is time × individual × axis.
    neighbours : int, optional
        So many of the nearest count. By default 6, or with `within`, 24.
    within : float, optional
        Only neighbours within this distance count.
    out : str or path, optional
        A folder for the tables.

    Returns
    -------
    Influence
        `vlgpu.report.plot_influence` draws its map.

    Examples
    --------
    >>> found = vlgpu.influence(vlgpu.simulate.shoal(40, heeds="ahead"), max_lag=6)
    >>> found.sectors.to_pylist()[0]["effect_low"] > 0
    True
    """
    options = take_reading_options(dict(reading))
    if unknown := reading.keys() - set(READING_OPTIONS):
        raise InputError(f"influence has no option {min(unknown)}.")
    panels = as_trials(data, options, True, trials, trial_column)
    longest = max(panels, key=lambda panel: panel.steps)
    settings = Settings.of(longest, max_lag=max_lag, neighbours=neighbours, within=within)
    found = pooled_influence(panels, settings, Compute("cpu", threads, client, workers))
    if out is not None:
        found.save(out)
    return found
