"""The sums behind two curves' correlation, by block of time and by lag."""

from typing import NamedTuple

import numpy as np

from vlgpu.backends.protocol import Array, Pairs
from vlgpu.collective.blocks import Blocks
from vlgpu.collective.leads.curves import Curves
from vlgpu.methods.paper.alignment import distinct
from vlgpu.methods.prepared import Loaded, Prepared
from vlgpu.methods.sizes import NEGLIGIBLE


class Sums(NamedTuple):
    """(block, pair, lag), over the steps at which both are seen."""

    meeting: Array  # their number
    products: Array
    of_source: Array  # its squares
    of_target: Array


class Summer:
    def __init__(self, prepared: Prepared, curves: Curves, blocks: Blocks) -> None:
        self.curves, self.bounds = curves, blocks.bounds
        self.nearness, self.max_lag = prepared.nearness, prepared.settings.max_lag
        # All who have no gaps are seen at the same steps, and one stands in for the others.
        complete = prepared.complete
        self._seen_as = np.where(complete, complete.argmax(), np.arange(prepared.count))
        self._all_alike = bool(complete.all()) and not self.nearness
        self._own_squares: Array | None = None
        self._channels = curves.values.reshape(-1, 1, prepared.steps)

    def _near(self, pairs: Pairs) -> Array | None:
        """(pair, 1, time)."""
        if nearness := self.nearness:
            return np.asarray(nearness.near(pairs) | nearness.near(pairs.swapped()))[:, None]
        return None

    def products(
        self, loaded: Loaded, pairs: Pairs, sources: Array, targets: Array, near: Array | None
    ) -> Array:
        """Of these rows of two tables."""
        backend, places = loaded.backend, np.arange(pairs.size)
        if near is not None:  # Each pair has its own copy of its source.
            own, some = backend.load(sources[pairs.source] * near), Pairs.of(places, pairs.target)
        else:
            ends = zip(pairs, (sources, targets), strict=True)
            some = Pairs.of(
                *(
                    self._seen_as[rows] if table is self.curves.seen else rows
                    for rows, table in ends
                )
            )
            first, places = distinct(some)
            own, some = loaded.resident(sources), some.take(first)
        found = backend.lagged_products(
            own, loaded.resident(targets), some, self.bounds, self.max_lag
        )
        return np.asarray(found.take(places, axis=1))

    def _of_source(self, loaded: Loaded, pairs: Pairs, near: Array | None) -> Array:
        tables = self.curves.squares, self.curves.seen
        if not self._all_alike:
            return self.products(loaded, pairs, *tables, near)
        if self._own_squares is None:  # They are the same whatever the target.
            each = Pairs.of(np.arange(len(self._seen_as)), self._seen_as)
            self._own_squares = self.products(loaded, each, *tables, None)
        return self._own_squares.take(pairs.source, axis=1)

    def of(self, loaded: Loaded, pairs: Pairs) -> Sums:
        curves, near = self.curves, self._near(pairs)
        return Sums(
            self.products(loaded, pairs, curves.seen, curves.seen, near),
            self.products(loaded, pairs, curves.values, curves.values, near),
            self._of_source(loaded, pairs, near),
            self.products(loaded, pairs, curves.seen, curves.squares, near),
        )

    def of_headings(self, loaded: Loaded, pairs: Pairs, headings: Array) -> Array:
        """(pair, lag)."""
        return np.asarray(
            self.products(loaded, pairs, headings, headings, self._near(pairs)).sum(axis=0)
        )

    def standardise_each_lag(self, loaded: Loaded, pairs: Pairs, sums: Sums, rows: Array) -> None:
        """Make these rows of `sums` Pearson's: centred and scaled on the steps that each lag has.

        Otherwise a curve with a trend, such as a single turn, matches best at too short a delay.
        """
        some, seen, channels = pairs.take(rows), self.curves.seen, self.curves.values.shape[1]
        meeting, products, of_source, of_target = (each[:, rows] for each in sums)
        steps, near = np.maximum(meeting.sum(axis=0), 1), self._near(some)
        for channel in range(channels):
            source, target = (end * channels + channel for end in some)
            x = self.products(loaded, Pairs.of(source, some.target), self._channels, seen, near)
            y = self.products(loaded, Pairs.of(some.source, target), seen, self._channels, near)
            x_mean, y_mean = x.sum(axis=0) / steps, y.sum(axis=0) / steps
            products += meeting * x_mean * y_mean - x * y_mean - y * x_mean
            of_source += (meeting * x_mean - 2 * x) * x_mean
            of_target += (meeting * y_mean - 2 * y) * y_mean
        x_size, y_size = (
            np.maximum(each.sum(axis=0) / steps, NEGLIGIBLE**0.5) for each in (of_source, of_target)
        )
        sums.products[:, rows] = products / np.sqrt(x_size * y_size)
        sums.of_source[:, rows], sums.of_target[:, rows] = of_source / x_size, of_target / y_size
