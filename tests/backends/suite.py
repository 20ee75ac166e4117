"""The tests that every backend passes. A subclass supplies the `backend` fixture."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.backends.cases import (
    make_innovations,
    make_pasts,
    make_series,
    make_sketch,
    make_symbols,
    on,
    some_pairs,
)
from vlgpu.backends.protocol import (
    NO_SOURCE,
    SIEVE_GRID,
    Pairs,
    Rectangle,
    Regressors,
    Series,
    Sieve,
)
from vlgpu.backends.reference import ReferenceBackend
from vlgpu.methods.inference.markov import Redrawer
from vlgpu.methods.prefilter.thresholds import on_backend

REFERENCE = ReferenceBackend()
F32, F64 = np.float32, np.float64


def check_warp(backend, series, pairs, band, compat):
    delay = (np.arange(pairs.size) * 7 + band) % (band + 1)
    arguments = pairs, delay, np.resize([1, -1, 1], pairs.size), band, compat
    expected = REFERENCE.warp(series, *arguments)
    found = backend.warp(on(backend, series), *arguments)
    assert_array_equal(backend.fetch(found.lags), expected.lags)
    assert_allclose(found.following, expected.following, atol=1e-14)
    assert_allclose(found.variability, expected.variability, atol=1e-14)


def check_regress(backend, series, pairs, order, moved=False, rtol=1e-9):
    steps = series.values.shape[2]
    lags = np.random.default_rng(1).integers(0, 5, (pairs.size, steps))
    lags = np.minimum(lags, np.arange(steps)).astype(np.int32) if moved else None
    first = np.arange(pairs.size) % 2 if moved else np.ones(pairs.size, int)
    order = np.resize(order, pairs.size)
    expected = REFERENCE.regress(series, pairs, order, first, lags)
    found = backend.regress(
        on(backend, series), pairs, order, first, backend.load(lags) if moved else None
    )
    assert_array_equal(found.rows, expected.rows)
    assert_allclose(found.own, expected.own, rtol=rtol)
    assert_allclose(found.full, expected.full, rtol=rtol)
    return found


def check_score(found, expected):
    assert_allclose(found.z, expected.z, atol=2e-4)
    assert_array_equal(found.sign, expected.sign)
    assert_array_equal(found.lag, expected.lag)


def check_prefilter(backend, sketch, sources):
    rectangle = Rectangle(np.arange(sources) % 6, np.array([5, 1, 0, 3]))
    scores = REFERENCE.prefilter(sketch, rectangle, keep=True)[1]
    # So high that each score lets a few pairs pass, and higher for those that share more steps.
    heights = 1.8 * np.quantile(scores[:, :-1], 0.95, axis=0)
    sketch.thresholds[:] = np.linspace(0.5, 1.1, len(sketch.thresholds))[:, None] * heights
    expected = REFERENCE.prefilter(sketch, rectangle)[0]
    places, found = backend.prefilter(on_backend(sketch, backend), rectangle, keep=True)
    assert_array_equal(found, scores)
    assert_array_equal(np.sort(places), expected)
    return len(expected) / len(scores)


class BackendSuite:
    @pytest.mark.parametrize(
        ("steps", "max_lag", "channels", "gaps"),
        [
            (37, 0, 1, False),
            (37, 1, 1, True),
            (101, 31, 2, False),
            (101, 32, 1, True),
            (311, 150, 3, True),
        ],
    )
    def test_correlate(self, backend, steps, max_lag, channels, gaps):
        series, pairs = make_series(steps, channels, gaps), some_pairs(7)
        delay, correlation = backend.correlate(on(backend, series), pairs, max_lag)
        expected_delay, expected = REFERENCE.correlate(series, pairs, max_lag)
        assert_array_equal(delay, expected_delay)
        assert_allclose(correlation, expected, atol=1e-13)

    @pytest.mark.parametrize(("shape", "steps"), [((4, 71), 71), ((4, 3, 2, 48), 35)])
    @pytest.mark.parametrize("dtype", [F32, F64])
    def test_shift_rows(self, backend, shape, steps, dtype):
        array = np.random.default_rng(0).normal(size=shape).astype(dtype)
        array[..., steps:] = 0
        rest = np.array([3, 0, 0, 2]), np.array([0, 1, 33, steps - 1]), steps
        found = backend.fetch(backend.shift_rows(backend.load(array), *rest))
        assert np.array_equal(found, REFERENCE.shift_rows(array, *rest))

    @pytest.mark.parametrize(("reach", "channels"), [(1, 1), (16, 2), (32, 1), (80, 3)])
    @pytest.mark.parametrize("dtype", [F32, F64])
    def test_lagged_products(self, backend, reach, channels, dtype):
        series = np.random.default_rng(reach).normal(size=(8, channels, 71)).astype(dtype)
        rest = Pairs.of([4, 1, 2, 2, 0], [2, 0, 0, 1, 2]), np.array([0, 1, 1, 40, 71]), reach
        found = backend.lagged_products(backend.load(series[:5]), backend.load(series[5:]), *rest)
        expected = REFERENCE.lagged_products(series[:5], series[5:], *rest)
        assert_allclose(found, expected, atol=1000 * np.finfo(dtype).eps)

    @pytest.mark.parametrize(
        ("steps", "channels", "count", "past", "first"),
        [(7, 1, 1, 0, 0), (71, 3, 5, 2, 3), (900, 2, 7, 3, 0)],
    )
    def test_regressors(self, backend, steps, channels, count, past, first):
        rng = np.random.default_rng(steps)
        series, weights = rng.normal(size=(5, channels, steps)), rng.random((2, steps))
        weights[:, steps // 2 :] *= steps < 100
        shortest = rng.integers(12, size=count + past)
        longest = shortest + rng.choice([0, 0, 1, 20], count + past)
        back = np.r_[np.arange(past), np.arange(count) % 3]
        terms = np.int32([rng.integers(5, size=count + past), shortest, longest, back]).T.copy()
        arrays = series[:3], series[3:], weights
        weighting = rng.integers(2, size=count, dtype=np.int32)
        rest = terms[past:], weighting, terms[:past], rng.normal(size=(count, past))
        ours, theirs = Regressors(*map(backend.load, arrays), *rest), Regressors(*arrays, *rest)
        for width in 1, count:
            part = np.array([1, 2, 2, steps]), first, width
            expected = REFERENCE.column_products(theirs, *part)
            assert_allclose(backend.column_products(ours, *part), expected, atol=1e-10)
        coefficients = rng.normal(size=count)
        expected = REFERENCE.combine_columns(theirs, coefficients)
        assert_allclose(backend.combine_columns(ours, coefficients), expected, atol=1e-12)

    @pytest.mark.parametrize("band", [0, 1, 15, 30, 31, 32, 33, 63, 64])
    @pytest.mark.parametrize("count", [3, 35])
    def test_warp_at_awkward_bands(self, backend, band, count):
        check_warp(backend, make_series(71, dtype=F32), some_pairs(count), band, compat=False)

    @pytest.mark.parametrize(
        ("dtype", "channels", "compat"),
        [(F32, 1, False), (F64, 1, False), (F64, 2, False), (F64, 1, True), (F64, 3, True)],
    )
    @pytest.mark.parametrize(("band", "count"), [(9, 9), (40, 2), (70, 2)])
    def test_warp_with_gaps_and_channels(self, backend, dtype, channels, compat, band, count):
        check_warp(backend, make_series(83, channels, True, dtype), some_pairs(count), band, compat)

    @pytest.mark.parametrize("compat", [False, True])
    def test_warp_wider_than_a_block(self, backend, compat):
        check_warp(backend, make_series(331), some_pairs(1), 290, compat)

    @pytest.mark.parametrize("compat", [False, True])
    @pytest.mark.parametrize(("band", "count"), [(6, 17), (66, 2)])
    def test_warp_breaks_ties_alike(self, backend, compat, band, count):
        values, observed = make_series(75)
        check_warp(backend, Series(np.round(values / 2), observed), some_pairs(count), band, compat)

    @pytest.mark.parametrize(
        ("channels", "gaps", "moved"),
        [(1, False, False), (1, True, True), (2, True, False), (3, False, True)],
    )
    def test_regress(self, backend, channels, gaps, moved):
        series = make_series(211, channels, gaps)
        check_regress(backend, series, some_pairs(9), [1, 2, 3, 4, 7, 8, 15, 16, 33], moved)

    def test_regress_without_a_source(self, backend):
        pairs = Pairs.of([NO_SOURCE] * 2, [0, 3])
        found = check_regress(backend, make_series(90, gaps=True), pairs, [1, 6])
        assert_array_equal(found.own, found.full)

    def test_regress_drops_dependent_columns(self, backend):
        series = make_series(90)
        series.values[1] = 3 * series.values[0] + 1
        series.values[2] = np.roll(series.values[0], 2, axis=1)
        found = check_regress(backend, series, Pairs.of([0, 0], [1, 2]), 4)
        assert found.full[0] == pytest.approx(found.own[0])
        assert found.full[1] == 0

    def test_regress_on_smooth_series(self, backend):
        values, observed = make_series(160, 2, gaps=True)
        for _ in range(4):
            values = np.cumsum(values - values.mean(axis=2, keepdims=True), axis=2)
        series = Series(values / values.std(), observed)
        check_regress(backend, series, some_pairs(3), [3, 6, 9], rtol=1e-6)

    def test_regress_with_too_few_rows(self, backend):
        series = make_series(40)
        series.observed[2, ::3] = 0
        found = check_regress(backend, series, Pairs.of([0, 0], [1, 2]), [17, 5])
        assert list(found.rows) == [23, 0]
        assert not found.full.any()

    @pytest.mark.parametrize(
        ("steps", "max_lag", "channels", "gaps", "dtype"),
        [
            (41, 1, 1, False, F32),
            (50, 8, 3, False, F32),
            (50, 9, 2, True, F32),
            (50, 17, 3, True, F32),
            (50, 7, 5, True, F32),
            (70, 33, 1, False, F32),
            (70, 50, 2, False, F32),
            (67, 31, 1, True, F32),
            (67, 32, 2, False, F32),
            (75, 33, 3, True, F64),
            (190, 170, 1, False, F32),
            (200, 193, 2, True, F32),
        ],
    )
    def test_scores(self, backend, steps, max_lag, channels, gaps, dtype):
        innovations = make_innovations(steps, channels, gaps, dtype)
        loaded, pairs = on(backend, innovations), some_pairs(19 if max_lag < 32 else 3)
        widths = np.unique([*2 ** np.arange(max_lag.bit_length()), min(3, max_lag), max_lag])
        windows = backend.score_lags(loaded, pairs, max_lag, widths)
        expected_windows = REFERENCE.score_lags(innovations, pairs, max_lag, widths)
        assert_array_equal(windows.first, expected_windows.first)
        assert_allclose(windows, expected_windows, atol=2e-4, rtol=2e-4)
        each = backend.score_each_lag(loaded, pairs, max_lag)
        assert_allclose(each, REFERENCE.score_each_lag(innovations, pairs, max_lag), atol=2e-4)
        found, predictions = backend.filter_lags(loaded, pairs, max_lag, keep=True)
        expected, expected_predictions = REFERENCE.filter_lags(innovations, pairs, max_lag, True)
        check_score(found, expected)
        assert_allclose(backend.fetch(predictions), expected_predictions, atol=1e-4)
        assert_array_equal(backend.filter_lags(loaded, pairs, max_lag)[0].z, found.z)

    @pytest.mark.parametrize(
        ("steps", "max_lag", "channels", "gaps", "dtype"),
        [
            (41, 1, 1, False, F32),
            (200, 9, 1, False, F32),
            (259, 20, 1, True, F32),
            (160, 5, 2, True, F32),
            (611, 50, 3, True, F64),
        ],
    )
    def test_fit_pasts(self, backend, steps, max_lag, channels, gaps, dtype):
        pasts, pairs = make_pasts(steps, max_lag, channels, gaps, dtype), some_pairs(21)
        found = backend.fit_pasts(on(backend, pasts), pairs)
        for ours, expected in zip(found, REFERENCE.fit_pasts(pasts, pairs), strict=True):
            assert_allclose(ours, expected, rtol=1e-3, atol=1e-3)

    def test_fit_pasts_with_a_copy_and_with_no_shared_step(self, backend):
        pasts = make_pasts(120, 6)
        pasts.columns[1] = pasts.columns[0]
        for row, lost in (2, slice(60)), (3, slice(60, None)):
            pasts.columns[row, ..., lost] = pasts.usable[row, lost] = 0
        found = backend.fit_pasts(on(backend, pasts), Pairs.of([0, 2], [1, 3]))
        assert not found.explained.any()
        assert list(found.rows) == [120, 0]

    @pytest.mark.parametrize(("channels", "gaps"), [(1, False), (2, True)])
    def test_sift(self, backend, channels, gaps):
        errors, pasts = make_innovations(96, channels, gaps), make_pasts(96, 6, channels, gaps)
        tables = np.tile(np.exp(np.arange(0, 6, SIEVE_GRID)) / 60, (6, 1))
        rectangles = [
            Rectangle(np.arange(3), np.arange(1, 6)),
            Rectangle(*np.array([[4, 5], [0, 5]])),
            Pairs.of([0, 1, 2, 0], [1, 2, 3, 4]),
            Pairs.of([], []),
        ]

        def passing(one):
            levels = (on(one, errors), 6), (on(one, errors), 3)
            widths, sizes = np.array([1, 4]), np.array([1, 3])
            sieve = Sieve(on(one, errors), 6, widths, levels, on(one, pasts), sizes, tables)
            return [sorted(places) for places in one.sift(sieve, rectangles)]

        assert passing(backend) == passing(REFERENCE)
        assert 0 < len(passing(REFERENCE)[0]) < 15

    @pytest.mark.parametrize(
        ("steps", "lags", "channels", "loud", "sources"),
        [
            (61, 4, 1, False, 35),
            (130, 32, 2, False, 6),
            (70, 44, 3, False, 17),
            (99, 12, 1, True, 6),
            (99, 8, 3, True, 6),
        ],
    )
    def test_prefilter(self, backend, steps, lags, channels, loud, sources):
        share = check_prefilter(backend, make_sketch(steps, lags, channels, loud), sources)
        assert 0 < share < 1

    @pytest.mark.parametrize("as_steps", [False, True])
    def test_walk_chains(self, backend, as_steps):
        symbols, rows = make_symbols(45, 3, gaps=True), np.array([0, 2, 5])
        [(_, found)], [(_, expected)] = (
            Redrawer(symbols, 2, each).redraw(rows, 7, (0, 0), as_steps)
            for each in (backend, REFERENCE)
        )
        assert_array_equal(backend.fetch(found), expected)
        assert len(np.unique(expected, axis=0)) == 21

    def test_move_symbols(self, backend):
        symbols, rows = make_symbols(45, 3, gaps=True), np.array([4, 0, 4], np.int32)
        lags = np.minimum(np.arange(135).reshape(3, 45) % 7, np.arange(45)).astype(np.int32)
        moved = backend.move_symbols(backend.load(symbols), rows, backend.load(lags))
        assert_array_equal(backend.fetch(moved), REFERENCE.move_symbols(symbols, rows, lags))

    @pytest.mark.parametrize(("alphabet", "gaps"), [(2, False), (3, True), (9, False), (32, True)])
    def test_count_and_scan_symbols(self, backend, alphabet, gaps):
        sources, targets = (make_symbols(149, alphabet, gaps, seed) for seed in (0, 1))
        targets[1] = np.roll(sources[0], 66)
        pairs, weights = some_pairs(7), np.sqrt(np.arange(150.0))
        histories = Pairs.of([1, 2, 1, 3, 5, 20, 2], [1, 2, 3, 1, 5, 20, 9])
        x, y, loaded_weights = map(backend.load, (sources, targets, weights))
        assert_allclose(
            backend.count_symbols(x, y, pairs, histories, alphabet, loaded_weights),
            REFERENCE.count_symbols(sources, targets, pairs, histories, alphabet, weights),
            rtol=1e-12,
        )
        weights = weights**3
        best, lag = backend.scan_symbols(x, y, pairs, 70, alphabet, backend.load(weights))
        expected, expected_lag = REFERENCE.scan_symbols(
            sources, targets, pairs, 70, alphabet, weights
        )
        assert_allclose(best, expected, rtol=1e-11)
        assert_array_equal(lag, expected_lag)
