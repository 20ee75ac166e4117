"""Whether a job is long enough on the CPU to repay starting a GPU. These are rough estimates."""

import contextlib
import os
from pathlib import Path
from typing import NamedTuple

from vlgpu.backends.cpu_cache import user_cache
from vlgpu.version import __version__

# One core's seconds for a pair, a step and a lag: with the whole test, and with the prefilter.
_WHOLE_TEST, _PREFILTERED = 1.5e-9, 0.08e-9
# What is done for each step, whatever the lag, costs as much as so many lags.
_LAGS_FOR_A_STEP = 10
# Seconds to import CuPy, make a context and check the card; and to compile its kernels, once.
_STARTING, _COMPILING = 3, 30


class Workload(NamedTuple):
    pairs: int
    samples: int  # of one series
    max_lag: int
    prefiltered: bool = False

    def cpu_seconds(self, cores: int) -> float:
        each = _PREFILTERED if self.prefiltered else _WHOLE_TEST
        return each * self.pairs * self.samples * (self.max_lag + _LAGS_FOR_A_STEP) / cores


def _compiled_mark() -> Path:
    return user_cache() / f"cuda-compiled-{__version__}"


def note_compiled() -> None:
    """CuPy keeps the kernels from now on."""
    with contextlib.suppress(OSError):
        _compiled_mark().parent.mkdir(parents=True, exist_ok=True)
        _compiled_mark().touch()


def seconds_to_start() -> float:
    return _STARTING + (0 if os.path.exists(_compiled_mark()) else _COMPILING)
