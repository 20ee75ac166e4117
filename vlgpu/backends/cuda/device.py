"""One GPU: its memory, and the only place where a kernel is launched. All use of CuPy is here."""

import threading
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from vlgpu.backends.cuda import sources
from vlgpu.backends.protocol import Array, DeviceArray

WARP = 32
BLOCK = 128
# One launch's scratch. Two threads feed a device, and a batch's lags need room too.
_SCRATCH_SHARE = 0.3


class LaunchError(TypeError):
    """A launch that CuPy would accept, and the kernel would misread."""


def _cupy() -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import cupy
    return cupy


def count_devices() -> tuple[int, str]:
    try:
        return int(_cupy().cuda.runtime.getDeviceCount()), "CUDA sees no device"
    except Exception as error:  # No driver, an old one, or a CuPy that does not import.
        return 0, f"CUDA is not usable ({' '.join(str(error).split())[:200]})"


def chunks(sizes: Array, budget: float) -> Iterator[slice]:
    """Consecutive items whose sizes stay within the budget; at least one at a time."""
    ends, start = np.cumsum(sizes), 0
    while start < len(ends):
        stop = max(
            start + 1, int(np.searchsorted(ends, ends[start] - sizes[start] + budget, "right"))
        )
        yield slice(start, stop)
        start = stop


class Device:
    def __init__(self, index: int) -> None:
        self.index, self._cupy = index, _cupy()
        limits = self._current().attributes
        self.most_threads = int(limits["MaxThreadsPerBlock"])
        self.most_blocks = int(limits["MaxGridDimX"])
        # Without opting in, which no kernel here needs.
        self.most_shared = int(limits["MaxSharedMemoryPerBlock"])
        self._modules: dict[str, Any] = {}
        self._compiling = threading.Lock()

    def _current(self) -> Any:
        """A context that makes this the current device. Each thread has its own."""
        return self._cupy.cuda.Device(self.index)

    def describe(self) -> str:
        runtime, device = self._cupy.cuda.runtime, self._current()
        return (
            f"{runtime.getDeviceProperties(self.index)['name'].decode()}, "
            f"sm_{device.compute_capability}, {device.mem_info[1] / 2**30:.1f} GiB, "
            f"driver {runtime.driverGetVersion()}, CuPy {self._cupy.__version__}"
        )

    def scratch_budget(self) -> float:
        with self._current() as device:
            pooled = self._cupy.get_default_memory_pool().free_bytes()
            return _SCRATCH_SHARE * float(device.mem_info[0] + pooled)

    def in_chunks(self, count: int, bytes_each: int) -> Iterator[slice]:
        return chunks(np.full(count, bytes_each), self.scratch_budget())

    def load(self, array: Array) -> DeviceArray:
        with self._current():
            return self._cupy.asarray(np.ascontiguousarray(array))

    def integers(self, *arrays: Array) -> list[DeviceArray]:
        return [self.load(np.asarray(array, np.int32)) for array in arrays]

    def empty(self, shape: int | tuple[int, ...], dtype: Any) -> DeviceArray:
        with self._current():
            return self._cupy.empty(shape, dtype)

    def fetch(self, array: DeviceArray) -> Array:
        with self._current():
            return np.asarray(self._cupy.asnumpy(array))

    def _function(self, kernel: str) -> Any:
        file = sources.FILE_OF[kernel]
        with self._compiling:
            if file not in self._modules:
                self._modules[file] = self._cupy.RawModule(
                    code=sources.source_of(file),
                    options=sources.options_for(file),
                    name_expressions=sources.INSTANTIATIONS[file],
                )
            return self._modules[file].get_function(kernel)

    def _checked(self, kernel: str, parameter: sources.Parameter, value: Any) -> Any:
        """CuPy passes a Python int as 64 bits, ignores strides, and takes a host array by value."""
        where = f"{kernel}: {parameter.name}"
        if not parameter.is_pointer:
            if not isinstance(value, int | np.integer) or not -(2**31) <= value < 2**31:
                raise LaunchError(f"{where} must be an integer that fits 32 bits, not {value!r}")
            return parameter.dtype.type(value)
        if not isinstance(value, self._cupy.ndarray):
            raise LaunchError(f"{where} must be a device array, not {type(value).__name__}")
        if value.dtype != parameter.dtype:
            raise LaunchError(f"{where} must be {parameter.dtype}, not {value.dtype}")
        if not value.flags.c_contiguous:
            raise LaunchError(f"{where} must be contiguous")
        if value.size and value.device.id != self.index:
            raise LaunchError(f"{where} is on device {value.device.id}, not {self.index}")
        return value

    def launch(
        self, kernel: str, threads: int, *arguments: Any, block: int = BLOCK, shared: int = 0
    ) -> None:
        """Run at least `threads` threads, in whole blocks, with `shared` bytes a block."""
        if kernel not in sources.FILE_OF:
            raise LaunchError(f"{kernel} is not among the instantiations in sources.py")
        parameters, blocks = sources.signature_of(kernel), -(-threads // block)
        if len(arguments) != len(parameters):
            raise LaunchError(f"{kernel} takes {len(parameters)} arguments, not {len(arguments)}")
        checked = tuple(
            self._checked(kernel, *each) for each in zip(parameters, arguments, strict=True)
        )
        if shared > self.most_shared or blocks > self.most_blocks:
            raise LaunchError(
                f"{kernel}: {blocks} blocks with {shared} shared bytes exceed the device's limits"
            )
        with self._current():
            function = self._function(kernel)
            if block % WARP or block > min(self.most_threads, function.max_threads_per_block):
                raise LaunchError(f"{kernel} cannot run in blocks of {block} threads")
            if blocks:  # CuPy would launch one block for none.
                function((int(blocks),), (block,), checked, shared_mem=int(shared))
