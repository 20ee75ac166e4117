"""netCDF, through xarray."""

from pathlib import Path
from typing import Any

from vlgpu.data import limits
from vlgpu.data.containers.arrays import Labelled
from vlgpu.data.recording import Context


def read_netcdf(path: Path, context: Context, engine: Any = "scipy") -> Labelled:
    """Times stay numbers with their unit, so that no calendar needs a library of its own."""
    import xarray

    undecoded: dict[str, Any] = {"decode_times": False, "decode_timedelta": False}
    with path.open("rb") as file, xarray.open_dataset(file, engine=engine, **undecoded) as dataset:
        limits.check_unpacked(dataset.nbytes, path.stat().st_size)
        return Labelled(dataset.load())
