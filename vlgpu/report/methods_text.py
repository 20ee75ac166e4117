"""A paragraph of methods for a paper, with its references."""

from collections.abc import Iterable
from typing import Any

from vlgpu.bibliography import cited_in
from vlgpu.collective.claims import checks_not_made
from vlgpu.collective.result import Network
from vlgpu.errors import counted, listing, printable
from vlgpu.methods.traits import METHODS
from vlgpu.notes import as_note
from vlgpu.panel.durations import duration_text, lag_text, step_text
from vlgpu.report.findings import of_events

SIGNALS = {"velocity": "velocities", "speed": "speeds", "heading": "headings", "raw": "values"}
EVENTS_METHOD = (
    "Collective events were peaks of the group's mean change that exceeded those of time-shifted"
    " copies. Each individual's onset was the mean time at which it had made 10% to 70% of its"
    " change, and the speed of spread was fitted to the onsets against the distance from the first"
    " (compare Attanasi et al., 2014). This procedure is vlgpu's own."
)


def _data(net: Network) -> str:
    panel, trials = net.panel, net.settings["trials"]
    # Trials are joined by gaps of max_lag, which are no part of the recording.
    steps = net.screen.description["data"]["shape"][1] - (trials - 1) * net.settings["max_lag"]
    signal = SIGNALS.get(panel.provenance.signal, "values") if panel.steps else "series"
    unit = panel.provenance.length_unit
    signal += f" (from positions in {printable(unit)})" if unit else ""
    clock = (
        f" of {step_text(panel.step)} ({duration_text(steps * panel.step)})" if panel.step else ""
    )
    pooled = (
        f", pooled from {trials:,} trials with no lag reaching across two" if trials > 1 else ""
    )
    size = f"{len(panel):,} individuals over {steps:,} steps{clock}"
    return f"We analysed the {signal} of {size}{pooled}."


def changes(notices: Iterable[str]) -> list[str]:
    """What was dropped or mended."""
    facts = (printable(note.fact) for note in map(as_note, notices) if note.changed)
    return list(dict.fromkeys(facts))


def rule_text(settings: dict[str, Any]) -> str:
    if settings["criterion"] == "fdr":
        return f"at a false-discovery rate of {settings['alpha']:g} (Benjamini and Hochberg, 1995)"
    return f"by the criterion {settings['criterion']}, which controls no error rate"


def own_parts(settings: dict[str, Any]) -> str:
    p_value = "calibrated p-value, the " if settings["criterion"] == "fdr" else ""
    return (
        f"The {p_value}pruning to direct links, the leads and the checks are vlgpu's own, and no"
        " part of the published method."
    )


def _test(net: Network) -> str:
    settings, version = net.settings, net.screen.description["vlgpu_version"]
    everyone = len(net.panel) * (len(net.panel) - 1)
    tested = f"Of the {everyone:,} ordered pairs, {net.screen.tested_pairs:,} could be"
    if net.screen.tested_pairs == everyone:
        tested = f"All {everyone:,} ordered pairs were"
    audit = net.screen.prefilter
    prefiltered = f" {net.screen.prefilter_text()}." if audit and audit["used"] else ""
    return (
        f"{tested} tested for {METHODS[settings['method']].title} at lags of up"
        f" to {lag_text(settings['max_lag'], net.panel.step)}, as implemented in vlgpu {version}"
        f" after Amornbunchornvej et al. (2021). Edges were accepted {rule_text(settings)}."
        + prefiltered
    )


def _band(ends: tuple[float, float], step: float | None) -> str:
    low, high = ends
    if step and step >= 60 and low:
        return f"periods of {duration_text(1 / high)} to {duration_text(1 / low)}"
    return f"{low:g}–{high:g} {'Hz' if step else 'cycles a step'}"


def restrictions(net: Network) -> list[str]:
    settings, said = net.settings, []
    if during := settings.get("during"):
        said.append(
            f"Only these steps were tested, with earlier ones as their past: {printable(during)}."
        )
    if given := settings.get("given"):
        said.append(
            f"Each series was first conditioned on the present and past of {listing(given, 12)}, by"
            " an autoregression with distributed lags."
        )
    unit = printable(net.panel.provenance.length_unit) or "units of length"
    near = [f"within {settings['within']:g} {unit} of the target"] if settings.get("within") else []
    if settings.get("neighbours"):
        near.append(f"among the target's {settings.get('neighbours')} nearest")
    if near:
        said.append(f"Only steps at which the source was {' and '.join(near)} counted.")
    if bands := settings.get("bands"):
        each = (
            f"{printable(name)} ({_band(ends, net.panel.step)})" for name, ends in bands.items()
        )
        said.append(
            f"The test was made in {counted(len(bands), 'frequency band')}: {', '.join(each)}."
        )
    if window := settings["window"]:
        said.append(f"It was repeated in sliding windows of {lag_text(window, net.panel.step)}.")
    return said


def methods(net: Network) -> list[str]:
    """The paragraph, then each reference that it cites."""
    said = [
        _data(net),
        *changes([*net.panel.provenance.notices, *net.screen.notices]),
        _test(net),
        *restrictions(net),
    ]
    if "lead" not in net.individuals.column_names:
        said.append("An edge was kept as a direct link unless other leaders explained it.")
    else:
        said += [
            "An edge was kept as a direct link if its source was ahead of its target, and added"
            " evidence beyond the target's own past and other leaders.",
            "Each individual's lead over the group's mean was fitted to the pairs' delays of"
            " cross-correlation (compare Nagy et al., 2010), with simultaneous 95% intervals from"
            f" a block bootstrap (seed {net.settings['rng']}).",
        ]
    if (agreement := net.group.get("links_agreement")) is not None:
        said.append(
            "The links were chosen again in each half of the recording, and the two sets agreed at"
            f" F1 = {agreement:.2f}."
        )
    if (rate := net.group.get("surrogate_rate")) is not None:
        said.append(
            f"As a control, the same test flagged {rate:.1%} of {net.group['surrogate_pairs']:,}"
            " pairs of these series shifted against each other."
        )
    said.append(own_parts(net.settings))
    if net.claims.wave:
        said.append(
            "A wave's origin and speed were fitted to the leads by weighted least squares, with a"
            " jackknife over regions for the interval and a test that permutes the leads among"
            " the places. This fit is also vlgpu's own."
        )
    if of_events(net):
        said.append(EVENTS_METHOD)
    if (claims := net.claims).against_links:
        said.append(f"Neither links nor a leader are reported, because {claims.against_links}.")
    missing = checks_not_made(net.links, net.individuals, net.group)
    said += [f"{text.capitalize()}." for text in missing]
    return with_references(" ".join(said))


def with_references(paragraph: str) -> list[str]:
    return [paragraph, *cited_in(paragraph)]
