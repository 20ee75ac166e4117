"""What may be said of a network. Each summary, page, study and paragraph of methods asks here.

A claim whose check has failed is withdrawn whole. The tables keep their numbers.
"""

from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
from scipy.special import bdtrc, ndtri

# Below this support, another recording could well lose a link, or give it to another source.
FIRM_SUPPORT = 0.7
# Below this, most links of one half of the recording are missing from the other.
LINKS_AGREE = 0.5
# Intervals hold at 95%, and a check fails if chance would do as badly less often than this.
ERROR_RATE = 0.05

FALSE_ALARMS = "the test flags too many time-shifted pairs"
SHARED_ROUTE = "they travel in file, and following cannot be told from keeping to one route"
OTHER_LINKS = "the two halves of the recording have different links"


def flags_too_many(flagged: int, pairs: int, alpha: float) -> bool:
    return flagged > 0 and bool(bdtrc(flagged - 1, pairs, alpha) < ERROR_RATE)


def is_doubtful(link: dict[str, Any]) -> bool:
    """Links of format 1 have no support, and are not marked."""
    return link.get("support") is not None and link["support"] < FIRM_SUPPORT


def firm_count(links: pa.Table) -> int:
    return sum(support >= FIRM_SUPPORT for support in links["support"].drop_null().to_pylist())


class Order(NamedTuple):
    """Each of those ahead has its lead's interval wholly above that of each behind."""

    ahead: list[str]
    behind: list[str]
    steps: float  # between the leads of the first and the last


def _sure_order(individuals: pa.Table) -> Order | None:
    if "lead" not in individuals.column_names:
        return None
    columns = ["individual", "lead", "lead_low", "lead_high", "rank_low", "rank_high"]
    compared = len(individuals) - individuals["lead"].null_count
    if "part" in individuals.column_names:
        individuals = individuals.filter(pc.equal(individuals["part"], 1))
    rows = individuals.select(columns).drop_null().to_pylist()
    front = [row for row in rows if row["rank_high"] < compared]
    highest = max((row["lead_low"] for row in front), default=-float("inf"))
    behind = [row for row in rows if row["rank_low"] > 1 and row["lead_high"] < highest]
    if not behind:
        return None
    highest_behind = max(row["lead_high"] for row in behind)
    ahead = [row for row in front if row["lead_low"] > highest_behind]
    first, last = ([row["individual"] for row in side] for side in (ahead, behind))
    return Order(first, last, ahead[0]["lead"] - behind[-1]["lead"])


def singled_out(individuals: pa.Table, links: pa.Table) -> str | None:
    """The one who is surely ahead of all, if anyone follows it. `individuals` is by rank."""
    if "lead" not in individuals.column_names:
        return None
    # Networks of format 2 ranked those too who were compared with nobody.
    uncompared = individuals["lead"].null_count - individuals["rank"].null_count
    [first] = individuals.select(["individual", "rank_high"]).slice(0, 1).to_pylist()
    is_followed = first["individual"] in links["source"].to_pylist()
    return first["individual"] if is_followed and first["rank_high"] == 1 + uncompared else None


class Claims(NamedTuple):
    """Each text gives the reason for withdrawing a claim, and is empty while it stands."""

    against_following: str  # at any time, so in a window too
    against_links: str
    leader: str | None
    order: Order | None  # where there is no leader
    wave: bool  # the leads spread over the places as a wave does
    events: bool  # what their own tests bear out. The bends of a shared route would look the same

    @classmethod
    def of(
        cls,
        individuals: pa.Table,
        links: pa.Table,
        group: dict[str, Any],
        alpha: float,
        spread: dict[str, Any] | None = None,
    ) -> "Claims":
        following = FALSE_ALARMS * fails_surrogate_check(group, alpha)
        following = following or SHARED_ROUTE * bool(group.get("shared_route"))
        agreement = group.get("links_agreement")
        disagree = agreement is not None and agreement < LINKS_AGREE
        against_links = (following or OTHER_LINKS * disagree) * bool(len(links))
        leader = None if against_links else singled_out(individuals, links)
        order = None if leader else _sure_order(individuals)
        has_order = bool(leader or order or halves_beat_chance(individuals, group))
        may_spread = not group.get("shared_route")
        is_a_wave = may_spread and has_order and _is_a_wave(spread)
        return cls(following, against_links, leader, order, is_a_wave, may_spread)


def halves_beat_chance(individuals: pa.Table, group: dict[str, Any]) -> bool:
    """Spearman's correlation has a standard error of 1 / sqrt(N - 1) under chance."""
    if not (agreement := group.get("halves_agreement")):
        return False
    ranked = len(individuals) - individuals["lead"].null_count
    return bool(agreement * (ranked - 1) ** 0.5 >= ndtri(1 - ERROR_RATE / 2))


def _is_a_wave(spread: dict[str, Any] | None) -> bool:
    """Delay grows with distance: beyond what lots give, and by the interval of the speed."""
    return bool(spread and spread["p_value"] < ERROR_RATE and spread["speed_high"] < float("inf"))


def fails_surrogate_check(group: dict[str, Any], alpha: float) -> bool:
    pairs, rate = group.get("surrogate_pairs", 0), group.get("surrogate_rate") or 0
    return flags_too_many(round(rate * pairs), pairs, alpha)


def checks_not_made(links: pa.Table, individuals: pa.Table, group: dict[str, Any]) -> list[str]:
    """Those that a network of this format has, and that its recording did not allow."""
    missing = []
    if "surrogate_rate" in group and group["surrogate_rate"] is None:
        missing.append("false alarms were not checked, since shifted series share too few steps")
    ranked = "lead" in individuals.column_names and len(individuals["lead"].drop_null()) > 1
    if ranked and len(links) and group.get("halves_agreement") is None:
        missing.append("the order was not checked, since the halves are too short to have one")
    return missing
