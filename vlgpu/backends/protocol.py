"""What a backend computes: a handful of batched operations on arrays and pair indices.

Series are laid out (series, channel, time). `load` moves an array to where the backend works, and
it stays there. Pair indices come from the host and per-pair results go back to it; the one large
result, the lags of an alignment, stays on the device until someone calls `fetch`.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
DeviceArray: TypeAlias = Any

# Correlations this close to the largest count as tied, so that rounding does not pick the delay.
CORRELATION_TIE = 1e-12

# A column keeping less than this share of its sum of squares depends on the earlier ones.
DEPENDENT = 1e-18
# Below this share, normal equations lose too many digits and a pair takes the orthogonal route.
ILL_CONDITIONED = 1e-7

# The lag filter. At each step the lag moves to a given neighbour with probability DRIFT, and is
# redrawn with probability JUMP. GAIN < 1 keeps every weight positive.
DRIFT = 0.068
JUMP = 0.007
GAIN = 0.95
# The typical lag is the median of the filter's weights, summed over every so many steps.
OCCUPANCY_STRIDE = 8

# A unit column of a past that keeps less than this depends on the earlier ones. Sums in float32
# are a hundred times more exact.
PAST_DEPENDENT = 1e-5
# A fit's products are summed over blocks of this many steps, and pasts are padded to whole blocks.
PAST_BLOCK = 16

# Lags whose symbol tables differ by less than this are tied, and the first wins.
SCAN_TIE = 1e-7

# A sieve's tables have an entry for each step of this size in a score.
SIEVE_GRID = 1 / 128

# The prefilter sums its products over blocks of this many steps. Blocks of 16 lose half of the
# sweeping lags. Its lags come in fours, which fill a GPU's words.
SKETCH_BLOCK, SKETCH_LAGS = 8, 4
# The sizes that its bytes may have, so that a block's sum fits 16 bits with room to spare. The
# channels of a target share theirs.
LARGEST_SOURCE, LARGEST_TARGET, LARGEST_PAST = 15, 127, 63
# A series' factors are in units of 2 to the minus this.
FACTOR_BITS = 16

LARGEST_ALPHABET = 32
MISSING_SYMBOL = 255
NO_SOURCE = -1


class Pairs(NamedTuple):
    """Row numbers of the two series of each pair, as int32."""

    source: Array
    target: Array

    @classmethod
    def of(cls, source: Any, target: Any) -> "Pairs":
        return cls(np.ascontiguousarray(source, np.int32), np.ascontiguousarray(target, np.int32))

    @property
    def size(self) -> int:
        return len(self.source)

    def take(self, which: Any) -> "Pairs":
        return Pairs.of(self.source[which], self.target[which])

    def pairs(self) -> "Pairs":
        """So that a list can stand where a `Rectangle` does."""
        return self

    def swapped(self) -> "Pairs":
        return Pairs(self.target, self.source)


class Series(NamedTuple):
    values: DeviceArray  # (series, channel, time); the last value is carried through a gap
    observed: DeviceArray  # (series, time), uint8


class Innovations(NamedTuple):
    """What a series' own past does not predict. All are zero where `usable` is."""

    residual: DeviceArray  # (series, channel, time), mean square 1
    bounded: DeviceArray  # the same, clipped to a length of at most 1
    usable: DeviceArray  # (series, time), 0 or 1 in the same float type


class Pasts(NamedTuple):
    """Each series' errors and a summary of its past, zero where `usable` is.

    Column 0 holds the errors, column 1 the far past, and the rest the recent past. All are centred,
    and those from 1 on are orthonormal or zero. Time is padded to a multiple of PAST_BLOCK.
    """

    columns: DeviceArray  # (series, column, channel, time)
    usable: DeviceArray  # (series, time), 0 or 1 in the same float type


class Warp(NamedTuple):
    lags: DeviceArray  # (pair, time), int32
    following: Array
    variability: Array


class Fit(NamedTuple):
    own: Array  # residual sum of squares on the target's own lags
    full: Array  # the same with the source's lags added
    rows: Array


class Score(NamedTuple):
    z: Array  # for the better sign, so at most slightly negative
    sign: Array
    lag: Array


class Windows(NamedTuple):
    """(pair, width). A window's score is the sum of its lags' scores over the root of its width."""

    z: Array  # of the window that is furthest from 0, with its sign
    first: Array  # that window's shortest lag
    peers: Array  # how many windows are as good: the sum of exp(z^2 / 2), over that of the best
    mean_square: Array


class PastFit(NamedTuple):
    explained: Array  # (pair, column): the squares that each of the source's recent columns adds
    left: Array  # the squares that then remain
    rows: Array
    # With r the remainder and m what those columns add: the squares of each block's sum of r . m,
    # over mean(r^2) * sum(m^2). It is near 1 where the errors are independent and alike.
    unevenness: Array


