import numpy as np
from vlgpu.data.panel import Panel


def as_panel(d):
    return d if isinstance(d, Panel) else Panel(np.swapaxes(d, 0, 1))
