"""A table about one individual: its track, with whatever else its tracker measured."""

from vlgpu.data import names
from vlgpu.data.advice import Reading, Refusal
from vlgpu.data.infer.columns import coordinates
from vlgpu.data.infer.columns.survey import Layout, Survey
from vlgpu.data.infer.layouts.channels import closing_price, read_channels
from vlgpu.data.recording import Context
from vlgpu.data.shapes import SMOOTH, roughness
from vlgpu.errors import listing

# Among more columns than this, X and Y are two series like the others.
_MOST_COLUMNS = 40
# What a close may have in its name without being somebody's: Close/Last, Close Price.
_NOBODY = "", "last", "price"


def _is_about_its_track(name: str) -> bool:
    known = names.quantity(name)[0] or names.coordinate(name) or names.id_rank(name) is not None
    return bool(known) or names.words(name) in (("vx",), ("vy",), ("ax",), ("ay",))


def recognise(found: Survey, context: Context) -> bool:
    options, table, shown = context.options, found.table, found.names(found.numeric)
    if options.layout == "wide":
        return False
    owners = coordinates.by_owner(table, found.numeric) if table.named else {}
    quantities = map(names.quantity, shown)
    bars = closing_price([quantity for quantity, whose in quantities if whose.lower() in _NOBODY])
    if options.format == "single" or (bars and options.columns is None):
        return True
    if context.one_of_many:
        owners = owners or coordinates.sure_unusual_places(table, found.numeric)
        return bool(owners or len(shown) <= 3 or options.columns)
    if not owners or len(shown) > _MOST_COLUMNS:
        return False
    columns = coordinates.columns_of(axes := next(iter(owners.values())), table)
    others = [table.names[index] for index in found.numeric if index not in columns]
    named = set(map(coordinates.individual_in, owners)) - {""}
    if len(named) > 1:
        return False
    qualified = any(owners) and not (named and others)
    described = qualified or coordinates.kind_of(axes) == "lonlat"
    if described or (others and 2 * sum(map(_is_about_its_track, others)) >= len(others)):
        return options.columns is None or not others
    # Bare x and y are also what people call two series.
    smooth = (roughness(table.numbers(index)) < SMOOTH / 4 for index in columns)
    if context.from_file and options.columns is None and all(smooth):
        raise Refusal(
            f"{listing(found.names(columns))} look like one individual's track. If they are,"
            " give each individual's file, or their folder.",
            Reading("a series in each column", layout="wide"),
        )
    return False


def layout(found: Survey, context: Context) -> Layout:
    read = read_channels(found, context)
    if not context.one_of_many:
        context.notes.note(
            "one-individual",
            "The columns describe one individual. With --layout wide, each is a series.",
        )
    return Layout([("", read.track)], read.kind, "one file an individual")
