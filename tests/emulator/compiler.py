"""Building a .cu file for the emulator, and launching its kernels."""

import ctypes
import functools
import hashlib
import itertools
import os
import shutil
import subprocess
import tempfile
import threading
from pathlib import Path

from filelock import FileLock

HEADER = Path(__file__).with_name("cuda.h")
CACHE = Path(tempfile.gettempdir()) / f"vlgpu-emulator-{os.getuid()}"
COMPILER = shutil.which("g++")
SANITIZE = "VLGPU_TEST_SANITIZE"
FAULTS = {
    1: "deadlock: some threads wait at a barrier that the others never reach",
    2: "threads of one group wait at different barriers",
    3: "a write beyond the shared memory that the launch asked for",
}

# The emulator's state is global, as a device's is.
_running = threading.Lock()
_seeds = itertools.count()


class KernelFaultError(RuntimeError):
    pass


def _compiled(text, flags, suffix):
    """The file that g++ makes of `text`. One process makes it, and the others wait."""
    path = CACHE / f"{hashlib.sha256(repr((text, flags)).encode()).hexdigest()[:20]}{suffix}"
    CACHE.mkdir(mode=0o700, exist_ok=True)
    with FileLock(f"{path}.lock"):
        if not path.exists():
            source = path.with_suffix("")
            source.write_text(text)
            command = [COMPILER, *flags, source, "-o", f"{path}.new"]
            plain = os.environ | {"LD_PRELOAD": ""}
            done = subprocess.run(command, text=True, capture_output=True, env=plain)
            assert done.returncode == 0, done.stderr
            os.replace(f"{path}.new", path)
    return path


@functools.cache
def build(code, options, kernels):
    entries = "".join(
        f'extern "C" __attribute__((visibility("default"))) int launch_{n}(int b, int t, int s, int'
        f" seed, void** a) {{ return emulator::launch({kernel}, b, t, s, seed, a); }}\n"
        for n, kernel in enumerate(kernels)
    )
    flags = ["-std=c++17", "-O1", "-fPIC", "-fvisibility=hidden", "-ffp-contract=off"]
    if os.environ.get(SANITIZE):
        flags += ["-g1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
    # Parsing the standard library is half of a build, so the header is compiled once.
    header = _compiled(HEADER.read_text(), [*flags, "-x", "c++-header"], ".gch")
    flags += [option for option in options if option.startswith("-D")]
    flags += ["-include", str(header.with_suffix("")), "-shared", "-x", "c++"]
    return ctypes.CDLL(str(_compiled(code + entries, flags, ".so")))


def launch(function, blocks, threads, shared, packed):
    """`packed` holds the bytes of each argument."""
    buffers = [ctypes.create_string_buffer(each, 8) for each in packed]
    addresses = (ctypes.c_void_p * len(buffers))(*map(ctypes.addressof, buffers))
    with _running:
        fault = function(blocks, threads, shared, next(_seeds), addresses)
    if fault:
        raise KernelFaultError(FAULTS[fault])
