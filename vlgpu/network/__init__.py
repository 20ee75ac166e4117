"""From a screen's edges to direct links, leaders and factions.

This package is also the function: `vlgpu.network(...)` calls `build.network`.
"""

import inspect
import sys
from types import ModuleType

from vlgpu.network import build


class _Callable(ModuleType):
    __call__ = staticmethod(build.network)
    __signature__ = inspect.signature(build.network)


sys.modules[__name__].__class__ = _Callable
