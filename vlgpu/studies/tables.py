"""The user's tables of the design and of traits, checked against the trials."""

from collections.abc import Mapping
from typing import Any

import pyarrow as pa

from vlgpu.errors import InputError, listing
from vlgpu.inputs.side_tables import matched, read_table, require_once, unknown_message


def design_of(source: Any, trials: list[str], group: str | None) -> tuple[pa.Table, list[str]]:
    """A row for each trial, in their order; and any notices."""
    if source is None:
        return pa.table({"trial": pa.array(trials, pa.string())}), []
    table, notices = read_table(source, "design", "trial", [group or "group"])
    table, unknown = matched(table, "trial", trials)
    if unknown:
        raise InputError(unknown_message("design", "trial", unknown, trials))
    require_once(table, ["trial"], "design")
    rows = {name: row for row, name in enumerate(table["trial"].to_pylist())}
    table = table.drop_columns("trial").take(
        pa.array([rows.get(name) for name in trials], pa.int64())
    )
    columns = {"trial": pa.array(trials, pa.string())} | dict(
        zip(table.column_names, table.columns, strict=True)
    )
    absent = [name for name in trials if name not in rows]
    notice = f"The design has no row for {listing(absent)}, so no comparison has those trials."
    return pa.table(columns), notices + ([notice] if absent else [])


def traits_of(
    source: Any, members: Mapping[str, tuple[str, ...]], design: pa.Table, group: str | None
) -> tuple[pa.Table | None, list[str]]:
    """`members` has the individuals of each trial that could be read."""
    if source is None:
        return None, []
    table, notices = read_table(source, "traits", "individual", ["trial", group or "group"])
    everyone = list(dict.fromkeys(name for names in members.values() for name in names))
    table, unknown = matched(table, "individual", everyone)
    for key in trait_keys(table, group)[1:]:
        known = list(dict.fromkeys(design[key].drop_null().to_pylist()))
        table, others = matched(table, key, known)
        if others:
            raise InputError(unknown_message("table of traits", key, others, known))
    require_once(table, trait_keys(table, group), "table of traits")
    message = unknown_message("table of traits", "individual", unknown, everyone)
    # It may be in a trial that could not be read, which must stop nothing.
    if unknown and len(members) == len(design):
        raise InputError(message)
    listed = set(table["individual"].to_pylist())
    absent = [name for name in everyone if name not in listed]
    notice = f"The table of traits has no row for {listing(absent)}."
    return table, notices + ([message] if unknown else []) + ([notice] if absent else [])


def trait_keys(traits: pa.Table, group: str | None) -> list[str]:
    """The columns that say whose each row is."""
    return [key for key in ("individual", "trial", group) if key and key in traits.column_names]
