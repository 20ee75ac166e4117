"""What a user should be told about the series and the settings before a run."""

import numpy as np

from vlgpu.backends.protocol import Array
from vlgpu.data.durations import duration_text
from vlgpu.data.panel import Panel
from vlgpu.errors import listing
from vlgpu.methods.prepared import Prepared
from vlgpu.methods.status import Status


def named(panel: Panel, which: Array) -> str:
    return listing(panel.names[row] for row in np.flatnonzero(which).tolist())


def before_testing(prepared: Prepared, panel: Panel) -> list[str]:
    notices = [
        f"Not tested: {named(panel, prepared.fault == fault)} ({Status(fault).reason})."
        for fault in np.unique(prepared.fault[prepared.fault != Status.OK])
    ]
    gaps = ~prepared.observed.all(axis=1) & (prepared.fault == Status.OK)
    if gaps.any():
        notices.append(
            f"Missing values (NaN) in {named(panel, gaps)}. Each pair is tested on the steps that "
            "it shares, which `steps` counts."
        )
    if cleaned := prepared.cleaned:
        sound = prepared.fault == Status.OK
        if (bridged := cleaned.bridged * sound).any():
            notices.append(
                f"Gaps shorter than max_lag were bridged in {named(panel, bridged)}: "
                f"{bridged.sum():,} in all. A straight line stands in as the past of later steps, "
                "and is never tested."
            )
        if (rhythmic := sound & ~np.isnan(cleaned.period)).any():
            period = np.quantile(cleaned.period[rhythmic], 0.5, method="lower")
            length = f" ({duration_text(period * panel.step)})" if panel.step else ""
            notices.append(
                f"A rhythm was removed from {named(panel, rhythmic)}, typically with a period of "
                f"{period:,.1f} steps{length}. Being early in a rhythm does not count as leading."
            )
    return notices + prepared.settings.kind.notices(prepared, panel)
