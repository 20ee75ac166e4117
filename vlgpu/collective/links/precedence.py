"""Whether a source is ahead of its target, or the two only move together.

Under a shared driver and noisy readings, each series helps to see through the other's noise, so
both directions predict. But whatever filter is applied to both, their cross-covariance is then
symmetric and largest at lag 0. A leader makes some positive lag beat its mirror image, and two who
follow each other make it beat lag 0. The idea is near to time-reversed Granger causality (Haufe et
al., 2013).
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import ndtr

from vlgpu.backends.protocol import Array, Backend, DeviceArray, Pairs
from vlgpu.collective.blocks import FEWEST_BLOCKS, Blocks, counted_steps
from vlgpu.collective.links import rules
from vlgpu.data.offsets import SAME_CLOCK
from vlgpu.methods.prepared import Prepared
from vlgpu.methods.series.innovations import standardised
from vlgpu.methods.series.scales import widening_edges, window_means
from vlgpu.methods.sizes import NEGLIGIBLE, SAMPLES_IN_BATCH, SAMPLES_IN_CACHE, SMALLEST_P
from vlgpu.methods.status import Status

# The group's filter is fitted on at most this many series, picked by content and not by order.
_FITTED_SERIES = 32


class Timing(NamedTuple):
    """For each edge."""

    p_value: Array  # that the source is not ahead
    simultaneous: Array  # the covariance peaks at lag 0
    p_beyond_lag_0: Array  # that no lag beats lag 0, whatever its mirror image holds


def _products_with_the_past(values: Array, usable: Array, edges: Array) -> Array:
    """The Gram matrix of one series and its windows of lags, centred in each channel."""
    gram, sums = np.zeros((len(edges), len(edges))), np.zeros((len(edges), len(values)))
    for start in range(0, len(usable), SAMPLES_IN_CACHE):
        stop, history = start + SAMPLES_IN_CACHE, min(start, int(edges[-1]))
        own = values[:, start - history : stop]
        columns = (
            np.vstack([own[None], window_means(own, edges)])[..., history:] * usable[start:stop]
        )
        gram += columns.reshape(len(edges), -1) @ columns.reshape(len(edges), -1).T
        sums += columns.sum(axis=2)
    return np.asarray(gram - sums @ sums.T / max(usable.sum(), 1))


def commonly_filtered(prepared: Prepared, rows: Array) -> Array:
    """(row, channel, time): the errors of one autoregression for all, and 0 in the gaps.

    A filter for each series would shift each by its own amount, and so make leaders.
    """
    assert prepared.cleaned
    values, usable, kept = prepared.cleaned.values, prepared.usable, prepared.cleaned.sound
    reach = max(min(2 * prepared.settings.max_lag, prepared.steps // 8), 1)
    edges = widening_edges(reach)
    is_sound = prepared.fault[rows] == Status.OK
    sound = rows[is_sound]
    sound = sound[np.argsort(prepared.fingerprint[sound], kind="stable")]
    fitted = sound[:: len(sound) // _FITTED_SERIES + 1]
    gram = np.zeros((len(edges), len(edges)))
    for row in fitted:
        gram += _products_with_the_past(values[row], usable[row], edges)
    weights = np.linalg.lstsq(gram[1:, 1:], gram[1:, 0])[0]
    taps = np.append(1, -np.repeat(weights / np.diff(edges), np.diff(edges)))
    filtered = np.zeros((len(rows), *values.shape[1:]), np.float32)
    for place in np.flatnonzero(is_sound):
        row = rows[place]
        padded = np.pad(values[row], [(0, 0), (reach, 0)], "edge")
        errors = np.array([np.convolve(channel, taps, "valid") for channel in padded])
        if prepared.counted is not None:
            # The mean of the steps that count. The others only serve as a source's past.
            errors -= errors[:, usable[row]].mean(axis=1, keepdims=True)
            errors *= kept[row] / max(errors[:, usable[row]].std(), NEGLIGIBLE)
        else:
            errors = standardised(errors[None] * usable[row], usable[row][None])[0]
        local = uniform_filter1d(np.mean(errors**2, axis=0), rules.LOCAL_STEPS)
        filtered[place] = errors / np.sqrt(np.maximum(local, 0) + rules.CALMEST)
    return filtered


class _Windows(NamedTuple):
    """Triangles of length 1, as (lag, window).

    A triangle is what smoothing both series does, so the centred one is still the largest.
    """

    ahead: Array  # over the lags 1..max_lag
    behind: Array  # their mirror images, over -max_lag..-1
    centred: Array  # one for each width, over all the lags
    width: Array  # for each window ahead, the column of its width
    share: Array  # of the error rate: the same for each width


@functools.lru_cache(maxsize=4)
def _windows(max_lag: int) -> _Windows:
    lags, widest = np.arange(-max_lag, max_lag + 1), (max_lag + 1) // 2
    widths = np.unique(widest >> np.arange(widest.bit_length()))
    places = [
        (column, centre)
        for column, width in enumerate(widths)
        for centre in range(width, max_lag - width + 2, max(width // 2, 1))
    ]
    column, centres = np.array(places).T

    def triangles(centre: Array, width: Array) -> Array:
        heights = np.maximum(width - np.abs(lags[:, None] - centre), 0)
        return np.asarray(heights / np.linalg.norm(heights, axis=0), np.float32)

    # At each width, short lags are the likelier ones, as in the regression.
    prior = 1 / centres**2
    share = prior / (len(widths) * np.bincount(column, prior)[column])
    ahead, centred = triangles(centres, widths[column]), triangles(0 * widths, widths)
    return _Windows(ahead[max_lag + 1 :], ahead[:max_lag:-1].copy(), centred, column, share)


def _steadiness(sums: Array, total: Array) -> Array:
    """From -1 to 1: the mean of (block, edge, window) over its root mean square."""
    squares = np.einsum("bew,bew->ew", sums, sums)
    return np.asarray(total / np.sqrt(np.maximum(len(sums) * squares, 1e-30)))


def _z(steadiness: Array, blocks: int) -> Array:
    """Student's t over the blocks, as a normal score (Wallace, 1959)."""
    unexplained = np.maximum(1 - steadiness**2, 1e-7)
    return np.copysign(np.sqrt(-(blocks - 1.5) * np.log(unexplained)), steadiness)


