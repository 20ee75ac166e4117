"""The result of a screen."""

import functools
import html
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from vlgpu.engine import formats
from vlgpu.errors import InputError, printable


def html_table(table: pa.Table, caption: str) -> str:
    """For a notebook."""

    def cell(value: Any) -> str:
        text = f"{value:.3g}" if isinstance(value, float) else "" if value is None else value
        return f"<td>{html.escape(printable(text))}</td>"

    head = "".join(f"<th>{name}</th>" for name in table.column_names)
    body = "".join(f"<tr>{''.join(map(cell, row.values()))}</tr>" for row in table.to_pylist())
    return f"<p>{html.escape(caption)}</p><table><tr>{head}</tr>{body}</table>"


class ScreenResult:
    """One row for each ordered pair. A large result stays in its file until `table` is used."""

    def __init__(self, description: formats.Description, rows: pa.Table | Path | None) -> None:
        self.description, self._rows = description, rows

    @property
    def settings(self) -> dict[str, Any]:
        return dict(self.description["settings"])

    @property
    def names(self) -> list[str]:
        return list(self.description["names"])

    @property
    def notices(self) -> list[str]:
        return list(self.description["notices"])

    def batches(self) -> Iterator[pa.Table]:
        """The rows, a few at a time."""
        if self._rows is None:
            raise InputError("This network was stored without its screen. Screen the data again.")
        if isinstance(self._rows, Path):
            return formats.read_batches(
                self._rows, [*self.names, *(self.settings.get("bands") or ())]
            )
        return iter([self._rows])

    @functools.cached_property
    def table(self) -> pa.Table:
        return pa.concat_tables(self.batches())

    @functools.cached_property
    def edges(self) -> pa.Table:
        return pa.concat_tables(batch.filter(batch["edge"]) for batch in self.batches())

    @property
    def evidence_order(self) -> list[tuple[str, str]]:
        """Sort keys that put the edge with the most evidence first."""
        statistic = "forward" if self.settings["method"].endswith("te") else "bic_ratio"
        return [("p_value", "ascending"), ("z", "descending"), (statistic, "descending")]

    def strongest(self, count: int = 10) -> pa.Table:
        def best(table: pa.Table) -> pa.Table:
            return table.take(pc.sort_indices(table, self.evidence_order)[:count])

        return best(pa.concat_tables(best(batch.filter(batch["edge"])) for batch in self.batches()))

    def to_pandas(self) -> Any:
        return self.table.to_pandas()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write .csv or .parquet, for `vlgpu.load`."""
        formats.check_output(Path(path))
        formats.write_result(Path(path), self.batches(), lambda: self.description)

    def summary(self) -> str:
        counts, settings = self.description["counts"], self.settings
        rule = {
            "fdr": f"a false-discovery rate of {settings['alpha']:g}",
            "bic-ratio": f"bic_ratio ≥ {settings['gamma']:g}",
            "f-test": f"f_pvalue ≤ {settings['alpha']:g}",
            "bic": "bic_ratio > 0",
            "te-ratio": "ratio > 1",
        }[settings["criterion"]]
        untested = f", {counts['untested']:,} not tested" if counts["untested"] else ""
        bands = f" in {len(settings['bands'])} bands" if settings.get("bands") else ""
        return (
            f"{counts['edges']:,} edges among {counts['pairs']:,} ordered pairs{bands}{untested}: "
            f"{settings['method']}, max_lag {settings['max_lag']}, at {rule}"
        )

    def __repr__(self) -> str:
        return f"<ScreenResult: {self.summary()}>"

    def _repr_html_(self) -> str:
        band = ["band"] if self.settings.get("bands") else []
        shown = ["source", "target", *band, "lag", "verdict", "correlation", "q_value"]
        return html_table(self.strongest().select(shown), f"{self.summary()}. The strongest:")


def load(path: str | os.PathLike[str]) -> ScreenResult:
    """Open a result that `screen` or `ScreenResult.save` wrote."""
    return ScreenResult(formats.read_description(Path(path)), Path(path).absolute())
