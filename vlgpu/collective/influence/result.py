"""What `influence` found, in tables and in words."""

import os
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa
from scipy.special import stdtrit

from vlgpu.collective.claims import ERROR_RATE
from vlgpu.errors import counted, number_text, printable
from vlgpu.notebook import html_list, html_table
from vlgpu.panel.durations import duration_text
from vlgpu.storage.csv import save_csv
from vlgpu.storage.files import save_json
from vlgpu.storage.folders import drafting
from vlgpu.storage.ownership import INFLUENCE
from vlgpu.version import __version__

INFLUENCE_FORMAT = 2
TABLES = (
    *("sectors", "contrasts", "rings", "lags", "cells"),
    *("rules", "attraction_rings", "attraction_cells", "pairs", "individuals"),
)
# For a positive effect, and for a negative one.
_VERBS = {
    ("turning", "alignment"): ("turn with those", "turn against those"),
    ("speed", "alignment"): ("match the speed of those", "oppose the speed of those"),
    ("turning", "attraction"): ("turn towards those", "turn away from those"),
    ("speed", "attraction"): ("change speed to near those", "change speed to avoid those"),
}
Row = dict[str, Any]


def is_sure(row: Row) -> bool:
    return row["effect"] is not None and (row["effect_low"] > 0 or row["effect_high"] < 0)


def _interval(row: Row) -> str:
    effect, low, high = (number_text(row[f"effect{end}"], 2) for end in ("", "_low", "_high"))
    return f"{effect}, 95% interval {low} to {high}"


