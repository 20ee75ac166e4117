"""Benjamini-Hochberg q-values (equation 10), exact for any number of p-values, in bounded memory.

As a function of p, q is a staircase. The p-values are sorted in slices, from the largest down, and
only the corners of the staircase are kept.
"""

import contextlib
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np

from vlgpu.backends.protocol import Array

SLICE_SIZE = 2_000_000
# Non-negative floats sort as their bits do, so their leading bits make ordered bins.
_BIN_SHIFT = 44
_BINS = int(np.float64(1).view(np.int64) >> _BIN_SHIFT) + 1

Batches = Callable[[], Iterable[Array]]


def _bins(p_values: Array) -> Array:
    return p_values.view(np.int64) >> _BIN_SHIFT


def _uncertain(batches: Batches) -> Iterator[Array]:
    """Without NaN, 0 and 1, whose q-values are known and whose ties could fill a slice."""
    return (batch[(batch > 0) & (batch < 1)] for batch in batches())


def _regrouped(batches: Iterable[Array]) -> Iterator[Array]:
    held: list[Array] = []
    size = 0
    for batch in batches:
        held.append(batch)
        size += len(batch)
        if size >= SLICE_SIZE:
            yield np.concatenate(held)
            held, size = [], 0
    yield np.concatenate([*held, np.empty(0)])


def _slices_on_disk(batches: Batches, folder: Path) -> Iterator[Array]:
    counts = sum(np.bincount(_bins(p), minlength=_BINS) for p in _regrouped(_uncertain(batches)))
    slice_of = np.cumsum(counts) // SLICE_SIZE
    for p_values in _regrouped(_uncertain(batches)):
        p_values.sort()
        numbers, starts = np.unique(slice_of[_bins(p_values)], return_index=True)
        for number, part in zip(numbers, np.split(p_values, starts[1:]), strict=False):
            with (folder / f"{number}.slice").open("ab") as file:
                file.write(part.tobytes())
    for path in sorted(folder.glob("*.slice"), key=lambda path: -int(path.stem)):
        yield np.fromfile(path)
        path.unlink()


def _corners(slices: Iterable[Array], tests: int, ones: int) -> Iterator[Array]:
    """Rows of (-p, q), by falling p: the q of every p-value down to the next corner."""
    rank, least = tests - ones, 1.0
    yield np.array([[-1.0, 1.0]])
    for part in slices:
        falling = np.sort(part)[::-1]
        q = np.minimum.accumulate(np.append(least, falling * tests / (rank - np.arange(len(part)))))
        corner = q[1:] < q[:-1]
        yield np.column_stack([-falling[corner], q[1:][corner]])
        rank, least = rank - len(part), q[-1]
    yield np.array([[-0.0, 0.0]])


@contextlib.contextmanager
def q_function(
    batches: Batches, scratch: Path | None, rows: int | None = None
) -> Iterator[Callable[[Array], Array]]:
    """The map from p to q. NaN is no test. `batches` is read several times.

    If there are more `rows` than the batches hold, each of the others counts as a p-value of 1.
    """
    tests = ones = listed = 0
    for batch in batches():
        tests, ones = tests + int(np.sum(~np.isnan(batch))), ones + int(np.sum(batch == 1))
        listed += len(batch)
    unlisted = (rows or listed) - listed
    tests, ones = tests + unlisted, ones + unlisted
    with contextlib.ExitStack() as stack:
        if tests - ones <= SLICE_SIZE:
            everything = np.concatenate([*_uncertain(batches), np.empty(0)])
            staircase = list(np.concatenate(list(_corners([everything], tests, ones))).T.copy())
        else:
            temporary = tempfile.TemporaryDirectory(dir=scratch)
            folder = Path(stack.enter_context(temporary))
            with (folder / "p").open("wb") as p_file, (folder / "q").open("wb") as q_file:
                for corners in _corners(_slices_on_disk(batches, folder), tests, ones):
                    p_file.write(corners[:, 0].tobytes())
                    q_file.write(corners[:, 1].tobytes())
            staircase = [np.memmap(folder / name, np.float64, "r") for name in "pq"]
            # That unmaps them, without which Windows would not remove their folder.
            stack.callback(staircase.clear)

        def q_values(p_values: Array) -> Array:
            corner = np.searchsorted(staircase[0], -p_values, side="right") - 1
            return np.where(np.isnan(p_values), np.nan, staircase[1][corner])

        yield q_values


def q_values_of(p_values: Array) -> Array:
    """For those that fit in memory. NaN is no test."""
    with q_function(lambda: [p_values], None) as q_values:
        return q_values(p_values)
