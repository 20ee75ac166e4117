"""Variable-lag Granger causality."""

import numpy as np

from vlgpu.backends.protocol import Array
from vlgpu.methods.kinds.granger import Granger
from vlgpu.methods.paper.regression import Columns
from vlgpu.methods.prepared import Prepared
from vlgpu.panel.panel import Panel


class VariableLagGranger(Granger):
    def beats_fixed_lag(self, aligned: Columns, fixed: Columns) -> Array:
        return np.asarray(aligned["bic_ratio"] > np.maximum(fixed["bic_ratio"], 0))

    def notices(self, prepared: Prepared, panel: Panel) -> list[str]:
        if prepared.settings.criterion != "f-test":
            return []
        return [
            "The F test overcounts: the alignment has seen the target, so it flags many unrelated "
            "pairs. Use criterion 'fdr' for edges to publish."
        ]
