"""Testing pairs only at the steps at which they were near.

Each pair gets its own copy of its target, in which the other steps are missing. Whether a step
counts is known before it happens, so the scores stay martingales, and a backend sees only gaps.
"""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from vlgpu.backends.protocol import MISSING_SYMBOL, Array, Innovations, Pairs
from vlgpu.methods.paper.regression import Columns
from vlgpu.methods.prepared import Loaded, fewest_shared_steps
from vlgpu.methods.rearranged import feature_rows, taken
from vlgpu.methods.rows import untested
from vlgpu.methods.series.features import Features
from vlgpu.methods.sizes import SAMPLES_IN_BATCH
from vlgpu.methods.status import Status


def _masked_features(features: Features, near: Array, pairs: Pairs, scales: list[int]) -> None:
    """In place. `near` has a row for each series."""
    level: Innovations
    for level, scale in zip((features.innovations, *features.coarse), scales, strict=True):
        # A block counts if the two were near as it began.
        counted = near[:, ::scale][:, : level.usable.shape[1]]
        level.usable[:] *= counted
        level.residual[:] *= counted[:, None]
        level.bounded[:] *= counted[:, None]
    pasts = features.pasts
    counted = np.pad(near, [(0, 0), (0, pasts.usable.shape[1] - near.shape[1])])
    # Pasts on the same steps are taken as orthonormal, so a copy must not get its source's gaps.
    counted[pairs.target] |= pasts.usable[pairs.source] == 0
    pasts.usable[:] *= counted
    pasts.columns[:] *= counted[:, None, None]


def _with_copies(loaded: Loaded, pairs: Pairs, near: Array) -> tuple[Loaded, Pairs]:
    """The sources, then a target for each pair; and the pairs among those rows."""
    whole, (sources, source_row) = loaded.prepared, np.unique(pairs.source, return_inverse=True)
    rows = np.append(sources, pairs.target)
    among = Pairs.of(source_row, len(sources) + np.arange(pairs.size))
    near = np.vstack([np.ones((len(sources), whole.steps), bool), near])

    if whole.features:
        loaded.tester.inflation_of(feature_rows(whole, rows))  # On all of their steps.
        whole = dataclasses.replace(whole, inflation=loaded.tester.inflation, cleaned=None)
    copies = taken(whole, rows)
    copies.observed *= near
    for symbols in copies.symbols, copies.innovation_symbols:
        if symbols is not None:
            symbols[~near] = MISSING_SYMBOL
    if copies.features:
        near = np.tile(near, (1 + whole.settings.needs.magnitudes, 1))
        _masked_features(copies.features, near, among, [1, *whole.scales.coarser])
    return Loaded(copies, loaded.backend), among


def when_near(test: Callable[[Loaded, Pairs], Columns], loaded: Loaded, pairs: Pairs) -> Columns:
    """`test`, for the pairs that met for long enough."""
    prepared = loaded.prepared
    assert prepared.nearness
    fewest = fewest_shared_steps(prepared.steps, prepared.settings.max_lag)
    at_once = max(1, SAMPLES_IN_BATCH // prepared.values[0].size)
    columns: dict[str, Any] = untested(prepared, pairs)
    for start in range(0, pairs.size, at_once):
        rows = np.arange(start, min(start + at_once, pairs.size))
        some = pairs.take(rows)
        near = prepared.nearness.near(some)
        steps = np.sum(near & prepared.observed[some.source] & prepared.observed[some.target], 1)
        sound = columns["status"][rows] == Status.OK
        columns["steps"][rows] = steps
        columns["status"][rows[sound & (steps < fewest)]] = Status.NOT_NEAR
        if (met := sound & (steps >= fewest)).any():
            for name, values in test(*_with_copies(loaded, some.take(met), near[met])).items():
                columns[name][rows[met]] = values
    return columns
