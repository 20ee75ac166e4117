"""HDF5 files: trackers', MATLAB 7.3's, and plain ones."""

import io
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from vlgpu.data import limits
from vlgpu.data.readers.arrays import from_named
from vlgpu.data.readers.pickles import load_pickle
from vlgpu.data.recording import Context, Recording
from vlgpu.data.tables.pose_tables import deeplabcut
from vlgpu.errors import InputError


def _datasets(file: h5py.File, size: int) -> dict[str, h5py.Dataset]:
    """Those whose data is in this file. Visiting follows no link to another."""
    found: dict[str, h5py.Dataset] = {}

    def note(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and not (
            item.external or item.is_virtual or name.startswith("#")
        ):
            found[name] = item

    file.visititems(note)
    limits.check_unpacked(sum(dataset.nbytes for dataset in found.values() if dataset.shape), size)
    return found


def _pandas_table(group: h5py.Group, context: Context) -> Recording:
    """DeepLabCut stores a pandas table, whose column labels are a pickled attribute."""
    if "table" in group and "non_index_axes" in group.attrs:
        labels = load_pickle(io.BytesIO(bytes(group.attrs["non_index_axes"])))[0][1]
        rows = group["table"][:]
        if isinstance(labels[0], tuple) and labels[0][-1] == "x" and len(rows.dtype.names) == 2:
            return deeplabcut(labels, rows["values_block_0"].T, rows["index"], context)
    raise InputError(
        "pandas wrote it, in a layout of its own. Pass pandas.read_hdf(...) to vlgpu.read, or save"
        " it as Parquet."
    )


def read_hdf5(path: Path, context: Context) -> Recording:
    with h5py.File(path, "r") as file:
        arrays: dict[str, Any] = _datasets(file, path.stat().st_size)
        for dataset in arrays.values():
            if "pandas_type" in dataset.parent.attrs:
                return _pandas_table(dataset.parent, context)
        for name, dataset in arrays.items():
            if "MATLAB_class" in dataset.attrs:  # MATLAB's first axis is HDF5's last.
                arrays[name] = (
                    None if dataset.attrs["MATLAB_class"] == b"char" else np.transpose(dataset)
                )
        settings = {
            name: file.attrs[name]
            for name in ("frames_per_second", "identities_labels")
            if name in file.attrs
        }
        return from_named(arrays | settings, context)
