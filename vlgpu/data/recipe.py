"""A recipe: how a recording was read. It can be shown, edited, stored and replayed."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from vlgpu.errors import InputError, printable
from vlgpu.storage.files import check_writable, save_bytes
from vlgpu.version import __version__

RECIPE_FORMAT = 1
REPAIRS = {
    "merged-cells": "fill a label down into the blank cells below it",
    "placeholder-ids": "drop the rows of an id such as -1, which stands for nobody",
    "nameless-track": "take the rows with no id as one more track",
    "marked-rows": "drop the samples that a column such as `valid` marks as lost",
    "wrapped-clock": "count a clock on where it starts again",
    "steady-clock": "even out times that jitter, as times of arrival do",
    "extra-channel": "leave out an array's channel that is no coordinate",
    "lost-points": "leave out body points that jump to a place such as 0, 0 and back",
    "counters": "leave out series that only count or label the rows",
    "missing-codes": "take codes such as -999 as gaps",
    "lost-positions": "drop positions that jump to a place such as 0, 0 and back",
    "totals": "leave out a series that is the sum or the mean of the rest",
    "absent-axes": "leave out a coordinate that some individuals lack",
    "trading-days": "make each date one step, where none is on a weekend",
    "lone-ends": "cut the steps at the ends that hold at most one individual",
    "spellings": "join ids that differ only in case, spaces or Unicode form",
    "swaps": "exchange tracks back where identities were swapped",
    "slow-schedules": "take moves from fix to fix, for one that is sampled less often",
    "jumps": "drop moves that are impossibly fast",
}
_LINE = 100


def _text(value: Any, indent: str = "") -> str:
    """JSON in which whatever fits stands on one line, so that it is easy to edit."""
    whole, inner = json.dumps(value, ensure_ascii=False), indent + "  "
    if len(indent + whole) <= _LINE or not isinstance(value, dict | list):
        return whole
    if isinstance(value, list):
        return "[\n" + ",\n".join(inner + _text(each, inner) for each in value) + f"\n{indent}]"
    entries = (f"{inner}{_text(name)}: {_text(each, inner)}" for name, each in value.items())
    return "{\n" + ",\n".join(entries) + f"\n{indent}}}"


@dataclass(frozen=True)
class Recipe:
    """How a recording was read. Given as `recipe=`, it is followed, and nothing is guessed.

    Attributes
    ----------
    options : dict
        The reading options that were stated.
    files : list of dict
        For each file, or once for all: its dialect, its format, its columns' roles and its repairs.
    whole : dict
        The sampling and the repairs of all the files together.

    Examples
    --------
    >>> table = {"time": [0, 0.5, 1], "ann": [1.2, 1.9, 1.4], "bo": [0.3, 0.1, 0.8]}
    >>> recipe = vlgpu.read(table).recipe
    >>> recipe.roles()
    [('time', 'clock: s'), ('ann', 'series ann'), ('bo', 'series bo')]
    >>> vlgpu.read(table, recipe=recipe).step
    0.5
    """

    options: dict[str, Any] = field(default_factory=dict)
    files: list[dict[str, Any]] = field(default_factory=list)
    whole: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, source: "Recipe | Mapping[str, Any] | str | os.PathLike[str]") -> "Recipe":
        """From its file, or from what `as_json` gave."""
        if isinstance(source, Recipe):
            return source
        name = "The recipe" if isinstance(source, Mapping) else f"The recipe {printable(source)}"
        try:
            stored = (
                source if isinstance(source, Mapping) else json.loads(Path(source).read_bytes())
            )
            is_newer = stored["format_version"] > RECIPE_FORMAT
            files = [dict(each) for each in stored["files"]]
            found = cls(dict(stored["options"]), files, dict(stored["whole"]))
        except OSError as error:
            raise InputError(f"{name} cannot be read: {error.strerror}. Check the path.") from None
        except json.JSONDecodeError as error:
            raise InputError(
                f"{name} is not valid JSON, at line {error.lineno}. Mend it."
            ) from None
        except (LookupError, TypeError, ValueError, RecursionError):
            raise InputError(f"{name} is none that vlgpu wrote. Use --save-recipe.") from None
        if is_newer:
            raise InputError(f"{name} has a newer format than this vlgpu reads. Upgrade vlgpu.")
        return found

    def as_json(self) -> dict[str, Any]:
        return {"format_version": RECIPE_FORMAT, "vlgpu_version": __version__} | vars(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as JSON. It replaces an earlier recipe, and no other file."""
        check_writable(path := Path(path), "the recipe")
        try:
            if path.is_file() and path.stat().st_size:
                Recipe.of(path)
        except InputError:
            raise InputError(f"{path} exists, and is no recipe. Choose another name.") from None
        save_bytes(f"{_text(self.as_json())}\n".encode(), path)

    def for_files(self, count: int) -> list[dict[str, Any]]:
        if len(self.files) not in (1, count):
            raise InputError(
                f"The recipe is for {len(self.files):,} files that differ, and there are {count:,}."
                " Save a new one from these."
            )
        return self.files * (count // len(self.files))

    @property
    def repairs(self) -> list[str]:
        """The names of those that it makes."""
        parts = (part for each in self.files for part in each.get("parts", {}).values())
        made = {key.split()[0] for each in (*self.files, *parts, self.whole) for key in each}
        return [name for name in REPAIRS if name in made]

    def roles(self) -> list[tuple[str, str]]:
        """Each column of the first table and its role. One with no name goes by its number."""
        if not self.files or not (table := self.files[0].get("table")):
            return []
        found = dict.fromkeys(table["columns"], "left out")
        found |= dict.fromkeys(table.get("other_clocks", ()), "left out: another clock")
        for each in table["series"]:
            whose = each["name"] or "each one"
            for column in each.get("confidence", ()):
                found[column] = f"confidence for {whose}"
            found |= dict.fromkeys(each.get("size", ()), f"size of {whose}'s box")
            for point in each.get("points") or [each["columns"]]:
                is_series = table["kind"] in ("signal", "angle")
                axes = {"lonlat": ("lon", "lat")}.get(table["kind"], "xyz")
                for axis, column in enumerate(point):
                    of_series = f"series {whose}" if each["name"] else "values"
                    found[column] = of_series if is_series else f"{axes[axis % 3]} of {whose}"
        for clock in [each.get("clock") for each in table["series"]] + [table.get("clock")]:
            readings = clock["columns"].items() if clock else ()
            found |= {column: f"clock: {reading}" for column, reading in readings}
        found |= dict.fromkeys(table.get("individual", ()), "individual")
        found |= dict.fromkeys(table.get("part", ()), "body part")
        return list(found.items())
