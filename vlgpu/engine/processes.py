"""Local processes, for many small tasks whose Python would hold the GIL against each other.

They start in a fraction of the time of a Dask cluster. This module imports nothing heavy, so that a
command can have them import the library while it does so itself.
"""

import contextlib
import gc
import logging
import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from importlib.machinery import ModuleSpec

from vlgpu.errors import Notice, RunError, log

# On Linux one server imports these, and each worker is a copy of it. Elsewhere copying is unsafe.
_COPIES = sys.platform == "linux"
_PRELOADED = ["vlgpu.studies.running", "vlgpu.report.page", "vlgpu.backends.cpu", "pandas"]


@contextlib.contextmanager
def script_hidden() -> Iterator[None]:
    """A spawned worker runs the user's script again, unless that seems to be a package's main."""
    script = sys.modules["__main__"]
    usual, script.__spec__ = getattr(script, "__spec__", None), ModuleSpec("__main__", None)
    try:
        yield
    finally:
        script.__spec__ = usual


def start_server() -> bool:
    """Whether workers can be copied from it."""
    if not _COPIES:
        return False
    from multiprocessing import forkserver, resource_tracker

    forkserver.set_forkserver_preload(_PRELOADED)
    # With a safe path, a script of the user's in the current folder cannot stand in for a library.
    wanted = {"PYTHONSAFEPATH": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
    usual = {name: os.environ[name] for name in wanted if name in os.environ}
    os.environ.update(wanted)
    # A terminal sends Ctrl-C to the server too, and it would print a traceback while it imports.
    resource_tracker.ensure_running()
    heard = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        forkserver.ensure_running()
    except OSError:  # Its socket's path can be too long.
        return False
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, heard)
        for name in wanted:
            del os.environ[name]
        os.environ.update(usual)
    return True


def _end_with_the_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _settle_in() -> None:
    """The parent hears Ctrl-C and speaks to the user."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    warnings.simplefilter("ignore", Notice)
    log.setLevel(logging.ERROR)
    gc.freeze()
    threading.Thread(target=_end_with_the_parent, daemon=True).start()


@contextlib.contextmanager
def process_pool(count: int) -> Iterator[ProcessPoolExecutor]:
    context = multiprocessing.get_context("forkserver" if start_server() else "spawn")
    others = set(multiprocessing.active_children())
    with script_hidden(), ProcessPoolExecutor(count, context, _settle_in) as pool:
        try:
            yield pool
        except BrokenProcessPool:
            raise RunError(
                "A worker process died, probably for lack of memory. Use fewer --threads."
            ) from None
        except BaseException:
            # An orderly end would wait for the running tasks.
            for worker in set(multiprocessing.active_children()) - others:
                worker.kill()
            raise
