"""`study`: from trials, a design and traits to a Study and its folder."""

import contextlib
import os
import statistics
import warnings
from collections.abc import Sequence
from typing import Any, Unpack

import pyarrow as pa

from vlgpu.collective.plan import needs_tracks
from vlgpu.data.options import take_reading_options
from vlgpu.engine.compute import Compute
from vlgpu.engine.screen import PathLike
from vlgpu.errors import InputError, Notice, listing, notify, require_choice
from vlgpu.inputs.trials import find_trials
from vlgpu.methods.settings import seed_of
from vlgpu.options.docstrings import documented
from vlgpu.options.testing import Default, NetworkOptions
from vlgpu.progress import Progress, stage
from vlgpu.storage.folders import drafting
from vlgpu.storage.ownership import STUDY
from vlgpu.studies.result import Study
from vlgpu.studies.rows import TRIAL_COLUMNS, Rows, study_tables
from vlgpu.studies.running import Glance, Run
from vlgpu.studies.storage import FILES, TRIALS, StoredNetworks
from vlgpu.studies.tables import design_of, traits_of
from vlgpu.studies.units import settled_identity


def _group_in(design: pa.Table, given: str | None) -> str | None:
    if given is not None and given not in design.column_names:
        raise InputError(
            f"The design has no --group-column {given!r}. It has: {listing(design.column_names)}."
        )
    return given or ("group" if "group" in design.column_names else None)


def _apart_from_results(design: pa.Table) -> pa.Table:
    """A design may have a `leader` or `notes` of its own."""

    def free(name: str) -> str:
        return free(f"design_{name}") if name in TRIAL_COLUMNS.names + design.column_names else name

    names = design.column_names
    return design.rename_columns([free(n) if n in TRIAL_COLUMNS.names else n for n in names])


def _require_some(rows: dict[str, Rows], count: int) -> None:
    if sum(each.individuals is None for each in rows.values()) == count:
        name, first = next(iter(rows.items()))
        raise InputError(f"No trial could be analysed. Of {name}: {first.trial['reason']}")


def _warnings(found: Study) -> list[str]:
    frame, notices = found.questions.trials, found.check.notices(found.settings["alpha"])
    if len(failed := frame[frame["status"] != "ok"]):
        notices.append(
            f"Not analysed: {listing(failed['trial'])}. `reason` in the table of trials says why."
            f" Of the first: {failed['reason'].iloc[0]}"
        )
    notices += found.untested
    steps = frame["step_seconds"][frame["status"] == "ok"].astype(float).fillna(0)
    if steps.max() > 1.01 * steps.min():
        notices.append(
            "The trials differ in their time step, so compare leads in seconds, and give max_lag as"
            " a duration. --step puts all on one."
        )
    return notices


@documented
def study(
    data: Any,
    *,
    trial_column: str | None = None,
    design: Any = None,
    traits: Any = None,
    identity: str = "auto",
    group_column: str | None = None,
    measures: Sequence[str] = (),
    max_lag: int | str | None = None,
    backend: str = Default.backend,
    threads: int | None = None,
    client: Any = None,
    workers: int | None = None,
    out: PathLike | None = None,
    edges_only: bool = False,
    prefilter: bool | str = Default.prefilter,
    progress: Progress | None = None,
    **keywords: Unpack[NetworkOptions],
) -> Study:
    """Find the network of each trial, and test across the trials.

    A trial that cannot be read or analysed gets a row with the reason, and stops nothing.

    Parameters
    ----------
    data : path, table, list or dict
        A table with a column of trials; a folder with a file or a folder for each; or a list or
        dict of recordings. Files are named by their stems, and other items of a list from 0.
    design : path or table, optional
        A row for each trial: a column `trial`, and any others, such as a treatment.
    traits : path or table, optional
        A row for each individual: a column `individual`, and any others. Where names are reused,
        also `trial` or the column of groups.
    identity : str, default "auto"
        What a name means. "same": one individual throughout, who may be absent from some trials.
        "by-group": one within each group. "roles": a new one in each trial. "auto" is "same",
        or "by-group" if some name occurs in every group.
    group_column : str, optional
        The design's column for trials that share a group, tank or colony. By default, `group`.
    measures : sequence of str, optional
        The columns of `trials` that `effects` and the page compare. By default, the leads' spread.
    out : str or path, optional
        A folder for the tables and each trial's network. A stopped study goes on from it.
    progress : callable, optional
        Called with the number of trials that are done, and the number in all.

    Returns
    -------
    Study
        `vlgpu.report.write_report` makes a page of it.

    Notes
    -----
    Repeatability is the intraclass correlation of the leads (Nakagawa and Schielzeth, 2010)::

        R = variance between individuals / (that + variance within them)

    Other effects are least-squares slopes or differences, with permutation tests and the intervals
    that invert them. These are equations 25 and 26 of the manual's Method.

    Examples
    --------
    >>> data, design, traits = vlgpu.simulate.experiment(8, steps=300)
    >>> found = vlgpu.study(data, design=design, traits=traits, max_lag=15)
    >>> found.repeatability.p_value < 0.05
    True
    """
    options: dict[str, Any] = dict(keywords)
    reading = take_reading_options(options)
    options["rng"] = seed_of(options.get("rng", 0))
    measures = [measures] if isinstance(measures, str) else list(measures)
    for measure in measures:
        require_choice("measure", measure, [f.name for f in TRIAL_COLUMNS if f.type != pa.string()])
    compute = Compute(backend, threads, client, workers)
    beside = [each for each in (design, traits) if isinstance(each, str | os.PathLike)]
    trials = find_trials(data, reading, trial_column, tuple(beside))
    names = [trial.name for trial in trials]
    layout, notices = design_of(design, names, group_column)
    group = _group_in(layout, group_column)

    with contextlib.ExitStack() as stack:
        draft = None
        if out is not None:
            draft = stack.enter_context(drafting(out, STUDY, FILES.values(), keep=[TRIALS]))
        # Each trial's notes are in its row.
        with (
            warnings.catch_warnings(action="ignore", category=Notice),
            compute.for_many(len(trials)) as compute,
        ):
            glance = Glance.of(trials, needs_tracks(options), compute)
            _require_some(glance.unreadable, len(trials))
            known_traits, of_traits = traits_of(traits, glance.members, layout, group)
            groups = dict(zip(names, layout[group].to_pylist(), strict=True)) if group else None
            identity = settled_identity(identity, glance.members, groups)
            options["max_lag"] = (
                statistics.median_low(glance.default_lags) if max_lag is None else max_lag
            )
            with stage("Analysing", "trials", progress) as report:
                run = Run(trials, glance, options, draft, report)
                run.analyse(compute, {"edges_only": edges_only, "prefilter": prefilter})
        _require_some(run.rows, len(trials))
        layout = _apart_from_results(layout)
        about = {"identity": identity, "group_column": group, "design": layout.column_names[1:]}
        analysed = [name for name in names if run.rows[name].individuals is not None]
        stored = (
            StoredNetworks(draft.path, {n: run.folders[n] for n in analysed}) if draft else None
        )
        found = Study(
            **study_tables(layout, [run.rows[name] for name in names]),
            traits=known_traits,
            networks=stored or {name: run.networks[name] for name in analysed},
            settings=run.described | about | {"measures": measures, "trials": len(trials)},
            notices=notices + of_traits,
        )
        found.notices.extend(_warnings(found))
        if draft and stored:
            with stage("Testing across the trials"):
                found.write_tables(draft)
            draft.afterwards.append(lambda: setattr(stored, "root", draft.folder.absolute()))
    notify(found.notices)
    return found
