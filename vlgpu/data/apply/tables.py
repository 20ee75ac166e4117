"""From a plain table, and the role of each of its columns, to a Recording."""

from typing import Any

import numpy as np

from vlgpu.data.apply.clocks import Times, clock_times, evenly
from vlgpu.data.apply.divisions import divided
from vlgpu.data.apply.identity import Identity, identity_of, note_padding, without_labels
from vlgpu.data.apply.pose import body_centre
from vlgpu.data.containers.dates import zone_of
from vlgpu.data.containers.table import Table
from vlgpu.data.recording import Array, Block, Context, Recording
from vlgpu.data.vectors import rows_by_code
from vlgpu.errors import listing, printable, require_choice
from vlgpu.panel.durations import duration_text

_NO_ID = "(no id)"
Roles = dict[str, Any]


def _indices(table: Table, labels: list[str]) -> list[int]:
    return [table.index_of(label) for label in labels]


def _points(table: Table, series: Roles) -> list[list[int]]:
    return [_indices(table, point) for point in series.get("points") or [series["columns"]]]


def _columns_of(table: Table, series: Roles) -> list[int]:
    beside = [*series.get("confidence", ()), *series.get("size", ())]
    return [index for point in _points(table, series) for index in point] + _indices(table, beside)


def _track(table: Table, series: Roles, context: Context) -> Array:
    """(row, channel)."""
    points = table.matrix(_points(table, series))
    if parts := series.get("parts"):
        scored = _indices(table, series.get("confidence", []))
        scores = table.matrix([scored]) if scored else None
        return body_centre(points.swapaxes(0, 1)[None], scores, parts, context, series["name"])[0]
    if size := series.get("size"):
        return np.asarray(points[0] + table.matrix([_indices(table, size)])[0] / 2)
    return points[0] if len(points) == 1 else points.mean(axis=0)


def _values(table: Table, every: list[Roles], context: Context) -> Array:
    """(series, row, channel). One with fewer channels than the others has NaN in the rest."""
    plain = [
        _indices(table, each["columns"]) for each in every if each.keys() == {"name", "columns"}
    ]
    if len(plain) == len(every) and len(set(map(len, plain))) == 1:
        return table.matrix(plain)
    tracks = [_track(table, each, context) for each in every]
    values = np.full((len(tracks), max(track.shape[1] for track in tracks), table.rows), np.nan)
    for row, track in enumerate(tracks):
        values[row, : track.shape[1]] = track.T
    return values.transpose(0, 2, 1)


def _drop_marked(
    values: Array, table: Table, owners: list[str], unused: list[int], context: Context
) -> None:
    dropped = {}
    for mark in context.repair("marked-rows", table, owners, unused) or ():
        cells, codes = table.groups(table.index_of(mark["column"]))
        is_lost = np.array([*(cell in mark["lost"] for cell in cells), False])[codes]
        own = values[owners.index(mark["series"])]
        dropped[mark["column"]] = int(np.sum(is_lost & ~np.isnan(own[:, 0])))
        own[is_lost] = np.nan
    what = f"Samples dropped, as marked in {listing(dropped)} (--no-repair marked-rows keeps them)"
    context.notes.count("marked-rows", sum(dropped.values()), what, columns=list(dropped))


def _steady(times: Times, values: Array, context: Context) -> Times:
    if step := context.repair("steady-clock", times, values):
        context.notes.changed(
            "steady-clock",
            "The times jitter or repeat, as times of arrival do, and the rows are taken as a steady"
            f" stream, one every {duration_text(step)} (--no-repair steady-clock).",
            step=step,
        )
    return evenly(times, step)


def _body(
    name: str, rows: Array, parts: Identity, times: Array, samples: Array, context: Context
) -> Block:
    """From rows that are each of one part. The last column of `samples` is a confidence."""
    rows = rows[np.isfinite(times[rows]) & (parts.codes[rows] >= 0)]
    moments, steps = np.unique(times[rows], return_inverse=True)
    points = np.full((1, len(moments), len(parts.labels), samples.shape[1]), np.nan)
    points[0, steps, parts.codes[rows]] = samples[rows]
    repeats = len(rows) - len(np.unique(steps * len(parts.labels) + parts.codes[rows]))
    what = f"Rows of {name} dropped because a later one has their time and part"
    context.notes.count("repeated-rows", repeats, what)
    centre = body_centre(points[..., :-1], points[..., -1], parts.labels, context, name)
    return Block.of([name], centre, moments)


