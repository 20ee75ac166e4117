"""For each edge that the page can show in full: its lag over time, and its scores by lag."""

from typing import Any

import numpy as np

from vlgpu.backends.choice import open_backend
from vlgpu.backends.cores import cpu_count
from vlgpu.backends.protocol import Array, Pairs
from vlgpu.collective.result import Network
from vlgpu.methods.blas import one_blas_thread
from vlgpu.methods.paper.alignment import align_pairs, delays
from vlgpu.methods.prepared import Loaded, prepare
from vlgpu.methods.settings import Settings
from vlgpu.report.packing import NOWHERE, packed
from vlgpu.report.views import strongest_first, surest_first

_MOST_BYTES = 1_300_000
_MOST_BINS, _LEAST_STEPS_A_BIN = 80, 10
# Scores are kept as 16-bit numbers, in these parts of 1.
_PER_UNIT = 50
# Its key and its few numbers in JSON, beside its two arrays.
_BYTES_AN_EDGE = 160


def _ends(net: Network) -> list[tuple[str, str]]:
    """The links, then the pruned edges, then the links that only a window has."""
    tables = [strongest_first(net.links), surest_first(net.pruned)]
    tables += [] if net.window_links is None else [strongest_first(net.window_links)]
    each = (zip(t["source"].to_pylist(), t["target"].to_pylist(), strict=True) for t in tables)
    return list(dict.fromkeys(pair for pairs in each for pair in pairs))


def _quartiles(lags: Array, shared: Array, bins: int) -> Array:
    """(pair, bin, 3) from (pair, time), over the steps that both series have."""
    found = []
    for own, seen in zip(*(np.array_split(a, bins, axis=1) for a in (lags, shared)), strict=True):
        ordered, counts = np.sort(np.where(seen, own, -NOWHERE - 1)), seen.sum(axis=1)[:, None]
        picked = np.take_along_axis(ordered, counts * [1, 2, 3] // 4, axis=1)
        found.append(np.where(counts > 0, picked, NOWHERE))
    return np.stack(found, axis=1)


def _described(loaded: Loaded, pairs: Pairs, bins: int) -> list[dict[str, Any]]:
    backend, tester, observed = loaded.backend, loaded.tester, loaded.prepared.observed
    delay, correlation = delays(loaded, pairs)
    aligned = align_pairs(loaded, pairs, delay, correlation)
    lags = backend.fetch(aligned.lags)[aligned.slot] * np.where(delay < 0, -1, 1)[:, None]
    quartiles = _quartiles(lags, (observed[pairs.source] & observed[pairs.target]) > 0, bins)

    arguments = tester.features.innovations, pairs, tester.scales.max_lag
    single = np.clip(backend.score_each_lag(*arguments) * _PER_UNIT, NOWHERE, -NOWHERE - 1)
    raw, calibrated = backend.score_lags(*arguments, tester.scales.fixed).z, tester.scores(pairs)
    shrink = calibrated.windows.z / np.where(raw == 0, 1, raw)
    return [
        {
            "lags": packed(quartiles[n], "<i2"),
            "scores": packed(np.rint(single[n]), "<i2"),
            "shrink": shrink[n].round(2).tolist(),
            "moving": calibrated.moving.z[n].round(1).tolist(),
        }
        for n in range(pairs.size)
    ]


def evidence(net: Network, thinned: list[str]) -> dict[str, Any]:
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
    used, among = np.unique(places, return_inverse=True)
    settings = Settings(
        max_lag=max_lag, scales="auto" if scales in (None, "auto") else tuple(scales)
    )
    panel = (
        net.panel
        if len(used) == len(net.panel)
        else net.panel.select([net.panel.names[n] for n in used])
    )
    loaded, found = Loaded(prepare(panel, settings, cpu_count()), open_backend("cpu")), []
    pairs, size = Pairs.of(*among.reshape(-1, 2).T), loaded.backend.batch_size(panel.steps, max_lag)
    with one_blas_thread():
        for start in range(0, pairs.size, size):
            found += _described(loaded, pairs.take(slice(start, start + size)), bins)
    head_starts = net.panel.head_start(*places.T).round(3).tolist()
    each = zip(places.tolist(), found, head_starts, strict=True)
    return {
        "widths": loaded.tester.scales.fixed.tolist(),
        "moving": loaded.tester.scales.moving,
        "per_unit": _PER_UNIT,
        "pairs": {f"{s} {t}": one | {"head_start": early} for (s, t), one, early in each},
    }
