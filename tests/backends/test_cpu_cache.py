import os
import subprocess
import sys
from unittest import mock

import pytest

from vlgpu.backends import cpu_cache


@pytest.mark.parametrize(("cores", "early", "later"), [(1, 0, 0), (2, 1, 0), (64, 3, 2)])
def test_helpers_start_once_and_only_on_spare_cores(monkeypatch, tmp_path, cores, early, later):
    start = mock.Mock(**{"return_value.poll.return_value": None})
    monkeypatch.setattr(cpu_cache.subprocess, "Popen", start)
    monkeypatch.setattr(cpu_cache, "cache_folder", lambda: str(tmp_path))
    monkeypatch.setattr(cpu_cache, "cpu_count", lambda: cores)
    monkeypatch.setattr(cpu_cache, "_helpers", [])
    cpu_cache.compile_ahead()
    assert start.call_count == early
    cpu_cache.compile_ahead(2)
    assert start.call_count == early + later
    cpu_cache._helpers.clear()
    cpu_cache.compile_ahead()
    cpu_cache.compile_ahead(2)
    assert start.call_count == early + later


def test_helpers_can_start_before_numba_is_imported():
    code = "import sys, vlgpu.backends.cpu_cache; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize("has_a_home", [True, False])
def test_a_filled_cache_that_is_read_only_is_used(tmp_path, has_a_home):
    code = """
import os, sys, pathlib, numpy as np
from vlgpu.backends import cpu_cache
is_writable = cpu_cache._is_writable
if len(sys.argv) > 1:  # The tests may run as root, who can write anywhere.
    cpu_cache._is_writable = lambda folder: sys.argv[1] in str(folder) and is_writable(folder)
from vlgpu.backends.cpu import shifts
shifts.shift_rows(np.zeros((1, 3)), np.array([0]), np.array([1]), 3)
print(sum(shifts._shift.stats.cache_hits.values()))
"""
    folders = {"NUMBA_CACHE_DIR": str(tmp_path / "image"), "XDG_CACHE_HOME": str(tmp_path / "own")}
    hits = [
        subprocess.check_output([sys.executable, "-c", code, *writable], env=os.environ | folders)
        for writable in ([], [str(tmp_path / ("own" if has_a_home else "nowhere"))])
    ]
    assert list(map(int, hits)) == [0, 1]


def test_an_unknown_numba_runs_the_kernels_without_its_internals(tmp_path):
    code = """
import sys, numba, vlgpu
numba.version_info = numba.version_info._replace(short=(9, 0))
source, target, _ = vlgpu.simulate.pair(3)
found = [vlgpu.granger(source, target, max_lag=5, backend=b) for b in ("cpu", "reference")]
assert found[0].lag == 3 and abs(found[0].f_stat / found[1].f_stat - 1) < 1e-6, found
assert "vlgpu.backends.cpu.numba_internals" not in sys.modules
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", code], env=environment, check=True)
