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