class Regressors(NamedTuple):
    """The columns of one regression, described and not stored. Each runs over channel and time.

    A term is the mean of one series over a window of lags, less the term so many places before it
    if `back` is not 0. That one has no `back` itself. Before its first step, a series stands still.
    Column k is its row of `weights` times (term k less `fit[k]` times the `past` terms).
    """

    series: DeviceArray  # (series, channel, time), float64
    extras: DeviceArray  # further series, numbered on from those
    weights: DeviceArray  # (weighting, time), float64
    terms: Array  # (column, 4), int32: the series, its shortest lag, its longest, and `back`
    weighting: Array  # (column), int32
    past: Array  # (term, 4), as `terms`
    fit: Array  # (column, term of the past), float64


class Sieve(NamedTuple):
    """Rules most pairs out where the backend works, so that only the rest come back.

    A pair has a score for each test: |z| for each width of window, z for each level of the lag
    filter, and √(samples · explained / not explained) for each number of the source's recent
    columns. Each score picks an entry from its row of `tables`, a window's entry is multiplied by
    its peers, and the pair passes if they sum to 1 or more.
    """

    innovations: Innovations
    max_lag: int
    widths: Array
    levels: tuple[tuple[Innovations, int], ...]  # each with its max_lag
    pasts: Pasts
    sizes: Array
    tables: Array  # (test, score / SIEVE_GRID); the last entry serves all larger scores


class Level(NamedTuple):
    """Errors at one time scale, as int8 (series, channel, time), in whole blocks.

    The sources start with `lags` zeros, so that sources[t + k] is lag `lags - k` of targets[t].
    """

    sources: DeviceArray
    targets: DeviceArray

    @property
    def lags(self) -> int:
        return int(self.sources.shape[2] - self.targets.shape[2])


class Sketch(NamedTuple):
    """The series in small integers, for a first test that is cheap, and exact on any backend.

    A pair's scores are, in this order:
    - for each width, the largest |sum of products| over so many neighbouring lags of level 0;
    - for each size, the summed squares of the products of the target's column 0 with the source's
      columns 1..size;
    - for each level, the sum of the best path through the blocks' lags, for the better sign.

    It passes if any score exceeds its threshold for the steps that both have, times the source's
    factor, and then times the target's. Each product is rounded down.
    """

    levels: tuple[Level, ...]
    move: int  # what a path pays to go to a neighbouring lag between two blocks
    jump: int  # and to go to any other
    widths: Array
    pasts: DeviceArray  # (series, column, channel, time), int8, padded as Pasts are
    sizes: Array
    usable: DeviceArray  # (as source or target, series, word): a bit a step, in pairs of uint32
    factors: DeviceArray  # (as source or target, series, score), int32
    thresholds: DeviceArray  # (shared steps, score), int64


class Rectangle(NamedTuple):
    """Each of these sources with each of these targets."""

    sources: Array
    targets: Array

    def pairs(self) -> Pairs:
        sources, targets = self
        return Pairs.of(np.repeat(sources, len(targets)), np.tile(targets, len(sources)))

    def at(self, places: Array) -> Pairs:
        """These of its `pairs()`."""
        row, column = np.divmod(places, max(len(self.targets), 1))
        return Pairs.of(self.sources[row], self.targets[column])


class Chains(NamedTuple):
    """Markov chains on the host, end to end. A place is one observed step of one series."""

    successors: Array  # places, sorted by the state that they follow
    first: Array  # for each place, where its state's successors start
    choices: Array  # and how many they are
    bounds: Array  # series n has the places from bounds[n] up to bounds[n + 1]
    emitted: Array  # for each place: uint8 or, like the four above, int32
    original: Array  # (series, time), of the same type
    stays: Array  # (series, time), uint8: where a walk gives `original`


