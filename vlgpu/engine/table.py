"""From finished tiles to the result table, a block of sources at a time."""

import functools
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from vlgpu.backends.protocol import Array
from vlgpu.engine.store import Store
from vlgpu.engine.threads import in_order
from vlgpu.engine.tiles import Tile
from vlgpu.errors import listing
from vlgpu.methods.notices import fit_exactly
from vlgpu.methods.paper.criteria import NONE, VERDICTS
from vlgpu.methods.paper.regression import Columns
from vlgpu.methods.rows import statistic_names
from vlgpu.methods.settings import Settings
from vlgpu.methods.status import Status
from vlgpu.panel.panel import Panel
from vlgpu.storage.arrow import nullable, strings, to_arrow

WHOLE_NUMBERS = ("lag", "scale", "delay", "sign", "order", "history", "steps")
TEXT = ("source", "target", "verdict", "status", "band")
_LEADING = ("source", "target", "band", "edge", "p_value", "q_value", "lag", "verdict")
# So that a table of many small blocks is not one of many small pieces.
_LEAST_ROWS = 50_000
_EXAMPLES = 6


@dataclass
class Tally:
    """What the summary and the notices need, gathered as the rows go by."""

    rows_a_pair: int = 1
    edges: int = 0
    at_limit: int = 0
    exact_fits: int = 0
    statuses: Counter[int] = field(default_factory=Counter)
    copies: list[tuple[int, int]] = field(default_factory=list)

    def add(self, later: "Tally") -> None:
        self.edges += later.edges
        self.at_limit += later.at_limit
        self.exact_fits += later.exact_fits
        self.statuses.update(later.statuses)
        self.copies = (self.copies + later.copies)[:_EXAMPLES]

    def count(self, columns: Columns, max_lag: int) -> None:
        edge, status = columns["edge"], columns["status"]
        self.edges += int(edge.sum())
        self.at_limit += int(np.sum(edge & (np.abs(columns["delay"]) == max_lag)))
        self.exact_fits += int(np.sum(fit_exactly(columns)))
        self.statuses.update(dict(enumerate(np.bincount(status).tolist())))
        copies = np.flatnonzero(status == Status.DUPLICATE)[:_EXAMPLES]
        self.copies += [(columns["source"][row], columns["target"][row]) for row in copies]

    def notices(self, names: tuple[str, ...], max_lag: int) -> list[str]:
        found = []
        if count := self.statuses[Status.DUPLICATE] // self.rows_a_pair:
            examples = sorted({f"{names[min(pair)]} = {names[max(pair)]}" for pair in self.copies})
            found.append(
                f"Not tested: {count:,} pairs, as {listing(examples)} ({Status.DUPLICATE.reason})."
            )
        for status in Status.TOO_FEW_STEPS, Status.NOT_NEAR:
            if count := self.statuses[status] // self.rows_a_pair:
                found.append(f"Not tested: {count:,} pairs ({status.reason}).")
        if self.exact_fits:
            found.append(
                f"{self.exact_fits:,} pairs fit exactly, as shifted copies do: f_stat is infinite."
            )
        if self.at_limit >= max(1, 0.1 * self.edges):
            found.append(
                f"{self.at_limit:,} of {self.edges:,} edges have their delay at the limit, max_lag "
                f"{max_lag}. Their true delay may be longer: try a larger max_lag."
            )
        return found


def _rows_of(store: Store, blocks: list[tuple[int, list[Tile]]]) -> Columns:
    parts: list[Columns] = []
    for block, tiles in blocks:
        for tile in tiles:
            columns = store.get(tile)
            # The rows whose source is in the tile's first block come first.
            split = int(np.sum(columns["source"] < (tile[0] + 1) * store.side))
            rows = slice(split) if block == tile[0] else slice(split, None)
            parts.append({name: column[rows].copy() for name, column in columns.items()})
    order = np.argsort(np.concatenate([part["source"] for part in parts]), kind="stable")
    return {name: np.concatenate([p.pop(name) for p in parts])[order] for name in list(parts[0])}


def source_blocks(store: Store, tiles: list[Tile], rows: int) -> list[Callable[[], Columns]]:
    """What gives the rows of each run of sources, in order. There are about `rows` in all."""
    touching = defaultdict(list)
    for tile in tiles:
        for block in set(tile):
            touching[block].append(tile)
    blocks = sorted(touching.items())
    size = math.ceil(_LEAST_ROWS * len(blocks) / max(rows, 1))
    runs = (blocks[start : start + size] for start in range(0, len(blocks), max(size, 1)))
    return [functools.partial(_rows_of, store, run) for run in runs]


def _as_table(columns: Columns, panel: Panel, settings: Settings, encoded: bool) -> pa.Table:
    """With `encoded`, text is numbers into a dictionary, as Parquet stores it."""
    names, statuses = strings(panel.names), strings([status.label for status in Status])
    labels = {"source": names, "target": names, "verdict": strings(VERDICTS), "status": statuses}
    labels["band"] = strings(list(settings.bands or ()))
    order = [*dict.fromkeys(_LEADING + statistic_names(settings)), "steps", "status"]
    order = [name for name in order if name in columns]  # `band` and `scale` may be absent.
    if panel.step:
        columns["lag_seconds"] = panel.in_seconds(
            *(columns[n] for n in ("lag", "source", "target"))
        )
        order.insert(-2, "lag_seconds")

    def converted(name: str) -> pa.Array:
        column = columns[name]
        if name in TEXT and encoded:
            return pa.DictionaryArray.from_arrays(to_arrow(column.astype(np.int32)), labels[name])
        if name in TEXT:
            return labels[name].take(to_arrow(column))
        if column.dtype.kind != "f":
            return to_arrow(column)
        return nullable(column, np.int32 if name in WHOLE_NUMBERS else np.float64)

    return pa.Table.from_arrays([converted(name) for name in order], order)


def finished_tables(
    blocks: list[Callable[[], Columns]],
    q_values: Callable[[Array], Array],
    panel: Panel,
    settings: Settings,
    edges_only: bool,
    tally: Tally,
    threads: int,
    encoded: bool,
) -> Iterator[pa.Table]:
    """Rows by source, then target, whatever the tiles were."""

    def finished(block: Callable[[], Columns]) -> tuple[Tally, pa.Table]:
        columns, own = block(), Tally()
        columns["q_value"] = q_values(columns["p_value"])
        if settings.calibrated:
            columns["edge"] = columns["q_value"] <= settings.alpha
            columns["verdict"] = np.where(columns["edge"], columns["verdict"], np.int8(NONE))
        own.count(columns, settings.max_lag)
        if edges_only:
            columns = {name: column[columns["edge"]] for name, column in columns.items()}
        return own, _as_table(columns, panel, settings, encoded)

    for own, table in in_order(finished, blocks, min(threads, len(blocks))):
        tally.add(own)
        yield table
