"""Compiling with Numba: loading cached machine code, and saying so when there is none."""

import contextlib
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from vlgpu.backends.cpu.subroutines import KNOWN_NUMBA, OPTIONS
from vlgpu.backends.cpu_cache import cache_folder
from vlgpu.errors import log
from vlgpu.storage.locks import BusyError, locked


class _Announcer(event.Listener):
    announced = False

    def on_start(self, started: Any) -> None:
        ours = started.data["dispatcher"].py_func.__module__.startswith("vlgpu.")
        if ours and not self.announced:
            self.announced = True
            log.warning("Compiling the CPU kernels for this machine. Later runs skip this wait.")

    def on_end(self, ended: Any) -> None:
        pass


CACHE_FOLDER = cache_folder()
# Seconds. No kernel takes as long to compile.
LOCK_PATIENCE = 60
_configuring = threading.Lock()
event.register("numba:compile", _Announcer())


def _compiled_once(dispatcher: Any) -> Any:
    """A process that needs what another is compiling waits for it, and then finds it cached."""
    usual = dispatcher.compile

    def compile_in_turn(signature: Any) -> Any:
        with contextlib.ExitStack() as stack:
            try:
                path = Path(str(CACHE_FOLDER), f"{dispatcher.py_func.__name__}.lock")
                stack.enter_context(locked(path, LOCK_PATIENCE))
            except (OSError, BusyError):  # Compiling twice is harmless.
                if not LOCK_PATIENCE:
                    raise
            return usual(signature)

    dispatcher.compile = compile_in_turn
    return dispatcher


def kernel(function: Callable[..., Any]) -> Any:
    """A cached function that Python calls. It frees the GIL, so tiles run on threads."""
    config: Any = numba.config
    with _configuring:
        # Numba reads the folder as it decorates; other users of Numba keep their own.
        theirs, config.CACHE_DIR = config.CACHE_DIR, CACHE_FOLDER
        try:
            dispatcher = numba.njit(function, cache=bool(CACHE_FOLDER), nogil=True, **OPTIONS)
        finally:
            config.CACHE_DIR = theirs
    if not (KNOWN_NUMBA and CACHE_FOLDER):
        return dispatcher
    from vlgpu.backends.cpu.numba_internals import loading_quickly, self_healing

    return _compiled_once(loading_quickly(self_healing(dispatcher)))


def processor() -> str:
    """What the kernels are compiled for."""
    from llvmlite import binding

    return str(numba.config.CPU_NAME or binding.get_host_cpu_name())  # type: ignore[attr-defined]
