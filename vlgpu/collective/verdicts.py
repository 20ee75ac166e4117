"""What a network's numbers allow one to say. The summary and the page both word these."""

import math
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
from scipy.special import ndtr

# Below this support, another recording could well lose a link, or give it to a rival.
FIRM_SUPPORT = 0.7
# Below this, most links of one half of the recording are missing from the other.
LINKS_AGREE = 0.5


def is_doubtful(link: dict[str, Any]) -> bool:
    """Links of format 1 have no support, and are not marked."""
    return link.get("support") is not None and link["support"] < FIRM_SUPPORT


def firm_count(links: pa.Table) -> int:
    return sum(support >= FIRM_SUPPORT for support in links["support"].drop_null().to_pylist())


def advice_on_links(links: pa.Table, agreement: float | None) -> str:
    """Empty unless the halves disagree."""
    if agreement is None or agreement >= LINKS_AGREE or (firm := firm_count(links)) == len(links):
        return ""
    exception = f", except the {firm:,} with a support of {FIRM_SUPPORT:g} or more" if firm else ""
    return f"the links should not be reported{exception}"


class Order(NamedTuple):
    """Each of those ahead has its lead's interval wholly above that of each behind."""

    ahead: list[str]
    behind: list[str]
    steps: float  # between the leads of the first and the last


def sure_order(individuals: pa.Table) -> Order | None:
    """Among many equals some intervals part by chance, so the ranks' intervals must agree."""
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
    bar = max(row["lead_high"] for row in behind)
    ahead = [row for row in front if row["lead_low"] > bar]
    # These are the furthest apart of all pairs, which chance alone would part in a large group.
    errors = [(row["lead_high"] - row["lead_low"]) / 4 for row in (ahead[0], behind[-1])]
    steps = ahead[0]["lead"] - behind[-1]["lead"]
    if 2 * ndtr(-steps / math.hypot(*errors)) * math.comb(len(rows), 2) > 0.05:
        return None
    first, last = ([row["individual"] for row in side] for side in (ahead, behind))
    return Order(first, last, steps)
