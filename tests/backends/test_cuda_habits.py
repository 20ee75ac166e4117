"""Where CuPy and CUDA do something other than one would assume."""

import threading
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import pytest

import vlgpu
from tests.backends.test_cuda_kernels import plant
from tests.tables import assert_same_rows
from vlgpu.backends import choice
from vlgpu.backends.cuda import CudaBackend
from vlgpu.backends.selfcheck import Use
from vlgpu.engine import compute, screen_input
from vlgpu.engine.job import Job
from vlgpu.methods.prepared import prepare
from vlgpu.methods.settings import Settings

PANEL = vlgpu.simulate.tree(3, steps=60, max_lag=3).panel


def test_no_other_device_is_touched(emulate):
    machine = emulate(devices=2)
    with ThreadPoolExecutor(1) as fresh_thread:
        fresh_thread.submit(vlgpu.screen, PANEL, backend="cuda:1").result()
    assert machine.contexts == {1}


def test_the_extras_ask_for_a_cupy_that_caches_templates():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    for extra in "cuda12", "cuda13":
        least = project["optional-dependencies"][extra][0].partition(">=")[2]
        assert tuple(map(int, least.split("."))) >= (14, 2)


def test_an_old_card_is_sent_to_cuda_12(emulate):
    emulate(capability=70)
    with pytest.raises(vlgpu.InputError, match=r"sm_70. Install vlgpu\[cuda12\] in place"):
        choice.open_backend("cuda")
    emulate(capability=70, toolkit=12)
    assert choice.open_backend("cuda").name == "cuda:0"


def test_a_fault_on_the_device_is_a_message(emulate):
    machine = emulate()
    vlgpu.screen(PANEL, backend="cuda")
    machine.launches_until_fault = [2]
    with pytest.raises(vlgpu.RunError, match=r"cuda:0 failed \(cudaErrorIllegalAddress"):
        vlgpu.screen(PANEL, backend="cuda")


def test_any_number_of_threads_do_the_hosts_part(emulate, monkeypatch):
    emulate()
    monkeypatch.setattr(compute, "cpu_count", lambda: 5)
    job, together = Job(prepare(PANEL, Settings.of(PANEL)), "cuda", None), threading.Barrier(5)
    results = compute.Compute("cuda").run(job, lambda *_: together.wait(timeout=120), range(5))
    assert sorted(place for _, place in results) == [0, 1, 2, 3, 4]


def test_only_two_threads_are_in_a_devices_operations(emulate):
    emulate()
    device, both = CudaBackend().device, threading.Barrier(2)

    def room_for_a_third(device, _):
        both.wait(timeout=120)
        room = device.turns.acquire(blocking=False)
        both.wait(timeout=120)
        return room

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(device.in_turn(room_for_a_third), range(2))) == [False, False]


def test_memory_in_anothers_pool_counts_as_free(emulate):
    machine = emulate(memory=10**6)
    machine.used[0] = 950_000
    alone = CudaBackend().device.scratch_budget()
    machine.allocator = object()
    assert CudaBackend().device.scratch_budget() == 10 * alone


@pytest.mark.parametrize(
    ("file", "right", "wrong", "found"),
    [
        ("lag_filter.cu", "factor * factor", "factor", "lag filter"),
        ("lag_filter.cu", "spill + run * 3", "spill + 0 * 3", "when it spills"),
        ("lag_scores.cu", "e[c * steps + t]", "e[t]", "fixed-lag scores"),
        ("dtw_backtrack.cu", "if (Compat) following", "if (false) following", "compat"),
    ],
    ids=["float64", "spilling", "channels", "compat"],
)
def test_the_self_check_covers_what_will_run(emulate, monkeypatch, file, right, wrong, found):
    emulate()
    plant(monkeypatch, file, right, wrong)
    assert found in choice.problem_of(CudaBackend())


def test_with_edges_only_little_comes_back(emulate):
    machine, values = emulate(), vlgpu.simulate.unrelated("white", 48, 64)
    values[3:, 1] += 2 * values[:-3, 0]
    options = {"max_lag": 3, "edges_only": True}
    choice.open_backend("cuda", Use(1, 3))
    machine.downloaded.clear()
    found = vlgpu.screen(values, backend="cuda", **options)
    assert_same_rows(found, vlgpu.screen(values, backend="cpu", **options), 2e-4)
    # A fit comes back for each pair with the whole test. Calibration has twelve pairs a series.
    fits = sum(shape[0] for shape in machine.downloaded if len(shape) == 2)
    assert len(found.table) > 0
    assert fits < 12 * 48 + 0.25 * 48 * 47


@pytest.mark.parametrize(
    ("right", "wrong", "max_lag"),
    [
        ("factor = 1;", "factor = LAGS == 8 ? 2 : 1;", 20),
        ("factor = 1;", "factor = LAGS == 50 ? 2 : 1;", 35),
        ("run = thread_in_grid()", "run = LAGS == 32 ? threadIdx.x : thread_in_grid()", 20),
    ],
    ids=["a coarse scale", "the largest size", "a second block"],
)
def test_the_self_check_runs_the_jobs_own_filters(emulate, monkeypatch, right, wrong, max_lag):
    emulate()
    plant(monkeypatch, "lag_filter_narrow.cu", right, wrong)
    assert choice.open_backend("auto").name == "cuda:0"
    values = vlgpu.simulate.unrelated("ar", 3, 150)
    found = vlgpu.screen(values, max_lag=max_lag)
    assert found.description["backend"] == "cpu"
    assert_same_rows(found, vlgpu.screen(values, max_lag=max_lag, backend="cpu"))
    emulate()
    with pytest.raises(vlgpu.InputError, match="the lag filter differs"):
        vlgpu.vl_granger(*values.T[:2], max_lag=max_lag, backend="cuda")


def test_a_prefiltered_screen_is_checked_and_is_the_cpus(emulate, monkeypatch):
    machine, values = emulate(), vlgpu.simulate.unrelated("white", 8, 64)
    values[3:, 1] += 2 * values[:-3, 0]
    options = {"max_lag": 3, "edges_only": True, "prefilter": True}
    found, expected = (vlgpu.screen(values, backend=each, **options) for each in ("cuda", "cpu"))
    assert (0, "best_paths<4>") in machine.launches
    assert (len(found.table), found.prefilter["passing"]) == (1, expected.prefilter["passing"])
    assert_same_rows(found, expected, 2e-4)
    emulate()
    plant(monkeypatch, "prefilter.cu", "SIGN * score[k]", "score[k]")
    with pytest.raises(vlgpu.InputError, match="the prefilter differs"):
        vlgpu.screen(values, backend="cuda", **options)


def test_all_cores_prepare_the_series_for_a_device(emulate, monkeypatch):
    emulate()
    monkeypatch.setattr(compute, "cpu_count", lambda: 7)
    with mock.patch.object(screen_input, "prepare", wraps=prepare) as preparing:
        vlgpu.screen(PANEL, backend="cuda")
    assert [call.args[2] for call in preparing.call_args_list] == [7]


def test_memory_goes_back_after_a_job(emulate):
    machine = emulate()
    result = vlgpu.screen(PANEL, backend="cuda")
    for thread in threading.enumerate():
        if thread.name.startswith("vlgpu_"):
            thread.join()
    assert result.tested_pairs == 6
    assert machine.in_use_when_freed == {"device": 0, "pinned": 0}
