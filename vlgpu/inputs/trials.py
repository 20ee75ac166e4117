"""Several trials: the rows of one table, the files or folders of a folder, or a list."""

import contextlib
import dataclasses
import os
from collections import Counter
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from vlgpu.data import names
from vlgpu.data.apply.identity import chosen_rows, identity_of
from vlgpu.data.containers.arrays import Arrays, Matrix
from vlgpu.data.containers.arrow import partitions
from vlgpu.data.containers.files import open_file
from vlgpu.data.containers.table import Table
from vlgpu.data.folders import entries_of, files_of, stems_of
from vlgpu.data.formats.views import plainer
from vlgpu.data.loading import naming
from vlgpu.data.options import LikeRecipe, ReadOptions
from vlgpu.data.read import paths_in
from vlgpu.data.recording import Context, Notes
from vlgpu.data.vectors import rows_by_code
from vlgpu.errors import InputError, listing, notify, printable
from vlgpu.inputs.places import ForSeveralTrials
from vlgpu.inputs.recordings import read_quietly, several_series
from vlgpu.inputs.side_tables import table_in
from vlgpu.panel.panel import Panel

# A condition holds many trials.
_TRIAL_WORDS = names.TRIAL_WORDS - {"condition"}
_BESIDE = frozenset(("id", "no", "nr", "num", "number", "name", "index"))


class Trial(NamedTuple):
    """It is read when it is needed, so that one bad file stops no other."""

    name: str
    source: Any
    reading: dict[str, Any]

    def read(self, tracks: bool) -> Panel:
        return several_series(self.source, self.reading, tracks)

    def like(self, first: Panel) -> "Trial":
        """If its table has the first trial's columns, they keep the roles that were found there."""
        if not first.recipe or "recipe" in self.reading or isinstance(self.source, Panel):
            return self
        return self._replace(reading=self.reading | {"recipe": LikeRecipe(first.recipe)})


def copies_among(digests: Mapping[str, str]) -> dict[str, str]:
    """For each trial whose values are those of an earlier one, that one."""
    first: dict[str, str] = {}
    return {
        name: first[own] for name, own in digests.items() if first.setdefault(own, name) != name
    }


def _trial_columns(table: Table, given: str | None) -> list[int]:
    if given is not None:
        return table.find_all(given, "--trial-column")
    meant = [set(names.words(name)) - _BESIDE for name in table.names]
    found = [n for n, words in enumerate(meant) if len(words) == 1 and words <= _TRIAL_WORDS]
    if len(found) != 1:
        cause = "several columns could name" if found else "no column is named as if it held"
        raise InputError(
            f"{cause} the trials. Name one with --trial-column, or give a list of the trials. The"
            f" columns are: {listing(table.names, 12)}."
        )
    return found


def _in_one_table(data: Any, reading: dict[str, Any], column: str | None) -> list[Trial]:
    is_file, options = isinstance(data, str | os.PathLike), ReadOptions.of(dict(reading))
    origin = printable(data) if is_file else f"the {type(data).__name__}"
    context = Context(options, Notes(), "0", from_file=is_file)
    with naming(origin):
        if isinstance(data, np.ndarray | Panel) or not (table := table_in(data, context)):
            raise InputError("it is one recording. Give a list that holds one for each trial.")
        table = chosen_rows(table, context)
        columns = _trial_columns(table, column)
        found = identity_of(table, columns)
    context.notes.count(
        "nameless-rows", np.sum(found.codes < 0), "Rows dropped because they name no trial"
    )
    trials, groups = [], {table.label(index): table.groups(index) for index in columns}
    for name, rows in zip(found.labels, rows_by_code(found.codes, len(found.labels)), strict=True):
        own = [f"{label}={labels[codes[rows[0]]]}" for label, (labels, codes) in groups.items()]
        part = dataclasses.replace(
            table,
            names=list(table.names),
            columns=[cells.take(rows) for cells in table.columns],
            sheets={},
            origin=f"trial {printable(name)} of {origin}",
            from_file=is_file,
        )
        trials.append(Trial(name, part, reading | {"where": options.changed({"where": own}).where}))
    notify(context.notes.notices)
    return trials


