"""Granger's regression and the paper's statistics (equations 2 and 3), fixed or aligned."""

import numpy as np
from scipy.special import fdtrc

from vlgpu.backends.protocol import NO_SOURCE, Array, Fit, Pairs
from vlgpu.methods.paper.alignment import Aligned
from vlgpu.methods.prepared import Loaded

Columns = dict[str, Array]


def _orders(loaded: Loaded, delay: Array) -> Array:
    given = loaded.settings.order
    return np.maximum(delay, 1) if given is None else np.full(len(delay), given)


def _statistics(loaded: Loaded, target: Array, order: Array, fit: Fit) -> Columns:
    """NaN where the rows do not outnumber the coefficients, or the target's past fits exactly."""
    channels = loaded.prepared.values.shape[1]
    samples = (fit.rows + order) * channels
    freedom = (samples if loaded.settings.compat else fit.rows * channels) - 2 * order - channels
    defined = (freedom > 0) & (fit.own > 0)
    own, full = np.where(defined, [fit.own, np.minimum(fit.full, fit.own)], np.nan)
    penalty = samples ** (order / samples)
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        f_stat = (own - full) / order / (full / freedom)
        units = loaded.prepared.spread[target] ** 2
        bic_scale = units * penalty * samples ** (channels / samples) / samples
        return {
            "order": np.where(defined, order, np.nan),
            "bic_ratio": 1 - full / own * penalty,
            "f_stat": f_stat,
            "f_pvalue": fdtrc(order, freedom, f_stat),
            "bic_null": own * bic_scale,
            "bic_full": full * bic_scale * penalty,
        }


def _no_fit(count: int) -> Fit:
    return Fit(np.zeros(count), np.zeros(count), np.zeros(count, np.int32))


def _place(into: Fit, where: Array, fit: Fit, which: Array | slice = slice(None)) -> None:
    for whole, part in zip(into, fit, strict=True):
        whole[where] = part[which]


def fixed_lag(loaded: Loaded, pairs: Pairs, delay: Array) -> Columns:
    settings, order, fit = loaded.settings, _orders(loaded, delay), _no_fit(pairs.size)
    wanted = np.flatnonzero((delay > 0) | settings.compat | (settings.order is not None))
    first = np.ones(len(wanted), np.int32)
    found = loaded.backend.regress(loaded.series, pairs.take(wanted), order[wanted], first, None)
    _place(fit, wanted, found)
    return _statistics(loaded, pairs.target, order, fit)


def variable_lag(loaded: Loaded, pairs: Pairs, delay: Array, aligned: Aligned) -> Columns:
    compat, regress = loaded.settings.compat, loaded.backend.regress
    order, fit = _orders(loaded, delay), _no_fit(pairs.size)
    # At a delay of 0, R takes the aligned source one step back. Without compat, it is not fitted.
    fitted = slice(None if compat else np.count_nonzero(aligned.delay))
    lead, lags = aligned.delay[fitted], aligned.lags[fitted]
    first = (lead == 0).astype(np.int32)
    found = regress(loaded.series, aligned.pairs.take(fitted), _orders(loaded, lead), first, lags)
    leads = np.flatnonzero(delay >= 0 if compat else delay > 0)
    _place(fit, leads, found, aligned.slot[leads])
    if compat:
        trails = np.flatnonzero(delay < 0)
        alone = Pairs.of(np.full(len(trails), NO_SOURCE), pairs.target[trails])
        _place(
            fit, trails, regress(loaded.series, alone, order[trails], np.ones_like(trails), None)
        )
    return _statistics(loaded, pairs.target, order, fit)
