"""The tests on one pair. A pair is a batch of one, so these share the screen's code."""

import dataclasses
from collections.abc import Sequence
from typing import Any, TypeVar, Unpack

import numpy as np

from vlgpu.backends.choice import for_workload, open_backend
from vlgpu.backends.protocol import Pairs
from vlgpu.backends.selfcheck import Use
from vlgpu.backends.workload import Workload
from vlgpu.data.options import take_reading_options
from vlgpu.errors import InputError, notify
from vlgpu.inputs.pair import pair_panel
from vlgpu.methods import notices
from vlgpu.methods.conditioning import less_drivers
from vlgpu.methods.kinds.chosen import notices_before_testing
from vlgpu.methods.paper.alignment import align_pairs, delays
from vlgpu.methods.paper.criteria import VERDICTS
from vlgpu.methods.prepared import Loaded, Prepared, prepare, standardise
from vlgpu.methods.results import Alignment, EntropyResult, GrangerResult, PairResult
from vlgpu.methods.rows import evaluate
from vlgpu.methods.series.axes import without_flat_axes
from vlgpu.methods.settings import Settings
from vlgpu.methods.status import Status
from vlgpu.options.docstrings import documented
from vlgpu.options.reading import ReadingOptions
from vlgpu.options.testing import Default, EntropyOptions
from vlgpu.panel.panel import Panel

_THE_PAIR = Pairs.of([0], [1])
_Result = TypeVar("_Result", bound=PairResult)


def _load(prepared: Prepared, panel: Panel, backend: str) -> Loaded:
    for name, fault in zip(panel.names, prepared.fault, strict=True):
        if fault != Status.OK:
            raise InputError(f"Cannot test {name}: {Status(fault).reason}.")
    notify(notices_before_testing(prepared, panel))
    use = Use(prepared.channels, prepared.settings.max_lag)
    work = Workload(1, prepared.values[0].size, use.max_lag)
    return Loaded(prepared, open_backend(for_workload(backend, work, 1), use))


def _alignment(loaded: Loaded, panel: Panel) -> Alignment:
    delay, correlation = delays(loaded, _THE_PAIR)
    found = align_pairs(loaded, _THE_PAIR, delay, correlation)
    source = panel.values[0, :, 0] if panel.channels == 1 else panel.values[0]
    if found.pairs.size:
        lags = loaded.backend.fetch(found.lags)[0].astype(int) * (-1 if delay[0] < 0 else 1)
        aligned = found.sign[0] * source[np.minimum(np.arange(panel.steps) - lags, panel.steps - 1)]
    else:
        lags, aligned = np.zeros(panel.steps, int), np.zeros_like(source)
    return Alignment(
        delay=int(delay[0]),
        correlation=float(correlation[0]),
        following=float(found.following[0]),
        variability=float(found.variability[0]),
        lags=lags,
        aligned=aligned,
    )


def align_panel(panel: Panel, backend: str = Default.backend, **options: Any) -> Alignment:
    """`align` for the two series of a panel, the source first."""
    settings = Settings.of(panel, **options)
    panel = less_drivers(panel, settings.max_lag)
    return _alignment(_load(standardise(panel, settings), panel, backend), panel)


def run_pair(
    kind: type[_Result], panel: Panel, backend: str = Default.backend, **options: Any
) -> _Result:
    """Any method on the two series of a panel, the source first."""
    settings = Settings.of(panel, **options)
    if settings.bands or settings.nearby:
        raise InputError("bands, within and neighbours are options of screen and network.")
    panel = less_drivers(panel, settings.max_lag)
    tested = panel if settings.compat else without_flat_axes(panel)
    loaded = _load(prepare(tested, settings), tested, backend)
    row = {name: column[0] for name, column in evaluate(loaded, _THE_PAIR, False).items()}
    if row["status"] != Status.OK:
        raise InputError(
            f"Cannot test {' and '.join(panel.names)}: {Status(row['status']).reason}."
        )
    if settings.calibrated and not row["p_value"] <= settings.alpha:
        row |= {"edge": False, "verdict": 0}
    if notices.fit_exactly(row):
        notify(["The source fits the target exactly, as a shifted copy would: f_stat is infinite."])
    fields: dict[str, Any] = {
        "verdict": VERDICTS[row["verdict"]],
        "alignment": _alignment(loaded, panel) if settings.traits.aligns else None,
    }
    for field in dataclasses.fields(kind):
        if field.name not in fields:
            value, plain = row[field.name], field.type
            fields[field.name] = plain(np.nan_to_num(value) if plain is int else value)  # type: ignore[operator]
    return kind(**fields)


