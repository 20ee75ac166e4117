"""A study's tables, and the questions that can be put to it."""

import dataclasses
import functools
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pyarrow as pa

from vlgpu.collective.claims import FALSE_ALARMS
from vlgpu.collective.result import Network
from vlgpu.collective.surrogates import Check
from vlgpu.errors import InputError, counted, listing
from vlgpu.notebook import SHOWN_ROWS, html_list, html_table
from vlgpu.storage.csv import write_typed
from vlgpu.storage.files import save_json
from vlgpu.storage.folders import Draft, drafting
from vlgpu.storage.ownership import STUDY
from vlgpu.studies import storage
from vlgpu.studies.effect import PLACES, Effect
from vlgpu.studies.questions import Questions
from vlgpu.studies.tables import trait_keys
from vlgpu.studies.units import IDENTITIES, with_units
from vlgpu.version import __version__


def _require_column(frame: pd.DataFrame, name: str, what: str, among: Sequence[str]) -> None:
    if name not in among or name not in frame:
        raise InputError(
            f"There is no {what} {name!r}. Choose one of: {listing(among, 20) or 'none'}."
        )


def _require_measure(frame: pd.DataFrame, name: str) -> None:
    _require_column(frame, name, "measure", list(frame.select_dtypes(["number", "bool"])))


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Study:
    """What `study` found: a network for each trial, as tidy tables.

    Attributes
    ----------
    trials : pyarrow.Table
        A row each: the design's columns, `status` and `reason`, `leader`, `links`, `lead_spread`
        and the checks.
    individuals, links : pyarrow.Table
        Those of the networks, with `trial`.
    traits : pyarrow.Table or None
        As they were given.
    networks : mapping
        The Network of each trial that could be analysed, by its name.
    repeatability : Effect
        The share of the leads' variance that lies between individuals.
    effects : pyarrow.Table
        A row for that, for each column of the design, for each trait, and for position.
    settings : dict
        The options that decided the result, with the `identity` that was assumed.
    notices : list of str
        What may change how it is read.

    Examples
    --------
    >>> found = vlgpu.study(**vlgpu.simulate.experiment(8, steps=300)._asdict(), max_lag=15)
    >>> found.trials.column_names[:3], found.compare("treatment").contrast
    (['trial', 'treatment', 'status'], 'treated - control')
    """

    trials: pa.Table
    individuals: pa.Table
    links: pa.Table
    traits: pa.Table | None
    networks: Mapping[str, Network]
    settings: dict[str, Any]
    notices: list[str]

    @functools.cached_property
    def questions(self) -> Questions:
        trials, individuals = self.trials.to_pandas(), self.individuals.to_pandas()
        group, identity = self.settings["group_column"], self.settings["identity"]
        stated = trials.set_index("trial")[group] if group else None
        units = with_units(individuals, stated, identity)
        seed, length_unit = self.settings["rng"], self.settings["length_unit"] or ""
        return Questions(trials, individuals, units, identity, seed, length_unit)

    def in_best_unit(self, measure: str) -> str:
        """Its twin in seconds, if every trial has one."""
        steps = self.trials["step_seconds"]
        timed = len(steps) - steps.null_count == self.trials["status"].to_pylist().count("ok")
        return f"{measure}_seconds" if timed else measure

    @functools.cached_property
    def repeatability(self) -> Effect:
        return self.questions.repeatability(self.in_best_unit("lead"))

    def require_factor(self, name: str) -> None:
        _require_column(
            self.questions.trials, name, "column of the design", self.settings["design"]
        )

    def compare(
        self,
        by: str,
        measure: str | None = None,
        *,
        levels: Sequence[Any] | None = None,
        individual: Any = None,
    ) -> Effect:
        """The effect of a column of the design on a column of `trials`: by default, the spread.

        Two values give a difference, and more numbers a slope. `levels` chooses two, the baseline
        first. With `individual`, the measure is that one's own: by default, its lead.
        """
        questions = self.questions
        self.require_factor(by)
        measure = measure or self.in_best_unit("lead_spread" if individual is None else "lead")
        _require_measure(questions.trials if individual is None else questions.individuals, measure)
        return questions.compare(
            by, measure, levels, None if individual is None else str(individual)
        )

    @property
    def trait_names(self) -> list[str]:
        """What `relate` takes: the traits, then any positions."""
        traits, group = self.traits, self.settings["group_column"]
        own = (
            [n for n in traits.column_names if n not in trait_keys(traits, group)] if traits else []
        )
        return own + [
            name for name in PLACES if name in self.individuals.column_names and name not in own
        ]

    def trait(self, name: str) -> pd.Series:
        """For each row of `individuals`."""
        rows, group = self.questions.individuals, self.settings["group_column"]
        if self.traits and name in self.traits.column_names:
            keys = trait_keys(self.traits, group)
            rows = rows[["trial", "individual"]]
            if group in keys:
                rows = rows.merge(self.questions.trials[["trial", group]], "left", "trial")
            rows = rows.merge(self.traits.to_pandas(), "left", keys)
        _require_column(rows, name, "trait", self.trait_names)
        return rows[name]

    def relate(
        self, trait: str, measure: str | None = None, *, levels: Sequence[Any] | None = None
    ) -> Effect:
        """How a column of `individuals`, by default the lead, goes with a trait or with `front`.

        Numbers give a slope, and two values a difference. `levels` chooses two.
        """
        measure = measure or self.in_best_unit("lead")
        _require_measure(self.questions.individuals, measure)
        return self.questions.relate(self.trait(trait), measure, levels)

    @functools.cached_property
    def _answers(self) -> tuple[list[Effect], list[str]]:
        found, untested = [self.repeatability], []
        factors = [
            name for name in self.settings["design"] if name != self.settings["group_column"]
        ]
        measures = self.settings["measures"] or [None]
        asks = [functools.partial(self.compare, by, each) for by in factors for each in measures]
        for ask in asks + [functools.partial(self.relate, name) for name in self.trait_names]:
            try:
                found.append(ask())
            except InputError as error:
                untested += [] if ask.args[0] in PLACES else [f"Not tested: {ask.args[0]}. {error}"]
        return found, untested

    @property
    def findings(self) -> list[Effect]:
        """Repeatability, then each column of the design and each trait that can be tested."""
        return self._answers[0]

    @property
    def untested(self) -> list[str]:
        """Each of those that cannot be, with the reason."""
        return self._answers[1]

    @functools.cached_property
    def effects(self) -> pa.Table:
        rows = pd.DataFrame(map(dataclasses.asdict, self.findings))
        first = ["test", "measure", "by", "contrast"]
        return pa.table(
            {
                name: pa.array(rows[name].tolist(), from_pandas=True)
                for name in dict.fromkeys([*first, *rows])
            }
        )

    @property
    def check(self) -> Check:
        """The surrogate pairs of all the trials together."""
        frame = self.questions.trials
        flagged = (frame["surrogate_rate"].astype(float) * frame["surrogate_pairs"]).sum()
        return Check(round(flagged), int(frame["surrogate_pairs"].sum()))

    @property
    def withdrawn(self) -> str:
        """Why the findings should not be reported. Empty while they stand."""
        fails = self.check.fails(self.settings["alpha"])
        return f"No finding should be reported: {FALSE_ALARMS}." if fails else ""

    def assumption(self) -> str:
        """What the tests take the names to mean."""
        return f"{IDENTITIES[self.settings['identity']]} (identity {self.settings['identity']})."

    def summary(self) -> str:
        """The trials, and what was assumed of their individuals."""
        failed = len(self.trials) - self.trials["status"].to_pylist().count("ok")
        led = len(self.trials) - self.trials["leader"].null_count
        return (
            counted(len(self.trials), "trial")
            + (f", of which {failed:,} could not be analysed" if failed else "")
            + f". A leader was singled out in {led:,}. {self.assumption()}"
        )

    def sentences(self) -> list[str]:
        """The summary, then each of the effects."""
        return [self.summary(), *([self.withdrawn] if self.withdrawn else map(str, self.findings))]

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the tables as CSV, each trial's network, and study.json, for `load_study`."""
        with drafting(folder, STUDY, ()) as draft:
            folders = storage.trial_folders(self.trials["trial"].to_pylist())
            for name, net in self.networks.items():
                storage.store_trial(net, draft.path / folders[name])
            self.write_tables(draft)

    def write_tables(self, draft: Draft) -> None:
        """Beside the trials' networks, which are in the draft already."""
        folders = storage.trial_folders(self.trials["trial"].to_pylist())
        folders = {name: folder for name, folder in folders.items() if name in self.networks}
        storage.remove_other_trials(draft, folders.values())
        description = {"format_version": storage.STUDY_FORMAT, "vlgpu_version": __version__}
        description |= {"settings": self.settings, "notices": self.notices, "networks": folders}
        save_json(description | write_typed(draft.path, storage.FILES, self), draft.path / STUDY)

    def __repr__(self) -> str:
        return f"<Study: {self.summary()}>"

    def _repr_html_(self) -> str:
        shown = ["trial", *self.settings["design"], "status", "leader", "links", "lead_spread"]
        rows = self.trials.select(shown).slice(0, SHOWN_ROWS).to_pylist()
        return html_table(rows, self.summary(), len(self.trials)) + html_list(self.notices)
