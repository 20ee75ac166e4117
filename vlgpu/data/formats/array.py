"""A bare array: time × series, or time × series × channels. Two or three channels are positions."""

import numpy as np

from vlgpu.data import limits
from vlgpu.data.columns.readings import read_clock
from vlgpu.data.containers.arrays import Matrix, float_column
from vlgpu.data.containers.table import Table
from vlgpu.data.formats.extra_channel import extra_channel
from vlgpu.data.panel import as_floats
from vlgpu.data.recording import Array, Block, Context, Kind, Recording
from vlgpu.data.shapes import counts_evenly
from vlgpu.errors import InputError

READS = Matrix
_AXES = 2, 3
# With fewer steps than this, no test could run.
_FEWEST_STEPS = 10
# A clock's steps agree to this share, and a steady walker's do not.
_EVEN = 1e-3


def is_table(matrix: Matrix, context: Context) -> bool:
    """A file's matrix may hold a clock and ids in its columns, as any table with no header may."""
    plain = np.ndim(matrix.values) == 2 and matrix.times is None and not matrix.by_name
    if not plain or not context.from_file or context.options.transpose:
        return False
    if not context.one_of_many:
        return True
    values = as_floats(matrix.values, "its values")
    return values.shape[1] == 3 and any(counts_evenly(values[:, end], _EVEN) for end in (0, -1))


def recognise(matrix: Matrix, context: Context) -> bool:
    return context.options.format == "array" or not is_table(matrix, context)


def _in_standard_order(values: Array, context: Context) -> Array:
    """A file's three axes as time × series × channels, where their lengths leave no doubt."""
    order = [0, 1, 2]
    if values.shape[2] >= _FEWEST_STEPS or values.shape[2] > 3 >= values.shape[1] > 1:
        channels = next((axis for axis in (1, 0) if values.shape[axis] in _AXES), 2)
        order = [axis for axis in order if axis != channels] + [channels]
    if values.shape[order[0]] < _FEWEST_STEPS <= values.shape[order[1]]:
        order[:2] = order[1::-1]
    if order != [0, 1, 2]:
        roles = [("time", "series", "channels")[order.index(axis)] for axis in range(3)]
        context.notes.notices.append(f"The array {values.shape} is taken as {' × '.join(roles)}.")
    return values.transpose(order)


def _without_extra_channel(values: Array, context: Context) -> Array:
    if values.shape[2] != 3 or not (extra := extra_channel(values)):
        return values
    channel, what = extra
    if not context.from_file:
        context.notes.notices.append(
            f"Channel {channel + 1} looks like {what}. If so, leave it out."
        )
        return values
    context.notes.notices.append(
        f"Channel {channel + 1} is taken as {what}, and left out (--signal velocity keeps it)."
    )
    return np.delete(values, channel, axis=2)


def load(matrix: Matrix, context: Context) -> Recording:
    values, names, options = as_floats(matrix.values, "its values"), matrix.names, context.options
    if not 1 <= values.ndim <= 3 or not values.size:
        raise InputError(
            f"an array must be time × series, or time × series × channels, not {values.shape}."
        )
    given = values.ndim
    if given == 3 and context.from_file and not (matrix.by_name or options.transpose):
        values = _in_standard_order(values, context)
    values = values.reshape(*values.shape, *[1] * (3 - given))
    values = values if options.transpose and not matrix.by_name else values.transpose(1, 0, 2)
    if context.one_of_many and given < 3 and len(values) <= 3:
        values, names = values.transpose(2, 1, 0), [context.name]
    limits.check_series(len(values))
    names = names if names and len(names) == len(values) else [str(n) for n in range(len(values))]
    if options.columns is not None and not context.one_of_many:
        chosen = options.chosen(names)
        names, values = [names[n] for n in chosen], values[chosen]
    if options.layout == "tracks" and values.shape[2] == 1 and len(values) % 2 == 0:
        names, values = names[::2], np.concatenate([values[::2], values[1::2]], axis=2)
    if options.signal is None:
        values = _without_extra_channel(values, context)
        if values.shape[2] > max(_AXES):
            context.notes.notices.append(
                f"The {values.shape[2]} channels are tested as they are. For positions, keep only"
                " the coordinates."
            )
    kind: Kind = "position" if values.shape[2] in _AXES else "signal"
    kind = "lonlat" if matrix.in_degrees else kind
    if kind == "position" and options.signal is None and not context.from_file:
        context.notes.notices.append(
            f"The {values.shape[2]} channels are taken as positions, and their velocity is tested."
            " With signal='raw' they are tested as they are."
        )
    layout = "tracks by name" if matrix.by_name else "array"
    if matrix.times is None:
        return Recording([Block.of(names, values)], layout, kind)
    times = read_clock(Table([matrix.time_name], [float_column(matrix.times)]), 0, context)
    clock = f"its array {matrix.time_name}, {times.how}".removesuffix(", ")
    return Recording([Block.of(names, values, times.values)], layout, kind, times.unit, clock)
