"""What the functions on one pair return. A statistic that is not defined is NaN."""

from dataclasses import dataclass, field

from vlgpu.backends.protocol import Array


@dataclass(frozen=True, kw_only=True)
class Alignment:
    """How the target trails the source. If the source trails, `delay` and `lags` are negative."""

    delay: int
    correlation: float
    following: float
    variability: float
    lags: Array = field(repr=False)
    aligned: Array = field(repr=False)  # source[t - lags[t]], negated if the correlation is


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
    order: int  # 0 where the source does not lead, and no regression is run
    bic_ratio: float
    f_stat: float
    f_pvalue: float
    bic_null: float
    bic_full: float


@dataclass(frozen=True, kw_only=True)
class EntropyResult(PairResult):
    history: int
    forward: float
    backward: float
    ratio: float
    effective: float
