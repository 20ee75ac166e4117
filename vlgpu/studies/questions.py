"""Is it the same individual each time, does a treatment change it, and does it go with a trait?"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from vlgpu.backends.protocol import Array
from vlgpu.collective.claims import ERROR_RATE
from vlgpu.errors import InputError, counted, listing, number_text
from vlgpu.studies import permutation
from vlgpu.studies.effect import PLACES, Effect, evidence_text, measure_text, name_and_unit
from vlgpu.studies.permutation import Estimate, means, numbered, slope_test, varies_within
from vlgpu.studies.repeatability import intraclass
from vlgpu.studies.units import components, lasting_values

# With fewer groups, no flipping of their signs could give p < 0.05.
_FEWEST_GROUPS = 6
_MOST_LEVELS = 8
_CONTROLS = "control", "ctrl", "baseline", "sham", "wt"
_BASELINES = *_CONTROLS, "before", "pre", "none"


class _Tested(NamedTuple):
    found: Estimate
    unit: str
    units: int
    method: str


# (x, the rows to use, the number of comparisons) -> the test, or None if x does not vary there
_Test = Callable[[Array, Array, int], _Tested | None]


def levels_of(values: pd.Series) -> list[Any]:
    """In order, with a control first."""
    found = values.dropna().unique().tolist()
    return sorted(found, key=lambda level: (str(level).lower() not in _BASELINES, level))


def is_continuous(values: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(values) and values.nunique() > 2


def level_text(level: Any) -> str:
    return f"{level:g}" if isinstance(level, float) else str(level)


def _chosen_levels(values: pd.Series, wanted: Sequence[Any] | None) -> list[Any]:
    present = levels_of(values)
    if wanted is None:
        if len(present) > _MOST_LEVELS:
            raise InputError(f"{values.name} has {len(present)} values. Choose two with levels.")
        return present
    by_text = {level_text(level).lower(): level for level in present}
    chosen = [by_text.get(level_text(level).lower()) for level in wanted]
    if len(set(chosen) - {None}) != 2 or len(chosen) != 2:
        raise InputError(f"levels must be two of the values of {values.name}: {listing(present)}.")
    return chosen


def _against(
    values: pd.Series, levels: Sequence[Any] | None, test: _Test
) -> tuple[_Tested, tuple[str, str] | None] | None:
    """A slope; or a difference, with its two levels. Of several, the one with the least p-value."""
    if is_continuous(values) and levels is None:
        found = test(values.to_numpy(float), values.notna().to_numpy(), 1)
        return found and (found, None)
    couples = list(itertools.combinations(_chosen_levels(values, levels), 2))
    each = [
        (found, (level_text(first), level_text(second)))
        for first, second in couples
        if (
            found := test(
                (values == second).to_numpy(float),
                values.isin([first, second]).to_numpy(),
                len(couples),
            )
        )
    ]
    if not each:
        return None
    best, names = min(each, key=lambda two: (two[0].found.p_value, -abs(two[0].found.estimate)))
    if len(couples) > 1:
        corrected = (
            f" This is the clearest of {len(couples)} differences, with Bonferroni's correction."
        )
        best = best._replace(method=best.method + corrected)
    return best, names


@dataclass
class Questions:
    trials: pd.DataFrame
    individuals: pd.DataFrame
    units: pd.DataFrame  # of each row of `individuals`
    identity: str
    seed: int
    length_unit: str = ""

    def _factor(self, by: str) -> tuple[str, str]:
        """In words, and its unit if that is known."""
        return (measure_text(by)[0], self.length_unit) if by in PLACES else name_and_unit(by)

    def _comparison(self, by: str, greater: str, lesser: str, subjects: str) -> str:
        if {greater.lower(), lesser.lower()} & set(_CONTROLS):
            return f"in {greater} {subjects} than in {lesser} {subjects}"
        name, unit = self._factor(by)
        greater, lesser = (f"{level} {unit}".strip() for level in (greater, lesser))
        return f"in {subjects} whose {name} was {greater} than in those where it was {lesser}"

    def _effect(
        self, test: str, measure: str, by: str, whose: str, result: tuple[_Tested, Any]
    ) -> Effect:
        (found, unit, count, method), levels = result
        words, suffix = measure_text(measure, self.length_unit)
        estimate, low, high, p_value = found
        size = f"{number_text(abs(estimate), 2)}{suffix}"
        low, high = (low, high) if estimate >= 0 else (-high, -low)
        if levels:
            lesser, greater = levels if estimate >= 0 else levels[::-1]
            subjects = "trials" if test == "compare" else "individuals"
            change = f"was {size} greater {self._comparison(by, greater, lesser, subjects)}"
        else:
            name, per = self._factor(by)
            trend = "increased" if estimate >= 0 else "decreased"
            per = per or ("unit of length" if by in PLACES else "unit")
            change = f"{trend} with {name}, by {size} per {per}"
        finding = f"{whose} {words} {change} ({evidence_text(low, high, p_value)})."
        if found.p_value >= ERROR_RATE:
            finding += " That could be chance."
        return Effect(
            **found._asdict(),
            test=test,
            measure=measure,
            by=by,
            contrast=f"{levels[1]} - {levels[0]}" if levels else "slope",
            unit=unit,
            count=count,
            identity=self.identity,
            finding=finding,
            method=method,
        )

    def repeatability(self, measure: str) -> Effect:
        rows = self.units.assign(y=self.individuals[measure], name=self.individuals["individual"])
        rows = rows.dropna(subset="y")
        roles, unit = self.identity == "roles", "trial"
        if roles:
            # A group's trials say the same thing of its roles, so they count once.
            unit = "group" if rows["cluster"].nunique() < rows["party"].nunique() else unit
            rows = rows.groupby(["cluster", "name"], as_index=False)["y"].mean()
            rows = rows.assign(animal=numbered(rows["name"].to_numpy(str)), party=rows["cluster"])
        about: dict[str, Any] = {"test": "repeatability", "measure": measure, "unit": unit}
        about["identity"] = self.identity
        leads, animals, parties = (rows[name].to_numpy() for name in ("y", "animal", "party"))
        if not len(rows) or not (found := intraclass(leads, animals, parties, self.seed)):
            finding = "Repeatability cannot be measured, since no name has a lead in two trials."
            return Effect(**about, finding=finding)
        who, count = "role" if roles else "individual", rows["party"].nunique()
        evidence = f"R = {found.estimate:.2f}; {evidence_text(*found[1:])}"
        verdict = "tended to keep" if found.p_value < ERROR_RATE else "was not shown to keep"
        return Effect(
            **found._asdict(),
            **about,
            contrast=f"between {who}s",
            count=count,
            finding=f"Each {who} {verdict} its lead from {unit} to {unit} ({evidence}).",
            method=f"The leads of {counted(rows['animal'].nunique(), who)} were permuted within"
            f" each of {counted(count, unit)}.",
        )

    def _between_trials(
        self, x: Array, y: Array, clusters: Array, comparisons: int
    ) -> _Tested | None:
        if len(set(x.tolist())) < 2:
            return None
        crossed = varies_within(x, clusters)
        between = crossed.mean() < 0.5 and len(set(x[~crossed].tolist())) > 1
        used = ~crossed if between else crossed
        unused = int(np.sum(~used))
        left = f" {counted(unused, 'trial')} of other groups did not count." if unused else ""
        x, y, clusters = x[used], y[used], numbered(clusters[used])
        count, trials = int(clusters.max()) + 1, counted(len(x), "trial")
        if between:
            found = slope_test(
                means(x, clusters), means(y, clusters), np.zeros(count), self.seed, comparisons
            )
            if count == len(x):
                return _Tested(
                    found, "trial", count, f"The labels of {trials} were permuted.{left}"
                )
            how = f"The {trials} share {count} groups, so the groups' means were permuted."
            return _Tested(found, "group", count, how + left)
        if count >= _FEWEST_GROUPS:
            found = permutation.across_groups(x, y, clusters, clusters, self.seed, comparisons)
            how = f"Each of {count} groups was compared with itself, and the signs were permuted."
            return _Tested(found, "group", count, how + left)
        few = "one group" if count == 1 else f"each of {count} groups"
        how = f"The labels of {trials} were permuted within {few}, so this is about these animals."
        return _Tested(
            slope_test(x, y, clusters, self.seed, comparisons), "trial", len(x), how + left
        )

    def of_each_trial(self, measure: str, individual: str | None) -> pd.Series:
        if individual is None:
            return self.trials[measure].astype(float)
        own = self.individuals[self.individuals["individual"] == individual]
        if own.empty:
            known = listing(self.individuals["individual"].unique(), 12)
            raise InputError(f"There is no individual {individual!r}. The study has: {known}.")
        return self.trials["trial"].map(own.set_index("trial")[measure]).astype(float)

    def compare(
        self, by: str, measure: str, levels: Sequence[Any] | None, individual: str | None
    ) -> Effect:
        y = self.of_each_trial(measure, individual).to_numpy()
        of_trial = self.units["cluster"].groupby(self.individuals["trial"]).first()
        clusters = self.trials["trial"].map(of_trial).to_numpy(float)
        known = np.isfinite(y + clusters)

        def test(x: Array, rows: Array, comparisons: int) -> _Tested | None:
            rows = rows & known
            return self._between_trials(x[rows], y[rows], clusters[rows], comparisons)

        if not (result := _against(self.trials[by], levels, test)):
            raise InputError(f"The trials that have a {measure} do not differ in {by}.")
        whose = "The" if individual is None else f"{individual}'s"
        return self._effect("compare", measure, by, whose, result)

    def of_each_animal(self, trait: pd.Series, measure: str) -> pd.DataFrame:
        """Its `trait`, its lasting `y`, and the `stratum` of those with whom it can be compared."""
        rows = self.units.assign(y=self.individuals[measure].astype(float), trait=trait)
        rows = rows.assign(name=self.individuals["individual"]).dropna(subset="y")
        if rows["trait"].isna().all():
            raise InputError(f"No individual has both {trait.name} and {measure}.")
        animals, parties = (numbered(rows[name].to_numpy()) for name in ("animal", "party"))
        rows["stratum"] = components(animals, parties)
        grouped, numeric = rows.groupby(animals), pd.api.types.is_numeric_dtype(trait)
        if not numeric and (grouped["trait"].nunique() > 1).any():
            raise InputError(
                f"An individual's {trait.name} changes between trials. If its name is only a role,"
                " give identity 'roles'."
            )
        each = grouped[["name", "stratum", "cluster"]].first()
        each["trait"] = grouped["trait"].mean() if numeric else grouped["trait"].first()
        lasting = lasting_values(rows["y"].to_numpy(), animals, parties)
        level = rows.groupby("stratum")["y"].mean()[each["stratum"]].to_numpy()
        each["y"] = level + permutation.centred(lasting, numbered(each["stratum"].to_numpy()))
        return each

    def relate(self, trait: pd.Series, measure: str, levels: Sequence[Any] | None) -> Effect:
        each = self.of_each_animal(trait, measure)
        y, strata, clusters = (each[name].to_numpy() for name in ("y", "stratum", "cluster"))

        def test(x: Array, rows: Array, comparisons: int) -> _Tested | None:
            rows = np.flatnonzero(rows)
            if not len(rows := rows[varies_within(x[rows], strata[rows])]):
                return None
            groups, parties = len(set(clusters[rows])), len(set(strata[rows]))
            if _FEWEST_GROUPS <= groups < parties:
                arrays = x[rows], y[rows], strata[rows], clusters[rows]
                found = permutation.across_groups(*arrays, self.seed, comparisons)
                how = f"Each of {groups} groups gave one effect, and their signs were permuted."
                return _Tested(found, "group", groups, how)
            found = slope_test(x[rows], y[rows], strata[rows], self.seed, comparisons)
            among = f", within each of {parties} sets recorded together" if parties > 1 else ""
            name = self._factor(str(trait.name))[0]
            how = f"The {name} was permuted among {len(rows)} individuals, each counted once"
            return _Tested(found, "individual", len(rows), f"{how}{among}.")

        if not (result := _against(each["trait"].rename(trait.name), levels, test)):
            raise InputError(
                f"Those who were recorded together do not differ in {trait.name}, and a lead is"
                " only relative to theirs. Put it in the design, and use compare."
            )
        return self._effect("relate", measure, str(trait.name), "An individual's", result)
