"""Granger causality at constant lags."""

from vlgpu.methods.inference import prediction
from vlgpu.methods.kinds.method import Batch, Method
from vlgpu.methods.paper import regression
from vlgpu.methods.paper.alignment import Aligned
from vlgpu.methods.paper.regression import Columns
from vlgpu.methods.prepared import Loaded
from vlgpu.methods.results import GrangerResult


class Granger(Method):
    result = GrangerResult

    def statistics(self, loaded: Loaded, batch: Batch, aligned: Aligned | None) -> Columns:
        if aligned:
            return regression.variable_lag(loaded, batch.pairs, batch.delay, aligned)
        return regression.fixed_lag(loaded, batch.pairs, batch.delay)

    def test(self, loaded: Loaded, batch: Batch, statistics: Columns) -> Columns:
        if not loaded.prepared.features:
            return {}
        pairs, delay, correlation, _, scores = batch
        alpha = loaded.settings.alpha
        return prediction.evidence(
            loaded.tester, pairs, delay, correlation, alpha, scores
        )._asdict()
