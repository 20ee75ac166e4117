"""Whether a screen uses the prefilter and how strictly, and a tile's work when it does."""

import contextlib
from typing import Any, NamedTuple

import numpy as np

from vlgpu.backends.protocol import LARGEST_TARGET, Array, Backend, Pairs, Rectangle, Sketch
from vlgpu.engine.compute import Compute
from vlgpu.engine.job import Job, every_row, in_batches
from vlgpu.engine.screen_input import ScreenInput
from vlgpu.engine.tiles import Selection, Tile, Tiling
from vlgpu.errors import InputError
from vlgpu.methods.blas import one_blas_thread
from vlgpu.methods.candidates import in_doubt, pairs_where, possible_edges
from vlgpu.methods.inference.prediction import p_values
from vlgpu.methods.paper.regression import Columns
from vlgpu.methods.prefilter.audit import Audit, sample
from vlgpu.methods.prefilter.sketch import sketch_of
from vlgpu.methods.prefilter.thresholds import Paths, on_backend, with_thresholds
from vlgpu.methods.prepared import Loaded, Prepared
from vlgpu.methods.settings import Settings
from vlgpu.methods.status import Status
from vlgpu.options.parameters import MOST_LOST

# Below this, the exact screen takes a few seconds, which is what compiling the prefilter costs.
FEWEST_PAIRS = 200_000
# The shares of unrelated pairs that it may let pass, from the strictest.
_SHARES = 0.02, 0.04, 0.08, 0.16
# Where more pairs than this pass, it saves next to nothing.
_MOST_PASSING = 0.5
# Edges are taken to be at most this share of all pairs, plus so many times the sample's share. A
# p-value beyond alpha times that cannot make an edge, and needs no row.
_EDGES_ANYWAY, _EDGES_MARGIN = 0.02, 4
# Up to this share of edges, few that pass the prefilter also pass the sieve, and are scored again.
_FEW_EDGES = 0.04
# The sample's rectangles are too small to be worth a call each.
_RECTANGLES_IN_TASK = 8
# Sums of 32 bits hold so many products.
_MOST_SAMPLES = 4_000_000


def _obstacle(screen_input: ScreenInput, settings: Settings, selection: Selection) -> str | None:
    panel = screen_input.panel
    if settings.needs.symbols or not settings.calibrated:
        return "method vl-granger or granger, with criterion fdr"
    if settings.bands or settings.nearby:
        return "a screen without bands, within or neighbours"
    if screen_input.is_crowd or selection.listed is not None:
        return "all sources by all targets, not a list of pairs or a crowd that comes and goes"
    if panel.channels > LARGEST_TARGET or panel.channels * panel.steps > _MOST_SAMPLES:
        return f"at most {LARGEST_TARGET} channels, and {_MOST_SAMPLES:,} values a series"
    return None


def is_tried(
    option: Any,
    edges_only: bool,
    screen_input: ScreenInput,
    settings: Settings,
    selection: Selection,
) -> bool:
    obstacle = _obstacle(screen_input, settings, selection) if edges_only else "edges_only"
    if isinstance(option, str) and option == "auto":
        return not obstacle and selection.size >= FEWEST_PAIRS
    if not isinstance(option, bool | np.bool_):
        raise InputError(f'prefilter must be "auto", True or False, not {option!r}.')
    if option and obstacle:
        raise InputError(f'The prefilter needs {obstacle}. Or leave prefilter at "auto".')
    return bool(option)


class Prefilter(NamedTuple):
    sketch: Sketch
    largest_p: float


def _whole_test(loaded: Loaded, pairs: Pairs) -> Array:
    def test(loaded: Loaded, some: Pairs) -> Columns:
        return {"p_value": p_values(loaded.tester, some)}

    return in_batches(test, loaded, pairs)["p_value"] if pairs.size else np.zeros(0)


def _of_sample(loaded: Loaded, rectangles: list[Rectangle], first: int) -> Array:
    """For one task's rectangles. NaN for a pair that may go untested."""
    some = rectangles[first : first + _RECTANGLES_IN_TASK]
    pairs = Pairs.of(*np.hstack([each.pairs() for each in some]))
    doubtful = np.concatenate([in_doubt(loaded.prepared, each) for each in some])
    plain, found = ~doubtful & (pairs.source != pairs.target), np.full(pairs.size, np.nan)
    found[plain] = _whole_test(loaded, pairs.take(plain))
    return found


