"""HDF5 files: trackers', MATLAB 7.3's, pandas', netCDF-4 and plain ones."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from vlgpu.data import limits
from vlgpu.data.containers.arrays import Arrays, Labelled
from vlgpu.data.containers.netcdf import read_netcdf
from vlgpu.data.containers.pandas_hdf5 import read_frame
from vlgpu.data.containers.table import Table
from vlgpu.data.recording import Context
from vlgpu.errors import InputError

_SETTINGS = ("frames_per_second", "identities_labels")


def _is_elsewhere(dataset: h5py.Dataset) -> bool:
    return bool(dataset.external or dataset.is_virtual)


def _contents(file: h5py.File, size: int) -> tuple[dict[str, h5py.Dataset], bool]:
    """The datasets that are in this file, and whether it also points to other files."""
    found: dict[str, h5py.Dataset] = {}
    foreign = []

    def note(name: str, link: Any) -> None:
        if isinstance(link, h5py.ExternalLink):
            foreign.append(name)
        elif isinstance(link, h5py.HardLink) and isinstance(item := file[name], h5py.Dataset):
            if _is_elsewhere(item):
                foreign.append(name)
            else:
                found[name] = item

    file.visititems_links(note)
    limits.check_unpacked(sum(dataset.nbytes for dataset in found.values() if dataset.shape), size)
    return {name: item for name, item in found.items() if not name.startswith("#")}, bool(foreign)


def _from_matlab(dataset: h5py.Dataset) -> Any:
    """MATLAB's first axis is HDF5's last. Cells, and fields of struct arrays, are references."""
    if dataset.dtype == h5py.ref_dtype:
        items = [dataset.file[reference] for reference in np.ravel(dataset)]
        inside = all(isinstance(i, h5py.Dataset) and not _is_elsewhere(i) for i in items)
        limits.check_cells(sum(item.size for item in items) if inside else 0, "a cell array")
        plain = inside and all(item.dtype != h5py.ref_dtype for item in items)
        return [_from_matlab(item) for item in items] if plain else None
    if dataset.attrs.get("MATLAB_class") == b"char":
        return "".join(map(chr, np.ravel(dataset)))
    return np.transpose(dataset)


def read_hdf5(file: h5py.File, path: Path, context: Context) -> Arrays | Labelled | Table:
    """The arrays are read when they are used, so the file must stay open until then."""
    datasets, points_elsewhere = _contents(file, path.stat().st_size)
    frames = {d.parent.name: d.parent for d in datasets.values() if "pandas_type" in d.parent.attrs}
    netcdf = "_NCProperties" in file.attrs or any(
        "_Netcdf4Dimid" in dataset.attrs for dataset in datasets.values()
    )
    if points_elsewhere and (frames or netcdf):
        raise InputError("it links to other files, which are not followed. Save it as one file.")
    if frames:
        return read_frame(frames, context)
    if netcdf:
        return read_netcdf(path, context, "h5netcdf")
    from_matlab = file.userblock_size > 0 and "#refs#" in file
    arrays = Arrays(datasets)
    for name, dataset in datasets.items():
        if from_matlab or "MATLAB_class" in dataset.attrs:
            arrays[name] = _from_matlab(dataset)
    arrays |= {name: file.attrs[name] for name in _SETTINGS if name in file.attrs}
    return arrays
