"""What must be known of each method before it runs. `kinds/` has what it computes."""

from typing import NamedTuple


class Traits(NamedTuple):
    title: str
    criteria: tuple[str, ...]
    options: tuple[str, ...]  # those that only some methods take
    columns: tuple[str, ...]  # the paper's statistics
    statistic: str  # the one of them that grows with the evidence
    counts_symbols: bool = False
    aligns: bool = False  # the lag may vary


_GRANGER = Traits(
    "Granger causality",
    criteria=("fdr", "bic-ratio", "f-test", "bic"),
    options=("order", "scales", "bands"),
    columns=("order", "bic_ratio", "f_stat", "f_pvalue", "bic_null", "bic_full"),
    statistic="bic_ratio",
)
_TE = Traits(
    "transfer entropy",
    criteria=("fdr", "te-ratio"),
    options=("history", "source_history", "renyi", "quantiles", "bins", "cuts"),
    columns=("history", "forward", "backward", "ratio", "effective"),
    statistic="forward",
    counts_symbols=True,
)
METHODS = {
    "vl-granger": _GRANGER._replace(title="variable-lag Granger causality", aligns=True),
    "granger": _GRANGER,
    "vl-te": _TE._replace(
        title="variable-lag transfer entropy", options=(*_TE.options, "scales"), aligns=True
    ),
    "te": _TE,
}


class Needs(NamedTuple):
    """The work that is done once for each series."""

    residuals: bool  # of its autoregression, for the calibrated test or for a fair verdict
    magnitudes: bool  # the residuals' sizes, as further sources
    symbols: bool
    resamples: bool
