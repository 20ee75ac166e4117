"""For each edge that the page can show in full: its lag over time, and its scores by lag."""

import functools
import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from typing import Any

import numpy as np

from vlgpu.backends.choice import open_backend
from vlgpu.backends.protocol import Array, Pairs
from vlgpu.collective.result import Network
from vlgpu.methods.blas import one_blas_thread
from vlgpu.methods.crowd import Crowd
from vlgpu.methods.inference.calibration import filter_variance, window_variance
from vlgpu.methods.inference.scores import moving_scores
from vlgpu.methods.paper.alignment import align_pairs, delays
from vlgpu.methods.prepared import Loaded, prepare
from vlgpu.methods.series.axes import without_flat_axes
from vlgpu.methods.series.scales import Scales
from vlgpu.methods.settings import Settings
from vlgpu.panel.sparse import SparsePanel, comes_and_goes
from vlgpu.progress import stage
from vlgpu.report.packing import NOWHERE, packed
from vlgpu.report.views import strongest_first, surest_first

_MOST_BYTES = 1_300_000
_MOST_BINS, _LEAST_STEPS_A_BIN = 80, 10
# Scores are kept as 16-bit numbers, in these parts of 1.
_PER_UNIT = 50
# Its key and its few numbers in JSON, beside its two arrays.
_BYTES_AN_EDGE = 160
_UNSEEN = 2**31 - 1  # It sorts behind every lag.


def _ends(net: Network) -> list[tuple[str, str]]:
    """The links, then the pruned edges, then the links that only a window has."""
    tables = [strongest_first(net.links), surest_first(net.pruned)]
    tables += [] if net.window_links is None else [strongest_first(net.window_links)]
    each = (zip(t["source"].to_pylist(), t["target"].to_pylist(), strict=True) for t in tables)
    return list(dict.fromkeys(pair for pairs in each for pair in pairs))


def _quartiles(lags: Array, shared: Array, bins: int) -> Array:
    """(pair, bin, 3) from (pair, time), over the steps that both series have."""
    longer, size = lags.shape[1] % bins, lags.shape[1] // bins
    marked, found = np.where(shared, lags, _UNSEEN).astype(np.int32), []
    parts = np.split(marked, [longer * (size + 1)], axis=1)
    for part, width in zip(parts, (size + 1, size), strict=True):
        ordered = np.sort(part.reshape(len(lags), part.shape[1] // width, width))
        counts = np.count_nonzero(ordered != _UNSEEN, axis=2, keepdims=True)
        picked = np.take_along_axis(ordered, counts * [1, 2, 3] // 4, axis=2)
        found.append(np.where(counts > 0, picked, NOWHERE))
    return np.concatenate(found, axis=1)


def _described(loaded: Loaded, pairs: Pairs, bins: int) -> list[dict[str, Any]]:
    backend, tester, observed = loaded.backend, loaded.tester, loaded.prepared.observed
    delay, correlation = delays(loaded, pairs)
    aligned = align_pairs(loaded, pairs, delay, correlation)
    lags = backend.fetch(aligned.lags)[aligned.slot] * np.where(delay < 0, -1, 1)[:, None]
    quartiles = _quartiles(lags, (observed[pairs.source] & observed[pairs.target]) > 0, bins)

    errors, scales, ends = tester.features.innovations, tester.scales, tester.ends(pairs)
    single = backend.score_each_lag(errors, pairs, scales.max_lag) * _PER_UNIT
    single = np.rint(np.clip(single, NOWHERE, -NOWHERE - 1))
    shrink = window_variance(tester.features, ends, pairs, scales) ** -0.5
    moving = moving_scores(backend, tester.features, pairs, scales).z
    moving /= np.sqrt(filter_variance(*ends))
    return [
        {
            "lags": packed(quartiles[n], "<i2"),
            "scores": packed(single[n], "<i2"),
            "shrink": shrink[n].round(2).tolist(),
            "moving": moving[n].round(1).tolist(),
        }
        for n in range(pairs.size)
    ]


def _tables(
    net: Network, settings: Settings, places: Array, threads: int
) -> Iterator[tuple[Loaded, Pairs, list[int], list[int]]]:
    """Series with some of the pairs among them, those pairs' numbers, and their first steps."""
    panel, backend = without_flat_axes(net.panel), open_backend("cpu")
    if comes_and_goes(panel):
        crowd, pairs = Crowd(SparsePanel.of(panel), settings, None), Pairs.of(*places.T)
        for batch in crowd.dense_batches(pairs, *crowd.shared(pairs)):
            starts = batch.start[batch.pairs.target].tolist()
            yield crowd.on(backend).load(batch), batch.pairs, batch.numbers.tolist(), starts
        return
    if net._prepared:
        [prepared] = net._prepared
    else:
        used, among = np.unique(places, return_inverse=True)
        panel = panel if len(used) == len(panel) else panel.select([panel.names[n] for n in used])
        prepared, places = prepare(panel, settings, threads), among.reshape(-1, 2)
    yield prepared.on(backend), Pairs.of(*places.T), list(range(len(places))), [0] * len(places)


def evidence(net: Network, thinned: list[str], threads: int) -> dict[str, Any]:
    """By the default test, on whose terms the edges of any method are sorted into links."""
    max_lag, scales = (
        max(net.settings["max_lag"], net.settings["order"] or 0),
        net.settings.get("scales"),
    )
    bins = int(np.clip(net.panel.steps // _LEAST_STEPS_A_BIN, 1, _MOST_BINS))
    ends, most = _ends(net), _MOST_BYTES // (8 * bins + 3 * max_lag + _BYTES_AN_EDGE)
    if len(ends) > most:
        thinned.append(
            f"The lag over time and the evidence are shown for {most:,} of {len(ends):,} edges: the"
            " strongest links first, and then pruned edges."
        )
    if not ends:
        return {"pairs": {}}
    places = np.reshape(net.panel.rows([name for pair in ends[:most] for name in pair]), (-1, 2))
    settings = Settings(
        max_lag=max_lag, scales="auto" if scales in (None, "auto") else tuple(scales)
    )
    head_starts, found = net.panel.head_start(*places.T).round(3).tolist(), {}
    with (
        one_blas_thread(),
        ThreadPoolExecutor(threads) as pool,
        stage("Drawing the page", "edges") as report,
    ):
        for loaded, pairs, numbers, starts in _tables(net, settings, places, threads):
            steps = loaded.prepared.steps
            size = min(loaded.backend.batch_size(steps, max_lag), math.ceil(pairs.size / threads))
            batches = [pairs.take(slice(n, n + size)) for n in range(0, pairs.size, size)]
            own_bins = int(np.clip(steps // _LEAST_STEPS_A_BIN, 1, bins))
            described = pool.map(functools.partial(_described, loaded, bins=own_bins), batches)
            for number, start, one in zip(numbers, starts, chain(*described), strict=True):
                where = {"head_start": head_starts[number], "span": [start, start + steps]}
                found["{} {}".format(*places[number])] = one | where
                report(len(found), len(places))
    # A longer table has the scales of a shorter one, and more.
    widest = Scales.of(settings, net.panel.steps)
    return {
        "widths": widest.fixed.tolist(),
        "moving": widest.moving,
        "per_unit": _PER_UNIT,
        "pairs": found,
    }
