import sys

import pytest
from hypothesis import settings

from tests.emulator import compiler, cupy
from tests.tools import need
from vlgpu.backends import choice
from vlgpu.engine import screen

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


def _forget_devices():
    choice._open_gpu.cache_clear()
    choice._automatic.cache_clear()


@pytest.fixture
def computed(monkeypatch):
    """The tiles that are computed, as they are."""
    tiles, work = [], screen.screen_tile
    monkeypatch.setattr(screen, "screen_tile", lambda *task: tiles.append(task[2]) or work(*task))
    return tiles


@pytest.fixture
def emulate(monkeypatch):
    """Call it to put pretend GPUs in CuPy's place. It returns their log."""
    need(compiler.COMPILER, "g++, for the CUDA emulator")

    def install(**machine):
        monkeypatch.setitem(sys.modules, "cupy", cupy)
        monkeypatch.setattr(cupy, "_machine", cupy._Machine(**machine))
        _forget_devices()
        return cupy._machine

    yield install
    _forget_devices()
