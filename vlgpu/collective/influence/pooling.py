"""`influence`: every encounter of a recording, and a control with neighbours from other times."""

import itertools
import math
import os
from collections import deque
from typing import Any, NamedTuple, Unpack

import numpy as np

from vlgpu.backends.protocol import Array
from vlgpu.backends.selfcheck import Use
from vlgpu.collective.influence.arena import arena_of
from vlgpu.collective.influence.effects import Model, effect_tables
from vlgpu.collective.influence.encounters import NOBODY, RINGS, nearest, regressors, with_control
from vlgpu.collective.influence.focal import Focal, Plan
from vlgpu.collective.influence.pairs import MOST_PARTNERS, Met, Pairing, gains_of, pair_tables
from vlgpu.collective.influence.result import Influence
from vlgpu.collective.influence.tracks import Tracks
from vlgpu.collective.trials import as_trials
from vlgpu.data.options import READING_OPTIONS, take_reading_options
from vlgpu.engine.budget import available_memory, size_text
from vlgpu.engine.compute import Compute
from vlgpu.engine.job import PlainJob
from vlgpu.errors import InputError, notify, number_text
from vlgpu.inputs.drivers import require_no_drivers
from vlgpu.methods.blas import one_blas_thread
from vlgpu.methods.series.scales import widening_edges
from vlgpu.methods.settings import Settings
from vlgpu.methods.sizes import SAMPLES_IN_CACHE, SAMPLES_IN_TASK
from vlgpu.options.docstrings import documented
from vlgpu.options.reading import ReadingOptions
from vlgpu.panel.panel import Panel
from vlgpu.progress import counting, stage

# Starlings heed six or seven (Ballerini et al., 2008). With `within` alone, the most that count.
_USUAL_NEIGHBOURS, _MOST_NEIGHBOURS = 6, 24
# Enough for a jackknife, and few enough that each holds the slow changes.
_BLOCKS = 12
_MOST_WINDOWS = 6
_BYTES_A_NEIGHBOUR = 100
# Shares of the samples. The wall acts on the few that are nearest to it.
_WALL_QUANTILES = 0, 0.03, 0.1, 0.25, 0.5, 0.75, 1
# A heading is taken over enough moves for the tracker's noise to leave it this good, in radians.
_HEADING_ERROR = 0.1
# Noise of this share of a move made a simulated alignment a fifth too large.
_NOISY = 0.05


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
        pieces = math.ceil(len(ticks) / each / SAMPLES_IN_CACHE)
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


