"""One GPU: its memory, and the only place where a kernel is launched. All use of CuPy is here."""

import contextlib
import threading
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from vlgpu.backends.cuda import sources
from vlgpu.backends.protocol import Array, DeviceArray
from vlgpu.errors import DeviceError, DeviceFullError

WARP = 32
BLOCK = 128
# So many are in an operation at once: one plans its launches while the other's run.
THREADS_A_DEVICE = 2
# Of the free memory, for one launch's scratch in each of them. A batch's lags need room too.
_SCRATCH_SHARE = 0.3
# CUDA 13 compiles for no card before this one.
_OLDEST_FOR_CUDA_13 = 75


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
        with self._current() as device:
            limits, capability = device.attributes, int(device.compute_capability)
        if capability < _OLDEST_FOR_CUDA_13 and self._cupy.cuda.nvrtc.getVersion()[0] >= 13:
            raise DeviceError(
                f"CUDA 13 has dropped cards of sm_{capability}. Install vlgpu[cuda12] in place of"
                " vlgpu[cuda13], whatever the driver's version"
            )
        self.most_threads = int(limits["MaxThreadsPerBlock"])
        self.most_blocks = int(limits["MaxGridDimX"])
        # Without opting in, which no kernel here needs.
        self.most_shared = int(limits["MaxSharedMemoryPerBlock"])
        self._modules: dict[tuple[str, ...], Any] = {}
        self._compiling = threading.Lock()
        self.turns = threading.Semaphore(THREADS_A_DEVICE)

    @contextlib.contextmanager
    def _current(self) -> Iterator[Any]:
        """Make this the thread's device, and leave it so.

        CuPy's own `with` would select device 0 afterwards, and so take memory on that card.
        """
        cuda = self._cupy.cuda
        try:
            device = cuda.Device(self.index)
            device.use()
            yield device
        except cuda.memory.OutOfMemoryError as error:
            raise DeviceFullError(
                f"cuda:{self.index} is out of memory ({error}). Use --backend cpu, or free it."
            ) from None
        except (cuda.runtime.CUDARuntimeError, cuda.driver.CUDADriverError) as error:
            raise DeviceError(f"cuda:{self.index} failed ({error}). Run `vlgpu doctor`.") from error

    def in_turn(self, operation: Callable[..., Any]) -> Callable[..., Any]:
        """Any number of threads may call it. Only the calls are limited, not the host's work."""

        def run(*arguments: Any, **options: Any) -> Any:
            with self.turns:
                return operation(self, *arguments, **options)

        return run

    def describe(self) -> str:
        runtime = self._cupy.cuda.runtime
        with self._current() as device:
            return (
                f"{runtime.getDeviceProperties(self.index)['name'].decode()}, "
                f"sm_{device.compute_capability}, {device.mem_info[1] / 2**30:.1f} GiB, "
                f"driver {runtime.driverGetVersion()}, CuPy {self._cupy.__version__}"
            )

    def scratch_budget(self) -> float:
        with self._current() as device:
            pool, (free, whole) = self._cupy.get_default_memory_pool(), device.mem_info
            if self._cupy.cuda.get_allocator() != pool.malloc:
                # Another's pool, such as dask-cuda's, has taken the memory that it will hand out.
                # If half proves too much, the batch is halved.
                free = max(free, whole / 2)
            free += pool.free_bytes()
            if limit := pool.get_limit():  # CUPY_GPU_MEMORY_LIMIT
                free = min(free, limit - pool.used_bytes())
            return _SCRATCH_SHARE * float(free)

    def in_chunks(self, count: int, bytes_each: int) -> Iterator[slice]:
        size = max(1, int(self.scratch_budget() // max(bytes_each, 1)))
        return (slice(start, min(start + size, count)) for start in range(0, count, size))

    def load(self, array: Array) -> DeviceArray:
        with self._current():
            return self._cupy.asarray(np.ascontiguousarray(array))

    def load_for_all(self, array: Array) -> DeviceArray:
        """An upload is ordered only with its own stream, and each thread may have its own."""
        with self._current():
            return self._cupy.asarray(np.ascontiguousarray(array), blocking=True)

    def integers(self, *arrays: Array) -> list[DeviceArray]:
        return [self.load(np.asarray(array, np.int32)) for array in arrays]

    def empty(self, shape: int | tuple[int, ...], dtype: Any) -> DeviceArray:
        with self._current():
            return self._cupy.empty(shape, dtype)

    def fetch(self, array: DeviceArray) -> Array:
        with self._current():
            return np.asarray(self._cupy.asnumpy(array))

    def release(self) -> None:
        with contextlib.suppress(DeviceError), self._current():
            self._cupy.get_default_memory_pool().free_all_blocks()
            self._cupy.get_default_pinned_memory_pool().free_all_blocks()

    def _function(self, kernel: str) -> Any:
        file, together = sources.FILE_OF[kernel], sources.compiled_with(kernel)
        with self._compiling:
            if together not in self._modules:
                self._modules[together] = self._cupy.RawModule(
                    code=sources.source_of(file),
                    options=sources.options_for(file),
                    name_expressions=together,
                )
            return self._modules[together].get_function(kernel)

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
