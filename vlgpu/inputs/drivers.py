"""`given`: finding the recorded drivers, on the recording's steps."""

import os
from typing import Any

import numpy as np

from vlgpu.data.options import ReadOptions, listed, matching
from vlgpu.errors import InputError, listing
from vlgpu.inputs.alongside import Record, annotated, record_of, series_record
from vlgpu.panel.panel import Panel

TIME_OF_DAY = "time of day"


def _is_time_of_day(item: Any) -> bool:
    return isinstance(item, str) and item.lower().replace("_", " ").replace("-", " ") == TIME_OF_DAY


def _named_series(panel: Panel, name: str) -> list[int]:
    try:
        return matching(panel.names, name, "--given")
    except InputError:
        raise InputError(
            f"--given {name!r} is no column, individual or file, nor '{TIME_OF_DAY}'. The"
            f" individuals are: {listing(panel.names, 12)}."
        ) from None


def require_times_of_day(panel: Panel, option: str) -> None:
    if not panel.step or panel.step >= 86400:
        raise InputError(
            f"{option} needs times of day, and the clock of {panel.provenance.origin} has none."
            " For frames, give the rate (--fps)."
        )


def with_drivers(panel: Panel, options: ReadOptions) -> Panel:
    """An individual that is named as a driver is no longer one of the series."""
    timeline, records, drivers = panel.timeline, [], set()
    for item in listed(options.given):
        if isinstance(item, str) and item in timeline.columns:
            records.append(Record([item], timeline.columns[item]))
        elif _is_time_of_day(item):
            require_times_of_day(panel, f"--given '{TIME_OF_DAY}'")
            records.append(Record([TIME_OF_DAY], np.empty((panel.steps, 0))))
        elif isinstance(item, str) and (item in panel.names or not os.path.exists(item)):
            drivers.update(rows := _named_series(panel, item))
            records.append(series_record(panel, rows))
        else:
            records.append(record_of(item, panel, options, "--given"))
    if not records:
        return panel
    for names, values in records:
        if not np.isfinite(values).any(axis=0).all():
            raise InputError(f"--given {listing(names)} has no value at any of the steps.")
    if drivers:
        panel = panel.select([name for row, name in enumerate(panel.names) if row not in drivers])
    if timeline.drivers is not None:
        records.insert(0, Record(list(timeline.given), timeline.drivers))
    given = tuple(name for record in records for name in record.names)
    notice = f"Taken as drivers: {listing(given, 8)}."
    return annotated(panel, notice, drivers=np.hstack([r.values for r in records]), given=given)


def require_no_drivers(panel: Panel, function: str) -> Panel:
    if panel.timeline.drivers is not None:
        raise InputError(f"{function} cannot condition on drivers. Leave given out.")
    return panel
