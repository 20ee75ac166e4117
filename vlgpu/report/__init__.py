"""Figures, and the report that lets one explore a network or a study."""

import importlib
from typing import TYPE_CHECKING, Any

from vlgpu.report.writing import write_report

if TYPE_CHECKING:
    from vlgpu.report.drawing import plot_network
    from vlgpu.report.figures import plot_lags, plot_leadership, plot_matrix, plot_pair
    from vlgpu.report.influence import plot_influence
    from vlgpu.report.leads import plot_leads, plot_leads_over_time
    from vlgpu.report.study_figures import plot_trait, plot_treatment, plot_trials
    from vlgpu.report.tracks import plot_tracks
    from vlgpu.report.waves import plot_events, plot_spread

# Imported on first use, since the report itself needs no matplotlib.
_HOMES = {
    "drawing": ("plot_network",),
    "figures": ("plot_lags", "plot_leadership", "plot_matrix", "plot_pair"),
    "influence": ("plot_influence",),
    "leads": ("plot_leads", "plot_leads_over_time"),
    "study_figures": ("plot_trait", "plot_treatment", "plot_trials"),
    "tracks": ("plot_tracks",),
    "waves": ("plot_events", "plot_spread"),
}

__all__ = [
    "plot_events",
    "plot_influence",
    "plot_lags",
    "plot_leadership",
    "plot_leads",
    "plot_leads_over_time",
    "plot_matrix",
    "plot_network",
    "plot_pair",
    "plot_spread",
    "plot_tracks",
    "plot_trait",
    "plot_treatment",
    "plot_trials",
    "write_report",
]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"vlgpu.report.{home}"), name)
    raise AttributeError(f"module 'vlgpu.report' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
