"""A noise floor for series that were interpolated or heavily smoothed.

An autoregression whitens such a series down to its last printed digit. What it finds there is the
interpolation, which has seen the future, and the rounding, which then decides the edges. So these
series are tested as an instrument with a little noise would have recorded them.
"""

import numpy as np

from vlgpu.backends.protocol import Array

# The noise's standard deviation, as a share of that of the series' steps.
_SHARE = 0.01
# A series whose typical error is this many times the noise has a floor of its own.
_OWN_FLOOR = 5
_SEED_BITS = 64


def too_smooth(values: Array, errors: Array, usable: Array) -> Array:
    """For each series of (series, channel, time), given the errors of its autoregression."""
    squares = np.sort(np.where(usable, np.mean(errors**2, axis=1), np.inf), axis=1)
    typical = squares[np.arange(len(squares)), usable.sum(axis=1) // 2]
    return np.asarray(
        typical < (_OWN_FLOOR * _SHARE) ** 2 * np.diff(values).var(axis=2).mean(axis=1)
    )


def dithered(values: Array) -> Array:
    """One series, (channel, time), plus noise that is a function of the series alone.

    The seed and the noise's axes come from coarse features. Units, rounding and the order of the
    series leave the noise as it is, and turning the axes turns it with them.
    """
    steps, fixed = np.diff(values), np.random.default_rng(0)
    directions = steps @ fixed.normal(size=(steps.shape[1], len(values)))
    axes, triangle = np.linalg.qr(directions)
    axes *= np.where(triangle.diagonal() < 0, -1, 1)
    scrambled = np.fft.rfft(axes[:, 0] @ steps * fixed.normal(size=steps.shape[1]))
    seed = (scrambled.view(float)[2 : 2 + _SEED_BITS] > 0).astype(int)
    noise = np.random.default_rng(seed).normal(size=values.shape)
    return np.asarray(values + _SHARE * np.sqrt(steps.var(axis=1).mean()) * (axes @ noise))
