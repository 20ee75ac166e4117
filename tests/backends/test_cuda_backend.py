"""The cuda backend's Python, on pretend devices."""

import logging
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import vlgpu
from tests.backends.test_cuda_kernels import plant
from tests.emulator import cupy
from tests.tables import assert_same_rows
from tests.tools import need
from vlgpu.backends import choice, doctor
from vlgpu.backends.cuda import CudaBackend, device, dtw, least_squares
from vlgpu.backends.selfcheck import Use
from vlgpu.cli import checking
from vlgpu.engine.compute import default_workers, place_workers


def small_group(channels=1, gaps=False):
    make = vlgpu.simulate.tree if channels == 1 else vlgpu.simulate.flock
    panel = make(4, steps=90, max_lag=4, noise=0.4, lag="constant").panel
    if gaps:
        panel.values[1, 40:44] = np.nan
    return panel


@pytest.mark.parametrize(
    ("channels", "gaps", "options"),
    [
        (1, False, {}),
        (2, True, {}),
        (1, False, {"compat": True, "criterion": "bic-ratio"}),
        (1, True, {"method": "granger"}),
        (1, False, {"method": "te", "n_resamples": 5}),
        (1, True, {"method": "vl-te", "n_resamples": 2}),
        (1, False, {"method": "vl-te", "criterion": "te-ratio", "compat": True}),
    ],
)
def test_a_screen_gives_the_reference_table(emulate, channels, gaps, options):
    machine, panel = emulate(), small_group(channels, gaps)
    found = vlgpu.screen(panel, max_lag=5, backend="cuda", **options)
    assert machine.launches
    assert found.description["backend"] == "cuda:0"
    assert_same_rows(found, vlgpu.screen(panel, max_lag=5, backend="reference", **options), 2e-4)


def test_series_go_up_once_and_only_results_for_pairs_come_down(emulate):
    machine, panel = emulate(), vlgpu.simulate.tree(10, steps=61, max_lag=3).panel
    choice.open_backend("cuda", Use(1, 3))
    machine.uploaded.clear(), machine.downloaded.clear()
    vlgpu.screen(panel, max_lag=3, backend="cuda", threads=1)
    # Values, their float32 copy, what is observed, and three arrays of innovations; three tiles.
    assert sum(shape[0] == 10 and shape[-1] == 61 for shape in machine.uploaded) == 6
    # The shifted copies that calibrate them are made there.
    assert not any(shape[0] > 10 and shape[-1] == 61 for shape in machine.uploaded)
    assert all(np.prod(shape[1:]) <= 8 for shape in machine.downloaded)


def test_running_out_of_memory_halves_the_batch(emulate, monkeypatch):
    machine, panel = emulate(), small_group()
    choice.open_backend("cuda", Use(1, 5))
    # As when another program takes the memory after the tile was sized.
    monkeypatch.setattr(device.Device, "scratch_budget", lambda self: 1e9)
    machine.memory, refused = 190_000, []
    monkeypatch.setattr(cupy._OutOfMemoryError, "__init__", lambda _, text: refused.append(text))
    found = vlgpu.screen(panel, max_lag=5, backend="cuda", threads=1)
    assert refused
    assert_same_rows(found, vlgpu.screen(panel, max_lag=5, backend="reference"), 2e-4)


def test_the_largest_case_of_the_paper_fits_8_gb(emulate):
    emulate(memory=8 * 10**9)
    backend, steps, max_lag = CudaBackend(), 20_000, 4_000
    budget, batch = backend.device.scratch_budget(), backend.batch_size(steps, max_lag)
    for itemsize in 4, 8:
        layout = dtw.plan(steps, max_lag, 1, itemsize, backend.device.most_shared)
        assert layout.shared <= backend.device.most_shared
        assert 4 * layout.move_words + itemsize * layout.spill <= budget
    for stable in False, True:
        assert 8 * least_squares.scratch_doubles(np.array(max_lag), 1, steps, stable) <= budget
    # Two threads, each with its scratch and a batch's lags.
    assert 2 * (budget + 4 * batch * steps) < 8 * 10**9


class TestLaunch:
    @pytest.fixture
    def launch(self, emulate):
        emulate(devices=2)
        gpu = device.Device(0)

        def launch(block=32, shared=0, **changes):
            arguments = {
                "symbols": gpu.load(np.arange(8, dtype=np.uint8)),
                "rows": gpu.load(np.zeros(1, np.int32)),
                "lags": gpu.load(np.zeros(8, np.int32)),
                "pairs": 1,
                "steps": 8,
                "moved": gpu.empty(8, np.uint8),
            } | {name: change(gpu) for name, change in changes.items()}
            gpu.launch("move_symbols", 8, *arguments.values(), block=block, shared=shared)
            return gpu.fetch(arguments["moved"]).tolist()

        return launch

    def test_right_arguments_run(self, launch):
        assert launch() == [1, 2, 3, 4, 5, 6, 7, 7]

    @pytest.mark.parametrize(
        ("changes", "message"),
        [
            ({"lags": lambda gpu: gpu.load(np.zeros(8, np.int64))}, "must be int32, not int64"),
            ({"lags": lambda gpu: gpu.load(np.zeros(16, np.int32))[::2]}, "contiguous"),
            ({"rows": lambda gpu: np.zeros(1, np.int32)}, "must be a device array"),
            ({"rows": lambda gpu: device.Device(1).empty(1, np.int32)}, "on device 1"),
            ({"steps": lambda gpu: 8.0}, "must be an integer"),
            ({"steps": lambda gpu: 2**31}, "fits 32 bits"),
            ({"extra": lambda gpu: 1}, "takes 6 arguments, not 7"),
            ({"block": 2048}, "blocks of 2048"),
            ({"shared": 2**16}, "limits"),
        ],
    )
    def test_wrong_arguments_are_refused(self, launch, changes, message):
        with pytest.raises(device.LaunchError, match=message):
            launch(**changes)