@documented
def align(
    source: Any,
    target: Any,
    *,
    max_lag: int | str | None = None,
    compat: bool = False,
    backend: str = Default.backend,
    **reading: Unpack[ReadingOptions],
) -> Alignment:
    """Find the lag at which the target trails the source at each step, by dynamic time warping.

    This describes a pair and tests nothing: unrelated series can be aligned too.

    Returns
    -------
    Alignment
        The overall delay, the lag at each step, and the source moved by it.

    Notes
    -----
    The path is the one of least total cost, within `max_lag` of the diagonal (Amornbunchornvej et
    al., 2021). It is equation 1 of the manual's Method::

        D[i, j] = |y[i] - x[j]| + min(D[i-1, j], D[i, j-1], D[i-1, j-1])

    Examples
    --------
    >>> source, target, _ = vlgpu.simulate.pair(4)
    >>> vlgpu.align(source, target, max_lag=10).delay
    4
    """
    return align_panel(pair_panel(source, target, reading), backend, max_lag=max_lag, compat=compat)


@documented
def vl_granger(
    source: Any,
    target: Any,
    *,
    max_lag: int | str | None = None,
    scales: Any = Default.scales,
    order: int | None = None,
    criterion: str = Default.criterion,
    alpha: float = Default.alpha,
    gamma: float = Default.gamma,
    compat: bool = False,
    backend: str = Default.backend,
    **reading: Unpack[ReadingOptions],
) -> GrangerResult:
    """Test whether the source predicts the target after a lag that may change.

    This is variable-lag Granger causality. Report `p_value`: the paper's `f_pvalue` overcounts.

    Returns
    -------
    GrangerResult
        With the verdict, the typical lag and the alignment.

    See Also
    --------
    granger, vl_transfer_entropy, screen

    Notes
    -----
    The target's residuals e, beyond its own past, are predicted from the source's past. For each of
    several predictions m, with fixed or moving lags, the score is::

        z = sum(e * m) / sqrt(max(sum((e * m)**2), sum(m**2)))

    The scores are calibrated on shifted copies of each series, and their p-values are joined by a
    harmonic mean (Wilson, 2019). That test is vlgpu's own: equations 5 to 9 of the manual's Method.
    `bic_ratio` is the statistic of Amornbunchornvej et al. (2021): equations 2 and 3.

    Examples
    --------
    >>> source, target, _ = vlgpu.simulate.pair("drifting")
    >>> found = vlgpu.vl_granger(source, target, max_lag=20)
    >>> found.edge, found.verdict
    (True, 'variable-lag')
    """
    rule = {"criterion": criterion, "alpha": alpha, "gamma": gamma, "compat": compat}
    panel = pair_panel(source, target, reading)
    lags = {"max_lag": max_lag, "scales": scales, "order": order}
    return run_pair(GrangerResult, panel, backend, **lags, **rule)


