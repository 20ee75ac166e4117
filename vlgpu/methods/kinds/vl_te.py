"""Variable-lag transfer entropy."""

import numpy as np

from vlgpu.backends.protocol import Array
from vlgpu.methods.inference import entropy_tests, prediction
from vlgpu.methods.kinds.method import Batch, Method
from vlgpu.methods.kinds.te import TransferEntropy
from vlgpu.methods.notices import merged_states
from vlgpu.methods.paper.regression import Columns
from vlgpu.methods.prepared import Loaded, Prepared
from vlgpu.panel.panel import Panel


class VariableLagTransferEntropy(TransferEntropy):
    lacks_rows = Method.lacks_rows

    def test(self, loaded: Loaded, batch: Batch, statistics: Columns) -> Columns:
        if not loaded.prepared.features:
            return {}
        settings, (pairs, delay, correlation, screening, _) = loaded.settings, batch
        found = prediction.value_or_magnitude(
            loaded.tester, pairs, delay, correlation, settings.alpha
        )
        if not settings.calibrated:
            return found._asdict()
        bias = np.full(pairs.size, np.nan)
        if settings.n_resamples:
            defined = np.flatnonzero(~np.isnan(statistics["forward"]))
            bias[defined] = entropy_tests.aligned_bias(loaded, pairs.take(defined))
        found = entropy_tests.variable_lag(loaded, pairs, found, screening)
        return found._asdict() | {"effective": statistics["forward"] - bias}

    def beats_fixed_lag(self, aligned: Columns, fixed: Columns) -> Array:
        return np.asarray(aligned["ratio"] > fixed["ratio"])

    def notices(self, prepared: Prepared, panel: Panel) -> list[str]:
        return merged_states(prepared, panel)
