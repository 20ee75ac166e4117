"""The series that a task's regressions draw on, and their terms as a backend takes them."""

from collections.abc import Callable, Hashable

import numpy as np

from vlgpu.backends.memory import aligned_zeros
from vlgpu.backends.protocol import Array, DeviceArray
from vlgpu.methods.prepared import Loaded

# Rows that stay unused cost nothing, since the system hands out memory only when it is written.
_GROWTH = 8


def as_they_are(rows: Array, lags: Array | int = 0) -> Array:
    """A term for each of these series, or for each of these lags."""
    return np.stack(np.broadcast_arrays(rows, lags, lags, 0), axis=-1).astype(np.int32)


def from_the_latest(row: int, shortest: Array, longest: Array) -> Array:
    """Windows of one series. The first must be lag 1, and the others are taken relative to it.

    The lags of a trending series are nearly one column, and a Gram matrix would lose the rest.
    """
    back = np.arange(len(shortest))
    return np.column_stack([np.full(len(back), row), shortest, longest, back]).astype(np.int32)


class Table:
    """The prepared series, and after them any that are derived for this task, each made once."""

    def __init__(self, loaded: Loaded) -> None:
        prepared = loaded.prepared
        assert prepared.cleaned
        self.prepared, self.backend = prepared, loaded.backend
        self.values, self.series = prepared.cleaned.values, loaded.resident(prepared.cleaned.values)
        self._extras = aligned_zeros((_GROWTH, *self.values.shape[1:]), float)
        self._used, self._on_backend = 0, None
        self._rows: dict[Hashable, Array] = {}
        self.intercepts = as_they_are(self.append(np.eye(prepared.channels)[..., None]))

    def append(self, series: Array) -> Array:
        """Gives their row numbers."""
        start, stop = self._used, self._used + len(series)
        if stop > len(self._extras):
            larger = aligned_zeros((_GROWTH * stop, *self._extras.shape[1:]), float)
            larger[:start] = self._extras[:start]
            self._extras = larger
        self._extras[start:stop], self._used, self._on_backend = series, stop, None
        return len(self.values) + np.arange(start, stop)

    def derived(self, name: Hashable, make: Callable[[], Array]) -> Array:
        if name not in self._rows:
            self._rows[name] = self.append(make())
        return self._rows[name]

    @property
    def extras(self) -> DeviceArray:
        if self._on_backend is None:
            self._on_backend = self.backend.load(self._extras[: self._used])
        return self._on_backend
