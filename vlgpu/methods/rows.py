"""Everything that is known of a batch of ordered pairs before the other pairs are.

A column is a float array with NaN for null, except `edge`, `verdict`, `status` and `steps`. Under
the criterion "fdr", `verdict` is what it will be if the pair turns out to be an edge.
"""

import numpy as np

from vlgpu.backends.protocol import Array, Pairs
from vlgpu.methods.inference import bands, prediction
from vlgpu.methods.kinds.method import Batch
from vlgpu.methods.paper import criteria
from vlgpu.methods.paper.alignment import align_pairs, delays
from vlgpu.methods.paper.regression import Columns
from vlgpu.methods.prepared import Loaded, Prepared, fewest_shared_steps
from vlgpu.methods.series.bands import Band
from vlgpu.methods.settings import Settings
from vlgpu.methods.status import Status

COPY = 1 - 1e-12


def statistic_names(settings: Settings) -> tuple[str, ...]:
    shared = "p_value", "lag", "delay", "correlation", "following", "variability", "z", "sign"
    return *shared, *settings.kind.columns, "scale"


def _shared_steps(prepared: Prepared, pairs: Pairs) -> Array:
    if (bits := prepared.observed_bits) is None:
        return np.full(pairs.size, prepared.steps, np.int32)
    return np.bitwise_count(bits[pairs.source] & bits[pairs.target]).sum(axis=1, dtype=np.int32)


def _test(loaded: Loaded, batch: Batch) -> Columns:
    settings, method = loaded.settings, loaded.settings.kind
    pairs, delay, correlation, _ = batch
    aligned = align_pairs(loaded, pairs, delay, correlation) if method.aligns else None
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
        columns["verdict"] = criteria.in_sample(columns, fixed, settings)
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


def tests_without_the_paper(settings: Settings) -> bool:
    """Whether a p-value needs neither an alignment nor the paper's statistics."""
    return settings.calibrated and not settings.needs.symbols


def evaluate(
    loaded: Loaded,
    pairs: Pairs,
    screening: bool = True,
    band: Band | None = None,
    decision_only: bool = False,
) -> Columns:
    """With `decision_only`, columns that `p_value` and `edge` do not need may stay empty."""
    settings, columns = loaded.settings, untested(loaded.prepared, pairs)
    status = columns["status"]
    sound = np.flatnonzero(status == Status.OK)
    delay, correlation = delays(loaded, pairs.take(sound))
    copy = (delay == 0) & (np.abs(correlation) >= COPY)
    status[sound[copy]] = Status.DUPLICATE
    if len(tested := sound[~copy]):
        some = pairs.take(tested)
        batch = Batch(some, delay[~copy], correlation[~copy], screening)
        if band:
            found = _in_band(loaded, some, band)
        elif decision_only and tests_without_the_paper(settings):
            found = {"p_value": prediction.p_values(loaded.tester, some)}
        else:
            found = _test(loaded, batch)
        for name, values in found.items():
            columns[name][tested] = values
    columns["delay"][sound], columns["correlation"][sound] = delay, correlation
    status[settings.kind.lacks_rows(columns, settings) & (status == Status.OK)] = (
        Status.TOO_FEW_STEPS
    )
    return columns
