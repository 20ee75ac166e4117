"""The calibrated test within one frequency band.

Filtering the target would leak its future, or be undone by whitening (Barnett and Seth, 2011). So
the target is left alone, and only the responses that a source may have are confined to the band.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtr, ndtri

from vlgpu.backends.protocol import Array, Innovations, Pairs
from vlgpu.methods.inference import calibration
from vlgpu.methods.inference.prediction import Evidence, Tester
from vlgpu.methods.series import innovations
from vlgpu.methods.series.bands import Band, responses
from vlgpu.methods.series.features import Features, mapped
from vlgpu.methods.series.scales import Scales, block_sums
from vlgpu.methods.sizes import SMALLEST_P

# How the error rate is shared out: all responses together, the best pulse, and the lag filter.
_SHARES = np.array([0.35, 0.35, 0.3])


class _Fixed(NamedTuple):
    together: Array  # a p-value
    pulse: Array  # another
    excess: Array  # of the responses' squared scores over chance
    lag: Array
    sign: Array


def _power_in_band(features: Features, band: Band) -> Array:
    """For each series, as a multiple of white noise's. Whitening leaves it near 1."""
    lags = np.arange(features.autocorrelation.single.shape[1])
    below_low, below_high = (edge * np.sinc(2 * edge * lags) for edge in band)
    # No matrix product, whose rounding would depend on a series' place among the others.
    power = np.sum(features.autocorrelation.single * (below_high - below_low), axis=1)
    return np.asarray(power / (band.high - band.low))


def _fixed(z: Array, band: Band) -> _Fixed:
    """From the scores at each lag, (pair, lag)."""
    basis = responses(band, z.shape[1])
    projected = np.einsum("pl,rl->pr", z, basis)
    squares, in_band = np.sum(projected**2, axis=1), np.einsum("pr,rl->pl", projected, basis)
    # A pulse at one lag, as the band sees it. Each response adds about two distinct ones.
    pulses = np.abs(in_band) / np.maximum(np.linalg.norm(basis, axis=0), 1e-9)
    pulse = 2 * ndtr(-pulses.max(axis=1)) * min(2 * len(basis), z.shape[1])
    # The lag is the top of the envelope. The wave under it could put it a cycle off.
    spectrum = np.fft.rfft(in_band, 2 * z.shape[1])
    envelope = np.abs(np.fft.ifft(spectrum, 2 * z.shape[1]))[:, : z.shape[1]]
    place = (envelope if band.low else np.abs(in_band)).argmax(axis=1)
    sign = np.where(in_band[np.arange(len(z)), place] < 0, -1, 1)
    return _Fixed(chdtrc(len(basis), squares), pulse, squares - len(basis), place + 1, sign)


def filter_scale(band: Band, scales: Scales) -> int:
    return max((scale for scale in scales.moving if scale <= band.scale), default=1)


def for_the_filter(
    features: Features, pairs: Pairs, band: Band, scale: int
) -> tuple[Innovations, Pairs]:
    """The sources' errors in the band, then the targets' whole; and the pairs among those rows."""
    (sources, source_row), (targets, target_row) = (
        np.unique(ends, return_inverse=True) for ends in pairs
    )
    residual, _, usable = features.innovations
    both = np.concatenate([band.from_the_past(residual[sources]), residual[targets]])
    usable = usable[np.append(sources, targets)]
    both, usable = block_sums(both * usable[:, None], scale), block_sums(usable, scale) > 0
    both = innovations.standardised(both, usable)
    found = Innovations(both, innovations.bounded(both), usable)
    return (
        mapped(lambda array: array.astype(residual.dtype), found),
        Pairs.of(source_row, len(sources) + target_row),
    )


def evidence(tester: Tester, pairs: Pairs, band: Band, alpha: float) -> Evidence:
    backend, scales = tester.backend, tester.scales
    source, target = tester.ends(pairs)
    power = _power_in_band(tester.host, band)
    variance = np.maximum(
        power[pairs.source] * power[pairs.target], np.sqrt(source.fixed * target.fixed)[:, 0]
    )
    z = backend.score_each_lag(tester.features.innovations, pairs, scales.max_lag)
    fixed = _fixed(z / np.sqrt(np.maximum(variance, 1))[:, None], band)
    p_values, scale = [fixed.together, fixed.pulse], filter_scale(band, scales)
    strength, lag, sign = np.sqrt(np.maximum(fixed.excess + 1, 0)), fixed.lag, fixed.sign
    varies = np.zeros(pairs.size, bool)
    if scales.moving:
        errors, among = for_the_filter(tester.host, pairs, band, scale)
        moving = backend.filter_lags(mapped(backend.load, errors), among, scales.max_lag // scale)[
            0
        ]
        spread = calibration.filter_variance(source, target)[:, scales.moving.index(scale)]
        moving_z = moving.z / np.sqrt(spread * np.maximum(power[pairs.target], 1))
        p_values.append(2 * ndtr(-moving_z))
        varies = (moving_z > strength) & (moving_z > -ndtri(alpha / 2))
        typical = np.minimum(moving.lag * scale + round(band.delay), scales.max_lag)
        lag, strength = np.where(varies, typical, lag), np.where(varies, moving_z, strength)
    shares = _SHARES[: len(p_values), None] / _SHARES[: len(p_values)].sum()
    p_value = np.minimum(np.min(np.maximum(p_values, SMALLEST_P) / shares, axis=0), 1)
    return Evidence(p_value, strength, sign, lag, np.full(pairs.size, band.scale), varies)
