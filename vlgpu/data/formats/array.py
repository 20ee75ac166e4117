"""A bare array: time × series, or time × series × channels. Two or three channels are positions."""

import itertools

import numpy as np

from vlgpu.data import limits
from vlgpu.data.advice import Reading, Refusal
from vlgpu.data.apply.pose import body_centre
from vlgpu.data.containers.arrays import Matrix, table_of
from vlgpu.data.infer.columns.readings import read_clock
from vlgpu.data.infer.extra_channel import extra_channel
from vlgpu.data.options import ROLES
from vlgpu.data.recording import Array, Block, Context, Kind, Recording
from vlgpu.data.shapes import counts_evenly
from vlgpu.panel.panel import FEWEST_STEPS, as_floats

READS = Matrix
_AXES = 2, 3
# A clock's steps agree to this share, and a steady walker's do not.
_EVEN = 1e-3


def is_table(matrix: Matrix, context: Context) -> bool:
    """A file's matrix may hold a clock and ids in its columns, as any table with no header may."""
    plain = np.ndim(matrix.values) == 2 and matrix.times is None and not matrix.by_name
    if plain and (context.options.id_column or context.options.time_column not in (None, "none")):
        return True
    if not plain or not context.from_file or context.options.transpose or context.options.axes:
        return False
    if not context.one_of_many:
        return True
    values = as_floats(matrix.values, "its values")
    return values.shape[1] == 3 and any(counts_evenly(values[:, end], _EVEN) for end in (0, -1))


def recognise(matrix: Matrix, context: Context) -> bool:
    return context.options.format == "array" or not is_table(matrix, context)


def _likely_order(shape: tuple[int, ...]) -> list[int]:
    """The axes that are time, series and channels, where their lengths leave no doubt."""
    order = [0, 1, 2]
    if shape[2] >= FEWEST_STEPS or (shape[1] in (2, 3) and shape[2] > 3):
        channels = next((axis for axis in (1, 0) if shape[axis] in _AXES), 2)
        order = [axis for axis in order if axis != channels] + [channels]
    if shape[order[0]] < FEWEST_STEPS <= shape[order[1]]:
        order[:2] = order[1::-1]
    return order


def _in_standard_order(values: Array, context: Context) -> Array:
    order = context.require("axis_order", values.shape, guess=_likely_order)
    if order != [0, 1, 2]:
        roles = [("time", "series", "channels")[order.index(axis)] for axis in range(3)]
        text = f"The array {values.shape} is taken as {' × '.join(roles)}."
        context.notes.note("array-axes", text)
    return values.transpose(order)


def _as_stated(values: Array, context: Context) -> Array:
    """As time × series × channels. Trials lie end to end, with gaps that no lag can cross."""
    roles = context.options.axis_roles(values.ndim)
    absent = [role for role in ROLES if role not in roles]
    values = values.reshape(*values.shape, *[1] * len(absent))
    values = values.transpose([[*roles, *absent].index(role) for role in ROLES])
    gap = 0
    if "trial" in roles:
        context.notes.changed(
            "trials-joined", "The trials are laid end to end. study and --trials keep them apart."
        )
        gap = values.shape[1] // 2
        values = np.concatenate([values, np.full_like(values[:, :gap], np.nan)], axis=1)
    end_to_end = values.reshape(-1, *values.shape[2:])
    points = end_to_end[: len(end_to_end) - gap].swapaxes(0, 1)  # No gap follows the last trial.
    if "part" not in roles:
        return points[:, :, 0].swapaxes(0, 1)
    parts = [str(number) for number in range(points.shape[2])]
    return body_centre(points, None, parts, context).swapaxes(0, 1)


