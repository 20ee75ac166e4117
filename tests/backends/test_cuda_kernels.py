"""The backend suite on the emulator, under the sanitizers, and on a real device if there is one."""

import os
import subprocess
import sys

import numpy as np
import pytest

from tests.backends.cases import make_innovations, make_series, make_sketch, on, some_pairs
from tests.backends.suite import (
    REFERENCE,
    BackendSuite,
    check_prefilter,
    check_regress,
    check_score,
    check_warp,
)
from tests.emulator import compiler
from tests.tools import need
from vlgpu.backends import choice
from vlgpu.backends.cuda import CudaBackend, least_squares, sources
from vlgpu.backends.protocol import Pairs


class TestEmulated(BackendSuite):
    @pytest.fixture
    def backend(self, emulate):
        emulate()
        return CudaBackend()

    def test_state_that_outgrows_shared_memory(self, emulate):
        emulate(shared=400)
        backend, innovations, pairs = CudaBackend(), make_innovations(50), some_pairs(3)
        check_warp(backend, make_series(45), pairs, 33, compat=False)
        found = backend.filter_lags(on(backend, innovations), pairs, 9)[0]
        check_score(found, REFERENCE.filter_lags(innovations, pairs, 9)[0])

    def test_little_memory_means_more_launches(self, emulate):
        machine = emulate(memory=14_000)
        check_warp(CudaBackend(), make_series(45), some_pairs(9), 5, compat=False)
        check_regress(CudaBackend(), make_series(45), some_pairs(9), 5)
        launched = [name for _, name in machine.launches]
        assert launched.count("backtrack<false>") > 1
        assert launched.count("factor_gram") > 1

    def test_a_large_factor_takes_several_launches(self, emulate, monkeypatch):
        machine = emulate()
        monkeypatch.setattr(least_squares, "_PRODUCTS_A_LAUNCH", 3 * 18**2)
        series = make_series(90)
        series.values[1] = series.values[0]
        check_regress(CudaBackend(), series, some_pairs(4), [9, 2, 4, 9])
        assert [name for _, name in machine.launches].count("factor_gram") == 6

    def test_dependent_columns_take_several_launches_too(self, emulate, monkeypatch):
        machine = emulate()
        monkeypatch.setattr(least_squares, "_PRODUCTS_A_LAUNCH", 10_000)
        series = make_series(90, gaps=True)
        series.values[1] = series.values[0]
        check_regress(CudaBackend(), series, Pairs.of([0, 0], [1, 1]), [9, 4])
        assert [name for _, name in machine.launches].count("orthogonalise<double>") >= 4

    def test_a_large_rectangle_is_prefiltered_in_parts(self, emulate):
        machine = emulate(memory=40_000)
        check_prefilter(CudaBackend(), make_sketch(40, 8), 30)
        assert [name for _, name in machine.launches].count("judge") > 1

    def test_single_precision_series(self, backend):
        series, pairs = make_series(60, dtype=np.float32), some_pairs(3)
        series.values[1] = series.values[0]
        check_regress(backend, series, pairs, 3, rtol=1e-5)
        found = backend.correlate(on(backend, series), pairs, 4)
        np.testing.assert_allclose(found, REFERENCE.correlate(series, pairs, 4), atol=1e-5)


@pytest.mark.gpu
class TestDevice(BackendSuite):
    @pytest.fixture
    def backend(self):
        count, why_not = choice.gpu_count()
        if not count:
            pytest.skip(f"no GPU: {why_not}")
        return CudaBackend()


def run_sanitized(selection, **environment):
    def library(name):
        asked = [compiler.COMPILER, f"-print-file-name={name}"]
        return subprocess.run(asked, capture_output=True, text=True, check=True).stdout.strip()

    need(compiler.COMPILER and os.path.isabs(library("libasan.so")), "g++ with its sanitizers")
    environment |= {
        compiler.SANITIZE: "1",
        "LD_PRELOAD": f"{library('libasan.so')} {library('libstdc++.so')}",
        "ASAN_OPTIONS": "detect_leaks=0",
    }
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-xqs",
        "-p",
        "no:cacheprovider",
        __file__,
        "-k",
        selection,
    ]
    return subprocess.run(
        command, env=os.environ | environment, capture_output=True, text=True, timeout=900
    )


@pytest.mark.parametrize("part", ["warp", "not warp"])
def test_the_suite_is_clean_under_the_sanitizers(part):
    done = run_sanitized(f"TestEmulated and {part}")
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-3000:]
    assert " passed" in done.stdout


def plant(monkeypatch, file, right, wrong):
    original = sources.source_of
    assert right in original(file)
    monkeypatch.setattr(
        sources, "source_of", lambda name: original(name).replace(right, wrong, name == file)
    )


def test_the_sanitizers_catch_a_read_out_of_bounds():
    done = run_sanitized("overread", VLGPU_TEST_OVERREAD="1")
    assert done.returncode != 0
    assert "heap-buffer-overflow" in done.stderr


if os.environ.get("VLGPU_TEST_OVERREAD"):

    def test_overread(emulate, monkeypatch):
        emulate()
        plant(monkeypatch, "dtw_wide.cu", "min(max(t, 0), steps - 1)", "min(max(t, 0), steps)")
        check_warp(CudaBackend(), make_series(71), some_pairs(6), 64, compat=False)


@pytest.mark.parametrize(
    ("file", "right", "wrong", "band"),
    [
        ("dtw_wide.cu", "__syncthreads();", "", 64),
        ("dtw_narrow.cu", "abs(lag) <= band", "abs(lag) < band", 3),
        ("dtw_narrow.cu", "abs(lag) <= band", "abs(lag) <= band + 1", 3),
    ],
    ids=["no block barrier", "band too narrow", "band too wide"],
)
def test_a_planted_fault_is_caught(emulate, monkeypatch, file, right, wrong, band):
    emulate()
    plant(monkeypatch, file, right, wrong)
    with pytest.raises(AssertionError, match="Arrays are not equal"):
        check_warp(CudaBackend(), make_series(71), some_pairs(6), band, compat=False)


def test_a_removed_warp_barrier_is_caught(emulate, monkeypatch):
    emulate()
    plant(monkeypatch, "lag_filter.cu", "__syncwarp();\n\n        Real sum", "Real sum")
    backend, innovations, pairs = CudaBackend(), make_innovations(50, dtype=float), some_pairs(3)
    found = backend.filter_lags(on(backend, innovations), pairs, 9)[0]
    with pytest.raises(AssertionError, match="Not equal"):
        check_score(found, REFERENCE.filter_lags(innovations, pairs, 9)[0])


def test_a_barrier_that_some_threads_skip_is_caught(emulate, monkeypatch):
    emulate()
    plant(monkeypatch, "gram.cu", "__syncthreads();", "if (threadIdx.x) __syncthreads();")
    with pytest.raises(compiler.KernelFaultError, match="deadlock"):
        check_regress(CudaBackend(), make_series(40), some_pairs(1), 2)
