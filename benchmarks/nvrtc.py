"""Compiling the kernels with no GPU, through the NVRTC libraries that pip installs."""

import ctypes
import functools
import re
import sysconfig
from pathlib import Path
from typing import NamedTuple

from vlgpu.backends.cuda import sources

NVIDIA = Path(sysconfig.get_paths()["purelib"]) / "nvidia"
# What CuPy puts before and after a module's own options.
BEFORE, AFTER = ("--std=c++17", "--device-as-default-execution-space"), ("-ftz=true",)


class Compiled(NamedTuple):
    cubin: bytes
    symbols: dict[str, str]  # each kernel's mangled name
    registers: dict[str, int]
    spilled_bytes: dict[str, int]


@functools.cache
def library(major: int) -> ctypes.CDLL | None:
    for path in NVIDIA.glob(f"*/lib/libnvrtc.so.{major}"):
        for builtins in path.parent.glob(f"libnvrtc-builtins.so.{major}*"):
            ctypes.CDLL(str(builtins))
        return ctypes.CDLL(str(path))
    return None


@functools.cache
def compile_file(file: str, major: int, architecture: str) -> Compiled:
    nvrtc, program, kernels = library(major), ctypes.c_void_p(), sources.INSTANTIATIONS[file]
    assert nvrtc, f"NVRTC {major} is not installed"

    def output(what: str) -> bytes:
        size = ctypes.c_size_t()
        nvrtc[f"nvrtcGet{what}Size"](program, ctypes.byref(size))
        buffer = ctypes.create_string_buffer(size.value)
        nvrtc[f"nvrtcGet{what}"](program, buffer)
        return buffer.raw

    code = sources.source_of(file).encode()
    nvrtc.nvrtcCreateProgram(ctypes.byref(program), code, file.encode(), 0, None, None)
    for kernel in kernels:
        nvrtc.nvrtcAddNameExpression(program, kernel.encode())
    options = (
        *BEFORE,
        *sources.options_for(file),
        *AFTER,
        f"-arch={architecture}",
        "--ptxas-options=-v",
    )
    encoded = (ctypes.c_char_p * len(options))(*map(str.encode, options))
    failed = nvrtc.nvrtcCompileProgram(program, len(options), encoded)
    log = output("ProgramLog").decode()
    if failed or "warning" in log:
        raise RuntimeError(log)
    compiled = Compiled(output("CUBIN"), {}, {}, {})
    for kernel in kernels:
        lowered = ctypes.c_char_p()
        nvrtc.nvrtcGetLoweredName(program, kernel.encode(), ctypes.byref(lowered))
        symbol = compiled.symbols[kernel] = lowered.value.decode()
        pattern = rf"properties for {symbol}\n.*?(\d+) bytes spill stores.*?Used (\d+) registers"
        spilled, registers = re.search(pattern, log, re.DOTALL).groups()
        compiled.registers[kernel], compiled.spilled_bytes[kernel] = int(registers), int(spilled)
    nvrtc.nvrtcDestroyProgram(ctypes.byref(program))
    return compiled
