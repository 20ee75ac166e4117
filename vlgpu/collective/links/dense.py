"""A second choice for targets with many leaders, among all series and lags at once.

Twenty leaders hide each other from a test of pairs, and each looks like a chain through the rest.
This choice knows only constant lags, so it stands only where the two halves agree better on it.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vlgpu.backends.protocol import Array, Pairs
from vlgpu.collective.claims import LINKS_AGREE
from vlgpu.collective.links import rules
from vlgpu.collective.links.gains import minus_log_p
from vlgpu.collective.links.support import links_agreement
from vlgpu.collective.links.tasks import PARTS
from vlgpu.collective.trials import steps_with_a_full_past
from vlgpu.methods.crowd import Crowd
from vlgpu.methods.prepared import Prepared
from vlgpu.methods.sizes import NEGLIGIBLE
from vlgpu.methods.status import Status

# The lagged series and their Gram matrix each hold at most so many numbers.
_MOST_NUMBERS = 16_000_000


class Web(NamedTuple):
    """The pairs that any part of the recording chose."""

    pairs: Pairs
    evidence: Array  # (part, pair), and 0 where that part did not choose it
    strength: Array
    signed_lag: Array  # in the whole recording


def _forward(gram: Array, products: Array, squares: float, rows: int, least: float) -> list[int]:
    """The columns that enter, each by its F statistic beyond those before it."""
    chosen: list[int] = []
    left, basis = gram.diagonal().copy(), np.zeros((0, len(gram)))
    while len(chosen) < rows // 3:
        drops = products**2 / np.where(left > NEGLIGIBLE**0.5 * rows, left, np.inf)
        best = int(drops.argmax())
        if drops[best] * (rows - len(chosen)) <= least * max(squares, NEGLIGIBLE * rows):
            break
        direction = (gram[best] - basis[:, best] @ basis) / np.sqrt(left[best])
        products = products - direction * products[best] / np.sqrt(left[best])
        left, squares, basis = (
            left - direction**2,
            squares - drops[best],
            np.vstack([basis, direction]),
        )
        chosen.append(best)
    return chosen


def _columns(gram: Array, products: Array, squares: float, rows: int) -> tuple[Array, Array]:
    """One target's columns, and their t statistics. The best of all by chance has 2 ln(columns)."""
    least = 2 * np.log(len(gram)) + rules.BEYOND_CHANCE
    # Half the threshold lets in those that the leaders still missing would hide.
    chosen = np.array(_forward(gram, products, squares, rows, least / 2), int)
    while len(chosen):
        inverse = np.linalg.inv(gram[np.ix_(chosen, chosen)])
        slopes = inverse @ products[chosen]
        variance = max((squares - slopes @ products[chosen]) / (rows - len(chosen)), NEGLIGIBLE)
        t = slopes / np.sqrt(variance * inverse.diagonal())
        if np.min(t**2) > least:
            return chosen, t
        chosen = np.delete(chosen, np.abs(t).argmin())
    return chosen, np.zeros(0)


def _in_part(values: Array, steps: Array, targets: Array, max_lag: int) -> Array:
    """(source, target, lag): the t statistic of each column that is chosen."""
    windows = sliding_window_view(values, max_lag + 1, axis=2)[:, :, steps - max_lag, ::-1]
    windows = windows - windows.mean(axis=2, keepdims=True)
    present = windows[targets, ..., 0].reshape(len(targets), -1)
    past = np.moveaxis(windows[..., 1:], 3, 1).reshape(len(values) * max_lag, -1)
    gram, found = past @ past.T, np.zeros((len(targets), len(past)))
    for own, target in zip(found, present, strict=True):
        columns, t = _columns(gram, past @ target, target @ target, len(target))
        own[columns] = t
    return found.reshape(len(targets), len(values), max_lag).swapaxes(0, 1)


def dense_web(
    prepared: Prepared | Crowd, trial_starts: Array, edges: Pairs, chosen: Array
) -> Web | None:
    """`chosen` is (part, edge): the links so far. None where they stand."""
    if isinstance(prepared, Crowd) or prepared.nearness:
        return None
    leaders = np.bincount(edges.target[chosen[0]], minlength=prepared.count)
    if leaders.max() < rules.MANY_LEADERS:
        return None
    assert prepared.cleaned
    max_lag, sound = prepared.settings.max_lag, prepared.fault == Status.OK
    columns = prepared.count * max_lag
    if columns * max(columns, prepared.values[0].size) > _MOST_NUMBERS:
        return None
    gaps = np.convolve(~prepared.recorded[sound].all(axis=0), np.ones(max_lag + 1))[:-max_lag]
    counts = steps_with_a_full_past(prepared.steps, trial_starts, max_lag) & (gaps == 0)
    steps = np.flatnonzero(counts & prepared.usable[sound].all(axis=0))
    if len(steps := steps[steps >= max_lag]) < PARTS * leaders.max():
        return None
    # Where some have many leaders, those who seem to have few may be hiding the most.
    targets, values = np.flatnonzero(sound), prepared.cleaned.values * sound[:, None, None]
    parts = steps, *np.array_split(steps, 2)
    t = np.array([_in_part(values, each, targets, max_lag) for each in parts])
    t[:, targets, np.arange(len(targets))] = 0
    source, place = np.nonzero(t.any(axis=(0, 3)))
    t = t[:, source, place]
    used = np.count_nonzero(t, axis=2)
    if links_agreement(used[1:] > 0) <= max(links_agreement(chosen[1:]), LINKS_AGREE):
        return None
    explained = np.sum(t**2, axis=2)
    evidence = np.maximum(minus_log_p(explained, np.maximum(used, 1)) - np.log(max_lag), 0)
    best = np.abs(t[0]).argmax(axis=1)
    signed_lag = (best + 1) * np.where(t[0, np.arange(len(best)), best] < 0, -1, 1)
    rows = prepared.channels * np.array([len(each) for each in parts])[:, None]
    strength = explained / (explained + rows)
    return Web(Pairs.of(source, targets[place]), evidence, strength, signed_lag)
