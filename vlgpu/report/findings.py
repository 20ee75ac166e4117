"""A network in plain sentences."""

import itertools
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from vlgpu.collective.claims import FIRM_SUPPORT, checks_not_made, firm_count, halves_beat_chance
from vlgpu.collective.result import Network
from vlgpu.collective.waves import Slope, speed_text
from vlgpu.errors import counted, listing, number_text, printable
from vlgpu.methods.traits import METHODS
from vlgpu.panel.durations import duration_unit, lag_text

_MOST_ARE_FIRM = 0.8
_MOST_SPELLS = 5
_GROUP_AXES = ("back", "front"), ("right", "left"), ("bottom", "top")
# The usual bounds of a strong and of a moderate rank correlation.
_STRONG, _MODERATE = 0.7, 0.4


class Check(NamedTuple):
    title: str
    text: str
    passed: bool


def _lead(row: dict[str, Any], net: Network) -> str:
    step = net.panel.step
    unit, size = duration_unit(row["lead"] * step) if step else ("steps", 1)
    lead, low, high = (row[name] * (step or 1) / size for name in ("lead", "lead_low", "lead_high"))
    interval = f"95% interval {number_text(low, 2)} to {number_text(high, 2)}"
    return f"{number_text(lead)} {unit} ahead of the group's mean ({interval})"


def _leaders(net: Network) -> str:
    rows = net.individuals.to_pylist()
    first, others = rows[0], len(rows) - 1
    name, followed = printable(first["individual"]), round(first["leadership"] * others)
    reach = "all the others" if followed == others else f"{followed:,} of the {others:,} others"
    reach += ", directly or through a chain"
    reach = printable(rows[1]["individual"]) if followed == others == 1 else reach
    if "lead" not in first:  # A network of format 1.
        return f"{name} ranks first, followed by {reach}."
    if (claims := net.claims).against_links:
        return f"No leader is named, and the links should not be reported: {claims.against_links}."
    if claims.leader:
        return f"{name} leads, followed by {reach}. It moves {_lead(first, net)}."
    may_be_first = [
        row["individual"] for row in rows if row["rank_low"] == 1 and row["lead"] is not None
    ]
    if len(may_be_first) == 1:
        return f"{name} moves first, but no one was found to follow it, so it is no sure leader."
    who = "any individual" if len(may_be_first) == len(rows) else f"any of {listing(may_be_first)}"
    return f"Some follow others, but the data single out no leader: {who} could rank first."


def _sure_order(net: Network) -> str:
    if not (order := net.claims.order):
        return ""
    step = net.panel.step
    unit, size = duration_unit(order.steps * step) if step else ("steps", 1)
    apart = f"{number_text(order.steps * (step or 1) / size)} {unit}"
    return (
        f"{listing(order.ahead)} {'is' if len(order.ahead) == 1 else 'are'} surely ahead of"
        f" {listing(order.behind)}, by up to {apart}."
    )


def _support(net: Network) -> Iterator[Check]:
    if "support" not in net.links.column_names or not len(net.links):
        return
    firm, agreement = firm_count(net.links), net.group.get("links_agreement")
    text = (
        f"{firm:,} of {counted(len(net.links), 'link')} {'has' if firm == 1 else 'have'} a support"
        f" of {FIRM_SUPPORT:g} or more."
    )
    if agreement is not None:
        text = f"The links of the recording's two halves agree at {agreement:.2f}. {text}"
    if withdrawn := net.claims.against_links:
        text += f" The links should not be reported: {withdrawn}."
    elif firm < len(net.links):
        text += " Another recording could well lose the others."
    passed = not withdrawn and firm >= _MOST_ARE_FIRM * len(net.links)
    yield Check("How sure the links are", text, passed)


def _surrogates(net: Network) -> Iterator[Check]:
    if (rate := net.group.get("surrogate_rate")) is not None:
        how = "between trials" if net.settings["trials"] > 1 else "against each other in time"
        alpha = net.settings["alpha"]
        passed = "The check is passed." if rate <= alpha else "That is within chance, and passes."
        failed = "Warning: that is too many, so some links may be false."
        failed += " If a shared stimulus was recorded, condition on it with --given."
        text = (
            f"With the series shifted {how}, the test flags {rate:.1%} of"
            f" {net.group['surrogate_pairs']:,} pairs, where {100 * alpha:g}% is allowed."
            f" {failed if net.fails_check else passed}"
        )
        yield Check("False alarms on your data", text, not net.fails_check)


def _halves(net: Network) -> Iterator[Check]:
    if (agreement := net.group.get("halves_agreement")) is not None:
        could_be_chance = not halves_beat_chance(net.individuals, net.group)
        if agree := agreement >= _STRONG:
            verdict = "They agree" + (
                ", though among so few that could be chance" if could_be_chance else ""
            )
        elif agreement >= _MODERATE:
            verdict = "They agree only in part"
        else:
            verdict = "They hardly agree, so report only ranks whose intervals are apart"
        text = f"The ranks in the recording's two halves correlate at {agreement:.2f}. {verdict}."
        yield Check("The same order in both halves", text, agree)


def checks(net: Network) -> list[Check]:
    missing = checks_not_made(net.links, net.individuals, net.group) * bool(net.screen.tested_pairs)
    not_made = (Check("Not checked", f"{text.capitalize()}.", False) for text in missing)
    return [*_support(net), *_halves(net), *_surrogates(net), *not_made]


def _bands(net: Network) -> str:
    def told(name: str, part: Network) -> str:
        claims = part.claims
        led = f", led by {printable(claims.leader)}" if claims.leader else ""
        withdrawn = ", not to be reported" if claims.against_links else ""
        return f"{printable(name)} has {counted(len(part.links), 'link')}{led}{withdrawn}"

    return f"By band: {'; '.join(itertools.starmap(told, net.bands.items()))}." if net.bands else ""


