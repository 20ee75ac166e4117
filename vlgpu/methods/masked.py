"""Testing pairs only at the steps at which they were near.

Each pair gets its own copy of its target, in which the other steps are missing. Whether a step
counts is known before it happens, so the scores stay martingales, and a backend sees only gaps.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from vlgpu.backends.protocol import MISSING_SYMBOL, Array, Innovations, Pairs
from vlgpu.methods.paper.regression import Columns
from vlgpu.methods.prepared import Loaded, Prepared, fewest_shared_steps
from vlgpu.methods.rows import untested
from vlgpu.methods.series.features import Features, mapped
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

    def symbols(array: Array | None) -> Array | None:
        return (
            None if array is None else np.where(near, array[rows], MISSING_SYMBOL).astype(np.uint8)
        )

    values, observed = whole.values[rows], whole.observed[rows] * near
    described = whole.spread[rows], whole.fault[rows], whole.fingerprint[rows]
    prepared = Prepared(whole.settings, values, observed, *described, bands=whole.bands)
    if whole.warp_values is not None:
        prepared.warp_values = (
            values if whole.warp_values is whole.values else whole.warp_values[rows]
        )
    prepared.symbols, prepared.innovation_symbols = map(
        symbols, (whole.symbols, whole.innovation_symbols)
    )
    if not whole.features:
        return Loaded(prepared, loaded.backend), among
    # For vl-te, the magnitudes follow the series.
    kinds = len(whole.features.echoes.single) // whole.count
    rows = (rows + whole.count * np.arange(kinds)[:, None]).ravel()
    prepared.features = features = mapped(lambda array: array[rows], whole.features)
    scales = [1, *whole.scales.coarser]
    _masked_features(features, np.tile(near, (kinds, 1)), among, scales)
    copies = Loaded(prepared, loaded.backend)
    copies.tester.strays, copies.tester.measured[:] = loaded.tester.strays_of(rows), True
    return copies, among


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