def _no_rows() -> pa.Table:
    return pa.table({})


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Influence:
    """How individuals respond to their neighbours, pooled over a group and pair by pair.

    The pooled tables have `response` ("turning" or "speed"), `effect` with `effect_low` and
    `effect_high`, and the `control` that was subtracted. An alignment of 0.05 means that a
    twentieth of the difference from those neighbours, in heading or in speed, is made up in each
    step. An attraction of 0.05 is a turn of 0.05 radians a step for a neighbour at a right angle.
    Repulsion is negative.

    Attributes
    ----------
    rules : pyarrow.Table
        A row for each response, `rule` ("alignment" or "attraction") and `sector` ("ahead",
        "beside" or "behind").
    sectors : pyarrow.Table
        Its rows for alignment.
    contrasts : pyarrow.Table
        Alignment ahead less that behind, in which a gust that moves everyone alike cancels.
    rings, attraction_rings : pyarrow.Table
        Each sector's alignment, and its attraction, by distance.
    lags : pyarrow.Table
        Each sector's alignment by how long before the neighbours moved.
    cells, attraction_cells : pyarrow.Table
        The maps: by distance, and by degrees anticlockwise from straight ahead.
    pairs : pyarrow.Table
        `source` and `target`, the `gain` in predicting the target's next move, its `p_value` and
        `q_value`, and the `steps` at which the source was a neighbour.
    individuals : pyarrow.Table
        The gain that each has `given` and `taken`, and their difference, `net_influence`.
    settings : dict
        The options, the arena, the tracker's noise, and the numbers of encounters and blocks.
    notices : list of str
        What may change how it is read.

    Examples
    --------
    >>> found = vlgpu.influence(vlgpu.simulate.shoal(30, steps=300), max_lag=6)
    >>> found.sectors["sector"].to_pylist()[:3]
    ['ahead', 'beside', 'behind']
    """

    sectors: pa.Table
    contrasts: pa.Table
    rings: pa.Table
    lags: pa.Table
    cells: pa.Table
    settings: dict[str, Any]
    rules: pa.Table = field(default_factory=_no_rows)
    attraction_rings: pa.Table = field(default_factory=_no_rows)
    attraction_cells: pa.Table = field(default_factory=_no_rows)
    pairs: pa.Table = field(default_factory=_no_rows)
    individuals: pa.Table = field(default_factory=_no_rows)
    notices: list[str] = field(default_factory=list)

    def _claimed(self, response: str, rule: str) -> list[Row]:
        """The sectors that are sure with Bonferroni's correction for all rules, largest first."""
        freedom, tail = self.settings["blocks"] - 1, ERROR_RATE / 2
        widening = stdtrit(freedom, 1 - tail / max(len(self.rules), 1)) / stdtrit(freedom, 1 - tail)
        rows = [
            row
            for row in self.rules.to_pylist()
            if (row["response"], row["rule"]) == (response, rule)
            and is_sure(row)
            and abs(row["effect"]) > widening * (row["effect_high"] - row["effect"])
        ]
        return sorted(rows, key=lambda row: -abs(row["effect"]))

    def _where_and_when(self, best: Row) -> str:
        def alike(table: pa.Table) -> list[Row]:
            """The sure rows of that response and sector, with the same sign."""
            return [
                row
                for row in table.to_pylist()
                if (row["response"], row["sector"]) == (best["response"], best["sector"])
                and is_sure(row)
                and row["effect"] * best["effect"] > 0
            ]

        text, step, aligns = "", self.settings["step_seconds"], best["rule"] == "alignment"
        if rings := alike(self.rings if aligns else self.attraction_rings):
            reach = number_text(rings[-1]["distance_high"])
            text += f", out to {reach} {self.settings['length_unit']}"
        if aligns and (lags := alike(self.lags)):
            peak = max(lags, key=lambda row: abs(row["effect"]))
            ends = dict.fromkeys([peak["lag_low"], peak["lag_high"]])
            shown = (duration_text(end * step) if step else counted(end, "step") for end in ends)
            text += f", most after {' to '.join(shown)}"
        return text

    def _of_rule(self, best: Row, *others: Row) -> str:
        verb = _VERBS[best["response"], best["rule"]][best["effect"] < 0]
        text = f"Individuals {verb} {best['sector']} ({_interval(best)})"
        text += f"{self._where_and_when(best)}."
        for row in others:
            text += f" Those {row['sector']} have an effect of {number_text(row['effect'], 2)}."
        return text

    def _of_response(self, contrast: Row) -> str:
        response, said = contrast["response"], []
        if aligned := self._claimed(response, "alignment"):
            said.append(self._of_rule(*aligned))
            more, less = ("ahead", "behind")[:: 1 if (contrast["effect"] or 0) > 0 else -1]
            if not is_sure(contrast):
                said.append("Ahead and behind do not differ, so a shared gust could explain this.")
            elif aligned[0]["effect"] < 0:
                said.append("Ahead and behind differ, which a shared gust would not explain.")
            else:
                said.append(f"Those {more} count more than those {less}.")
        if attracted := self._claimed(response, "attraction"):
            said.append(self._of_rule(*attracted))
        return " ".join(said) or f"No response to neighbours was found in {response}."

    def _of_pairs(self) -> list[str]:
        if not len(self.pairs):
            return []
        rows = self.pairs.select(["source", "q_value"]).drop_null().to_pylist()
        sources = [row["source"] for row in rows if row["q_value"] <= ERROR_RATE]
        text = f"One moves the other in {len(sources):,} of {counted(len(rows), 'ordered pair')}."
        first = self.individuals["individual"][0].as_py()
        if first in sources:
            text += f" {printable(first)} has the largest net influence; that rank has no interval."
        return [text]

    def sentences(self) -> list[str]:
        """One for turning, one for speed, and one for any pairs."""
        return [*map(self._of_response, self.contrasts.to_pylist()), *self._of_pairs()]

    def summary(self) -> str:
        """The findings, and how many encounters they rest on."""
        return " ".join([f"{self.settings['encounters']:,} encounters.", *self.sentences()])

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write each table as influence_NAME.csv, and the settings as influence.json."""
        versions = {"format_version": INFLUENCE_FORMAT, "vlgpu_version": __version__}
        about = {"settings": self.settings, "notices": self.notices}
        with drafting(folder, INFLUENCE, ()) as draft:
            for name in TABLES:
                save_csv(getattr(self, name), draft.path / f"influence_{name}.csv")
            save_json(versions | about, draft.path / INFLUENCE)

    def __repr__(self) -> str:
        return f"<Influence: {self.summary()}>"

    def _repr_html_(self) -> str:
        table = html_table(self.rules.to_pylist(), self.summary(), len(self.rules))
        return table + html_list(self.notices)