def _along_an_axis(data: Any, reading: dict[str, Any]) -> list[Trial]:
    """Those of an array, as --axes states them."""
    is_file, options = isinstance(data, str | os.PathLike), ReadOptions.of(dict(reading))
    context = Context(options, Notes(), "0", from_file=is_file)
    with naming(printable(data) if is_file else "the array"), contextlib.ExitStack() as stack:
        view = stack.enter_context(open_file(Path(data), context)) if is_file else Matrix(data)
        view = plainer(view, context) if isinstance(view, Arrays) else view
        values = np.asarray(view.values)
        roles = options.axis_roles(values.ndim)
    rest = reading | {"axes": [role for role in roles if role != "trial"]}
    each = np.moveaxis(values, roles.index("trial"), 0)
    # A file's channels are positions, where those of a bare array would be tested as they are.
    rest = {"signal": "velocity"} | rest if is_file and "axis" in roles else rest
    return [Trial(str(number), own, rest) for number, own in enumerate(each)]


def _in_a_folder(folder: Path, is_other: Callable[[Path], bool]) -> list[Path]:
    """Its folders, each with a file for each individual, and its files."""
    notes = Notes()
    with naming(printable(folder)):
        inner = [each for each in entries_of(folder) if each.is_dir() and not is_other(each)]
        try:
            files = [each for each in files_of(folder, notes) if not is_other(each)]
        except InputError:
            files = []
        if not files + inner:
            raise InputError("the folder holds no data files.")
    return files + inner


def _is_a_column(values: Any) -> bool:
    listed = isinstance(values, list) and not paths_in(values) and all(map(np.isscalar, values[:1]))
    return listed or getattr(values, "ndim", 0) == 1


def _named(sources: list[Any]) -> dict[str, Any]:
    """Files by their names, and anything else by its place in the list."""
    if not all(isinstance(each, str | os.PathLike) for each in sources):
        return {str(number): each for number, each in enumerate(sources)}
    stems = stems_of([Path(os.path.abspath(each)) for each in sources])
    repeats = Counter(stems)
    return {
        stem if repeats[stem] == 1 else f"{stem} ({number})": each
        for number, (stem, each) in enumerate(zip(stems, sources, strict=True), 1)
    }


def find_trials(
    data: Any, reading: dict[str, Any], column: str | None, others: tuple[Any, ...] = ()
) -> list[Trial]:
    """`others` may be paths that are no trials, though they lie in the folder."""
    named = (*others, *ReadOptions.of(dict(reading)).named_columns, reading.get("given"))
    if (places := reading.get("places")) is not None:
        named, reading = (*named, places), reading | {"places": ForSeveralTrials(places)}
    paths = {Path(each).resolve() for each in named if isinstance(each, str | os.PathLike)}
    if isinstance(data, list | tuple) and len(data) == 1 and isinstance(data[0], str | os.PathLike):
        data = data[0]
    if isinstance(data, str | os.PathLike) and (folder := Path(data).expanduser()).is_dir():
        data = (
            data
            if partitions(folder)
            else _in_a_folder(folder, lambda path: path.resolve() in paths)
        )
    if "trial" in str(reading.get("axes")) and not isinstance(data, list | tuple):
        return _along_an_axis(data, reading)
    if isinstance(data, list | tuple):
        data = _named(list(data))
    elif not isinstance(data, Mapping) or all(map(_is_a_column, data.values())):
        return _in_one_table(data, reading, column)
    if not data:
        raise InputError("There are no trials. Give a list that holds one recording for each.")
    if column is None:
        return [Trial(str(name), source, reading) for name, source in data.items()]
    return [
        trial._replace(name=f"{name} {trial.name}" if len(data) > 1 else trial.name)
        for name, source in data.items()
        for trial in _in_one_table(source, reading, column)
    ]


def _are_individuals(files: list[Trial], folder: Any, options: ReadOptions) -> bool:
    """Whether the folder is one recording, since its first file holds no group by itself."""
    with contextlib.suppress(InputError):
        own = read_quietly(files[0].source, options).names
        if len(own) > 1 and not all(map(names.coordinate, own)):
            return False
    with contextlib.suppress(InputError):
        return len(read_quietly(folder, options)) > 1
    return False


def trials_to_pool(data: Any, reading: dict[str, Any], column: str | None) -> list[Trial]:
    """A lone file or folder may also be a single trial."""
    paths = paths_in(data) or []
    if len(paths) != 1 or column is not None:
        return find_trials(data, reading, column)
    options = ReadOptions.of(dict(reading))
    with contextlib.suppress(InputError):
        trials = find_trials(data, reading, None)
        if not Path(paths[0]).is_dir() or not _are_individuals(trials, paths[0], options):
            return trials
    notify([f"{printable(paths[0])} is one trial. If a column names several, give --trial-column."])
    return [Trial("0", paths[0], reading)]
