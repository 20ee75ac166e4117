"""The calibrated test: does the source's past predict what the target's own past does not?"""

import contextlib
import threading
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, fdtrc, ndtr

from vlgpu.backends.protocol import SIEVE_GRID, Array, Backend, Pairs, Sieve, window_starts
from vlgpu.methods.inference import calibration, lag
from vlgpu.methods.inference.scores import Scores, model_sizes, on_backend, raw_scores
from vlgpu.methods.inference.shifted import shifted_scores
from vlgpu.methods.series.features import Features
from vlgpu.methods.series.scales import Scales
from vlgpu.methods.sizes import SMALLEST_P

# How the error rate is shared out. The lag filter at the finest scale gets most, since nothing else
# sees a quickly moving lag. Chosen on simulated constant, spread and moving lags.
_FINEST_WINDOW, _WIDER_WINDOWS = 0.1, 0.3
_FINEST_FILTER, _COARSER_FILTERS = 0.43, 0.1
# The regression gets more in a short series, where it is exact and the scores cannot get large.
_REGRESSION, _REGRESSION_OVER_STEPS = 0.1, 30
# A harmonic mean h of p-values is itself one only as it nears 0. Independent tests add up to
# 2 h² ln(1/h). Twice that leaves a margin for real recordings, and hardly touches a small p-value.
_MARGIN = 4
# A smaller F has a p-value above 0.1, which is slow to compute and weighs next to nothing.
_NOTABLE_F = 1.6
# The sieve's tables end at this score, and allow for a backend's rounding of this much.
_SURELY_PASSES, _ROUNDING = 10, 0.002
# A backend that calibrates so many series at once is a device, whose launches should be few.
_LARGE_ROUND = 400


class Evidence(NamedTuple):
    p_value: Array
    z: Array
    sign: Array
    lag: Array
    scale: Array
    varies: Array


class Tester:
    """Features on a backend. A series is calibrated when a pair first needs it."""

    def __init__(
        self, features: Features, inflation: Array, scales: Scales, backend: Backend
    ) -> None:
        """`inflation` is filled in place, so that every later stage finds it."""
        self.host, self.scales, self.backend = features, scales, backend
        self.features = on_backend(features, backend)
        self.inflation = np.require(inflation, requirements="W")  # Dask may deliver it read-only.
        self._round = calibration.series_at_once(backend, features)
        # On a CPU each thread measures its own few series. Two that take the same find the same.
        self._in_large_rounds = self._round >= _LARGE_ROUND
        self._measuring = threading.Lock() if self._in_large_rounds else contextlib.nullcontext()

    def inflation_of(self, rows: Array) -> Array:
        if np.isnan(self.inflation[rows, -1]).any():
            with self._measuring:
                self._measure(np.unique(rows[np.isnan(self.inflation[rows, -1])]))
        return np.asarray(self.inflation[rows])

    def _measure(self, new: Array) -> None:
        if self._in_large_rounds and len(new):  # A device's round is filled up with later needs.
            others = np.setdiff1d(np.flatnonzero(np.isnan(self.inflation[:, -1])), new)
            new = np.append(new, others[: -len(new) % self._round])
        if len(new):
            self.inflation[new] = calibration.measure_inflation(
                self.backend, self.features, new, self.scales
            )

    def ends(self, pairs: Pairs) -> list[calibration.NullInflation]:
        """The inflation of the sources, and of the targets."""
        both = np.split(self.inflation_of(np.concatenate(pairs)), 2)
        return [calibration.NullInflation.of(table, self.scales) for table in both]

    def scores(self, pairs: Pairs, shifts: Array | None = None) -> Scores:
        """With `shifts`, each source is so many steps later."""
        ends = self.ends(pairs)
        if shifts is None:
            found = raw_scores(self.backend, self.features, pairs, self.scales)
        else:
            found = shifted_scores(self.backend, self.features, pairs, shifts, self.scales)
        return calibration.calibrated(found, self.features, ends, pairs, self.scales)


def _shares(finest: float, others: float, count: int) -> Array:
    return np.array([finest] + [others / max(count - 1, 1)] * (count - 1))[:count]


def _share_of_each_test(scales: Scales) -> Array:
    models = len(model_sizes(scales))
    shares = np.hstack(
        [
            _shares(_FINEST_WINDOW, _WIDER_WINDOWS, len(scales.fixed)),
            _shares(_FINEST_FILTER, _COARSER_FILTERS, len(scales.moving)),
            np.full(models, (_REGRESSION + _REGRESSION_OVER_STEPS / scales.steps) / models),
        ]
    )
    return np.asarray(shares / shares.sum())


def _window_counts(scales: Scales) -> Array:
    return np.array([len(window_starts(scales.max_lag, width)) for width in scales.fixed])


def _weighted_inverses(found: Scores, scales: Scales) -> Array:
    """(pair, test): share over p-value, for windows (equation 6), filters and regressions."""
    windows, regression, sizes = found.windows, found.regression, model_sizes(scales)
    by_regression, notable = np.ones_like(regression.f), np.nonzero(regression.f > _NOTABLE_F)
    freedom = np.maximum(regression.freedom[notable], 1)
    by_regression[notable] = fdtrc(sizes[notable[1]], freedom, regression.f[notable])
    p_values = np.hstack(
        [
            2 * ndtr(-np.abs(windows.z)) * _window_counts(scales) / windows.peers,
            2 * ndtr(-found.moving.z),
            by_regression,
        ]
    )
    return np.asarray(_share_of_each_test(scales) / np.maximum(p_values, SMALLEST_P))


