"""Who follows whom among many time series, when the delay between them keeps changing.

`read` opens a recording, `network` finds its links and leaders, and `report.write_report` makes a
page to explore. `study` does that for many trials, and tests across them. `screen` tests every
pair, and `vl_granger` one. `simulate` has data to try.
"""

import importlib
from typing import TYPE_CHECKING, Any

from vlgpu.errors import InputError, Notice, RunError
from vlgpu.version import __version__

if TYPE_CHECKING:
    from vlgpu import report, simulate
    from vlgpu.collective.build import network
    from vlgpu.collective.events.finding import events
    from vlgpu.collective.events.result import Events, load_events
    from vlgpu.collective.influence.pooling import influence
    from vlgpu.collective.influence.result import Influence
    from vlgpu.collective.initiation import initiates
    from vlgpu.collective.result import Network
    from vlgpu.collective.storage.opening import load_network
    from vlgpu.data.recipe import Recipe
    from vlgpu.engine.result import ScreenResult, load
    from vlgpu.engine.screen import screen
    from vlgpu.inputs.recordings import read
    from vlgpu.methods.pair import align, granger, transfer_entropy, vl_granger, vl_transfer_entropy
    from vlgpu.methods.paper.group import aggregate, converges, emulates
    from vlgpu.methods.results import Alignment, EntropyResult, GrangerResult
    from vlgpu.panel.panel import Panel
    from vlgpu.studies.build import study
    from vlgpu.studies.effect import Effect
    from vlgpu.studies.opening import load_study
    from vlgpu.studies.result import Study

# Imported on first use, so that the command line starts at once.
_HOMES = {
    "panel.panel": ("Panel",),
    "data.recipe": ("Recipe",),
    "inputs.recordings": ("read",),
    "engine.result": ("ScreenResult", "load"),
    "engine.screen": ("screen",),
    "methods.paper.group": ("aggregate", "converges", "emulates"),
    "collective.events.finding": ("events",),
    "collective.events.result": ("Events", "load_events"),
    "collective.influence.pooling": ("influence",),
    "collective.influence.result": ("Influence",),
    "collective.initiation": ("initiates",),
    "methods.pair": ("align", "granger", "transfer_entropy", "vl_granger", "vl_transfer_entropy"),
    "methods.results": ("Alignment", "EntropyResult", "GrangerResult"),
    "collective.build": ("network",),
    "collective.result": ("Network",),
    "collective.storage.opening": ("load_network",),
    "studies.build": ("study",),
    "studies.effect": ("Effect",),
    "studies.result": ("Study",),
    "studies.opening": ("load_study",),
}
_MODULES = ("report", "simulate")

__all__ = [
    "Alignment",
    "Effect",
    "EntropyResult",
    "Events",
    "GrangerResult",
    "Influence",
    "InputError",
    "Network",
    "Notice",
    "Panel",
    "Recipe",
    "RunError",
    "ScreenResult",
    "Study",
    "__version__",
    "aggregate",
    "align",
    "converges",
    "emulates",
    "events",
    "granger",
    "influence",
    "initiates",
    "load",
    "load_events",
    "load_network",
    "load_study",
    "network",
    "read",
    "report",
    "screen",
    "simulate",
    "study",
    "transfer_entropy",
    "vl_granger",
    "vl_transfer_entropy",
]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"vlgpu.{name}")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"vlgpu.{home}"), name)
    raise AttributeError(f"module 'vlgpu' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
