import os
import sys

import pytest
from hypothesis import settings

from tests.emulator import compiler, cupy
from tests.tools import need
from vlgpu.backends import choice, workload
from vlgpu.engine import screen

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


def pytest_ignore_collect(collection_path, config):
    """A GPU host need not have the packages that the other tests import."""
    is_other_file = collection_path.is_file() and collection_path.name != "test_cuda_kernels.py"
    return (config.getoption("markexpr") == "gpu" and is_other_file) or None


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("VLGPU_TEST_NO_SKIPS"):
        report.outcome = "failed"
    return report


def _forget_devices():
    choice._open_gpu.cache_clear()
    choice._automatic.cache_clear()
    choice._say_too_small.cache_clear()


@pytest.fixture
def computed(monkeypatch):
    """The tiles that are computed, as they are."""
    tiles, work = [], screen.screen_tile
    monkeypatch.setattr(screen, "screen_tile", lambda *task: tiles.append(task[2]) or work(*task))
    return tiles


@pytest.fixture
def emulate(monkeypatch, tmp_path_factory):
    """Call it to put pretend GPUs in CuPy's place. It returns their log."""
    need(compiler.COMPILER, "g++, for the CUDA emulator")

    cache = tmp_path_factory.mktemp("cache")

    def install(**machine):
        # So that `auto` takes it for the tiny jobs that an emulator can finish.
        monkeypatch.setattr(workload, "_STARTING", 0)
        monkeypatch.setattr(workload, "_COMPILING", 0)
        monkeypatch.setattr(workload, "user_cache", lambda: cache)
        monkeypatch.setitem(sys.modules, "cupy", cupy)
        monkeypatch.setattr(cupy, "_machine", cupy._Machine(**machine))
        _forget_devices()
        return cupy._machine

    yield install
    _forget_devices()