def _joined(inverses: Array) -> Array:
    """The weighted harmonic mean (equation 9), which gains where several tests agree."""
    mean = np.minimum(1 / inverses.sum(axis=1), 1)
    return np.asarray(np.minimum(mean - _MARGIN * mean**2 * np.log(mean), 1))


def sieve(tester: Tester, alpha: float) -> Sieve:
    """One that every pair with a p-value of at most `alpha` passes, and few others.

    It bounds `_weighted_inverses` from the scores before calibration, which only shrinks them. The
    tail of χ² stands in for that of F, which is heavier.
    """
    scales, features, sizes = tester.scales, tester.features, model_sizes(tester.scales)
    score = np.arange(SIEVE_GRID, _SURELY_PASSES, SIEVE_GRID) + _ROUNDING
    by_normal, squares = 2 * ndtr(-score), score**2
    p_values = np.vstack(
        [
            _window_counts(scales)[:, None] * by_normal,
            np.tile(by_normal, (len(scales.moving), 1)),
            np.where(squares > _NOTABLE_F * sizes[:, None], chdtrc(sizes[:, None], squares), 1),
        ]
    )
    means = np.geomspace(alpha / 100, alpha, 1000)
    too_large = means[np.argmax(_joined(1 / means[:, None]) >= alpha)]
    tables = too_large * _share_of_each_test(scales)[:, None] / p_values
    tables[:, -1] = 1
    lags = (scales.max_lag // scale for scale in scales.moving)
    levels = tuple(zip(features.at_scales(scales), lags, strict=True))
    return Sieve(
        features.innovations, scales.max_lag, scales.fixed, levels, features.pasts, sizes, tables
    )


def p_of(found: Scores, scales: Scales) -> Array:
    return _joined(_weighted_inverses(found, scales))


def p_values(tester: Tester, pairs: Pairs) -> Array:
    return p_of(tester.scores(pairs), tester.scales)


def _normal_scores(found: Scores, scales: Scales) -> Array:
    """In the order of `_weighted_inverses`. A regression's is the root of its excess."""
    sizes, regression = model_sizes(scales), found.regression
    ratio = regression.freedom * np.log1p(regression.f * sizes / np.maximum(regression.freedom, 1))
    fitted = np.sqrt(np.maximum(ratio - (sizes - 1), 0))
    return np.hstack([np.abs(found.windows.z), found.moving.z, fitted])


def _scale_of_each_test(scales: Scales) -> Array:
    """A regression's scale is that of the widest window that it uses."""
    widest = np.diff(scales.edges)[model_sizes(scales) - 1]
    places = np.maximum(np.searchsorted(scales.fixed, widest, "right") - 1, 0)
    return np.hstack([scales.fixed, scales.moving, scales.fixed[places]])


def evidence(
    tester: Tester,
    pairs: Pairs,
    delay: Array,
    correlation: Array,
    alpha: float,
    found: Scores | None = None,
) -> Evidence:
    """`delay` and `correlation` are the paper's."""
    found, scales = found or tester.scores(pairs), tester.scales
    inverses, z = _weighted_inverses(found, scales), _normal_scores(found, scales)
    # Beyond the smallest p-value, the scores still tell the tests apart.
    merit = np.where(inverses > 1e-3 / SMALLEST_P, z / SMALLEST_P, inverses)
    varies = lag.varies(found, scales, alpha)
    response, sizes = lag.of_windows(found, scales), model_sizes(scales)
    model = merit.argmax(axis=1) - len(scales.fixed) - len(scales.moving)
    # The windows place a response more exactly than the regression, if they see it at all.
    unseen = inverses[:, : len(scales.fixed)].sum(axis=1) < 1 / alpha
    if len(fitted := np.flatnonzero((model >= 0) & unseen)):
        explained = found.regression.explained[fitted]
        in_model = np.arange(explained.shape[1]) < sizes[model[fitted], None]
        window = np.argmax(explained * in_model, axis=1)
        by_regression = lag.of_regression(window, tester.host.pasts, pairs.take(fitted), scales)
        for whole, part in zip(response, by_regression, strict=True):
            whole[fitted] = part
    typical, sign = lag.placed(response, (model < 0) | ~unseen, scales, delay, correlation)
    if varies.any():
        moving = lag.moving_lag(found)
        typical, sign = np.where(varies, moving.lag, typical), np.where(varies, moving.sign, sign)
    scale = _scale_of_each_test(scales)[merit.argmax(axis=1)]
    return Evidence(_joined(inverses), lag.at_best(z, merit), sign, typical, scale, varies)


def value_or_magnitude(
    tester: Tester, pairs: Pairs, delay: Array, correlation: Array, alpha: float
) -> Evidence:
    """The same for the source's value and for its magnitude, whichever predicts better.

    The second half of the tester's rows holds the magnitudes.
    """
    value = evidence(tester, pairs, delay, correlation, alpha)
    magnitudes = Pairs.of(pairs.source + len(tester.inflation) // 2, pairs.target)
    size = evidence(tester, magnitudes, 0 * delay, correlation, alpha)
    best = Evidence(*np.where(value.p_value <= size.p_value, value, size))
    return best._replace(p_value=np.minimum(2 * best.p_value, 1), varies=best.varies > 0)