def _plan(
    trials: list[Tracks], spells: list[_Spell], settings: Settings, arena: Any, noise: float
) -> tuple[Plan, float]:
    """And the distance that 95% of the neighbours are within. Rings hold equal numbers of them."""
    within, max_lag = settings.within or np.inf, settings.max_lag
    count = settings.neighbours or (_MOST_NEIGHBOURS if settings.within else _USUAL_NEIGHBOURS)
    _require_room(trials, spells, count)
    count = min(count, max(len(tracks.begins) for tracks in trials) - 1)
    distances, moves, places = [], [], []
    for trial, start, stop, _ in spells[:: len(spells) // (2 * _BLOCKS) + 1]:
        tracks = trials[trial]
        samples = tracks.at(start, stop)
        some = samples[:: 1 + len(samples) * _BLOCKS // SAMPLES_IN_TASK]
        found = nearest(tracks, some, samples, 0, count, within)
        apart = np.linalg.norm(tracks.places[samples[found]] - tracks.places[some, None], axis=2)
        distances.append(np.where(found == NOBODY, np.nan, apart))
        # A fix with no possible move from it may be a wild one.
        samples = samples[~np.isnan(tracks.moves[samples, 0])]
        moves.append(tracks.moves[samples])
        places.append(tracks.places[samples])
    if not distances or np.isnan(apart := np.concatenate(distances)).all():
        where = (
            f"within {number_text(within)} of each other" if settings.within else "seen together"
        )
        raise InputError(f"No two individuals are ever {where}. Check within, and the positions.")
    if not (all_moves := np.concatenate(moves)).any():
        raise InputError("Nobody moves from one step to the next. Check the positions and --step.")
    usual_move = float(np.sqrt(np.mean(np.sum(all_moves**2, axis=1))))
    lag_edges = np.unique(np.linspace(0, max_lag, _MOST_WINDOWS + 1).round().astype(int))
    all_places = np.concatenate(places)
    walls = arena_of(arena, all_places)
    knots = np.quantile(walls.wall(all_places).distance, _WALL_QUANTILES) if walls else np.zeros(0)
    plan = Plan(
        neighbours=count,
        within=within,
        ring_edges=np.maximum(np.nanquantile(apart, np.arange(1, RINGS) / RINGS), usual_move / 1e6),
        lag_edges=lag_edges,
        own_edges=np.union1d(widening_edges(4 * max_lag, growth=1.5), lag_edges),
        heading_steps=min(max(math.ceil(math.sqrt(2) * noise / _HEADING_ERROR), 2), max_lag),
        usual_move=usual_move,
        nearest_distance=float(np.nanmedian(apart[:, 0])) or usual_move,
        arena=walls,
        wall_knots=knots,
    )
    return plan, float(np.nanquantile(apart, 0.95))


class _Shared(NamedTuple):
    trials: list[Tracks]
    plan: Plan
    shifts: Array  # as shares of the recording: 0, the pooled control, and any more for the pairs


class _Sums(NamedTuple):
    grams: Array  # (real or control, response, column, column)
    samples: Array
    neighbours: Array  # (shift, sample, neighbour): their samples


def _shifts(count: int) -> Array:
    """0, then shares of the recording from a fifth to four fifths, with a half first."""
    golden_ratio = (math.sqrt(5) - 1) / 2
    return np.append(0, 0.2 + 0.6 * ((0.5 + golden_ratio * np.arange(count)) % 1))


def _sums(_: str, shared: _Shared, spell: _Spell) -> _Sums:
    tracks, plan, start, stop = shared.trials[spell.trial], shared.plan, spell.start, spell.stop
    focal, neighbours = Focal.of(tracks, tracks.at(start, stop), plan), []
    columns: list[Array] = []
    for shift in (shared.shifts * tracks.steps).astype(int):
        others = tracks.at(start + shift, stop + shift)
        others = others[tracks.has_moved(others, plan.lag_edges[-1])]
        found = nearest(tracks, focal.samples, others, shift, plan.neighbours, plan.within)
        neighbours.append(np.append(others, NOBODY).astype(np.int32)[found])
        if len(columns) < 2:
            columns.append(regressors(tracks, focal, others, found, plan))
    return _Sums(with_control(columns[0], columns[1], plan), focal.samples, np.array(neighbours))


def _by_block(
    shared: _Shared, spells: list[_Spell], compute: Compute, neighbours: list[Array]
) -> tuple[list[Array], int]:
    """The sums and the number of encounters. Each trial's table in `neighbours` is filled in.

    Spells are added in their order, however they arrive, to keep the rounding the same.
    """
    job = PlainJob(compute.backend, Use(1, 1), shared)
    blocks: dict[int, Array] = {}
    arrived, waiting, encounters = {}, deque(spells), 0
    results = compute.run(job, _sums, spells)
    for spell, found in counting("Pooling encounters", "spells", results, len(spells)):
        if neighbours:
            neighbours[spell.trial][:, found.samples] = found.neighbours
        arrived[spell] = found.grams, int(np.sum(found.neighbours[0] != NOBODY))
        while waiting and waiting[0] in arrived:
            block, (grams, count) = waiting[0].block, arrived.pop(waiting.popleft())
            if count:
                blocks[block] = blocks.get(block, 0) + grams
            encounters += count
    return list(blocks.values()), encounters


def _by_pair(
    panels: list[Panel], shared: _Shared, neighbours: list[Array], model: Model, compute: Compute
) -> dict[str, Any]:
    names = list(dict.fromkeys(name for panel in panels for name in panel.names))
    if not neighbours:
        return pair_tables({}, names)
    number = {name: place for place, name in enumerate(names)}
    trials = [
        Met(tracks, np.array([number[name] for name in panel.names]), table)
        for tracks, panel, table in zip(shared.trials, panels, neighbours, strict=True)
    ]
    columns = Focal.of(trials[0].tracks, np.zeros(0, int), shared.plan).surroundings.shape[1]
    pairing = Pairing(trials, shared.plan, model.of_surroundings(columns))
    results = compute.run(PlainJob(compute.backend, Use(1, 1), pairing), gains_of, number.values())
    each = counting("Fitting each pair", "individuals", results, len(names))
    return pair_tables({target: gains for target, gains in each if gains}, names)


def _noise_notices(noise: float) -> list[str]:
    if noise < _NOISY:
        return []
    return [
        f"The tracker's noise is about {noise:.0%} of a typical move, which biases the effects:"
        " neighbours help to see through it. Use a longer --step, so that moves are larger."
    ]


@stage("Finding neighbours")
def pooled_influence(
    panels: list[Panel],
    settings: Settings,
    compute: Compute,
    arena: Any = "auto",
    most_samples: int | None = None,
) -> Influence:
    """With `most_samples`, it takes spells from all over the recording, and fits no pairs."""
    for panel in panels:
        places = require_no_drivers(panel, "influence").select([0]).stretches()[1]
        if places is None or places.shape[2] not in (2, 3):
            raise InputError(
                f"influence needs positions in two or three dimensions, and"
                f" {panel.provenance.origin} has none. Give tracks with x and y; if these values"
                " are positions, use --coordinates plane. For other series, use network."
            )
    trials = [Tracks.of(panel) for panel in panels]
    sizes = [len(tracks.by_time) for tracks in trials]
    samples, noise = sum(sizes), trials[int(np.argmax(sizes))].noise()
    spells = _spells(trials)[:: int(samples / (most_samples or np.inf)) + 1]
    plan, furthest = _plan(trials, spells, settings, arena, noise)
    shifts, neighbours = 1, []
    if not most_samples:
        # Each target needs about as many shifted partners as a large group gives at one shift.
        shifts = math.ceil(MOST_PARTNERS / max(map(len, panels)))
        shapes = ((1 + shifts, len(tracks.places), plan.neighbours) for tracks in trials)
        neighbours = [np.full(shape, NOBODY, np.int32) for shape in shapes]
    shared = _Shared(trials, plan, _shifts(shifts))
    with compute.started() as compute:
        blocks, encounters = _by_block(shared, spells, compute, neighbours)
        if len(blocks) < 3:
            raise InputError(
                f"The tracks are too short, or meet too seldom, for max_lag {settings.max_lag}. Use"
                " a smaller max_lag, or a shorter --step."
            )
        model, step = Model(np.stack(blocks, axis=1), plan), panels[0].step
        with one_blas_thread():
            tables = effect_tables(model, plan, furthest, step)
        tables |= _by_pair(panels, shared, neighbours, model, compute)
    described = {
        "max_lag": settings.max_lag,
        "neighbours": plan.neighbours,
        "within": settings.within,
        "arena": plan.arena.described if plan.arena else None,
        "trials": len(panels),
        "blocks": len(blocks),
        "encounters": encounters,
        "tracker_noise": round(noise, 3),
        "step_seconds": step,
        "recipe": (recipe := panels[0].recipe) and recipe.as_json(),
        "length_unit": panels[0].provenance.length_unit or "units",
    }
    return Influence(**tables, settings=described, notices=_noise_notices(noise))


@documented
def influence(
    data: Any,
    *,
    max_lag: int | str | None = None,
    neighbours: int | None = None,
    within: float | None = None,
    arena: Any = "auto",
    trials: bool = False,
    trial_column: str | None = None,
    threads: int | None = None,
    client: Any = None,
    workers: int | None = None,
    out: str | os.PathLike[str] | None = None,
    **reading: Unpack[ReadingOptions],
) -> Influence:
    """Find by what rule individuals respond to their neighbours, and who has most influence.

    One regression of each next move holds alignment, attraction or repulsion, and the wall. All
    encounters are pooled, so no pair needs a lasting link. A control with neighbours from other
    times has any steady currents, and is subtracted. The model is also fitted pair by pair.

    Parameters
    ----------
    data : path, table, array or Panel
        Tracks in two or three dimensions. An array is time × individual × axis.
    neighbours : int, optional
        So many of the nearest count. By default 6, or with `within`, 24.
    within : float, optional
        Only neighbours within this distance count.
    arena : str, sequence or None, default "auto"
        The walls: a circle (x, y, radius), a polygon's corners, or None for open space. "auto"
        takes the outline of the tracks.
    out : str or path, optional
        A folder for the tables.

    Returns
    -------
    Influence
        `vlgpu.report.plot_influence` draws its maps.

    Notes
    -----
    In each individual's own frame, by least squares (compare Katz et al., 2011)::

        next move = own past + wall + sum(alignment[s] * heading[s] + attraction[s] * bearing[s])

    The sum is over the sectors s, each with its neighbours' mean. Intervals are from a jackknife
    over blocks of time. The model is vlgpu's own: equations 23 and 24 of the manual's Method.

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
    found = pooled_influence(panels, settings, Compute("cpu", threads, client, workers), arena)
    notify(found.notices)
    if out is not None:
        found.save(out)
    return found
