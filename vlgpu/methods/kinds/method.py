"""What a method says of itself: its needs of each series, its work on a batch, and its columns."""

from __future__ import annotations

import importlib
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from vlgpu.backends.protocol import Array, Pairs
    from vlgpu.methods.inference.scores import Scores
    from vlgpu.methods.paper.alignment import Aligned
    from vlgpu.methods.paper.regression import Columns
    from vlgpu.methods.prepared import Loaded, Prepared
    from vlgpu.methods.results import PairResult
    from vlgpu.methods.settings import Settings
    from vlgpu.panel.panel import Panel

METHODS = ("vl-granger", "granger", "vl-te", "te")


class Needs(NamedTuple):
    """The work that is done once for each series."""

    residuals: bool  # of its autoregression, for the calibrated test or for a fair verdict
    magnitudes: bool = False  # the residuals' sizes, as further sources
    symbols: bool = False
    resamples: bool = False


class Batch(NamedTuple):
    """Pairs that can be tested, with the paper's delay and the correlation at it."""

    pairs: Pairs
    delay: Array
    correlation: Array
    screening: bool  # resampling may stop early
    scores: Scores | None = None  # the calibrated test's, if they are known already

    def take(self, which: Array) -> Batch:
        scores = self.scores and self.scores.take(which)
        delay, correlation = self.delay[which], self.correlation[which]
        return Batch(self.pairs.take(which), delay, correlation, self.screening, scores)


class Method(ABC):
    title: str
    result: type[PairResult]
    criteria: tuple[str, ...]
    options: tuple[str, ...]  # those that only some methods take
    columns: tuple[str, ...]  # the paper's statistics
    statistic: str  # the one of them that grows with the evidence
    aligns = False  # the lag may vary

    @abstractmethod
    def needs(self, settings: Settings) -> Needs: ...

    @abstractmethod
    def statistics(self, loaded: Loaded, batch: Batch, aligned: Aligned | None) -> Columns:
        """The paper's, for the source as it is or aligned."""

    @abstractmethod
    def test(self, loaded: Loaded, batch: Batch, statistics: Columns) -> Columns:
        """Any of `p_value`, `z`, `sign`, `lag`, `scale` and `effective`; and `varies`."""

    def beats_fixed_lag(self, aligned: Columns, fixed: Columns) -> Array:
        """The paper's comparison in sample, for a method that aligns."""
        raise TypeError(f"{self.title} has no alignment to compare.")

    def lacks_rows(self, columns: Columns, settings: Settings) -> Array:
        """The pairs whose deciding statistic should exist, and does not."""
        undefined = np.isnan(columns[self.statistic])
        return np.asarray(undefined & (columns["delay"] > 0) & (not settings.calibrated))

    def tested_lag(self, settings: Settings) -> int:
        """The longest lag that `p_value` covers."""
        return settings.max_lag

    def notices(self, prepared: Prepared, panel: Panel) -> list[str]:
        return []


def method_named(name: str) -> Method:
    """Imported here, since a method uses the settings that name it."""
    found: Method = importlib.import_module(f"{__package__}.{name.replace('-', '_')}").METHOD
    return found
