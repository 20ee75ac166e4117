"""The options that override each guess of the reader."""

import codecs
import dataclasses
import fnmatch
import json
import math
import numbers
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from vlgpu.data.recipe import REPAIRS, Recipe
from vlgpu.errors import InputError, listing, require_choice
from vlgpu.panel.durations import SECONDS_IN, parse_duration

_CHOICES = {
    "signal": ("velocity", "speed", "heading", "raw"),
    "layout": ("wide", "long", "tracks"),
    "coordinates": ("plane", "lonlat"),
    "angle_unit": ("degrees", "radians"),
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal": (".", ","),
    "time_unit": ("frames", *SECONDS_IN),
    "time_direction": ("up", "down"),
    "repeats": ("first",),
}
# These describe the occasion, and also apply to a Panel that has been read.
OF_CONTEXT = "during", "given", "places"
ROLES = "trial", "time", "individual", "part", "axis"


# These leave a recipe's layout as it is.
_BESIDE_A_RECIPE = {
    *OF_CONTEXT,
    *"recipe repair no_repair where signal step fps bodypart min_confidence".split(),
    *"max_speed mend_swaps coordinates".split(),
}


class LikeRecipe(NamedTuple):
    """The first trial's recipe. A table with the same columns gets the same roles."""

    first: Recipe


def _with_recipe(given: dict[str, Any]) -> dict[str, Any]:
    recipe = Recipe.of(given["recipe"])
    for name in recipe.options:
        require_choice("option in the recipe", name, READING_OPTIONS)
    for name in given.keys() - _BESIDE_A_RECIPE:
        if given[name] != recipe.options.get(name):
            raise InputError(
                f"The recipe settles --{name.replace('_', '-')}. Leave that out, or edit it."
            )
    return recipe.options | given | {"recipe": recipe}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    columns: str | Sequence[str] | None = None
    signal: str | None = None
    step: Any = None
    fps: float | None = None
    time_column: str | None = None
    time_unit: str | None = None
    time_direction: str | None = None
    id_column: str | None = None
    layout: str | None = None
    coordinates: str | None = None
    angle_unit: str | None = None
    bodypart: str | None = None
    min_confidence: float = 0.5
    max_speed: float | None = None
    mend_swaps: bool = False
    variable: str | None = None
    transpose: bool = False
    header: int | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    date_order: str | None = None
    missing: str | float | None = None
    format: str | None = None
    where: str | Sequence[str] | Mapping[str, Any] | None = None
    position: str | Sequence[str] | None = None
    axes: str | Sequence[str] | None = None
    repeats: str | None = None
    during: Any = None
    given: Any = None
    places: Any = None
    recipe: Any = None
    repair: str | Sequence[str] | None = None
    no_repair: str | Sequence[str] | None = None

    @classmethod
    def of(cls, options: dict[str, Any]) -> "ReadOptions":
        for name in options:
            require_choice("option", name, READING_OPTIONS)
        given = {name: value for name, value in options.items() if value is not None}
        if given.get("format") in _CHOICES["layout"]:
            layout = given.pop("format")
            if given.setdefault("layout", layout) != layout:
                raise InputError("--format and --layout disagree. Give one of them.")
        if not isinstance(given.get("recipe"), LikeRecipe | None):
            given = _with_recipe(given)
        return cls(**given)

    @property
    def stated(self) -> dict[str, Any]:
        """As a recipe holds them."""
        found = {
            field.name: value
            for field in dataclasses.fields(self)
            if field.name not in (*OF_CONTEXT, "recipe")
            and (value := getattr(self, field.name)) is not field.default
        }
        if self.step is not None:
            amount, in_seconds = parse_duration("--step", self.step)
            found["step"] = f"{amount!r}s" if in_seconds else amount
        found |= {"where": list(map("=".join, self.conditions))} if self.where else {}

        def plain(value: Any) -> Any:
            return value.tolist() if hasattr(value, "tolist") else str(value)

        return dict(json.loads(json.dumps(found, default=plain)))

    def recipes_for(self, files: int) -> list[Any]:
        """Each file's part of the recipe, or None."""
        return self.recipe.for_files(files) if isinstance(self.recipe, Recipe) else [None] * files

    def switches_off(self, repair: str) -> bool:
        off = listed(self.no_repair)
        return repair in off or ("all" in off and not self.switches_on(repair))

    def switches_on(self, repair: str) -> bool:
        return repair in listed(self.repair) or (repair == "swaps" and self.mend_swaps)

    def allows(self, repair: str) -> bool:
        return not (self.switches_off(repair) or self.holds_back(repair))

    def holds_back(self, repair: str) -> bool:
        """Whether the repair would go against what was stated of the columns."""
        states_all = self.time_column is not None and (self.states_columns or bool(self.layout))
        against = {
            "steady-clock": states_all,
            "wrapped-clock": states_all and self.time_unit is not None,
            "spellings": states_all and self.id_column is not None,
            "absent-axes": self.position is not None or self.axes is not None,
        }
        return against.get(repair, False) and not self.switches_on(repair)

    def changed(self, changes: dict[str, Any]) -> "ReadOptions":
        if "where" in changes:
            changes = changes | {"where": [*map("=".join, self.conditions), *changes["where"]]}
        return dataclasses.replace(self, **changes)

    @property
    def conditions(self) -> list[tuple[str, str]]:
        """`where`, as pairs of a column and a value."""
        if isinstance(self.where, Mapping):
            return [(str(name), str(value)) for name, value in self.where.items()]
        given = [self.where] if isinstance(self.where, str) else self.where or []
        parts = [str(text).partition("=") for text in given]
        if not all(name and sign for name, sign, _ in parts):
            raise InputError(f"--where takes COLUMN=VALUE, such as trial=1, not {self.where!r}.")
        return [(name, value) for name, _, value in parts]

    @property
    def named_columns(self) -> list[str]:
        """What `during` and `given` spell out, any of which may be a column."""
        return [
            each for each in (*listed(self.during), *listed(self.given)) if isinstance(each, str)
        ]

    @property
    def missing_number(self) -> float:
        """`missing` as a number, or else NaN."""
        try:
            return float(str(self.missing).replace(",", "."))
        except ValueError:
            return math.nan

    @property
    def missing_cell(self) -> str | None:
        """What to empty in any column of text. Not 0, which is also a first time and a first id."""
        return (
            None
            if self.missing in (None, "none") or self.missing_number == 0
            else str(self.missing)
        )

    @property
    def insists(self) -> bool:
        """The user has said which columns are series, so none is set aside on a guess."""
        return self.columns is not None or self.layout == "wide"

    @property
    def states_columns(self) -> bool:
        return self.insists or self.position is not None

    def axis_roles(self, count: int) -> list[str]:
        roles = [str(role).lower().removesuffix("s") for role in listed(self.axes)]
        roles = [
            {"axi": "axis", "axe": "axis", "channel": "axis", "serie": "individual"}.get(r, r)
            for r in roles
        ]
        if (
            len(set(roles)) != count
            or len(roles) != count
            or not {"time"} <= set(roles) <= set(ROLES)
        ):
            raise InputError(
                f"--axes must give each of its {count} axes another role: time, and any of"
                " individual, axis, part and trial."
            )
        return roles

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if getattr(self, name) is not None:
                require_choice(name, getattr(self, name), choices)
        for name in *listed(self.repair), *listed(self.no_repair):
            require_choice("repair", name, [*REPAIRS, "all"])
        if self.step is not None:
            parse_duration("--step", self.step)
        for name, low, high in (
            ("fps", 1e-9, 1e9),
            ("max_speed", 1e-300, math.inf),
            ("min_confidence", 0, 1),
            ("header", 0, 1000),
        ):
            value = getattr(self, name)
            if value is not None and not (
                isinstance(value, numbers.Real) and low <= float(value) <= high
            ):
                raise InputError(
                    f"{name} must be a number from {low:g} to {high:g}, not {value!r}."
                )
        try:
            codecs.lookup(self.encoding or "utf-8")
            b"\0\0\0\0".decode(self.encoding or "utf-8", "replace")
        except (LookupError, UnicodeError):
            raise InputError(f"Unknown encoding {self.encoding!r}. Try utf-8 or cp1252.") from None

    def chosen(self, names: Sequence[str]) -> list[int]:
        return (
            list(range(len(names)))
            if self.columns is None
            else matching(names, self.columns, "--columns")
        )