def _in_windows(products: Array, windows: _Windows) -> tuple[Array, Array, Array]:
    max_lag = len(windows.ahead)
    ahead, behind = products[..., -max_lag:], products[..., :max_lag]
    return ahead @ windows.ahead, behind @ windows.behind, products @ windows.centred


def _timing(products: Array, head_start: Array) -> Timing:
    early, shifted = head_start[:, None] > SAME_CLOCK, products[..., 2:]
    products = np.where(early, shifted, products[..., 1:-1]) if early.any() else products[..., 1:-1]
    blocks, edges, lags = products.shape
    windows = _windows(lags // 2)
    ahead, behind, centred = _in_windows(products, windows)
    ahead_total, behind_total, centred_total = _in_windows(products.sum(axis=0), windows)
    sign, size, centred_size = np.sign(ahead_total), np.abs(ahead_total), np.abs(centred_total)

    if (other_clock := np.abs(head_start[:, None]) > SAME_CLOCK).any():
        # Between two clocks the mirror stands between two lags, and only sizes can be compared.
        turn = np.where(other_clock, sign * np.sign(behind_total), 1)
        behind, behind_total = behind * turn, behind_total * turn
    behind -= ahead
    over_mirror = _steadiness(behind, size - sign * behind_total)
    # A product repeats columns faster than indexing does.
    repeating = np.eye(centred.shape[2], dtype=np.float32)[:, windows.width]
    beyond_centre = np.matmul(centred, repeating, out=behind)
    beyond_centre *= sign * np.sign(centred_total)[:, windows.width]
    beyond_centre -= ahead
    over_centre = _steadiness(beyond_centre, size - centred_size[:, windows.width])
    over_zero = _steadiness(ahead, size)

    def joined(over_alternative: Array) -> Array:
        # Twice, for the choice between the mirror image and lag 0.
        each = 2 * ndtr(-_z(np.minimum(over_zero, over_alternative).astype(float), blocks))
        return np.minimum(1 / ((1 / np.maximum(each, SMALLEST_P)) @ windows.share), 1)

    strongest = np.arange(edges), windows.width[size.argmax(axis=1)]
    at_lag_0 = _z(_steadiness(centred, centred_size)[strongest], blocks) > rules.SIMULTANEOUS
    simultaneous = at_lag_0 & (centred_size[strongest] > size.max(axis=1))
    return Timing(joined(np.maximum(over_mirror, over_centre)), simultaneous, joined(over_centre))


def lagged_products(
    backend: Backend, prepared: Prepared, sources: DeviceArray, targets: DeviceArray, pairs: Pairs
) -> Array:
    """The sums that `timing` takes."""
    steps, max_lag = counted_steps(prepared), prepared.settings.max_lag
    count = min(max(len(steps) // max(max_lag, 4), FEWEST_BLOCKS), rules.MOST_BLOCKS)
    blocks = Blocks.sharing(steps, count, prepared.steps)
    return backend.lagged_products(sources, targets, pairs, blocks.bounds, max_lag + 1)


def timing(products: Array, head_start: Array) -> Timing:
    """From the sums (block, edge, lag) of each source by its target, up to max_lag + 1 both ways.

    `head_start` is the share of a step by which its clock alone puts each source ahead.
    """
    at_once = max(1, SAMPLES_IN_BATCH // products[:, 0].size)
    parts = (slice(start, start + at_once) for start in range(0, len(head_start), at_once))
    found = (_timing(products[:, part], head_start[part]) for part in parts)
    return Timing(*map(np.concatenate, zip(*found, strict=True)))


def threshold(p_values: Array, alpha: float) -> float:
    """The largest p-value that is a discovery (Storey, Taylor and Siegmund, 2004), or 0."""
    nulls = min(len(p_values), 2 * (1 + np.sum(p_values > 0.5)))
    ordered = np.sort(p_values)
    passing = ordered[ordered * nulls <= alpha * np.arange(1, len(ordered) + 1)]
    return float(min(passing.max(initial=0), alpha))
