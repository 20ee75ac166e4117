"""Compiling with Numba: loading cached machine code, and saying so when there is none."""

import contextlib
import pickle
import threading
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from vlgpu.backends.cpu.subroutines import BARE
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
_CHECKSUM_BYTES = 4
_configuring = threading.Lock()
event.register("numba:compile", _Announcer())


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(_CHECKSUM_BYTES, "little")


def _self_healing(dispatcher: Any) -> Any:
    """A damaged file of the cache counts as absent, so its kernel is compiled and stored again.

    Machine code gets a checksum behind it, since damage there would crash the process.
    """
    files = getattr(getattr(dispatcher, "_cache", None), "_cache_file", None)
    if files is None:
        return dispatcher
    dump, load_index = files._dump, files._load_index

    def index_or_none() -> dict[Any, str]:
        try:
            return dict(load_index())
        except Exception:
            # A new index would give these names to other signatures.
            for stale in Path(files._cache_path).glob(
                files._data_name(0).replace(".0.nbc", ".*.nbc")
            ):
                stale.unlink(missing_ok=True)
            return {}

    def checked_data(name: str) -> Any:
        content = Path(files._data_path(name)).read_bytes()
        sound = content[-_CHECKSUM_BYTES:] == _checksum(content[:-_CHECKSUM_BYTES])
        return pickle.loads(content) if sound and len(content) > _CHECKSUM_BYTES else None

    files._dump = lambda item: (content := dump(item)) + _checksum(content)
    files._load_index, files._load_data = index_or_none, checked_data
    return dispatcher


def _loading_quickly(dispatcher: Any) -> Any:
    """Before it reads its cache, Numba imports all that it can compile, which takes half a second.

    Code that allocates nothing needs none of that. A Numba with other internals keeps its way.
    """
    cache = getattr(dispatcher, "_cache", None)
    if cache is not None and hasattr(cache, "_load_overload"):
        usual = cache.load_overload

        def load(*key: Any) -> Any:
            try:
                return cache._load_overload(*key)
            except Exception:
                return usual(*key)

        cache.load_overload = load
    return dispatcher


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

    dispatcher.compile = compile_in_turn if CACHE_FOLDER else usual
    return dispatcher


def kernel(function: Callable[..., Any]) -> Any:
    """A cached function that Python calls. It frees the GIL, so tiles run on threads."""
    config: Any = numba.config
    with _configuring:
        # Numba reads the folder as it decorates; other users of Numba keep their own.
        theirs, config.CACHE_DIR = config.CACHE_DIR, CACHE_FOLDER
        try:
            dispatcher = numba.njit(cache=bool(CACHE_FOLDER), nogil=True, **BARE)(function)
            return _compiled_once(_loading_quickly(_self_healing(dispatcher)))
        finally:
            config.CACHE_DIR = theirs


def processor() -> str:
    """What the kernels are compiled for."""
    from llvmlite import binding

    return str(numba.config.CPU_NAME or binding.get_host_cpu_name())  # type: ignore[attr-defined]
