"""Everything that is known of a batch of ordered pairs before the other pairs are.

A column is a float array with NaN for null, except `edge`, `verdict`, `status` and `steps`. Under
the criterion "fdr", `verdict` is what it will be if the pair turns out to be an edge.
"""

import numpy as np

from vlgpu.backends.protocol import Array, Pairs
from vlgpu.methods.inference import bands, entropy_tests, prediction
from vlgpu.methods.paper import criteria, entropy, regression
from vlgpu.methods.paper.alignment import Aligned, align_pairs, delays
from vlgpu.methods.paper.regression import Columns
from vlgpu.methods.prepared import Loaded, Prepared, fewest_shared_steps
from vlgpu.methods.series.bands import Band
from vlgpu.methods.settings import Settings
from vlgpu.methods.status import Status

COPY = 1 - 1e-12


def statistic_names(settings: Settings) -> tuple[str, ...]:
    shared = "p_value", "lag", "delay", "correlation", "following", "variability", "z", "sign"
    if settings.entropy:
        return *shared, "history", "forward", "backward", "ratio", "effective", "scale"
    return *shared, "order", "bic_ratio", "f_stat", "f_pvalue", "bic_null", "bic_full", "scale"


def _shared_steps(prepared: Prepared, pairs: Pairs) -> Array:
    if (bits := prepared.observed_bits) is None:
        return np.full(pairs.size, prepared.steps, np.int32)
    return np.bitwise_count(bits[pairs.source] & bits[pairs.target]).sum(axis=1, dtype=np.int32)


def _paper_statistics(
    loaded: Loaded, pairs: Pairs, delay: Array, aligned: Aligned | None
) -> Columns:
    if loaded.settings.entropy:
        if aligned:
            return entropy.variable_lag(loaded, delay, aligned)
        return entropy.fixed_lag(loaded, pairs)
    if aligned:
        return regression.variable_lag(loaded, pairs, delay, aligned)
    return regression.fixed_lag(loaded, pairs, delay)


def _evidence(
    loaded: Loaded, pairs: Pairs, delay: Array, correlation: Array, screening: bool
) -> prediction.Evidence:
    settings = loaded.settings
    test = prediction.value_or_magnitude if settings.entropy else prediction.evidence
    found = test(loaded.tester, pairs, delay, correlation, settings.alpha)
    if settings.entropy and settings.calibrated:
        return entropy_tests.variable_lag(loaded, pairs, found, screening)
    return found


def _add_resampled(loaded: Loaded, pairs: Pairs, columns: Columns, screening: bool) -> None:
    forward = columns["forward"]
    which = np.flatnonzero(~np.isnan(forward))
    if loaded.settings.variable:
        bias = entropy_tests.aligned_bias(loaded, pairs.take(which))
    else:
        resampled = entropy_tests.fixed_lag(loaded, pairs.take(which), forward[which], screening)
        columns["p_value"][which], bias = resampled
        columns["scale"][which] = 1
    columns["effective"][which] = forward[which] - bias


def _test(
    loaded: Loaded, pairs: Pairs, delay: Array, correlation: Array, screening: bool
) -> Columns:
    settings = loaded.settings
    columns = {name: np.full(pairs.size, np.nan) for name in statistic_names(settings)}
    aligned = align_pairs(loaded, pairs, delay, correlation) if settings.variable else None
    columns |= _paper_statistics(loaded, pairs, delay, aligned)
    columns |= {"lag": np.where(delay > 0, delay, np.nan), "sign": np.sign(correlation)}
    if aligned:
        columns |= {"following": aligned.following, "variability": aligned.variability}
    if settings.entropy and settings.calibrated and settings.n_resamples:
        _add_resampled(loaded, pairs, columns, screening)

    possible = (
        np.ones(pairs.size, bool) if settings.calibrated else criteria.passes(columns, settings)
    )
    columns["edge"], columns["verdict"] = (
        possible,
        np.where(possible, criteria.FIXED, criteria.NONE),
    )
    if loaded.prepared.features:
        # The paper's criteria need this for their edges' verdicts only.
        which = np.flatnonzero(possible)
        evidence = _evidence(loaded, pairs.take(which), delay[which], correlation[which], screening)
        columns["verdict"][which[evidence.varies]] = criteria.VARIABLE
        for name in ("p_value", "z", "sign", "lag", "scale") if settings.calibrated else ():
            columns[name] = getattr(evidence, name).astype(float)
    if aligned and settings.compat:
        fixed = _paper_statistics(loaded, pairs, delay, None)
        columns["verdict"] = criteria.in_sample(columns, fixed, settings)
    return columns


def _lacks_rows(columns: Columns, settings: Settings) -> Array:
    """Pairs whose deciding statistic should exist and does not."""
    if settings.calibrated and settings.method != "te":
        return np.zeros(len(columns["edge"]), bool)
    undefined = np.isnan(columns["forward" if settings.entropy else "bic_ratio"])
    return undefined & ((columns["delay"] > 0) | (settings.method == "te"))


def statuses(prepared: Prepared, pairs: Pairs) -> tuple[Array, Array]:
    """Whether each pair can be tested, and the number of steps that it shares."""
    steps = _shared_steps(prepared, pairs)
    status = np.maximum(prepared.fault[pairs.source], prepared.fault[pairs.target])
    few = steps < fewest_shared_steps(prepared.steps, prepared.settings.max_lag)
    status[few & (status == Status.OK)] = Status.TOO_FEW_STEPS
    return status, steps


def untested(prepared: Prepared, pairs: Pairs) -> Columns:
    """The rows before any test. A `status` of ok says that one can be made."""
    settings, (status, steps) = prepared.settings, statuses(prepared, pairs)
    columns = {name: np.full(pairs.size, np.nan) for name in statistic_names(settings)}
    columns |= {"edge": np.zeros(pairs.size, bool), "verdict": np.zeros(pairs.size, np.int8)}
    return columns | {"steps": steps, "status": status}


def _in_band(loaded: Loaded, pairs: Pairs, band: Band) -> Columns:
    found = bands.evidence(loaded.tester, pairs, band, loaded.settings.alpha)._asdict()
    found["verdict"] = np.where(found.pop("varies"), criteria.VARIABLE, criteria.FIXED)
    return found


def evaluate(
    loaded: Loaded, pairs: Pairs, screening: bool = True, band: Band | None = None
) -> Columns:
    settings, columns = loaded.settings, untested(loaded.prepared, pairs)
    status = columns["status"]
    sound = np.flatnonzero(status == Status.OK)
    delay, correlation = delays(loaded, pairs.take(sound))
    copy = (delay == 0) & (np.abs(correlation) >= COPY)
    status[sound[copy]] = Status.DUPLICATE
    if len(tested := sound[~copy]):
        some = pairs.take(tested)
        found = (
            _in_band(loaded, some, band)
            if band
            else _test(loaded, some, delay[~copy], correlation[~copy], screening)
        )
        for name, values in found.items():
            columns[name][tested] = values
    columns["delay"][sound], columns["correlation"][sound] = delay, correlation
    status[_lacks_rows(columns, settings) & (status == Status.OK)] = Status.TOO_FEW_STEPS
    return columns