def _readings_of(shape: tuple[int, ...]) -> list[Reading]:
    """The longest axis as time, with each likely role for the others."""
    others = [size for place, size in enumerate(shape) if place != np.argmax(shape)]
    found = []
    for roles in itertools.permutations(("individual", "axis", "part", "trial"), len(others)):
        size = dict(zip(roles, others, strict=True))
        if (
            "individual" in size
            and size.get("axis", 2) in _AXES
            and ("axis" in size or "part" not in size)
        ):
            stated = [*roles[: np.argmax(shape)], "time", *roles[np.argmax(shape) :]]
            meaning = " × ".join(f"{n:,} {role}" for n, role in zip(shape, stated, strict=True))
            found.append(Reading(meaning, axes=",".join(stated)))
    return found


def _without_extra_channel(values: Array, context: Context) -> Array:
    if values.shape[2] != 3:
        return values
    if not context.from_file:
        if extra := extra_channel(values):
            text = f"Channel {extra[0] + 1} looks like {extra[1]}. If so, leave it out."
            context.notes.note("odd-channel", text)
        return values
    if not (extra := context.repair("extra-channel", values, guess=extra_channel)):
        return values
    channel, what = extra
    text = f"Channel {channel + 1} is taken as {what}, and left out (--signal velocity keeps it)."
    context.notes.changed("extra-channel", text)
    return np.delete(values, channel, axis=2)


def load(matrix: Matrix, context: Context) -> Recording:
    values, names, options = as_floats(matrix.values, "its values"), matrix.names, context.options
    values, other_axes = _as_stated(values, context) if options.axes else values, []
    if not 1 <= values.ndim <= 3 or not values.size:
        raise Refusal(
            f"an array must be time × series, or time × series × channels, not {values.shape}. Say"
            " what its axes are with --axes.",
            *(_readings_of(values.shape) if values.size and values.ndim > 3 else ()),
        )
    given = values.ndim
    if (
        given == 3
        and context.from_file
        and not (matrix.by_name or options.transpose or options.axes)
    ):
        shape, values = values.shape, _in_standard_order(values, context)
        other_axes = _readings_of(shape) if values.shape != shape else []
    values = values.reshape(*values.shape, *[1] * (3 - given))
    values = values if options.transpose and not matrix.by_name else values.transpose(1, 0, 2)
    if context.one_of_many and given < 3 and len(values) <= 3:
        values, names = values.transpose(2, 1, 0), [context.name]
    limits.check_series(len(values))
    if names and len(names) != len(values):
        context.notes.note(
            "names-unused",
            f"It has {len(names):,} names for {len(values):,} series, so those are numbered.",
        )
    names = names if names and len(names) == len(values) else [str(n) for n in range(len(values))]
    if options.columns is not None and not context.one_of_many:
        chosen = options.chosen(names)
        names, values = [names[n] for n in chosen], values[chosen]
    if options.layout == "tracks" and values.shape[2] == 1 and len(values) % 2 == 0:
        names, values = names[::2], np.concatenate([values[::2], values[1::2]], axis=2)
    if options.signal is None and not options.axes:
        values = _without_extra_channel(values, context)
        if values.shape[2] > max(_AXES):
            context.notes.note(
                "raw-channels",
                f"The {values.shape[2]} channels are tested as they are. For positions, keep only"
                " the coordinates.",
            )
    kind: Kind = "position" if values.shape[2] in _AXES else "signal"
    kind = "lonlat" if matrix.in_degrees else kind
    if kind == "position" and options.signal is None and not context.from_file:
        context.notes.note(
            "positions-assumed",
            f"The {values.shape[2]} channels are taken as positions, and their velocity is tested."
            " With signal='raw' they are tested as they are.",
        )
    layout = "tracks by name" if matrix.by_name else "array"
    if matrix.times is None:
        return Recording([Block.of(names, values)], layout, kind, other_axes=other_axes)
    times = read_clock(table_of([matrix.time_name], [matrix.times], context), context)
    clock = f"its array {matrix.time_name}, {times.how}".removesuffix(", ")
    return Recording([Block.of(names, values, times.values)], layout, kind, times.unit, clock)
