"""Opening the folder of a network, in any format that was ever written."""

import contextlib
import json
import os
from pathlib import Path
from typing import Any

import pyarrow as pa

from vlgpu.collective.result import NETWORK_FORMAT, PAIRS_FILE, TABLES, Network, band_folder
from vlgpu.collective.spread import from_json
from vlgpu.collective.storage.series_file import load_series
from vlgpu.collective.windows import DATE_COLUMNS
from vlgpu.engine import formats
from vlgpu.engine.result import ScreenResult, load
from vlgpu.engine.table import TEXT, WHOLE_NUMBERS
from vlgpu.errors import InputError
from vlgpu.notes import restored
from vlgpu.options.docstrings import documented
from vlgpu.panel.panel import Panel
from vlgpu.storage.csv import restoring
from vlgpu.storage.folders import settle
from vlgpu.storage.ownership import NETWORK

_COUNTS = (
    "rank",
    "rank_low",
    "rank_high",
    "followers",
    "leaders",
    "depth",
    "part",
    "window",
    "start",
    "stop",
)
# Any other column is a float.
_TYPES = (
    dict.fromkeys((*TEXT, "individual", "faction", "reason", "via", *DATE_COLUMNS), pa.string())
    | dict.fromkeys(WHOLE_NUMBERS, pa.int32())
    | dict.fromkeys(_COUNTS, pa.int64())
    | {"initiates": pa.bool_()}
)
# Up to format 3, a table whose first window had no link began with so many junk bytes a column.
_JUNK_BYTES = 8192


def _table(path: Path, names: list[str]) -> pa.Table:
    from pyarrow import csv

    options = csv.ConvertOptions(
        column_types={name: _TYPES.get(name, pa.float64()) for name in formats.csv_header(path)},
        null_values=[""],
        strings_can_be_null=True,
        quoted_strings_can_be_null=False,
    )
    reading = csv.ReadOptions(use_threads=False)
    try:
        table = csv.read_csv(path, reading, convert_options=options)
    except pa.ArrowInvalid:
        header, _, rows = path.read_bytes().partition(b"\n")
        junk = _JUNK_BYTES * len(options.column_types)
        if len(rows) <= junk or b"\0" not in rows[:junk]:
            raise
        mended = pa.BufferReader(header + b"\n" + rows[junk:])
        table = csv.read_csv(mended, reading, convert_options=options)
    return restoring(names)(table)


def _screen(folder: Path, description: dict[str, Any]) -> ScreenResult:
    """The folder may hold no screen, or that of an earlier run."""
    with contextlib.suppress(InputError):
        found = load(folder / PAIRS_FILE)
        if all(found.description[part] == description[part] for part in ("data", "counts")):
            return found
    return ScreenResult(description, None)


def _opened(
    folder: Path, screen: ScreenResult | None = None, panel: Panel | None = None
) -> Network:
    description = json.loads((folder / "network.json").read_text())
    if description["format_version"] > NETWORK_FORMAT:
        raise InputError(f"{folder} has a newer format than this vlgpu reads. Upgrade vlgpu.")
    names, stored = description["names"], description["tables"]
    texts = [*names, *(description["settings"].get("bands") or ())]
    screen = screen or _screen(folder, description)
    panel = load_series(folder, description) if panel is None else panel
    bands = enumerate(description.get("bands", ()), 1)
    tables: dict[str, Any] = {
        name: _table(folder / f"{name}.csv", texts) if name in stored else None for name in TABLES
    }
    return Network(
        **tables,
        group=description["group"],
        screen=screen,
        bands={
            name: _opened(folder / band_folder(number), screen, panel) for number, name in bands
        },
        panel=panel,
        settings=description["settings"],
        notices=restored(description["notices"], description.get("notes")),
        spread=from_json(description.get("spread")),
    )


@documented
def load_network(folder: str | os.PathLike[str]) -> Network:
    """Open a stored network, of any release.

    Parameters
    ----------
    folder : str or path
        What `network(out=...)`, `Network.save` or the command wrote.

    Returns
    -------
    Network
        If the folder holds no series, its `panel` has the names and no steps.

    Examples
    --------
    >>> net = vlgpu.network(vlgpu.simulate.procession(3).panel, max_lag=10, out="line")
    >>> vlgpu.load_network("line").links == net.links
    True
    """
    try:
        settle(Path(folder), NETWORK)
        return _opened(Path(folder))
    except InputError:
        raise
    except OSError as error:
        raise InputError(
            f"Cannot read the network {folder}: {error}. Give the folder that holds network.json."
        ) from None
    except (ValueError, LookupError, TypeError):
        raise InputError(f"{folder} is not a network that vlgpu wrote, or it is damaged.") from None