def _shape(net: Network) -> str:
    if len(net.links) == 1 and len(net.individuals) == 2:
        return ""
    factions = Counter(net.individuals["faction"].to_pylist())
    alone, one_way = factions.pop(None, 0), net.group["hierarchy"] or 0
    order = (
        "No link is part of a ring"
        if one_way == 1
        else f"{1 - one_way:.0%} of the links are part of a ring or are mutual"
    )
    groups = (
        "one faction"
        if len(factions) == 1
        else (
            f"{len(factions):,} factions, headed by"
            f" {listing(f'{name} ({size:,})' for name, size in factions.most_common())}"
        )
    )
    loners = f" No link was found for {counted(alone, 'individual')}." if alone else ""
    return f"{order}. The linked individuals form {groups}.{loners}"


def _lags(net: Network) -> str:
    # Networks of formats 1 and 2 have only the lag at which a response starts.
    trails = "trail" in net.links.column_names
    lags = net.links["trail" if trails else "lag"].drop_null().to_numpy()
    if not len(lags):
        return ""
    typical = lag_text(round(float(np.median(lags))), net.panel.step)
    moving = net.links["verdict"].to_pylist().count("variable-lag")
    tested = METHODS[net.settings["method"]].aligns
    return (
        f"A follower typically {'trails by' if trails else 'responds after'} {typical}."
        + tested * f" The lag varies on {moving:,} of {counted(len(net.links), 'link')}."
    )


def _over_time(net: Network) -> str:
    if net.windows is None or net.claims.against_following:
        return ""
    frame = net.windows.to_pandas()
    firsts = frame.query("rank == 1 and followers > 0")
    if "rank_high" in frame and len(firsts):
        firsts = firsts.query("rank_high == 1")
        if firsts.empty:
            return "No window singles out a leader."
    spells = [
        list(rows) for _, rows in itertools.groupby(firsts.itertuples(), lambda row: row.individual)
    ]
    if not spells:
        return "No window is long enough to show a link."
    if len(spells) == 1:
        return (
            f"{printable(spells[0][0].individual)} leads in every window that singles out a leader."
        )
    if len(spells) > _MOST_SPELLS:
        return (
            f"The lead changes hands {len(spells) - 1:,} times, and is most often held by"
            f" {printable(firsts.individual.mode()[0])}."
        )

    def when(spell: list[Any]) -> str:
        if "first_date" in frame:
            return f"{spell[0].first_date} to {spell[-1].last_date}"
        return f"steps {spell[0].start:,}–{spell[-1].stop:,}"

    told = (f"{printable(spell[0].individual)} ({when(spell)})" for spell in spells)
    return f"The lead passes from {' to '.join(told)}."


def _wave(net: Network) -> str:
    if not (net.claims.wave and (spread := net.spread)):
        return ""
    speed = Slope(*(spread[f"speed{end}"] for end in ("", "_low", "_high")))
    if spread["origin"] is not None:
        whence = f"outwards from near {printable(spread['nearest'])}"
    elif spread["frame"] == "group":
        axis = int(np.abs(spread["direction"]).argmax())
        ends = _GROUP_AXES[axis][:: 1 if spread["direction"][axis] > 0 else -1]
        whence = f"from the {ends[0]} of the group to its {ends[1]}"
    else:
        whence = "as a front whose origin is out of view"
    text = speed_text(speed, net.panel.step, net.panel.provenance.length_unit)
    return f"Changes spread {whence}, at {text}."


def of_events(net: Network) -> str:
    """For tracks, events say more than the mean leads. For other series, the leads say more."""
    events = net.events if net.panel.has_positions and net.claims.events else None
    said = events.findings() if events else []
    return " ".join([*said, events.summary()]) if events and said else ""


def finding(net: Network) -> list[str]:
    """A leader comes first, and otherwise how changes spread."""
    if not net.screen.tested_pairs:
        return ["No pair could be tested, so nothing is known of who follows whom. See the notes."]
    (first, *rest), spreading = _of_links(net), list(filter(None, [of_events(net) or _wave(net)]))
    return [first, *spreading, *rest] if net.claims.leader else [*spreading, first, *rest]


def _of_links(net: Network) -> list[str]:
    edges, pairs = len(net.links) + len(net.pruned), net.screen.tested_pairs
    what = "ordered pairs and bands" if net.settings.get("bands") else "ordered pairs"
    pairs *= max(len(net.bands), 1)
    together = net.pruned["reason"].to_pylist().count("together")
    direct = len(net.links)
    counts = (
        f"One individual predicts the other in {edges:,} of the {pairs:,} {what}. Of those, "
        + bool(together) * f"{together:,} only {'moves' if together == 1 else 'move'} together and "
        + (
            f"{direct:,} are direct links."
            if direct > 1
            else f"{direct or 'none'} is a direct link."
        )
        if edges
        else f"In none of the {pairs:,} {what} does one individual predict the other."
    )
    if net.screen.prefilter and net.screen.prefilter["used"]:
        counts += f" {net.screen.prefilter_text()}."
    if not direct:
        verdict = "No one was found to follow anyone."
        if order := _sure_order(net):
            verdict = f"No lasting link was found, and no leader. But {order}"
        elif net.moves_together:
            verdict = "The group moves together with no detectable leader."
        return [verdict, counts, *filter(None, [_over_time(net)])]
    of_links = [] if net.claims.against_links else [_shape(net), _lags(net)]
    details = _bands(net), *of_links, _over_time(net)
    return [f"{_leaders(net)} {_sure_order(net)}".strip(), counts, *filter(None, details)]


def sentences(net: Network) -> list[str]:
    return [*finding(net), *(check.text for check in checks(net))]
