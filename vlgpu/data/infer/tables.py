"""The role of each column of a plain table, as a recipe has it."""

from typing import Any

from vlgpu.data.containers.covariates import split_covariates
from vlgpu.data.containers.table import Table
from vlgpu.data.infer.columns.readings import in_a_recipe
from vlgpu.data.infer.columns.survey import Survey, Track, survey
from vlgpu.data.infer.layouts import exports, long, single, stated, tracks, wide
from vlgpu.data.options import LikeRecipe
from vlgpu.data.recording import Context
from vlgpu.errors import InputError

# How each is recognised and laid out, the more particular first.
LAYOUTS = {
    "eth": (exports.is_eth, exports.eth),
    "stated": (stated.recognise, stated.layout),
    "trackmate": (exports.is_trackmate, long.layout),
    "movebank": (exports.is_movebank, exports.movebank),
    "petrack": (exports.is_petrack, exports.petrack),
    "long": (long.recognise, long.layout),
    "tracks": (tracks.recognise, tracks.layout),
    "single": (single.recognise, single.layout),
    "wide": (wide.recognise, wide.layout),
}


def _format_of(found: Survey, context: Context) -> str:
    options = context.options
    asked = [options.format] if options.format else ["stated"] if options.position else LAYOUTS
    for name in asked:
        if name in LAYOUTS and LAYOUTS[name][0](found, context):
            return name
    raise InputError(
        f"it is not in --format {options.format}. Leave that out, to have it recognised."
    )


def _of_a_track(track: Track, labels: list[str]) -> dict[str, Any]:
    points = [[labels[index] for index in point] for point in track.points]
    found: dict[str, Any] = {"columns": points[0]} if len(points) == 1 else {"points": points}
    more = {
        "parts": list(track.parts),
        "confidence": [labels[index] for index in track.confidence],
        "size": [labels[index] for index in track.size],
    }
    return found | {name: value for name, value in more.items() if value}


def _as_in_the_first_trial(labels: list[str], context: Context) -> dict[str, Any] | None:
    """A frame rate that another clock showed is that trial's own."""
    if not isinstance(like := context.options.recipe, LikeRecipe):
        return None
    roles = like.first.files[0].get("table", {})
    is_alike = roles.get("columns") == labels and labels[-1] != f"#{len(labels)}"
    return roles if is_alike and "fps" not in roles else None


def roles_of(table: Table, context: Context) -> dict[str, Any]:
    labels = table.labels()
    if known := _as_in_the_first_trial(labels, context):
        return known
    found = survey(table.without(split_covariates(table, context)[1]).copy(), context)
    name, clock = _format_of(found, context), found.clock
    layout, series = LAYOUTS[name][1](found, context), []
    for owner, track in layout.series:
        series.append({"name": owner} | _of_a_track(track, labels))
        if own := found.own_times.get(min(track.points[0])):
            series[-1]["clock"] = in_a_recipe(own, table, labels, context)
    roles = {
        "format": name,
        "layout": layout.description,
        "kind": layout.kind,
        "columns": labels,
        "clock": clock.found and in_a_recipe(clock.found, table, labels, context),
        "fps": clock.fps,
        "other_clocks": [labels[index] for index in clock.spare if index not in clock.used],
        "individual": found.identity and [labels[index] for index in found.identity.columns],
        "part": found.parts and [labels[index] for index in found.parts.columns],
        "series": series,
    }
    return {role: value for role, value in roles.items() if value}
