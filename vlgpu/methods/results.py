"""What the functions on one pair return. A statistic that is not defined is NaN."""

from dataclasses import dataclass, field

from vlgpu.backends.protocol import Array


@dataclass(frozen=True, kw_only=True)
class Alignment:
    """How the target trails the source. If the source trails, `delay` and `lags` are negative.

    Attributes
    ----------
    delay : int
        The lag with the largest absolute cross-correlation.
    correlation : float
        That correlation.
    following : float
        From -1 to 1: how much of the alignment has the source ahead.
    variability : float
        The share of steps whose lag is not `delay`.
    lags : array
        The lag at each step.
    aligned : array
        source[t - lags[t]], negated if the correlation is negative.

    Examples
    --------
    >>> vlgpu.align(*vlgpu.simulate.pair(4)[:2], max_lag=10).lags.shape
    (600,)
    """

    delay: int
    correlation: float
    following: float
    variability: float
    lags: Array = field(repr=False)
    aligned: Array = field(repr=False)


@dataclass(frozen=True, kw_only=True)
class PairResult:
    edge: bool
    verdict: str
    p_value: float
    lag: int  # 0 where there is none
    steps: int
    scale: int = 0  # the time scale that gave the evidence, in steps; 0 without a p-value
    alignment: Alignment | None = None


@dataclass(frozen=True, kw_only=True)
class GrangerResult(PairResult):
    """What `vl_granger` and `granger` found.

    Attributes
    ----------
    edge : bool
        Whether the source predicts the target, by the criterion.
    verdict : str
        "variable-lag", "fixed-lag" or "none".
    p_value : float
        The calibrated p-value.
    lag, scale, steps : int
        The typical lag, the time scale that gave the evidence, and the steps that both series have.
    alignment : Alignment or None
        For a variable-lag method.
    order : int
        The lags in the paper's regression.
    bic_ratio, bic_null, bic_full, f_stat, f_pvalue : float
        Its statistics. After an alignment, `f_pvalue` flags unrelated pairs too.

    Examples
    --------
    >>> vlgpu.granger(*vlgpu.simulate.pair(4)[:2]).p_value < 0.001
    True
    """

    order: int  # 0 where the source does not lead, and no regression is run
    bic_ratio: float
    f_stat: float
    f_pvalue: float
    bic_null: float
    bic_full: float


@dataclass(frozen=True, kw_only=True)
class EntropyResult(PairResult):
    """What `transfer_entropy` and `vl_transfer_entropy` found.

    Attributes
    ----------
    edge : bool
        Whether the source predicts the target, by the criterion.
    verdict : str
        "variable-lag", "fixed-lag" or "none".
    p_value : float
        The calibrated p-value.
    lag, scale, steps : int
        The typical lag, the time scale that gave the evidence, and the steps that both series have.
    alignment : Alignment or None
        For a variable-lag method.
    history : int
        The steps of the target's past.
    forward, backward, ratio : float
        The transfer entropy in bits from the source and to it, and the first over the second.
    effective : float
        `forward`, less its mean over resampled sources.

    Examples
    --------
    >>> vlgpu.transfer_entropy(*vlgpu.simulate.pair(1)[:2], bins=3).ratio > 1
    True
    """

    history: int
    forward: float
    backward: float
    ratio: float
    effective: float
