"""The prefilter: the sums of a few sources at a time, and then each pair against its thresholds."""

import numpy as np

from vlgpu.backends.cpu.jit import kernel
from vlgpu.backends.cpu.prefilter_scores import Scratch, past_products, paths_and_windows
from vlgpu.backends.cpu.simd import at, lanes_of, store
from vlgpu.backends.cpu.simd_moves import bit_count
from vlgpu.backends.memory import aligned_zeros
from vlgpu.backends.protocol import FACTOR_BITS, Array, Rectangle, Sketch

# Their sums with a tile's targets stay in the second-level cache.
_SOURCES_AT_ONCE = 32


@kernel
def _judge(
    sums: Array,
    widths: int,
    sizes: Array,
    usable: Array,
    factors: Array,
    thresholds: Array,
    sources: Array,
    targets: Array,
    passed: Array,
    kept: Array,
) -> None:
    """`sums` holds the windows, the products with each column, and the paths."""
    scores, plane = thresholds.shape[1], sums.shape[1] * sums.shape[2]
    for n in range(len(targets)):
        target_usable, target_factors = usable[1, targets[n]], factors[1, targets[n]]
        for m in range(len(sources)):
            source_usable, source_factors = usable[0, sources[m]], factors[0, sources[m]]
            pair, place = m * len(targets) + n, n * sums.shape[2] + m
            shared = columns = squares = 0
            for word in range(len(source_usable)):
                shared += bit_count(at(source_usable, word) & at(target_usable, word))
            passes = False
            for k in range(scores):
                if widths <= k < widths + len(sizes):
                    while columns < at(sizes, k - widths):
                        squares += at(sums, place) * at(sums, place)
                        columns, place = columns + 1, place + plane
                    score = squares
                else:
                    score, place = at(sums, place), place + plane
                threshold = (
                    at(thresholds, shared * scores + k) * at(source_factors, k) >> FACTOR_BITS
                )
                passes |= score > threshold * at(target_factors, k) >> FACTOR_BITS
                if len(kept):
                    store(kept, pair * (scores + 1) + k, score)
                    store(kept, pair * (scores + 1) + scores, shared)
            store(passed, pair, passes)


def _sums(sketch: Sketch, sources: Array, targets: Array, scratch: Scratch) -> Array:
    widths, columns, w = len(sketch.widths), int(sketch.sizes[-1]), lanes_of(np.int16)
    shape = widths + columns + len(sketch.levels), len(targets), len(sources) + -len(sources) % w
    sums = aligned_zeros(shape, np.int32)
    past_products(sketch.pasts, sources, targets, scratch.rows, sums[widths : widths + columns])
    for n, level in enumerate(sketch.levels):
        wanted = np.array(() if n else sketch.widths, np.intp)
        costs, paths = (sketch.move, sketch.jump), sums[widths + columns + n]
        paths_and_windows(*level, sources, targets, *costs, wanted, scratch, paths, sums)
    return sums


def prefilter(
    sketch: Sketch, rectangle: Rectangle, keep: bool = False
) -> tuple[Array, Array | None]:
    sources, targets = (np.array(rows, np.intp) for rows in rectangle)
    w, lags = lanes_of(np.int16), max(level.lags for level in sketch.levels)
    rows = max(sketch.pasts[0].size // 2, *(level.sources[0].size for level in sketch.levels))
    shorts = [aligned_zeros(size * w, np.int16) for size in (rows, *[lags + 1] * 4)]
    scratch = Scratch._make([*shorts, aligned_zeros((lags + 1) * w, np.int32)])
    passed = np.zeros((len(sources), len(targets)), np.uint8)
    kept = np.zeros((len(sources) * keep, len(targets), sketch.thresholds.shape[1] + 1), np.int64)
    tables = np.array(sketch.sizes, np.intp), sketch.usable.view(np.uint64), *sketch[-2:]
    for start in range(0, len(sources), _SOURCES_AT_ONCE):
        some = slice(start, start + _SOURCES_AT_ONCE)
        sums = _sums(sketch, sources[some], targets, scratch)
        _judge(sums, len(sketch.widths), *tables, sources[some], targets, passed[some], kept[some])
    return np.flatnonzero(passed), kept.reshape(-1, kept.shape[2]) if keep else None
