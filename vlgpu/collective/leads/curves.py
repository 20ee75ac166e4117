"""What the leads compare of each individual."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from vlgpu.backends.protocol import Array
from vlgpu.data.panel import Panel
from vlgpu.methods.prepared import Prepared
from vlgpu.methods.series.bands import Band
from vlgpu.methods.sizes import NEGLIGIBLE
from vlgpu.methods.status import Status


def _autocorrelation(curve: Array, max_lag: int) -> Array:
    size = fft.next_fast_len(curve.shape[1] + max_lag, real=True)
    sums = np.fft.irfft(np.sum(np.abs(np.fft.rfft(curve, size)) ** 2, axis=0), size)
    return np.asarray(sums[: max_lag + 1] / max(sums[0], NEGLIGIBLE))


class Curves(NamedTuple):
    """(series, channel, time) in float32, and 0 in the gaps."""

    values: Array  # centred, and of mean square 1
    headings: Array | None
    squares: Array  # summed over the channels
    seen: Array
    autocorrelations: Array  # (series, lag)

    @classmethod
    def of(cls, panel: Panel, prepared: Prepared, band: Band | None) -> "Curves":
        """Velocities become headings: a few fast dashes would otherwise decide who leads."""
        assert prepared.cleaned
        values = np.zeros(prepared.values.shape, np.float32)
        moving = panel.channels > 1 and panel.provenance.signal in ("velocity", "heading")
        headings = np.zeros_like(values) if moving else None
        for row in np.flatnonzero(prepared.fault == Status.OK):
            seen, curve = prepared.observed[row] > 0, prepared.cleaned.values[row]
            if headings is not None:
                moves = np.where(seen, panel.values[row].T, 0)
                curve = headings[row] = moves / np.maximum(np.linalg.norm(moves, axis=0), 1e-300)
            curve = (curve - curve[:, seen].mean(axis=1, keepdims=True)) * seen
            curve = band.both_ways(curve) * seen if band else curve
            # A heading that varies less than this never turns.
            values[row] = curve / max(np.sqrt(np.sum(curve**2) / seen.sum()), NEGLIGIBLE)
        return cls(
            values,
            headings,
            np.sum(values**2, axis=1, keepdims=True),
            prepared.observed[:, None].astype(np.float32),
            np.array([_autocorrelation(each, prepared.settings.max_lag) for each in values]),
        )
