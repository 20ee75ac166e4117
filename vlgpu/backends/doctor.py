"""What is installed, and whether each backend and device agrees with the reference."""

import importlib.metadata
import platform
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from vlgpu.backends import choice
from vlgpu.backends.protocol import Backend, Innovations, Pairs, Series
from vlgpu.backends.selfcheck import Use, disagreement_in
from vlgpu.version import __version__

STEPS, MAX_LAG = 600, 30
_USUAL_JOB = Use(1, MAX_LAG, (32, 8))
_PACKAGES = "numpy scipy numba llvmlite pyarrow pandas distributed cupy-cuda12x cupy-cuda13x"


class Diagnosis(NamedTuple):
    backend: str
    hardware: str
    problem: str | None
    microseconds: dict[str, float]  # a pair, for each operation


def versions() -> Iterator[tuple[str, str]]:
    yield "vlgpu", __version__
    yield "system", platform.platform()
    yield "python", platform.python_version()
    for package in _PACKAGES.split():
        for found in importlib.metadata.distributions(name=package):
            yield package, found.version
            break


def _timed(backend: Backend, count: int) -> dict[str, float]:
    values = np.random.default_rng(0).normal(size=(count, 1, STEPS))
    observed, load = np.ones((count, STEPS), np.uint8), backend.load
    series = Series(load(values), load(observed))
    single = Series(load(values.astype(np.float32)), series.observed)
    parts = values, np.tanh(values), observed
    innovations = Innovations(*(load(part.astype(np.float32)) for part in parts))
    pairs = Pairs.of(*np.nonzero(~np.eye(count, dtype=bool)))
    ones = np.ones(pairs.size, np.int32)
    operations = {
        "correlation": lambda: backend.correlate(series, pairs, MAX_LAG),
        "DTW": lambda: backend.warp(single, pairs, ones, ones, MAX_LAG, False),
        "least squares": lambda: backend.regress(series, pairs, 15 * ones, ones, None),
        "lag filter": lambda: backend.filter_lags(innovations, pairs, MAX_LAG),
    }
    found = {}
    for name, operation in operations.items():
        # The first call may compile.
        for _ in range(2):
            start = time.perf_counter()
            operation()
            found[name] = 1e6 * (time.perf_counter() - start) / pairs.size
    return found


def _examine(name: str) -> Diagnosis:
    hardware = ""
    try:
        if name == "cpu":
            from vlgpu.backends.cpu.jit import processor

            backend, hardware = choice.open_backend(name), processor()
        else:
            from vlgpu.backends.cuda import CudaBackend

            backend = gpu = CudaBackend(int(name[5:]))
            hardware = gpu.device.describe()
        if problem := choice.problem_of(backend) or disagreement_in(_USUAL_JOB, backend):
            return Diagnosis(name, hardware, problem, {})
        # As many series as make one batch of pairs.
        count = int(np.clip(np.sqrt(backend.batch_size(STEPS, MAX_LAG)), 2, 200))
        return Diagnosis(name, hardware, None, _timed(backend, count))
    except Exception as error:  # Whatever went wrong is what the report is for.
        return Diagnosis(name, hardware, f"{type(error).__name__}: {error}", {})


def diagnose() -> Iterator[Diagnosis]:
    """The CPU first, then each GPU or the reason why there is none."""
    yield _examine("cpu")
    count, why_not = choice.gpu_count()
    if not count:
        yield Diagnosis("cuda", "no device", f"{why_not}; for a GPU, {choice.INSTALL}", {})
    for index in range(count):
        yield _examine(f"cuda:{index}")