@documented
def granger(
    source: Any,
    target: Any,
    *,
    order: int | None = None,
    max_lag: int | str | None = None,
    scales: Any = Default.scales,
    criterion: str = Default.criterion,
    alpha: float = Default.alpha,
    gamma: float = Default.gamma,
    compat: bool = False,
    backend: str = Default.backend,
    **reading: Unpack[ReadingOptions],
) -> GrangerResult:
    """Test whether the source predicts the target after a constant lag: Granger causality.

    Returns
    -------
    GrangerResult
        Without an alignment.

    Notes
    -----
    `f_stat` and `bic_ratio` compare this regression with the one that lacks x (Granger, 1969)::

        y[t] = c + sum(a[k] * y[t-k]) + sum(b[k] * x[t-k]) + error,  k = 1 ... order

    These are equations 2 and 3 of the manual's Method. `p_value` is that of `vl_granger`, without
    the moving lags.

    Examples
    --------
    >>> source, target, _ = vlgpu.simulate.pair(4)
    >>> found = vlgpu.granger(source, target, max_lag=10)
    >>> found.edge, found.lag
    (True, 4)
    """
    rule = {"criterion": criterion, "alpha": alpha, "gamma": gamma, "compat": compat}
    panel = pair_panel(source, target, reading)
    lags = {"max_lag": max_lag, "scales": scales, "order": order}
    return run_pair(GrangerResult, panel, backend, method="granger", **lags, **rule)


@documented
def transfer_entropy(
    source: Any,
    target: Any,
    *,
    history: int = 1,
    source_history: int | None = None,
    renyi: float | None = None,
    quantiles: Sequence[float] | None = None,
    bins: int | None = None,
    cuts: Sequence[float] | None = None,
    n_resamples: int = Default.n_resamples,
    rng: Any = Default.rng,
    criterion: str = Default.criterion,
    alpha: float = Default.alpha,
    compat: bool = False,
    backend: str = Default.backend,
    **reading: Unpack[ReadingOptions],
) -> EntropyResult:
    """Estimate transfer entropy, and test it against sources redrawn from their own Markov chain.

    Returns
    -------
    EntropyResult
        In bits, in both directions.

    Notes
    -----
    On symbols, with Y and X the pasts of the target and the source (Schreiber, 2000)::

        TE = sum(p(y, Y, X) * log2(p(y | Y, X) / p(y | Y)))

    The p-value is from a Markov bootstrap of the source (Dimpfl and Peter, 2013). These are
    equations 4 and 11 of the manual's Method.

    Examples
    --------
    >>> source, target, _ = vlgpu.simulate.pair(1)
    >>> vlgpu.transfer_entropy(source, target, bins=3).edge
    True
    """
    counting = {"history": history, "source_history": source_history, "renyi": renyi}
    symbols = {"quantiles": quantiles, "bins": bins, "cuts": cuts}
    rule = {"n_resamples": n_resamples, "rng": rng, "criterion": criterion, "alpha": alpha}
    # The estimate sees no further back than the source's history, so neither does `lag`.
    reach = history if source_history is None else source_history
    panel = pair_panel(source, target, reading)
    reach = max(min(reach, panel.steps // 5), 1) if isinstance(reach, int) and not compat else 1
    options = counting | symbols | rule | {"method": "te", "max_lag": reach, "compat": compat}
    return run_pair(EntropyResult, panel, backend, **options)


@documented
def vl_transfer_entropy(
    source: Any,
    target: Any,
    *,
    max_lag: int | str | None = None,
    backend: str = Default.backend,
    **keywords: Unpack[EntropyOptions],
) -> EntropyResult:
    """Estimate the transfer entropy of the aligned source. Its test sees responses of any shape.

    Returns
    -------
    EntropyResult
        In bits, with the alignment.

    Notes
    -----
    The estimate is that of `transfer_entropy`, with the source as `align` moves it
    (Amornbunchornvej et al., 2021): equations 1 and 4 of the manual's Method. The test is vlgpu's
    own, and never resamples a source that has seen its target::

        p_value = 2 * min(p of the residuals' symbols, p of the source's value or magnitude)

    Examples
    --------
    >>> source, target, _ = vlgpu.simulate.pair(5, nonlinear=True)
    >>> found = vlgpu.vl_transfer_entropy(source, target, max_lag=10)
    >>> found.edge, found.lag
    (True, 5)
    """
    options: dict[str, Any] = dict(keywords)
    panel = pair_panel(source, target, take_reading_options(options))
    return run_pair(EntropyResult, panel, backend, method="vl-te", max_lag=max_lag, **options)
