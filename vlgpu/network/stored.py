"""Opening the folder of a network, in any format that was ever written."""

import contextlib
import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from vlgpu.data.panel import Panel, Provenance
from vlgpu.engine import formats
from vlgpu.engine.result import ScreenResult, load
from vlgpu.engine.table import TEXT, WHOLE_NUMBERS
from vlgpu.errors import InputError
from vlgpu.network.result import NETWORK_FORMAT, TABLES, Network, band_folder

_COUNTS = (
    "rank",
    "rank_low",
    "rank_high",
    "followers",
    "leaders",
    "depth",
    "window",
    "start",
    "stop",
)
# Any other column is a float.
_TYPES = (
    dict.fromkeys((*TEXT, "individual", "faction", "reason", "via"), pa.string())
    | dict.fromkeys(WHOLE_NUMBERS, pa.int32())
    | dict.fromkeys(_COUNTS, pa.int64())
    | {"initiates": pa.bool_()}
)


def _table(path: Path, names: list[str]) -> pa.Table:
    from pyarrow import csv

    options = csv.ConvertOptions(
        column_types={name: _TYPES.get(name, pa.float64()) for name in formats.csv_header(path)},
        null_values=[""],
        strings_can_be_null=True,
        quoted_strings_can_be_null=False,
    )
    table = csv.read_csv(path, csv.ReadOptions(use_threads=False), convert_options=options)
    return formats.restoring(names)(table)


def _screen(folder: Path, description: dict[str, Any]) -> ScreenResult:
    """The folder may hold no screen, or that of an earlier run."""
    with contextlib.suppress(InputError):
        found = load(folder / "pairs.parquet")
        if all(found.description[part] == description[part] for part in ("data", "counts")):
            return found
    return ScreenResult(description, None)


def _opened(folder: Path, screen: ScreenResult | None = None) -> Network:
    description = json.loads((folder / "network.json").read_text())
    if description["format_version"] > NETWORK_FORMAT:
        raise InputError(f"{folder} has a newer format than this vlgpu reads. Upgrade vlgpu.")
    names, stored = description["names"], description["tables"]
    texts = [*names, *(description["settings"].get("bands") or ())]
    screen = screen or _screen(folder, description)
    bands = enumerate(description.get("bands", ()), 1)
    tables: dict[str, Any] = {
        name: _table(folder / f"{name}.csv", texts) if name in stored else None for name in TABLES
    }
    return Network(
        **tables,
        group=description["group"],
        screen=screen,
        bands={name: _opened(folder / band_folder(number), screen) for number, name in bands},
        panel=Panel(
            np.empty((len(names), 0, description["data"]["shape"][2])),
            tuple(names),
            step=description["step_seconds"],
            provenance=Provenance(origin=f"the stored network {folder.name}"),
        ),
        settings=description["settings"],
        notices=description["notices"],
    )


def load_network(folder: str | os.PathLike[str]) -> Network:
    """Open the folder that `network(out=...)` or `Network.save` wrote.

    The series themselves are not stored, so `panel` has the names and no steps.
    """
    try:
        return _opened(Path(folder))
    except InputError:
        raise
    except OSError as error:
        raise InputError(
            f"Cannot read the network {folder}: {error}. Give the folder that holds network.json."
        ) from None
    except (ValueError, LookupError, TypeError):
        raise InputError(f"{folder} is not a network that vlgpu wrote, or it is damaged.") from None
