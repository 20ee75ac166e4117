"""What the leads compare of each individual."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from vlgpu.backends.protocol import Array
from vlgpu.methods.prepared import Prepared
from vlgpu.methods.series.bands import Band
from vlgpu.methods.series.scales import widening_edges
from vlgpu.methods.sizes import NEGLIGIBLE, SAMPLES_IN_TASK
from vlgpu.methods.status import Status
from vlgpu.panel.panel import Panel

# Each band of frequencies is so much wider than the last. Wider ones would blur a rhythm, and two
# fish that only circle the same tank would seem to match far beyond chance.
_BAND_GROWTH = 1.1


class Spectra(NamedTuple):
    """Each curve's power by frequency, which a shift in time leaves as it is.

    So two rows' product is the variance of the pair's correlation over all circular shifts, times
    the number of steps. With `speeds`, it is that of the correlation's slope from lag to lag.
    """

    power: Array  # (series, band and two channels)
    speeds: Array  # for each column, the square of its frequency in radians a step

    @classmethod
    def of(cls, curves: Array) -> "Spectra":
        count, channels, steps = curves.shape
        size = fft.next_fast_len(steps, real=True)
        edges = widening_edges(size // 2, growth=_BAND_GROWTH)
        power = np.zeros((count, len(edges) - 1, channels, channels), np.float32)
        at_once = max(1, SAMPLES_IN_TASK // curves[0].size)
        for start in range(0, count, at_once):
            waves = fft.rfft(curves[start : start + at_once], size)[..., 1:]
            cross = waves[:, :, None] * waves[:, None].conj()
            # The imaginary part tells which way one circles. Being antisymmetric, it can be added.
            cross = cross.real + cross.imag
            power[start : start + at_once] = np.moveaxis(
                np.add.reduceat(cross, edges[:-1], 3), 3, 1
            )
        power /= np.maximum(np.einsum("sbcc->s", power), 1e-30)[:, None, None, None]
        power *= np.sqrt(size / 2 / np.diff(edges))[:, None, None]
        radians = np.pi * (edges[:-1] + edges[1:] + 1) / size
        return cls(power.reshape(count, -1), np.repeat(radians**2, channels**2))


def has_headings(panel: Panel) -> bool:
    return panel.channels > 1 and panel.provenance.signal in ("velocity", "heading")


class Curves(NamedTuple):
    """(series, channel, time) in float32, and 0 in the gaps."""

    values: Array  # centred, and of mean square 1
    headings: Array | None
    squares: Array  # summed over the channels
    seen: Array
    spectra: Spectra

    @classmethod
    def of(cls, panel: Panel, prepared: Prepared, band: Band | None, by_heading: bool) -> "Curves":
        """`by_heading` leaves the speed out: a few fast dashes would otherwise decide who leads."""
        assert prepared.cleaned
        values = np.zeros(prepared.values.shape, np.float32)
        headings = np.zeros_like(values) if has_headings(panel) else None
        for row in np.flatnonzero(prepared.fault == Status.OK):
            seen, curve = prepared.observed[row] > 0, prepared.cleaned.values[row]
            if headings is not None:
                moves = np.where(seen, panel.values[row].T, 0)
                headings[row] = heading = moves / np.maximum(np.linalg.norm(moves, axis=0), 1e-300)
                curve = heading if by_heading else prepared.values[row]
            curve = (curve - curve[:, seen].mean(axis=1, keepdims=True)) * seen
            curve = band.both_ways(curve) * seen if band else curve
            # A heading that varies less than this never turns.
            values[row] = curve / max(np.sqrt(np.sum(curve**2) / seen.sum()), NEGLIGIBLE)
        squares, seen = np.sum(values**2, axis=1, keepdims=True), prepared.observed[:, None]
        return cls(values, headings, squares, seen.astype(np.float32), Spectra.of(values))
