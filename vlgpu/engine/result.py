"""The result of a screen."""

import functools
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from vlgpu.engine import formats
from vlgpu.errors import InputError, counted
from vlgpu.methods.traits import METHODS
from vlgpu.notebook import html_list, html_table
from vlgpu.notes import restored
from vlgpu.options.docstrings import documented


class ScreenResult:
    """What `screen` found: one row for each ordered pair.

    A large result stays in its file until `table` is used. `batches()` reads a part at a time.

    Attributes
    ----------
    table : pyarrow.Table
        Every row: source, target, edge, p_value, q_value, lag, verdict and the paper's statistics.
    edges : pyarrow.Table
        The rows that are edges.
    settings : dict
        The options that decided the result.
    names : list of str
        The series.
    notices : list of str
        What may change how the result is read.

    Examples
    --------
    >>> result = vlgpu.screen(vlgpu.simulate.tree(3).panel)
    >>> result.to_pandas().columns[:5].tolist()
    ['source', 'target', 'edge', 'p_value', 'q_value']
    """

    def __init__(self, description: formats.Description, rows: pa.Table | Path | None) -> None:
        self.description, self._rows = description, rows

    @property
    def tested_pairs(self) -> int:
        """How many ordered pairs could be tested."""
        counts = self.description["counts"]
        return int(counts["pairs"] - counts["untested"])

    @property
    def settings(self) -> dict[str, Any]:
        return dict(self.description["settings"])

    @property
    def prefilter(self) -> dict[str, Any] | None:
        """What the prefilter's audit found, or None if it was not tried.

        `used` says whether it ran, `lost` is the estimated share of the edges that it loses, and
        `passing` the share of the pairs that pass. The sample had so many `pairs` and `edges`.
        """
        audit = self.description.get("prefilter")
        return dict(audit) if audit else None

    def prefilter_text(self) -> str:
        """The same as a sentence without its full stop, or nothing."""
        if not (audit := self.prefilter):
            return ""
        if not audit["used"]:
            return "The prefilter would have lost edges or saved little, so it was not used"
        lost = f"an estimated {audit['lost']:.1%}" if audit["lost"] >= 0.001 else "under 0.1%"
        return (
            f"A prefilter ruled out {1 - audit['passing']:.0%} of the pairs. It loses {lost} of the"
            f" edges, by a sample of {audit['pairs']:,} pairs"
        )

    @property
    def names(self) -> list[str]:
        return list(self.description["names"])

    @property
    def notices(self) -> list[str]:
        return restored(self.description["notices"], self.description.get("notes"))

    @property
    def has_rows(self) -> bool:
        """False for a network that was stored without its screen."""
        return self._rows is not None

    def moved_to(self, path: Path) -> None:
        """Say where its file is now."""
        if isinstance(self._rows, Path):
            self._rows = path.absolute()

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
        statistic = METHODS[self.settings["method"]].statistic
        return [("p_value", "ascending"), ("z", "descending"), (statistic, "descending")]

    def strongest(self, count: int = 10) -> pa.Table:
        """So many edges, those with the most evidence first."""

        def best(table: pa.Table) -> pa.Table:
            return table.take(pc.sort_indices(table, self.evidence_order)[:count])

        return best(pa.concat_tables(best(batch.filter(batch["edge"])) for batch in self.batches()))

    def to_pandas(self) -> Any:
        """`table`, as a DataFrame."""
        return self.table.to_pandas()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write .csv or .parquet, for `vlgpu.load`."""
        formats.check_output(Path(path))
        formats.write_result(Path(path), self.batches(), lambda: self.description)

    def summary(self) -> str:
        """The counts and the rule, in one line."""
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
            f"{counted(counts['edges'], 'edge')} among {counted(counts['pairs'], 'ordered pair')}"
            f"{bands}{untested}: "
            f"{settings['method']}, max_lag {settings['max_lag']}, at {rule}"
            f"{self.prefilter_text() and '. '}{self.prefilter_text()}"
        )

    def __repr__(self) -> str:
        return f"<ScreenResult: {self.summary()}>"

    def _repr_html_(self) -> str:
        band = ["band"] if self.settings.get("bands") else []
        shown = ["source", "target", *band, "lag", "verdict", "correlation", "q_value"]
        rows = [] if self._rows is None else self.strongest().select(shown).to_pylist()
        caption = f"{self.summary()}.{' The strongest:' if rows else ''}"
        return html_table(rows, caption, self.description["counts"]["edges"]) + html_list(
            self.notices
        )


@documented
def load(path: str | os.PathLike[str]) -> ScreenResult:
    """Open a result that `screen` or `ScreenResult.save` wrote, in any release.

    Parameters
    ----------
    path : str or path
        A .parquet file, or a .csv file with its .csv.json beside it.

    Returns
    -------
    ScreenResult
        Its rows are read when they are used.

    Examples
    --------
    >>> result = vlgpu.screen(vlgpu.simulate.tree(3).panel, out="pairs.parquet")
    >>> vlgpu.load("pairs.parquet").table == result.table
    True
    """
    return ScreenResult(formats.read_description(Path(path)), Path(path).absolute())