def _strictest_thresholds(
    loaded: Loaded, shared: tuple[Sketch, list[Rectangle], Array], _: None
) -> tuple[Sketch, Audit]:
    """That lose few of the sample's edges, or else the loosest."""
    (sketch, rectangles, p_values), backend, settings = shared, loaded.backend, loaded.settings
    tested, sound = ~np.isnan(p_values), np.flatnonzero(loaded.prepared.fault == Status.OK)
    paths = Paths.measure(sketch, sound, backend, settings.rng)
    for share in _SHARES:
        sketch_with_thresholds = with_thresholds(sketch, paths, share, settings.traits.aligns)
        resident = on_backend(sketch_with_thresholds, backend)
        passed = [_let_through(loaded, resident, each) for each in rectangles]
        audit = Audit.of(p_values[tested], np.concatenate(passed)[tested], settings.alpha)
        if audit.lost <= MOST_LOST:
            break
    return sketch_with_thresholds, audit


def audited(
    job: Job, selection: Selection, compute: Compute, forced: bool
) -> tuple[Prefilter | None, dict[str, Any]]:
    """The strictest prefilter that loses few edges, if there is one; and what the audit found.

    It rests on the data and the seed alone, so tiles, workers and resuming change nothing.
    """
    prepared = job.prepared
    assert isinstance(prepared, Prepared)
    assert prepared.features
    settings, sound = prepared.settings, prepared.fault == Status.OK
    ends = [np.flatnonzero(sound & chosen) for chosen in (selection.is_source, selection.is_target)]
    if not all(map(len, ends)):
        return None, {"used": False, **Audit(0, 0, 0.0, 0.0)._asdict()}
    with one_blas_thread():
        sketch = sketch_of(prepared.features, prepared.scales, compute.host_threads)
    job.use = job.use._replace(prefilter_lags=tuple(level.lags for level in sketch.levels))
    if not compute.local:  # The sample is too small to be worth sending.
        compute = Compute("reference" if compute.backend == "reference" else "cpu")
        job = Job(prepared, compute.backend, None)
    job.shared = rectangles = sample(ends[0], ends[1], settings.rng)
    tasks = range(0, len(rectangles), _RECTANGLES_IN_TASK)
    with contextlib.closing(compute.run(job, _of_sample, tasks)) as results:
        found = np.concatenate([each for _, each in sorted(results, key=lambda done: done[0])])
    job.shared = sketch, rectangles, found
    sketch_with_thresholds, audit = job.run(_strictest_thresholds, None)
    used = forced or (audit.lost <= MOST_LOST and audit.passing <= _MOST_PASSING)
    most_edges = min(_EDGES_ANYWAY + _EDGES_MARGIN * audit.edges / max(audit.pairs, 1), 1)
    prefilter = Prefilter(sketch_with_thresholds, settings.alpha * most_edges) if used else None
    return prefilter, {"used": used, **audit._asdict()}


def _passing(backend: Backend, sketch: Sketch, rectangle: Rectangle) -> Array:
    """Half of the sources at a time, if memory runs out."""
    try:
        return backend.prefilter(sketch, rectangle)[0]
    except MemoryError:
        if (half := len(rectangle.sources) // 2) == 0:
            raise
    first, second = (
        _passing(backend, sketch, rectangle._replace(sources=part))
        for part in np.split(rectangle.sources, [half])
    )
    return np.append(first, second + half * len(rectangle.targets))


def _let_through(loaded: Loaded, sketch: Sketch, rectangle: Rectangle) -> Array:
    """For each pair. The thresholds suit whole series, so they cannot judge one that lacks half."""
    prepared = loaded.prepared
    sources, targets = (
        2 * prepared.observed[rows].sum(axis=1) < prepared.steps for rows in rectangle
    )
    passes = (sources[:, None] | targets).ravel()
    passes[_passing(loaded.backend, sketch, rectangle)] = True
    return np.asarray(passes)


def _below(loaded: Loaded, pairs: Pairs, largest_p: float) -> Array:
    """Which have at most this p-value. The exact sieve keeps most of their scores off the host."""
    possible, found = np.arange(pairs.size), np.zeros(pairs.size, bool)
    if largest_p <= _FEW_EDGES * loaded.settings.alpha:
        with contextlib.suppress(MemoryError):
            possible = loaded.backend.sift(loaded.sieve(largest_p), [pairs])[0]
    found[possible] = _whole_test(loaded, pairs.take(possible)) <= largest_p
    return found


def prefiltered_tile(loaded: Loaded, shared: tuple[Tiling, Prefilter], tile: Tile) -> Columns:
    """Those that pass get their p-value, and those that may then be edges get their row."""
    (tiling, prefilter), wanted = shared, []
    rectangles = tiling.rectangles(tile)
    loaded.sketch = loaded.sketch or on_backend(prefilter.sketch, loaded.backend)
    for rectangle in rectangles:
        chosen = in_doubt(loaded.prepared, rectangle)
        places = np.flatnonzero(_let_through(loaded, loaded.sketch, rectangle) & ~chosen)
        chosen[places[_below(loaded, rectangle.at(places), prefilter.largest_p)]] = True
        wanted.append(chosen)
    return possible_edges(every_row(loaded, pairs_where(rectangles, wanted)), loaded.settings)
