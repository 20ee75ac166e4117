"""The calibrated test: does the source's past predict what the target's own past does not?

Every prediction is fixed before the step that it predicts is seen. For unrelated series the score
is then a martingale over its own spread, close to standard normal with no resampling.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from vlgpu.backends.protocol import Array, Pairs, Score
from vlgpu.methods.inference import echoes
from vlgpu.methods.prepared import Loaded


class Evidence(NamedTuple):
    p_value: Array
    z: Array
    sign: Array
    lag: Array
    varies: Array  # the lag filter is significant, and beats every fixed lag


def _evidence(score: Score, p_value: Array, varies: Array) -> Evidence:
    return Evidence(np.minimum(p_value, 1), *score, varies)


def _either(which: Array, first: Score, second: Score) -> Score:
    return Score(*(np.where(which, a, b) for a, b in zip(first, second, strict=True)))


def _scores(loaded: Loaded, pairs: Pairs, max_lag: int, moving: bool) -> list[Score]:
    """The best fixed lag's score and, if asked for, the lag filter's; both corrected for echoes."""
    backend, known = loaded.backend, loaded.prepared.echoes
    assert known is not None
    scores = [backend.score_lags(loaded.innovations, pairs, max_lag)]
    if moving:
        filtered = backend.filter_lags(loaded.innovations, pairs, max_lag)[0]
        scores.append(filtered._replace(z=filtered.z - echoes.filter_bias(known, pairs, max_lag)))
    spread = echoes.spread(known, pairs)
    return [score._replace(z=score.z / spread) for score in scores]


def fixed_lag(loaded: Loaded, pairs: Pairs) -> Evidence:
    max_lag = loaded.settings.order or loaded.settings.max_lag
    [score] = _scores(loaded, pairs, max_lag, moving=False)
    return _evidence(score, 2 * max_lag * ndtr(-score.z), np.zeros(pairs.size, bool))


def variable_lag(loaded: Loaded, pairs: Pairs) -> Evidence:
    """The fixed lags and the lag filter, each given half of the error rate."""
    settings = loaded.settings
    fixed, moving = _scores(loaded, pairs, settings.max_lag, moving=True)
    p_fixed, p_moving = 2 * settings.max_lag * ndtr(-fixed.z), 2 * ndtr(-moving.z)
    varies = (moving.z > fixed.z) & (p_moving < settings.alpha)
    return _evidence(_either(varies, moving, fixed), 2 * np.minimum(p_fixed, p_moving), varies)


def value_or_magnitude(loaded: Loaded, pairs: Pairs) -> Evidence:
    """The same for the source's value and for its magnitude, whichever predicts better."""
    value = variable_lag(loaded, pairs)
    size = variable_lag(loaded, Pairs.of(pairs.source + loaded.prepared.count, pairs.target))
    best = Evidence(*(np.where(value.z >= size.z, *both) for both in zip(value, size, strict=True)))
    return best._replace(p_value=np.minimum(2 * np.minimum(value.p_value, size.p_value), 1))
