"""What a method computes on a batch of pairs."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from vlgpu.backends.protocol import Array, Pairs
from vlgpu.methods.inference.scores import Scores
from vlgpu.methods.paper.alignment import Aligned
from vlgpu.methods.paper.regression import Columns
from vlgpu.methods.prepared import Loaded, Prepared
from vlgpu.methods.results import PairResult
from vlgpu.methods.settings import Settings
from vlgpu.panel.panel import Panel


class Batch(NamedTuple):
    """Pairs that can be tested, with the paper's delay and the correlation at it."""

    pairs: Pairs
    delay: Array
    correlation: Array
    screening: bool  # resampling may stop early
    scores: Scores | None = None  # the calibrated test's, if they are known already

    def take(self, which: Array) -> "Batch":
        scores = self.scores and self.scores.take(which)
        delay, correlation = self.delay[which], self.correlation[which]
        return Batch(self.pairs.take(which), delay, correlation, self.screening, scores)


class Method(ABC):
    result: type[PairResult]

    @abstractmethod
    def statistics(self, loaded: Loaded, batch: Batch, aligned: Aligned | None) -> Columns:
        """The paper's, for the source as it is or aligned."""

    @abstractmethod
    def test(self, loaded: Loaded, batch: Batch, statistics: Columns) -> Columns:
        """Any of `p_value`, `z`, `sign`, `lag`, `scale` and `effective`; and `varies`."""

    def beats_fixed_lag(self, aligned: Columns, fixed: Columns) -> Array:
        """The paper's comparison in sample, for a method that aligns."""
        raise TypeError(f"{type(self).__name__} has no alignment to compare.")

    def lacks_rows(self, columns: Columns, settings: Settings) -> Array:
        """The pairs whose deciding statistic should exist, and does not."""
        undefined = np.isnan(columns[settings.traits.statistic])
        return np.asarray(undefined & (columns["delay"] > 0) & (not settings.calibrated))

    def notices(self, prepared: Prepared, panel: Panel) -> list[str]:
        return []
