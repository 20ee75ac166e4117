"""Everything that is known of a batch of ordered pairs before the other pairs are.

A column is a float array with NaN for null, except `edge`, `verdict`, `status` and `steps`. Under
the criterion "fdr", `verdict` is what it will be if the pair turns out to be an edge.
"""

from enum import Enum, auto

import numpy as np

from vlgpu.backends.protocol import Array, Pairs
from vlgpu.methods.inference import bands, prediction
from vlgpu.methods.inference.scores import Scores
from vlgpu.methods.kinds.chosen import KINDS
from vlgpu.methods.kinds.method import Batch
from vlgpu.methods.paper import criteria
from vlgpu.methods.paper.alignment import align_pairs, delays
from vlgpu.methods.paper.regression import Columns
from vlgpu.methods.prepared import Loaded, Prepared, fewest_shared_steps
from vlgpu.methods.series.bands import Band
from vlgpu.methods.settings import Settings
from vlgpu.methods.status import Status

COPY = 1 - 1e-12
# Two series that are not copies differ within so many steps.
_PROBED_STEPS = 16


def statistic_names(settings: Settings) -> tuple[str, ...]:
    shared = "p_value", "lag", "delay", "correlation", "following", "variability", "z", "sign"
    return *shared, *settings.traits.columns, "scale"


def _shared_steps(prepared: Prepared, pairs: Pairs) -> Array:
    if (bits := prepared.observed_bits) is None:
        return np.full(pairs.size, prepared.steps, np.int32)
    return np.bitwise_count(bits[pairs.source] & bits[pairs.target]).sum(axis=1, dtype=np.int32)


def _test(loaded: Loaded, batch: Batch) -> Columns:
    settings, method = loaded.settings, KINDS[loaded.settings.method]
    pairs, delay, correlation, *_ = batch
    aligned = align_pairs(loaded, pairs, delay, correlation) if settings.traits.aligns else None
    statistics = method.statistics(loaded, batch, aligned)
    columns = statistics | {"lag": np.where(delay > 0, delay, np.nan), "sign": np.sign(correlation)}
    if aligned:
        columns |= {"following": aligned.following, "variability": aligned.variability}

    if settings.calibrated:
        columns |= method.test(loaded, batch, statistics)
        possible, varies = np.ones(pairs.size, bool), columns.pop("varies", False)
    else:
        # The paper's criteria need the test for their edges' verdicts only.
        possible, varies = criteria.passes(columns, settings), np.zeros(pairs.size, bool)
        of_edges = {name: column[possible] for name, column in statistics.items()}
        varies[possible] = method.test(loaded, batch.take(possible), of_edges).get("varies", False)
    columns["edge"] = possible
    columns["verdict"] = np.select([varies, possible], [criteria.VARIABLE, criteria.FIXED])
    if aligned and settings.compat:
        fixed = method.statistics(loaded, batch, None)
        better = method.beats_fixed_lag(columns, fixed)
        columns["verdict"] = criteria.in_sample(columns, fixed, better, settings)
    return columns


def statuses(prepared: Prepared, pairs: Pairs) -> tuple[Array, Array]:
    """Whether each pair can be tested, and the number of steps that it shares."""
    steps = _shared_steps(prepared, pairs)
    status = np.maximum(prepared.fault[pairs.source], prepared.fault[pairs.target])
    few = steps < fewest_shared_steps(prepared.steps, prepared.settings.max_lag)
    status[few & (status == Status.OK)] = Status.TOO_FEW_STEPS
    return status, steps


def untested(prepared: Prepared, pairs: Pairs) -> Columns:
    """The rows before any test. A `status` of ok says that one can be made."""
    return empty_rows(prepared.settings, *statuses(prepared, pairs))


def empty_rows(settings: Settings, status: Array, steps: Array) -> Columns:
    columns = {name: np.full(len(status), np.nan) for name in statistic_names(settings)}
    columns |= {"edge": np.zeros(len(status), bool), "verdict": np.zeros(len(status), np.int8)}
    return columns | {"steps": steps, "status": status}


def _in_band(loaded: Loaded, pairs: Pairs, band: Band) -> Columns:
    found = bands.evidence(loaded.tester, pairs, band, loaded.settings.alpha)._asdict()
    found["verdict"] = np.where(found.pop("varies"), criteria.VARIABLE, criteria.FIXED)
    return found


class Wanted(Enum):
    """What must be filled in. The rest may stay empty."""

    EVERYTHING = auto()
    ROWS_OF_POSSIBLE_EDGES = auto()
    DECISIONS = auto()  # `p_value`, `edge` and `status`


def probed(prepared: Prepared, rows: Array) -> tuple[Array, Array, float]:
    """A few steps of these series, which of them are seen, and what a copy may differ by there.

    A copy is a multiple of its original at any steps that both have.
    """
    steps = np.linspace(0, prepared.steps - 1, _PROBED_STEPS).astype(int)
    seen = prepared.observed[rows[:, None], steps].astype(float)
    # What a copy may have beyond that multiple, in all of its z-scores, and as much for rounding.
    allowed = 4 * (1 - COPY) * prepared.values[0].size
    return prepared.values[rows[:, None], 0, steps] * seen, seen, allowed


def _may_be_copies(prepared: Prepared, pairs: Pairs) -> Array:
    (x, x_seen, allowed), (y, y_seen, _) = (probed(prepared, rows) for rows in pairs)
    x_squares, y_squares = np.vecdot(x**2, y_seen), np.vecdot(y**2, x_seen)
    return np.asarray(x_squares * (y_squares - allowed) <= np.vecdot(x, y) ** 2)


def _scored_first(loaded: Loaded, pairs: Pairs, wanted: Wanted) -> tuple[Array, Array, Scores]:
    """The p-values, the pairs that need more than that, and their scores."""
    scores = loaded.tester.scores(pairs)
    p_values, more = (
        prediction.p_of(scores, loaded.tester.scales),
        _may_be_copies(loaded.prepared, pairs),
    )
    if wanted is Wanted.ROWS_OF_POSSIBLE_EDGES:
        more |= p_values <= loaded.settings.alpha
    return p_values, more, scores.take(more)


def evaluate(
    loaded: Loaded,
    pairs: Pairs,
    screening: bool = True,
    band: Band | None = None,
    wanted: Wanted = Wanted.EVERYTHING,
) -> Columns:
    settings, columns = loaded.settings, untested(loaded.prepared, pairs)
    status, scores = columns["status"], None
    sound = np.flatnonzero(status == Status.OK)
    needs_no_paper = settings.calibrated and not settings.needs.symbols and not band
    if wanted is not Wanted.EVERYTHING and needs_no_paper and len(sound):
        columns["p_value"][sound], more, scores = _scored_first(loaded, pairs.take(sound), wanted)
        sound = sound[more]
    delay, correlation = delays(loaded, pairs.take(sound))
    copy = (delay == 0) & (np.abs(correlation) >= COPY)
    status[sound[copy]], columns["p_value"][sound[copy]] = Status.DUPLICATE, np.nan
    if len(tested := sound[~copy]):
        batch = Batch(pairs.take(sound), delay, correlation, screening, scores).take(~copy)
        found = _in_band(loaded, batch.pairs, band) if band else _test(loaded, batch)
        for name, values in found.items():
            columns[name][tested] = values
    columns["delay"][sound], columns["correlation"][sound] = delay, correlation
    lacks_rows = KINDS[settings.method].lacks_rows(columns, settings)
    status[lacks_rows & (status == Status.OK)] = Status.TOO_FEW_STEPS
    return columns
