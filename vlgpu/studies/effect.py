"""The answer to one question about a study."""

import math
import re
from dataclasses import dataclass

from vlgpu.errors import number_text, printable
from vlgpu.studies.permutation import PERMUTATIONS

_MEASURES = {
    "lead": ("lead", " steps"),
    "lead_spread": ("spread of the leads", " steps"),
    "links": ("number of links", ""),
    "events": ("number of events", ""),
    "share_begun": ("share of the events begun", ""),
    "event_rate": ("rate of events", " per step"),
    "event_speed": ("speed of the events", " {} per step"),
    "event_margin": ("initiator's margin", " steps"),
    "front": ("position in front of the group's centre", " {}"),
    "centre_distance": ("distance from the group's centre", " {}"),
}
PLACES = "front", "centre_distance"
_WITH_A_UNIT = re.compile(r"(.+?)(?: ?[(\[](.+)[)\]]|_([mck]?[mg]|s|min|h|days|years))")


@dataclass(frozen=True, kw_only=True, repr=False)
class Effect:
    """An effect with its 95% interval and its p-value. `str()` gives it as a sentence.

    Attributes
    ----------
    estimate, low, high : float
        NaN if the study cannot answer. An interval is infinite where there are too few units.
    p_value : float
        From permutations. It is two-sided, except for repeatability.
    test : str
        "repeatability", "compare" or "relate".
    measure, by : str
        What was measured, and the column of the design or the trait that it was set against.
    contrast : str
        What the estimate is of, such as "treated - control".
    unit : str
        What counted as one independent observation: "trial", "group" or "individual".
    count : int
        How many of those there were.
    identity : str
        What was assumed of the names: "same", "by-group" or "roles".
    finding, method : str
        In words.

    Examples
    --------
    >>> found = vlgpu.study(**vlgpu.simulate.experiment(8, steps=300)._asdict(), max_lag=15)
    >>> effect = found.relate("size")
    >>> effect.unit, effect.count
    ('individual', 6)
    """

    estimate: float = math.nan
    low: float = math.nan
    high: float = math.nan
    p_value: float = math.nan
    test: str
    measure: str
    by: str = ""
    contrast: str = ""
    unit: str
    count: int = 0
    identity: str
    finding: str
    method: str = ""

    def __str__(self) -> str:
        return printable(f"{self.finding} {self.method}".strip())

    def __repr__(self) -> str:
        return f"<Effect: {self}>"


def evidence_text(low: float, high: float, p_value: float) -> str:
    """What goes in brackets after an estimate."""
    least = 10 / (PERMUTATIONS + 1)
    chance = f"p < {least:g}" if p_value < least else f"p = {number_text(p_value, 2)}"
    if math.isinf(low) or math.isinf(high):
        return f"too few for a 95% interval; {chance}"
    return f"95% interval {number_text(low, 2)} to {number_text(high, 2)}; {chance}"


def measure_text(measure: str, length_unit: str = "") -> tuple[str, str]:
    """A column's name in words, and the unit that follows its numbers."""
    bare = measure.removesuffix("_seconds").removesuffix("_per_second")
    words, unit = _MEASURES.get(bare, (measure.replace("_", " "), ""))
    if bare != measure:
        unit = unit.replace("steps", "s").replace("step", "second")
    return words, unit.format(length_unit or "units of length")


def name_and_unit(column: str) -> tuple[str, str]:
    """Of a user's column, such as `body_mass_g` or `size (mm)`."""
    found = _WITH_A_UNIT.fullmatch(column)
    name, unit = (found[1], found[2] or found[3]) if found else (column, "")
    return name.replace("_", " "), unit