def listed(option: Any) -> list[Any]:
    """The items of an option that may be repeated. Commas separate those in one text."""
    if isinstance(option, str):
        return [option] if os.path.exists(option) else [part.strip() for part in option.split(",")]
    if isinstance(option, list | tuple) and not any(isinstance(x, numbers.Real) for x in option):
        return [
            item for each in option for item in (listed(each) if isinstance(each, str) else [each])
        ]
    return [] if option is None else [option]


READING_OPTIONS = tuple(field.name for field in dataclasses.fields(ReadOptions))


def take_reading_options(options: dict[str, Any]) -> dict[str, Any]:
    """Remove the options that are the reader's from `options`, and return those that are set."""
    taken = {name: options.pop(name) for name in READING_OPTIONS if name in options}
    return {name: value for name, value in taken.items() if value is not None}


def matching(names: Sequence[str], patterns: str | Sequence[str], option: str) -> list[int]:
    """The places of the names that match, in any letter case. Commas separate patterns."""
    folded, found = [name.casefold() for name in names], set()
    for given in [patterns] if isinstance(patterns, str) else map(str, patterns):
        for pattern in [given] if given in names else given.split(","):
            wanted = pattern.strip().casefold()
            matches = [n for n, name in enumerate(names) if name == pattern] or [
                n
                for n, name in enumerate(folded)
                if name == wanted or fnmatch.fnmatchcase(name, wanted)
            ]
            if not matches:
                raise InputError(f"{option} {pattern!r} matches none of: {listing(names, 12)}.")
            found.update(matches)
    return sorted(found)
