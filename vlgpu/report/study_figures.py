"""A study's figures: leads by trial, a measure by treatment, and lead against a trait."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vlgpu.backends.protocol import Array
from vlgpu.errors import number_text
from vlgpu.options.docstrings import documented
from vlgpu.report.canvas import FAINT, GREY, INK, PALETTE, axes_for, label, open_frame
from vlgpu.studies.effect import PLACES, Effect, evidence_text, measure_text
from vlgpu.studies.questions import is_continuous, level_text, levels_of
from vlgpu.studies.result import Study

# Shapes tell individuals apart too, so that no meaning rests on colour alone.
_SHAPES = "osD^v"
_MOST_IN_KEY, _MOST_TICKS, _MOST_NAMED = 12, 40, 16


def _axis_title(measure: str, study: Study) -> str:
    words, unit = measure_text(measure, study.questions.length_unit)
    return f"{words} ({unit.strip()})" if unit else words


def _entitle(ax: Axes, effect: Effect) -> None:
    evidence = evidence_text(effect.low, effect.high, effect.p_value).replace("; ", ", ")
    name = "Slope" if effect.contrast == "slope" else effect.contrast.replace(" - ", " − ")
    estimate = f"{number_text(effect.estimate, 2)}{measure_text(effect.measure)[1]}"
    units = f"{effect.count:,} {effect.unit}s"
    text = f"{name}: {estimate}, from {units}\n{evidence}".replace("$", r"\$")
    ax.set_title(text, loc="left", fontsize=9)


def _scatter(ax: Axes, x: pd.Series, y: Array, effect: Effect) -> Array:
    """Against numbers, with the fitted slope; or in a column for each value, with its mean."""
    if is_continuous(x):
        places = x.to_numpy(float)
        ends = np.array([places.min(), places.max()])
        if effect.contrast == "slope":
            ax.plot(ends, y.mean() + effect.estimate * (ends - places.mean()), color=INK, lw=1.2)
    else:
        levels = levels_of(x)
        columns = x.map(levels.index).to_numpy(int)
        places = columns + np.random.default_rng(0).uniform(-0.16, 0.16, len(x))
        for column in range(len(levels)):
            ax.hlines(y[columns == column].mean(), column - 0.28, column + 0.28, INK, lw=1.5)
        ax.set_xticks(range(len(levels)), [label(level_text(level)) for level in levels])
        ax.set_xlim(-0.6, len(levels) - 0.4)
    ax.scatter(places, y, 26 if len(y) < 100 else 10, PALETTE[0], alpha=0.8, lw=0, zorder=3)
    _entitle(ax, effect)
    open_frame(ax)
    return places


def _mark_treatments(ax: Axes, values: pd.Series) -> None:
    """Above each run of trials that share a value."""
    runs = values.ne(values.shift()).cumsum()
    for _, run in values.reset_index(drop=True).groupby(runs.to_numpy()):
        first, last = run.index[[0, -1]]
        if first:
            ax.axvline(first - 0.5, color=GREY, lw=0.8)
        above: Any = {"transform": ax.get_xaxis_transform(), "ha": "center", "va": "bottom"}
        ax.text((first + last) / 2, 1.01, label(run.iloc[0]), **above)


@documented
def plot_trials(study: Study, by: str | None = None, *, ax: Axes | None = None) -> Figure:
    """Draw each individual's lead in each trial.

    Parameters
    ----------
    by : str, optional
        A column of the design, by which the trials are sorted and labelled.

    Returns
    -------
    matplotlib.figure.Figure
        Where an individual keeps its lead, its marks keep their height.

    Examples
    --------
    >>> found = vlgpu.study(**vlgpu.simulate.experiment(4, steps=300)._asdict(), max_lag=15)
    >>> vlgpu.report.plot_trials(found, "treatment").savefig("trials.svg")
    """
    figure, ax = axes_for(ax, 4)
    trials, lead = study.questions.trials.query("status == 'ok'"), study.in_best_unit("lead")
    if by is not None:
        study.require_factor(by)
        levels = levels_of(trials[by])
        trials = trials.iloc[
            np.argsort(
                trials[by].map(dict(zip(levels, range(len(levels)), strict=True))).to_numpy(float),
                kind="stable",
            )
        ]
        if len(levels) <= _MOST_IN_KEY:
            _mark_treatments(ax, trials[by].map(level_text, "ignore").fillna("none"))
    place = {name: number for number, name in enumerate(trials["trial"])}
    rows = study.questions.individuals.dropna(subset=lead)
    rows = rows.assign(place=rows["trial"].map(place)).sort_values("place")
    names = rows.groupby("individual")[lead].mean().sort_values(ascending=False).index
    size = 5 if len(trials) <= _MOST_TICKS else 2.5
    ax.axhline(0, color=FAINT, zorder=0)
    others = rows[~rows["individual"].isin(names[:_MOST_IN_KEY])]
    ax.plot(others["place"], others[lead], ".", color=FAINT, ms=size)
    marks = []
    for number, name in enumerate(names[:_MOST_IN_KEY]):
        own = rows[rows["individual"] == name]
        style: Any = {
            "color": PALETTE[number % len(PALETTE)],
            "marker": _SHAPES[number % len(_SHAPES)],
        }
        marks += ax.plot(own["place"], own[lead], ls="", ms=size, **style)
    title = f"first {_MOST_IN_KEY} of {len(names):,}" if len(others) else None
    placed: Any = {"loc": "center left", "bbox_to_anchor": (1, 0.5), "frameon": False}
    ax.legend(marks, list(map(label, names[:_MOST_IN_KEY])), title=title, fontsize=9, **placed)
    ticks = range(0, len(trials), len(trials) // _MOST_TICKS + 1)
    ax.set_xticks(ticks, [label(trials["trial"].iloc[n]) for n in ticks], rotation=90, fontsize=8)
    ax.set(xlabel="trial", ylabel=_axis_title(lead, study), xlim=(-0.6, len(trials) - 0.4))
    open_frame(ax)
    return figure


@documented
def plot_treatment(
    study: Study, by: str, measure: str | None = None, *, ax: Axes | None = None
) -> Figure:
    """Draw a measure of each trial against a column of the design, with `compare`'s result.

    Parameters
    ----------
    by : str
        The column of the design.
    measure : str, optional
        A column of `trials`. By default, the spread of the leads.

    Returns
    -------
    matplotlib.figure.Figure
        A mark for each trial.

    Examples
    --------
    >>> found = vlgpu.study(**vlgpu.simulate.experiment(4, steps=300)._asdict(), max_lag=15)
    >>> vlgpu.report.plot_treatment(found, "treatment").savefig("treatment.svg")
    """
    effect = study.compare(by, measure)
    figure, ax = axes_for(ax, 3.6, 4.4)
    rows = study.questions.trials.dropna(subset=[by, effect.measure])
    _scatter(ax, rows[by], rows[effect.measure].to_numpy(float), effect)
    ax.set(xlabel=label(by), ylabel=_axis_title(effect.measure, study))
    return figure


@documented
def plot_trait(study: Study, trait: str, *, ax: Axes | None = None) -> Figure:
    """Draw each individual's mean lead against a trait or its position, with `relate`'s result.

    Parameters
    ----------
    trait : str
        A column of the traits, "front" or "centre_distance".

    Returns
    -------
    matplotlib.figure.Figure
        A mark for each individual, and behind it a faint one for each of its trials.

    Examples
    --------
    >>> found = vlgpu.study(**vlgpu.simulate.experiment(4, steps=300)._asdict(), max_lag=15)
    >>> vlgpu.report.plot_trait(found, "size").savefig("size.svg")
    """
    effect, values = study.relate(trait), study.trait(trait)
    figure, ax = axes_for(ax, 3.6, 4.4)
    each = study.questions.of_each_animal(values, effect.measure).dropna(subset="trait")
    places = _scatter(ax, each["trait"], each["y"].to_numpy(), effect)
    if is_continuous(each["trait"]):
        leads = study.questions.individuals[effect.measure]
        ax.scatter(values, leads, 9, FAINT, lw=0, zorder=0, rasterized=len(leads) > 5000)
    for name, x, y in zip(each["name"], places, each["y"], strict=True):
        if len(each) <= _MOST_NAMED:
            ax.annotate(label(name), (x, y), (4, 3), textcoords="offset points", fontsize=7)
    title = label(trait)
    if trait in PLACES:
        title = "in front of the centre" if trait == "front" else "distance from the centre"
        title += f" ({study.settings['length_unit'] or 'units'})"
    ax.set(xlabel=title, ylabel=_axis_title(effect.measure, study))
    ax.margins(x=0.1)
    return figure
