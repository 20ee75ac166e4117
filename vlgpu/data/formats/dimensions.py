"""The clock and the labels of an xarray dataset's dimensions."""

from typing import Any

import numpy as np

from vlgpu.data.apply.clocks import Times
from vlgpu.data.containers.arrays import table_of, texts
from vlgpu.data.infer.columns.readings import read_clock
from vlgpu.data.names import clock_name
from vlgpu.data.recording import Context
from vlgpu.panel.durations import SECONDS_IN


def _unit(variable: Any) -> str:
    """'hours' from 'hours since 2020-01-01'."""
    return (str(variable.attrs.get("units", "")).lower().split() or [""])[0]


def is_time(variable: Any) -> bool:
    dated = variable.dtype.kind in "mM" or " since " in str(variable.attrs.get("units"))
    return dated or clock_name(str(variable.name)) is not None


def times_of(variable: Any, context: Context, unit: str = "") -> Times:
    table = table_of([str(variable.name)], [np.ravel(variable.values)], context)
    if (unit := unit or _unit(variable)) in (*SECONDS_IN, "frames"):
        table.units[0] = unit
    return read_clock(table, context)


def labels_of(dataset: Any, dimension: Any) -> list[str]:
    """Its own coordinate, or else any text along it that tells its members apart."""
    along = [each for each in dataset.variables.values() if each.dims == (dimension,)]
    own = [dataset[dimension]] if dimension in dataset.variables else []
    for variable in own + [each for each in along if each.dtype.kind in "SUO"]:
        if len(set(labels := texts(variable.values))) == len(labels):
            return labels
    return [str(n) for n in range(dataset.sizes[dimension])]
