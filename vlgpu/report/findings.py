"""A network in plain sentences."""

import itertools
from collections import Counter

import numpy as np

from vlgpu.errors import listing, printable
from vlgpu.network.result import Network

_MOST_SPELLS = 5


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _leaders(net: Network) -> str:
    rows = net.individuals.to_pylist()
    others, best = len(rows) - 1, rows[0]["leadership"]
    first = [row for row in rows if row["leadership"] == best]
    names = listing(row["individual"] for row in first)
    reach = "all the others" if best == 1 else f"{round(best * others):,} of the {others:,} others"
    if len(first) == 1:
        return f"{names} leads, followed by {reach}, directly or through a chain."
    if all(row["leaders"] for row in first):
        return f"No one leads alone: {names} follow one another, and each is followed by {reach}."
    return f"{names} lead equally: each is followed by {reach}, directly or through a chain."


def _shape(net: Network) -> str:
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
    loners = f" No link was found for {_count(alone, 'individual')}." if alone else ""
    return f"{order}. The linked individuals form {groups}.{loners}"


def _lags(net: Network) -> str:
    lags = net.links["lag"].drop_null().to_numpy()
    if not len(lags):
        return ""
    typical = round(float(np.median(lags)))
    seconds = f" ({typical * net.panel.step:.4g} s)" if net.panel.step else ""
    moving = net.links["verdict"].to_pylist().count("variable-lag")
    tested = net.settings["method"].startswith("vl-")
    return (
        f"A follower typically trails by {_count(typical, 'step')}{seconds}."
        + tested * f" The lag varies on {moving:,} of {_count(len(net.links), 'link')}."
    )


def _over_time(net: Network) -> str:
    if net.windows is None:
        return ""
    firsts = net.windows.to_pandas().query("rank == 1 and followers > 0")
    spells = [
        list(rows) for _, rows in itertools.groupby(firsts.itertuples(), lambda row: row.individual)
    ]
    if not spells:
        return "No window is long enough to show a link."
    if len(spells) == 1:
        return f"{printable(spells[0][0].individual)} ranks first in every window that has a link."
    if len(spells) > _MOST_SPELLS:
        return (
            f"The first rank changes hands {len(spells) - 1:,} times, and is most often held by"
            f" {printable(firsts.individual.mode()[0])}."
        )
    told = (f"{printable(s[0].individual)} (steps {s[0].start:,}–{s[-1].stop:,})" for s in spells)
    return f"The first rank passes from {' to '.join(told)}."


def sentences(net: Network) -> list[str]:
    edges, pairs = len(net.links) + len(net.pruned), net.screen.description["counts"]["pairs"]
    together = net.pruned["reason"].to_pylist().count("together")
    counts = (
        f"One individual predicts the other in {edges:,} of the {pairs:,} ordered pairs. Of those, "
        + bool(together) * f"{together:,} only {'moves' if together == 1 else 'move'} together and "
        + f"{len(net.links):,} {'is a direct link' if len(net.links) == 1 else 'are direct links'}."
        if edges
        else f"In none of the {pairs:,} ordered pairs does one individual predict the other."
    )
    if not len(net.links):
        verdict = (
            "The group moves together with no detectable leader."
            if net.moves_together
            else "No one was found to follow anyone."
        )
        return [verdict, counts, *filter(None, [_over_time(net)])]
    return list(filter(None, [_leaders(net), counts, _shape(net), _lags(net), _over_time(net)]))
