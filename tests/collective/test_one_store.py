"""Each series is prepared and calibrated once, and long ones within bounds."""

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

import vlgpu
from vlgpu import cli, simulate
from vlgpu.backends.choice import open_backend
from vlgpu.backends.protocol import Pairs
from vlgpu.engine import budget
from vlgpu.engine.compute import Compute
from vlgpu.methods import prepared
from vlgpu.methods.inference import calibration, shifted
from vlgpu.methods.inference.scores import raw_scores
from vlgpu.methods.series import autocorrelation, pasts, rhythms
from vlgpu.methods.series.features import mapped
from vlgpu.methods.series.scales import Scales
from vlgpu.methods.settings import Settings


def test_a_command_prepares_and_calibrates_each_series_once(tmp_path, monkeypatch):
    """Beside them, only the rest of each one who moves earlier than the rest."""
    counts, add, measure = [0, 0], prepared._add_features, calibration.measure_inflation

    def adding(store, threads):
        counts[0] += store.count
        add(store, threads)

    def measuring(backend, features, rows, scales):
        counts[1] += len(rows)
        return measure(backend, features, rows, scales)

    monkeypatch.setattr(prepared, "_add_features", adding)
    monkeypatch.setattr(calibration, "measure_inflation", measuring)
    np.save(tmp_path / "line.npy", simulate.procession(8).panel.values.transpose(1, 0, 2))
    words = f"network {tmp_path}/line.npy --max-lag 20 --threads 1 --seed 3 --out {tmp_path}/net"
    assert CliRunner().invoke(cli.app, words.split()).exit_code == 0
    earlier = np.sum(vlgpu.load_network(tmp_path / "net").individuals.to_pandas().lead > -1)
    assert 8 < counts[0] == counts[1] <= 8 + earlier


def test_a_network_does_not_hold_on_to_its_prepared_series(tmp_path):
    panel = simulate.procession(3).panel
    assert not any(vlgpu.network(panel, max_lag=10, out=out)._prepared for out in (None, tmp_path))


@pytest.mark.parametrize("most_samples", [10**6, 1])
def test_shifted_scores_are_those_of_shifted_features(monkeypatch, most_samples):
    backend, values = (
        open_backend("cpu"),
        simulate.tree(3, steps=200, max_lag=5).panel.values.copy(),
    )
    monkeypatch.setattr(shifted, "_MOST_SAMPLES_OF_PASTS", most_samples)
    monkeypatch.setattr(type(backend), "copies_at_once", lambda *_: 0)
    values[1, 50:55] = np.nan
    store = prepared.prepare(vlgpu.Panel(values), Settings(max_lag=8))
    features, pairs = store.features, Pairs.of([0] * 20, [1, 2] * 10)
    found = shifted.shifted_scores(backend, features, pairs, np.full(20, 68), store.scales)
    for arrays, scale in zip(
        [features.innovations + features.pasts, *features.coarse], [1, 2, 4], strict=True
    ):
        for array in arrays:
            array[0, ..., : 200 // scale] = np.roll(array[0, ..., : 200 // scale], 68 // scale, -1)
    mapped(np.testing.assert_array_equal, found, raw_scores(backend, features, pairs, store.scales))


def test_float32_keeps_the_p_values_of_a_long_recording(monkeypatch):
    values = simulate.unrelated("ar", 3, 200_000)
    values[4:, 1] += 0.02 * values[:-4, 0]
    narrow = vlgpu.screen(values, max_lag=8).to_pandas()
    monkeypatch.setattr(prepared, "_LONGEST_IN_FLOAT32", 0)
    wide = vlgpu.screen(values, max_lag=8).to_pandas()
    assert narrow.edge.any()
    np.testing.assert_allclose(narrow.p_value, wide.p_value, rtol=0.01)


@given(st.integers(49, 1500))
def test_the_fine_spectrum_of_any_length(steps):
    values = np.random.default_rng(steps).normal(size=(2, steps))
    expected = np.abs(np.fft.rfft(values, 4 * steps))
    np.testing.assert_allclose(np.abs(rhythms._fine_spectrum(values)), expected, atol=1e-9)


@given(st.integers(30, 400), st.integers(1, 14))
def test_echoes_are_the_autocorrelations_of_moving_sums(steps, max_lag):
    errors = np.random.default_rng(steps).normal(size=(1, 1, steps))
    scales = Scales.of(Settings(max_lag=max_lag), steps)
    for width, found in zip(
        scales.fixed, autocorrelation.measure(errors, scales).summed[0], strict=True
    ):
        sums = np.convolve(errors[0, 0], np.ones(width))
        expected = np.correlate(sums, sums, "full")[len(sums) - 1 :] / width / np.sum(errors**2)
        np.testing.assert_allclose(found, expected[: len(found)], atol=2**-12)


@given(st.floats(-14, 0))
def test_pasts_are_orthonormal_however_alike_their_windows(exponent):
    columns = np.random.default_rng(0).normal(size=(1, 4, 300))
    columns[:, 1:] = columns[:, :1] + 10**exponent * columns[:, 1:]
    np.testing.assert_allclose(
        pasts._orthonormal(columns), pasts._by_reflections(columns), atol=1e-7
    )


def _empty_panel(series, steps, channels):
    return vlgpu.Panel(np.broadcast_to(0.0, (series, steps, channels)))


@pytest.mark.parametrize(
    ("shape", "options", "peak"),
    [
        ((4, 864_000, 2), {}, 1.85e9),
        ((100, 18_000, 2), {}, 0.9e9),
        ((10_000, 600, 1), {"neighbours": 6}, 1.85e9),
    ],
)
def test_the_guard_is_near_the_measured_peaks(monkeypatch, shape, options, peak):
    job = Compute(threads=1), _empty_panel(*shape), Settings(max_lag=30, **options), np.prod(shape)
    monkeypatch.setattr(budget, "available_memory", lambda: 1.5 * peak)
    budget.within_memory(*job)
    monkeypatch.setattr(budget, "available_memory", lambda: peak / 1.5)
    with pytest.raises(vlgpu.InputError, match="needs about"):
        budget.within_memory(*job)


def test_a_few_long_series_get_one_thread_unless_more_are_asked_for(monkeypatch):
    monkeypatch.setattr(budget, "available_memory", lambda: 1e12)
    monkeypatch.setattr("vlgpu.engine.compute.cpu_count", lambda: 16)
    job = _empty_panel(4, 864_000, 2), Settings(max_lag=30), 8 * 864_000
    assert budget.within_memory(Compute("cpu"), *job).thread_count == 1
    assert budget.within_memory(Compute("cpu", 4), *job).thread_count == 4


def test_too_many_neighbours_are_refused_at_once():
    with pytest.raises(vlgpu.InputError, match=r"at most 40 individuals.*--neighbours"):
        vlgpu.influence(simulate.shoal(40), max_lag=6, neighbours=10**9)


def test_too_many_drivers_are_refused_without_a_large_matrix(monkeypatch):
    sizes, eigh = [], np.linalg.eigh
    monkeypatch.setattr(np.linalg, "eigh", lambda each: sizes.append(len(each)) or eigh(each))
    series, drivers = (simulate.unrelated("ar", count, 199, rng=count) for count in (3, 300))
    with pytest.raises(vlgpu.InputError, match="too short to condition"):
        vlgpu.screen(series, max_lag=10, given=drivers)
    assert max(sizes) < 199


def test_influence_is_the_same_on_workers():
    shoal = simulate.shoal(20, steps=300)
    assert (
        vlgpu.influence(shoal, max_lag=6, workers=2).cells
        == vlgpu.influence(shoal, max_lag=6).cells
    )
