"""Compiling on the other cores. Numba compiles one function at a time in a process.

The first run on a machine starts helpers, each of which calls the operations on a little data. A
lock for each kernel shares out the work, and the cache carries the machine code across.
"""

import contextlib
import gc
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from vlgpu.backends.cores import cpu_count
from vlgpu.backends.cpu import correlation, dtw, jit, lag_filter, lag_scores, least_squares, pasts
from vlgpu.backends.protocol import PAST_BLOCK, Innovations, Pairs, Pasts, Series

# A run needs these in the opposite order, so it meets its helpers half way.
_OPERATIONS = ("pasts", "filter", "scores", "regression", "warp", "correlation")
_ORPHANS: list[subprocess.Popen[bytes]] = []


def compile_ahead(channels: int) -> None:
    if jit.CACHE_FOLDER is None:
        return
    with contextlib.suppress(OSError):
        # Only the first process to come by gets past this.
        Path(jit.CACHE_FOLDER, f"started-{jit.processor()}-{channels}").touch(exist_ok=False)
        for first in range(min(cpu_count() - 1, len(_OPERATIONS) - 1)):
            code = f"from {__name__} import _help; _help({channels}, {first})"
            quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
            paths = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
            _ORPHANS.append(subprocess.Popen([sys.executable, "-c", code], env=paths, **quiet))  # type: ignore[call-overload]


def _help(channels: int, first: int) -> None:
    gc.disable()  # Compiling makes many objects, and this process ends soon.
    values = np.random.default_rng(0).normal(size=(2, channels, PAST_BLOCK))
    narrow, usable = values.astype(np.float32), np.ones((2, PAST_BLOCK), np.float32)
    series, errors = Series(values, usable.astype(np.uint8)), Innovations(narrow, narrow, usable)
    warped = series._replace(values=narrow) if channels == 1 else series
    pairs, one = Pairs.of([0], [1]), np.ones(1, np.int32)
    calls = {
        "pasts": lambda: pasts.fit_pasts(Pasts(np.stack([narrow] * 3, axis=1), usable), pairs),
        "filter": lambda: lag_filter.filter_lags(errors, pairs, 2),
        "scores": lambda: lag_scores.score_lags(errors, pairs, 2, one),
        "regression": lambda: least_squares.regress(series, pairs, one, one, None),
        "warp": lambda: dtw.warp(warped, pairs, one, one, 2, False),
        "correlation": lambda: correlation.correlate(series, pairs, 2),
    }
    jit.LOCK_PATIENCE = 0
    for name in _OPERATIONS[first:]:
        with contextlib.suppress(TimeoutError):  # Another process has it in hand.
            calls[name]()
