"""The method that the settings name."""

from vlgpu.methods.kinds.granger import Granger
from vlgpu.methods.kinds.method import Method
from vlgpu.methods.kinds.te import TransferEntropy
from vlgpu.methods.kinds.vl_granger import VariableLagGranger
from vlgpu.methods.kinds.vl_te import VariableLagTransferEntropy
from vlgpu.methods.notices import Facts
from vlgpu.methods.prepared import Prepared
from vlgpu.panel.panel import Panel

KINDS: dict[str, Method] = {
    "vl-granger": VariableLagGranger(),
    "granger": Granger(),
    "vl-te": VariableLagTransferEntropy(),
    "te": TransferEntropy(),
}


def notices_before_testing(prepared: Prepared, panel: Panel) -> list[str]:
    # With drivers, the first steps lack their past, and that is no news.
    facts = Facts.of(prepared, panel, only_within_tracks=bool(panel.timeline.given))
    return facts.notices(panel) + KINDS[prepared.settings.method].notices(prepared, panel)
