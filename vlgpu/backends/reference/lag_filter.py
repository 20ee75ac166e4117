"""The lag filter (equation 7): predictions from a lag that moves, which see only the past."""

import numpy as np

from vlgpu.backends.protocol import (
    DRIFT,
    GAIN,
    JUMP,
    OCCUPANCY_STRIDE,
    Array,
    Innovations,
    Pairs,
    Score,
)
from vlgpu.backends.reference.lag_scores import lagged, score


def _track(past: Array, target: Array, usable: Array) -> tuple[Array, int]:
    """The filter's predictions, and its typical lag."""
    max_lag, _, steps = past.shape
    weights, occupancy = np.full(max_lag, 1 / max_lag), np.zeros(max_lag)
    prediction = np.zeros(target.shape)
    for t in range(steps):
        reflected = np.concatenate([weights[:1], weights, weights[-1:]])
        drifted = (1 - 2 * DRIFT) * weights + DRIFT * (reflected[:-2] + reflected[2:])
        weights = (1 - JUMP) * drifted + JUMP / max_lag
        prediction[:, t] = weights @ past[:, :, t]
        weights = weights * (1 + GAIN * past[:, :, t] @ target[:, t]) ** 2
        weights /= weights.sum()
        if t % OCCUPANCY_STRIDE == 0:
            occupancy += usable[t] * weights
    return prediction, int(np.argmax(np.cumsum(occupancy) >= occupancy.sum() / 2)) + 1


def filter_lags(
    innovations: Innovations, pairs: Pairs, max_lag: int, keep: bool = False
) -> tuple[Score, Array | None]:
    best = Score(np.full(pairs.size, -np.inf), *np.ones((2, pairs.size), np.int32))
    kept = np.zeros((pairs.size, *innovations.bounded.shape[1:]), innovations.bounded.dtype)
    for n, (source, target) in enumerate(zip(*pairs, strict=True)):
        past = lagged(innovations, source, max_lag)
        for sign in (1, -1):
            m, lag = _track(sign * past, innovations.bounded[target], innovations.usable[target])
            z = score(innovations, target, m)
            if z > best.z[n]:
                best.z[n], best.sign[n], best.lag[n], kept[n] = z, sign, lag, m
    return best, kept if keep else None
