"""What a helper of the first run does: it calls the default test's operations on a little data.

A lock for each kernel shares out the work, and the cache carries the machine code across.
"""

import contextlib
import gc
from collections.abc import Callable

import numpy as np

from vlgpu.backends.cpu import (
    correlation,
    dtw,
    jit,
    lag_filter,
    lag_scores,
    lagged_products,
    least_squares,
    pasts,
    regressors,
    shifts,
)
from vlgpu.backends.protocol import PAST_BLOCK, Innovations, Pairs, Pasts, Regressors, Series
from vlgpu.storage.locks import BusyError


def compile_all(channels: int | None) -> None:
    """Without `channels`, only the kernels that do not depend on them."""
    gc.disable()  # Compiling makes many objects, and this process ends soon.
    values = np.random.default_rng(0).normal(size=(2, channels or 1, PAST_BLOCK))
    narrow, usable = values.astype(np.float32), np.ones((2, PAST_BLOCK), np.float32)
    series, errors = Series(values, usable.astype(np.uint8)), Innovations(narrow, narrow, usable)
    warped = series._replace(values=narrow) if channels == 1 else series
    pairs, one = Pairs.of([0], [1]), np.ones(1, np.int32)
    bounds, terms = np.array([0, PAST_BLOCK]), np.zeros((1, 4), np.int32)
    one_column = Regressors(values, values, values[0], terms, 0 * one, terms, np.zeros((1, 1)))
    calls: list[Callable[[], object]] = [
        lambda: correlation.correlate(series, pairs, 2),
        lambda: least_squares.regress(series, pairs, one, one, None),
        lambda: pasts.fit_pasts(Pasts(np.stack([narrow] * 3, axis=1), usable), pairs),
        lambda: regressors.combine_columns(one_column, np.ones(1)),
        lambda: lagged_products.lagged_products(narrow, narrow, pairs, bounds, 2),
        lambda: lagged_products.lagged_products(values, values, pairs, bounds, 2),
        lambda: shifts.shift_rows(narrow, one, one, PAST_BLOCK),
    ]
    if channels:
        # A run needs these in the opposite order, so it meets its helpers half way.
        calls += [
            lambda: lag_filter.filter_lags(errors, pairs, 2),
            lambda: lag_scores.score_lags(errors, pairs, 2, one),
            lambda: dtw.warp(warped, pairs, one, one, 2, False),
        ]
    jit.LOCK_PATIENCE = 0
    for call in calls:
        with contextlib.suppress(BusyError):  # Another process has it in hand.
            call()