def _by_individual(
    table: Table,
    roles: Roles,
    who: Identity | None,
    times: Array | None,
    values: Array,
    context: Context,
) -> list[Block]:
    """From (row, channel)."""
    labels, codes = (who.labels, who.codes) if who else ([context.name], np.zeros(table.rows, int))
    may_join = who and times is not None and "part" not in roles
    if may_join and context.repair("nameless-track", codes, times, values):
        text = f"The rows with no id are one track, which is called {_NO_ID}."
        context.notes.changed("nameless-track", text)
        labels, codes = [*labels, _NO_ID], np.where(codes < 0, len(labels), codes)
    what = "Rows dropped because they name no individual"
    context.notes.count("nameless-rows", np.sum(codes < 0), what)
    each = zip(labels, rows_by_code(codes, len(labels)), strict=True)
    if "part" not in roles or times is None:
        return [
            Block.of([name], values[None, rows], None if times is None else times[rows])
            for name, rows in each
        ]
    parts, scored = (
        identity_of(table, _indices(table, roles["part"])),
        roles["series"][0].get("confidence"),
    )
    scores = table.numbers(table.index_of(scored[0])) if scored else np.ones(table.rows)
    samples = np.column_stack([values, scores])
    return [_body(name, rows, parts, times, samples, context) for name, rows in each]


def _on_own_clocks(
    table: Table, every: list[Roles], values: Array, context: Context
) -> list[Block]:
    blocks = []
    for series, own in zip(every, values, strict=True):
        times = clock_times(table, series["clock"], None, context, series["name"]).values
        filled = np.isfinite(times) | np.isfinite(own).any(axis=1)  # A shorter table ends empty.
        blocks.append(Block.of([series["name"]], own[None, filled], times[filled]))
    return blocks


def _row_numbers(codes: Array) -> Array:
    """With no clock, each individual's rows are counted on their own."""
    order = np.argsort(codes, kind="stable")
    in_order = codes[order]
    return np.asarray(
        (np.arange(len(codes)) - np.searchsorted(in_order, in_order))[order.argsort()]
    )


def _called(table: Table, indices: list[int]) -> list[str]:
    return [table.names[index] or f"column {index + 1}" for index in indices]


def _described(found: Recording, table: Table, times: Times, is_each_ones_own: bool) -> None:
    names = " and ".join(printable(table.names[i]) or f"number {i + 1}" for i in times.columns)
    whose = "each one's own column, such as" if is_each_ones_own else "column"
    found.unit, found.clock = times.unit, f"{whose} {names}, {times.how}".removesuffix(", ")
    found.zone = zone_of(table.columns[times.columns[-1]]) if times.unit == "calendar" else ""


def recording_of(
    table: Table, roles: Roles, covariates: dict[str, Array], emptied: set[int], context: Context
) -> Recording:
    """`covariates` are what `given` and `during` name. Their columns, `emptied`, are no series."""
    require_choice("kind", roles["kind"], ("signal", "position", "lonlat", "angle"))
    every = [each for each in roles["series"] if not emptied.issuperset(_columns_of(table, each))]
    used = [index for each in every for index in _columns_of(table, each)]
    for index in used:
        table.take_as_switch(index)
    ids, owners = _indices(table, roles.get("individual", [])), [each["name"] for each in every]
    who = identity_of(table, ids) if ids else None
    has_own_clocks = "clock" in every[0]
    times = None
    if "clock" in roles and not has_own_clocks:
        times = clock_times(table, roles["clock"], who and who.codes, context)
    elif has_own_clocks:
        times = clock_times(table, roles["clock"], None, context.quietly())
    if who:
        note_padding(table, who, context)
        nobody = context.repair("placeholder-ids", table, who, times and times.values)
        who = without_labels(who, nobody)

    spare, parts = (_indices(table, roles.get(role, [])) for role in ("other_clocks", "part"))
    filtered = (table.find(name, "--where") for name, _ in context.options.conditions)
    taken = {*used, *ids, *parts, *spare, *emptied, *filtered, *(times.columns if times else ())}
    unused = [index for index in range(len(table.names)) if index not in taken]
    values = _values(table, every, context)
    if roles["format"] not in ("stated", "wide"):
        _drop_marked(values, table, owners, unused, context)
    if times and not (who or has_own_clocks):
        times = _steady(times, values[-1, :, -1], context)

    moments = times and times.values
    if has_own_clocks:
        blocks = _on_own_clocks(table, every, values, context)
    elif owners == [""]:
        blocks = _by_individual(table, roles, who, moments, values[0], context)
    else:
        blocks = [Block.of(owners, values, moments)]
    blocks = divided(blocks, context) if roles["format"] == "trackmate" else blocks

    found = Recording(
        blocks, roles["layout"], roles["kind"], fps=roles.get("fps"), format=roles["format"]
    )
    if times:
        _described(found, table, times, has_own_clocks)
    row_times = _row_numbers(who.codes) if who and not times else moments
    found.covariates = [
        Block.of([name], each[None], row_times) for name, each in covariates.items()
    ]
    numbers = [index for index in unused if table.kind(index) == "number"]
    texts = [index for index in unused if table.kind(index) in ("text", "time")]
    found.used, found.unused = ([table.names[i] for i in each] for each in (used, numbers))
    if not table.named:
        found.column_of = {each["name"]: _columns_of(table, each)[0] + 1 for each in every}
    for what, left in ("columns of text", texts), ("other columns", numbers):
        context.notes.ignore(what, _called(table, left))
    context.notes.ignore("other clocks and row numbers", _called(table, spare))
    return found