def test_the_stand_in_is_strict(emulate):
    emulate()
    array = cupy.asarray(np.ones(3))
    for mixing in np.asarray, np.sum, lambda array: np.ones(3) + array:
        with pytest.raises(TypeError):
            mixing(array)


def test_the_stand_in_has_nothing_that_cupy_lacks():
    real = Path(sys.prefix, "cupy")
    need(real.is_dir(), "CuPy in the folder that .ci/run puts it in")

    def public(thing, prefix):
        return [f"{prefix}.{name}" for name in vars(thing) if not name.startswith("_")]

    names = public(cupy.cuda, "cuda") + public(cupy.cuda.runtime, "cuda.runtime")
    names += public(cupy.cuda.driver, "cuda.driver") + public(cupy.cuda.nvrtc, "cuda.nvrtc")
    names += [*public(cupy._Device, "cuda.Device"), "cuda.MemoryPool.free_bytes"]
    names += [*public(cupy.cuda.memory, "cuda.memory"), "cuda.MemoryPool.get_limit"]
    names += ["cuda.MemoryPool.used_bytes"]
    names += ["cuda.MemoryPool.free_all_blocks", "cuda.PinnedMemoryPool.free_all_blocks"]
    for name, thing in vars(cupy).items():
        if getattr(thing, "__module__", "") == cupy.__name__ and not name.startswith("_"):
            names += [name, *public(thing, name)]
    assert {"asnumpy", "RawModule.get_function", "cuda.Device.mem_info"} <= set(names)
    code = "import cupy\n" + "\n".join(f"cupy.{name}" for name in names)
    environment = os.environ | {"PYTHONPATH": str(real)}
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr


class TestChoice:
    def test_auto_takes_a_sound_gpu_and_any_can_be_chosen(self, emulate):
        machine = emulate(devices=2)
        assert choice.open_backend("auto").name == "cuda:0"
        machine.launches.clear()
        vlgpu.align(*vlgpu.simulate.pair(3, steps=40)[:2], backend="cuda:1")
        assert {index for index, _ in machine.launches} == {1}
        with pytest.raises(vlgpu.InputError, match="only 2 devices"):
            choice.open_backend("cuda:2")

    def test_auto_refuses_a_gpu_that_disagrees(self, emulate, monkeypatch, caplog):
        emulate()
        plant(monkeypatch, "lag_filter_narrow.cu", "factor * factor", "factor")
        with caplog.at_level(logging.INFO, "vlgpu"):
            assert choice.open_backend("auto").name == "cpu"
        [line] = caplog.messages
        assert "the lag filter differs" in line

    def test_no_driver(self, emulate, caplog):
        emulate(devices=0)
        assert choice.open_backend("auto").name == "cpu"
        assert "InsufficientDriver" in caplog.text
        with pytest.raises(vlgpu.InputError, match=re.escape("vlgpu[cuda12]")):
            choice.open_backend("cuda")

    def test_a_cpu_job_leaves_the_gpus_alone(self, emulate):
        machine = emulate(devices=2)
        vlgpu.screen(small_group(), max_lag=3, backend="cpu")
        assert (default_workers("cpu"), place_workers("cpu", 2)) == (None, {})
        assert (machine.queries, machine.launches, machine.used) == (0, [], [0, 0])

    def test_workers_get_a_device_each(self, emulate):
        machine = emulate(devices=2)
        assert default_workers("auto") == 2
        assert place_workers("auto", 3) == {0: "cuda:0", 1: "cuda:1", 2: "cpu"}
        assert place_workers("cuda", 3) == {0: "cuda:0", 1: "cuda:1", 2: "cuda:0"}
        assert not machine.contexts


def test_doctor_checks_and_times_each_device(emulate, monkeypatch):
    emulate(memory=60_000)
    monkeypatch.setattr(doctor, "STEPS", 64)
    cpu, gpu = doctor.diagnose()
    assert (cpu.problem, gpu.problem) == (None, None)
    assert "CPU emulator" in gpu.hardware
    assert min(gpu.microseconds.values()) > 0
    monkeypatch.setattr(checking, "_TIMED_SERIES", 2)
    monkeypatch.setattr(doctor, "MAX_LAG", 2)
    emulate()
    assert checking._screening_rate("cuda:0") > 0
