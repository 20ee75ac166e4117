"""What a user should be told about the series and the settings before a run."""

import numpy as np

from vlgpu.data.durations import duration_text
from vlgpu.data.panel import Panel
from vlgpu.errors import listing
from vlgpu.methods.prepared import Prepared
from vlgpu.methods.status import Status

# The mean squared step of a z-scored series whose autocorrelation is 0.97.
_WANDERING = 0.06


def before_testing(prepared: Prepared, panel: Panel) -> list[str]:
    def named(which: np.ndarray) -> str:
        return listing(panel.names[row] for row in np.flatnonzero(which).tolist())

    notices = [
        f"Not tested: {named(prepared.fault == fault)} ({Status(fault).reason})."
        for fault in np.unique(prepared.fault[prepared.fault != Status.OK])
    ]
    gaps = ~prepared.observed.all(axis=1) & (prepared.fault == Status.OK)
    if gaps.any():
        notices.append(
            f"Missing values (NaN) in {named(gaps)}. Each pair is tested on the steps that it "
            "shares, which `steps` counts."
        )
    if cleaned := prepared.cleaned:
        sound = prepared.fault == Status.OK
        if (bridged := cleaned.bridged * sound).any():
            notices.append(
                f"Gaps shorter than max_lag were bridged in {named(bridged)}: {bridged.sum():,} in "
                "all. A straight line stands in as the past of later steps, and is never tested."
            )
        if (rhythmic := sound & ~np.isnan(cleaned.period)).any():
            period = np.quantile(cleaned.period[rhythmic], 0.5, method="lower")
            length = f" ({duration_text(period * panel.step)})" if panel.step else ""
            notices.append(
                f"A rhythm was removed from {named(rhythmic)}, typically with a period of "
                f"{period:,.1f} steps{length}. Being early in a rhythm does not count as leading."
            )
    if prepared.settings.method == "te" and prepared.settings.calibrated:
        wandering = np.mean(np.diff(prepared.values[:, 0]) ** 2, axis=1) < _WANDERING
        if (wandering := wandering & (prepared.fault == Status.OK)).any():
            notices.append(
                f"Trending or very smooth: {named(wandering)}. The bootstrap assumes series that "
                "keep returning to their mean, and overcounts here. Use differences, or vl-te."
            )
    if prepared.settings.criterion == "f-test" and prepared.settings.variable:
        notices.append(
            "The F test overcounts: the alignment has seen the target, so it flags many unrelated "
            "pairs. Use criterion 'fdr' for edges to publish."
        )
    return notices
