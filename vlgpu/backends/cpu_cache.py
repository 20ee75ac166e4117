"""Where the CPU kernels' machine code is kept, and filling that folder on the other cores.

Numba compiles one function at a time in a process, so the first run on a machine starts helpers.
This module imports no Numba, so that they can start before anything else does.
"""

import atexit
import contextlib
import functools
import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from vlgpu.backends.cores import cpu_count
from vlgpu.errors import log

# Most of a network's kernels are the same for any number of channels.
_MOST_EARLY_HELPERS, _MOST_HELPERS = 3, 5
_helpers: list[subprocess.Popen[bytes]] = []


def user_cache() -> Path:
    root = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(root or os.path.expanduser("~/.cache"), "vlgpu")


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _is_filled(folder: Path) -> bool:
    return os.path.isdir(folder) and any(folder.glob("*/*.nbi"))


def _seeded(folder: Path, filled: Path | None) -> Path:
    """With a copy of a read-only cache, as in a container. Numba reads only where it can write."""
    if filled and not _is_filled(folder):
        with contextlib.suppress(OSError):
            for path in (*filled.glob("started-*"), *filled.glob("*/*.nb?")):
                (folder / path.relative_to(filled)).parent.mkdir(exist_ok=True)
                shutil.copyfile(path, folder / path.relative_to(filled))
    return folder


@functools.cache
def cache_folder() -> str | None:
    """A writable folder named after the kernels' source.

    Numba notices a change to a function's own file only, not to the files that it calls into.
    """
    kernels = Path(__file__).with_name("cpu")
    sources = [*sorted(kernels.glob("*.py")), kernels.with_name("protocol.py")]
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]
    roots = [os.environ.get("NUMBA_CACHE_DIR"), user_cache(), kernels / "__pycache__"]
    name = f"cpu-{digest}-{os.environ.get('NUMBA_BOUNDSCHECK', 0)}"
    folders = [Path(root, name) for root in roots if root]
    filled = next((each for each in folders if _is_filled(each) and not _is_writable(each)), None)
    if writable := next(filter(_is_writable, folders), None):
        return str(_seeded(writable, filled))
    if filled:
        with contextlib.suppress(OSError):
            own = tempfile.mkdtemp(prefix="vlgpu-")
            atexit.register(shutil.rmtree, own, ignore_errors=True)
            return str(_seeded(Path(own), filled))
    log.warning("No cache folder can be written, so each run compiles. Set NUMBA_CACHE_DIR.")
    return None


def compile_ahead(channels: int | None = None) -> None:
    """Without `channels`, only the kernels that do not depend on them."""
    if (folder := cache_folder()) is None:
        return
    with contextlib.suppress(OSError):
        # Only the first process to come by gets past this.
        Path(folder, f"started-{channels or 'any'}").touch(exist_ok=False)
        busy = sum(helper.poll() is None for helper in _helpers)
        wanted = min(cpu_count() - 1, _MOST_HELPERS if channels else _MOST_EARLY_HELPERS)
        code = f"from vlgpu.backends.cpu.ahead import compile_all; compile_all({channels})"
        quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        paths = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        # With -P, a script of the user's in the current folder cannot stand in for a library.
        command = [sys.executable, "-P", "-c", code]
        for _ in range(wanted - busy):
            _helpers.append(subprocess.Popen(command, env=paths, **quiet))  # type: ignore[call-overload]
