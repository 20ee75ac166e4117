"""netCDF, through xarray."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from vlgpu.data import limits
from vlgpu.data.containers.arrays import Labelled
from vlgpu.data.recording import Context
from vlgpu.panel.durations import SECONDS_IN

_SINCE = re.compile(
    r"(\w+) since (\d+)-(\d+)-(\d+)(?:[ t]+(\d+)(?::(\d+)(?::([\d.]+))?)?)?"
    r"(?: *(?:utc|gmt)? *([-+])(\d\d?)(?::?(\d\d))?)?"
)
_USUAL_CALENDARS = "standard", "gregorian", "proleptic_gregorian"


def _as_dates(variable: Any) -> Any:
    """CF's "months since 1960-01-01". Calendars with years of other lengths stay numbers."""
    stated = _SINCE.match(str(variable.attrs.get("units", "")).lower())
    if not stated or variable.dtype.kind not in "iuf":
        return variable
    unit, *moment, sign, zone_hours, zone_minutes = stated.groups("0")
    year, month, day, *clock = map(float, moment)
    ahead_of_utc = (3600 * int(zone_hours) + 60 * int(zone_minutes)) * (-1 if sign == "-" else 1)
    values, first = np.asarray(variable, float), np.datetime64(f"{year:04.0f}-{month:02.0f}")
    if months := {"month": 1, "year": 12}.get(unit.removesuffix("s")):
        whole = np.floor(np.nan_to_num(values) * months + 0.01).astype("timedelta64[M]")
        start, seconds = first + whole, 0 * values
    elif (
        unit in SECONDS_IN
        and year > 1582
        and variable.attrs.get("calendar", "standard").lower() in _USUAL_CALENDARS
    ):
        start, seconds = first, values * SECONDS_IN[unit]
    else:
        return variable
    seconds = seconds + np.dot([day - 1, *clock], [86400, 3600, 60, 1]) - ahead_of_utc
    dates = start.astype("datetime64[us]") + np.rint(seconds * 1e6).astype("timedelta64[us]")
    return variable.dims, dates, {k: v for k, v in variable.attrs.items() if k != "units"}


def _within_range(variable: Any) -> Any:
    """CF says that values beyond these are missing. For packed data they are packed too."""
    attributes, packing = variable.attrs, variable.encoding
    ends = attributes.get("valid_range", [attributes.get("valid_min"), attributes.get("valid_max")])
    if variable.dtype.kind not in "iuf" or np.size(ends) != 2 or all(end is None for end in ends):
        return variable
    if str(packing.get("_Unsigned", "")).lower() == "true":
        whole = 2 ** (8 * np.dtype(packing["dtype"]).itemsize)
        ends = [end if end is None or end >= 0 else int(end) + whole for end in ends]
    (low, high), values = np.array(ends, float), variable.values.astype(float)
    packed = (values - packing.get("add_offset", 0)) / packing.get("scale_factor", 1)
    is_whole = np.dtype(packing.get("dtype", float)).kind in "iu"
    forms = [np.rint(packed) if is_whole else packed, values]
    # A range of another type than the stored values' is meant for the unpacked ones.
    if is_whole and any(np.asarray(end).dtype.kind == "f" for end in ends if end is not None):
        forms.reverse()
    # Many files break that rule. A range that most of the values are outside is the other form's.
    outside = ((form < low) | (form > high) for form in forms)
    likely = (each for each in outside if 2 * each.sum() <= np.isfinite(values).sum())
    return variable.where(~next(likely, np.zeros(values.shape, bool)))


def by_the_conventions(dataset: Any) -> Labelled:
    for name, variable in dataset.variables.items():
        mended = _as_dates(variable if name in dataset.dims else _within_range(variable))
        dataset = dataset if mended is variable else dataset.assign({name: mended})
    return Labelled(dataset)


def read_netcdf(path: Path, context: Context, engine: Any = "scipy") -> Labelled:
    """xarray's own dates would need a library for calendars, and would refuse months."""
    import xarray

    undecoded: dict[str, Any] = {"decode_times": False, "decode_timedelta": False}
    with path.open("rb") as file, xarray.open_dataset(file, engine=engine, **undecoded) as dataset:
        limits.check_unpacked(dataset.nbytes, path.stat().st_size)
        return by_the_conventions(dataset.load())
