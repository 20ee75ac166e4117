"""All that the calibrated test reads of each series, one row a series."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from vlgpu.backends.protocol import Array, Innovations, Pasts
from vlgpu.methods.series import autocorrelation, innovations, pasts
from vlgpu.methods.series.autoregression import longest_order
from vlgpu.methods.series.scales import Scales, block_sums


class Features(NamedTuple):
    innovations: Innovations
    coarse: tuple[Innovations, ...]  # their block sums, at each of the lag filter's scales above 1
    pasts: Pasts
    autocorrelation: autocorrelation.Autocorrelation

    def at_scales(self, scales: Scales) -> list[Innovations]:
        """For each of the lag filter's scales."""
        return ([self.innovations] if 1 in scales.moving else []) + list(self.coarse)


def mapped(function: Callable[..., Any], *trees: Any) -> Any:
    """Tuples of arrays, nested alike, with `function` applied to the arrays at each place."""
    if not isinstance(trees[0], tuple):
        return function(*trees)
    parts = [mapped(function, *each) for each in zip(*trees, strict=True)]
    return getattr(type(trees[0]), "_make", tuple)(parts)


def _innovations(errors: Array, usable: Array, dtype: type) -> Innovations:
    errors = innovations.standardised(errors, usable)
    return Innovations(*(a.astype(dtype) for a in (errors, innovations.bounded(errors), usable)))


def features_of(
    values: Array, errors: Array, usable: Array, scales: Scales, dtype: type
) -> Features:
    """From series without gaps, and the errors of their autoregressions.

    Coarse scales sum the errors, not the values. A block's mean hides when things happened within
    it, a follower's mean tells, and so the follower would predict its leader.
    """
    steps = usable.shape[1]
    # Complete series then share their rows, which spares most of each pair's Gram matrix.
    rows = usable & (np.arange(steps) >= longest_order(steps, scales.max_lag))
    columns = pasts.past_columns(values, rows, scales)
    errors = innovations.winsorised(errors, usable, innovations.rarely_changes(values))
    own_past = np.concatenate([columns, pasts.distant_columns(values, rows, scales)], axis=1)
    columns = own_past[:, : columns.shape[1]]  # Frees the first copy.
    errors -= pasts.still_predicted(errors, own_past, usable)
    fine = _innovations(errors, usable, dtype)
    coarse = tuple(
        _innovations(block_sums(errors, scale), block_sums(usable, scale) > 0, dtype)
        for scale in scales.coarser
    )
    past = pasts.as_pasts(fine.residual, columns, rows, dtype)
    return Features(fine, coarse, past, autocorrelation.measure(errors, scales))


def with_earlier_steps(counted: Features, whole: Features) -> Features:
    """A source speaks through its bounded errors, so those are kept at steps that do not count."""

    def level(own: Innovations, every: Innovations) -> Innovations:
        return own._replace(bounded=np.where(own.usable[:, None] > 0, own.bounded, every.bounded))

    return counted._replace(
        innovations=level(counted.innovations, whole.innovations),
        coarse=tuple(map(level, counted.coarse, whole.coarse)),
    )
