"""Transfer entropy at a constant lag."""

import numpy as np

from vlgpu.backends.protocol import Array
from vlgpu.methods.inference import entropy_tests
from vlgpu.methods.kinds.method import Batch, Method
from vlgpu.methods.notices import merged_states, named
from vlgpu.methods.paper import entropy
from vlgpu.methods.paper.alignment import Aligned
from vlgpu.methods.paper.regression import Columns
from vlgpu.methods.prepared import Loaded, Prepared
from vlgpu.methods.results import EntropyResult
from vlgpu.methods.settings import Settings
from vlgpu.methods.status import Status
from vlgpu.panel.panel import Panel

# The mean squared step of a z-scored series whose autocorrelation is 0.97.
_WANDERING = 0.06


class TransferEntropy(Method):
    result = EntropyResult

    def statistics(self, loaded: Loaded, batch: Batch, aligned: Aligned | None) -> Columns:
        if aligned:
            return entropy.variable_lag(loaded, batch.delay, aligned)
        return entropy.fixed_lag(loaded, batch.pairs)

    def test(self, loaded: Loaded, batch: Batch, statistics: Columns) -> Columns:
        if not (loaded.settings.calibrated and loaded.settings.n_resamples):
            return {}
        forward = statistics["forward"]
        defined = np.flatnonzero(~np.isnan(forward))
        p_value, bias, scale = np.full((3, len(forward)), np.nan)
        p_value[defined], bias[defined] = entropy_tests.fixed_lag(
            loaded, batch.pairs.take(defined), forward[defined], batch.screening
        )
        scale[defined] = 1
        return {"p_value": p_value, "scale": scale, "effective": forward - bias}

    def lacks_rows(self, columns: Columns, settings: Settings) -> Array:
        return np.isnan(columns["forward"])

    def notices(self, prepared: Prepared, panel: Panel) -> list[str]:
        found = merged_states(prepared, panel)
        wandering = np.mean(np.diff(prepared.values[:, 0]) ** 2, axis=1) < _WANDERING
        wandering &= prepared.fault == Status.OK
        if prepared.settings.calibrated and wandering.any():
            found.append(
                f"Trending or very smooth: {named(panel, wandering)}. The bootstrap assumes series "
                "that keep returning to their mean, and overcounts here. Use differences, or vl-te."
            )
        return found