def window_starts(max_lag: int, width: int) -> Array:
    """How many lags come before each window. They overlap by half, and the last ends at max_lag."""
    return np.append(np.arange(0, max_lag - width, max(width // 2, 1)), max_lag - width)


class Backend(Protocol):
    name: str

    def load(self, array: Array) -> DeviceArray: ...

    def fetch(self, array: DeviceArray) -> Array: ...

    def release(self) -> None:
        """Give the system back the memory that no array uses any more."""

    def batch_size(self, steps: int, max_lag: int) -> int:
        """How many ordered pairs to pass to an operation at once."""

    def warm_up(self, channels: int) -> None:
        """A hint that the default method is about to run on series with so many channels."""

    def copies_at_once(self, samples: int) -> int:
        """How many shifted copies of series with so many samples to make for one call."""

    def shift_rows(self, array: DeviceArray, rows: Array, shifts: Array, steps: int) -> DeviceArray:
        """These rows, each later by its shift (below `steps`), with its end wrapped to its start.

        Time is the last axis. It may be padded beyond `steps`, and is 0 there.
        """

    def correlate(self, series: Series, pairs: Pairs, max_lag: int) -> tuple[Array, Array]:
        """The first lag in -max_lag..max_lag with the largest |correlation|, and that correlation.

        `series` is centred and float64. Missing steps count as zero, and the norms leave out each
        step that meets a missing one at the chosen lag.
        """

    def lagged_products(
        self, sources: DeviceArray, targets: DeviceArray, pairs: Pairs, bounds: Array, reach: int
    ) -> Array:
        """(block, pair, lag): the sums of source[t] . target[t + lag], for |lag| <= `reach`.

        In block b, t goes from bounds[b] up to bounds[b + 1]. Sums have the series' precision.
        """

    def column_products(
        self, regressors: Regressors, bounds: Array, first: int, width: int
    ) -> Array:
        """(block, column - first, width): a part of the Gram matrix, for each block of time.

        It has the rows from `first` on and the first `width` columns, and 0 above the diagonal.
        """

    def combine_columns(self, regressors: Regressors, coefficients: Array) -> Array:
        """(channel, time): the sum of the columns, each times its coefficient."""

    def warp(
        self, series: Series, pairs: Pairs, delay: Array, sign: Array, max_lag: int, compat: bool
    ) -> Warp:
        """Banded DTW of `sign` * source against the target, to a lag a step. `delay` is >= 0.

        The arithmetic has the precision of `series`, with no fused operations, so that every
        backend finds the same path. The summaries leave out steps that are missing, or are matched
        to a missing one.
        """

    def regress(
        self, series: Series, pairs: Pairs, order: Array, first: Array, lags: DeviceArray | None
    ) -> Fit:
        """Fit the target on an intercept a channel and `order` own lags, then add the source's.

        The source, moved by `lags` if given, enters at first..first+order-1 steps back; NO_SOURCE
        adds nothing. Rows that touch a missing step are left out, as are dependent columns.
        """

    def fit_pasts(self, pasts: Pasts, pairs: Pairs) -> PastFit:
        """Fit the target's errors on the steps that both can use, with an intercept a channel.

        The target's past and the source's far past come first, then the source's recent columns.
        """

    def score_lags(
        self, innovations: Innovations, pairs: Pairs, max_lag: int, widths: Array
    ) -> Windows:
        """The source's scores at the fixed lags 1..max_lag, in windows of each width.

        With m the prediction and u = residual . m, a score is sum(u) over the root of the larger
        of sum(u^2) and sum(usable * |m|^2).
        """

    def score_each_lag(self, innovations: Innovations, pairs: Pairs, max_lag: int) -> Array:
        """Those scores themselves: (pair, lag)."""

    def filter_lags(
        self, innovations: Innovations, pairs: Pairs, max_lag: int, keep: bool = False
    ) -> tuple[Score, DeviceArray | None]:
        """The score of the lag filter and, with `keep`, its predictions (pair, channel, time)."""

    def sift(self, sieve: Sieve, rectangles: Sequence[Rectangle | Pairs]) -> list[Array]:
        """For each rectangle or list, the places in its `pairs()` that pass, in any order."""

    def prefilter(
        self, sketch: Sketch, rectangle: Rectangle, keep: bool = False
    ) -> tuple[Array, Array | None]:
        """The places among its `pairs()` of those that pass, in any order.

        With `keep`, also each pair's scores and then its shared steps: (pair, score + 1), int64.
        """

    def walk_chains(self, chains: Chains, draws: Array) -> DeviceArray:
        """(series * resample, time): the last steps of walks, from (series, step, resample).

        A uint32 picks one of n things as draw * n >> 32. A walk's first draw picks its start.
        """

    def move_symbols(self, symbols: DeviceArray, rows: Array, lags: DeviceArray) -> DeviceArray:
        """symbols[row, t + 1 - lags[t + 1]] at each t; the last step repeats the one before."""

    def count_symbols(
        self,
        sources: DeviceArray,
        targets: DeviceArray,
        pairs: Pairs,
        histories: Pairs,
        alphabet: int,
        weights: DeviceArray,
    ) -> Array:
        """Per pair, the sums of weights[count] over four tables, then the number of windows.

        The tables count (next, own, source), (own, source), (next, own) and (own) over the windows
        with no missing symbol. Symbols are (series, time), uint8.
        """

    def scan_symbols(
        self,
        sources: DeviceArray,
        targets: DeviceArray,
        pairs: Pairs,
        max_lag: int,
        alphabet: int,
        weights: DeviceArray,
    ) -> tuple[Array, Array]:
        """The largest, over lags 1..max_lag, of (both - target - source + all), and its lag.

        Each term is a sum of weights[count]: over the table of target symbol by lagged source
        symbol, over its two margins, and of its total.
        """
