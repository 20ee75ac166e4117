"""A stand-in for CuPy with only what the backend uses, and no more lenient than the real one.

Its public names are checked against a real CuPy. Fresh memory holds garbage.
"""

import threading
import types
import weakref

import numpy as _np

from tests.emulator import compiler as _compiler

__version__ = "emulated"
_thread = threading.local()


_POOL = types.SimpleNamespace(
    free_bytes=lambda: 0,
    used_bytes=lambda: _machine.used[_current()],
    get_limit=lambda: _machine.pool_limit,
    malloc=object(),
    free_all_blocks=lambda: _free("device"),
)
_PINNED = types.SimpleNamespace(free_all_blocks=lambda: _free("pinned"))


class _Machine:
    def __init__(self, devices=1, memory=2**30, shared=48 * 1024, capability=80, toolkit=13):
        self.capability, self.toolkit = capability, toolkit
        self.contexts = set()  # Since CUDA 12, selecting a device makes one.
        self.launches_until_fault = [None] * devices  # After a fault, every call there fails.
        self.allocator = _POOL.malloc
        self.devices, self.memory, self.shared = devices, memory, shared
        self.used = [0] * devices
        self.launches, self.uploaded, self.downloaded = [], [], []
        self.queries = 0
        self.pool_limit = 0  # CUPY_GPU_MEMORY_LIMIT
        self.in_use_when_freed = {}  # for each pool, at the latest time


_machine = _Machine()


def _current():
    return getattr(_thread, "device", 0)


def _free(pool):
    _machine.in_use_when_freed[pool] = _machine.used[_current()]


class _OutOfMemoryError(MemoryError):
    pass


class _RuntimeError(RuntimeError):
    pass


class _DriverError(RuntimeError):
    pass


def _select(device):
    _thread.device = device
    _machine.contexts.add(device)


def _require_health():
    if _machine.launches_until_fault[_current()] == 0:
        raise _RuntimeError("cudaErrorIllegalAddress: an illegal memory access was encountered")


class _Device:
    compute_capability = property(lambda self: str(_machine.capability))

    def __init__(self, device):
        if not 0 <= device < _machine.devices:
            raise RuntimeError("cudaErrorInvalidDevice: invalid device ordinal")
        self.id = device

    def __enter__(self):
        self._before = _current()
        self.use()
        return self

    def __exit__(self, *_):
        _select(self._before)

    def use(self):
        _select(self.id)

    @property
    def attributes(self):
        sizes = {"MaxThreadsPerBlock": 1024, "MaxGridDimX": 2**31 - 1}
        return sizes | {"MaxSharedMemoryPerBlock": _machine.shared}

    @property
    def mem_info(self):
        with self:
            return _machine.memory - _machine.used[self.id], _machine.memory


class ndarray:
    _under_way_in = None  # the thread whose stream is still uploading it

    def __init__(self, host, device):
        self._host, self._device = host, device

    shape = property(lambda self: self._host.shape)
    dtype = property(lambda self: self._host.dtype)
    size = property(lambda self: self._host.size)
    flags = property(lambda self: self._host.flags)
    device = property(lambda self: _Device(self._device))

    def __getitem__(self, key):
        if not isinstance(key, slice):
            raise TypeError("the stand-in only takes slices")
        return ndarray(self._host[key], self._device)

    def __array__(self, *_, **__):
        raise TypeError("Implicit conversion to a NumPy array is not allowed.")


def _release(used, device, size):
    used[device] -= size


def empty(shape, dtype):
    _require_health()
    size, device = int(_np.prod(shape)) * _np.dtype(dtype).itemsize, _current()
    if _machine.used[device] + size > (_machine.pool_limit or _machine.memory):
        raise _OutOfMemoryError(f"Out of memory allocating {size} bytes")
    raw = _np.full(size, 0xFB, _np.uint8)
    _machine.used[device] += size
    weakref.finalize(raw, _release, _machine.used, device, size)
    return ndarray(raw.view(dtype).reshape(shape), device)


def asarray(a, *, blocking=False):
    array = empty(a.shape, a.dtype)
    array._under_way_in = None if blocking else threading.get_ident()
    array._host[...] = a
    _machine.uploaded.append(a.shape)
    return array


def asnumpy(a):
    _require_health()
    _machine.downloaded.append(a.shape)
    return a._host.copy()


def _packed(argument):
    """As CuPy does: no look at the kernel's signature, nor at strides."""
    if isinstance(argument, ndarray):
        if argument.size and argument._device != _current():
            raise ValueError("The device where the array resides is different from the current")
        if argument._under_way_in not in (None, threading.get_ident()):
            raise RuntimeError("With a stream for each thread, this upload may be unfinished")
        return _np.uint64(argument._host.ctypes.data if argument.size else 0).tobytes()
    if isinstance(argument, _np.ndarray) and argument.size != 1:
        raise TypeError("You are trying to pass a numpy.ndarray as a kernel parameter")
    return _np.asarray(argument).tobytes()


class RawKernel:
    max_threads_per_block = 1024

    def __init__(self, name, entry):
        self._name, self._entry = name, entry

    def __call__(self, grid, block, args, *, shared_mem=0):
        if shared_mem > _machine.shared:
            raise RuntimeError("CUDA_ERROR_INVALID_VALUE")
        _require_health()
        if _machine.launches_until_fault[_current()]:
            _machine.launches_until_fault[_current()] -= 1
        _machine.launches.append((_current(), self._name))
        _compiler.launch(self._entry, max(grid[0], 1), block[0], shared_mem, [*map(_packed, args)])


class RawModule:
    def __init__(self, *, code, options=(), name_expressions=None):
        if not isinstance(options, tuple):
            raise TypeError("options must be a tuple")
        if _machine.toolkit >= 13 and _machine.capability < 75:
            raise RuntimeError("NVRTC_ERROR_INVALID_OPTION: invalid value for --gpu-architecture")
        self._names = tuple(name_expressions)
        self._library = _compiler.build(code, options, self._names)

    def get_function(self, name):
        return RawKernel(name, self._library[f"launch_{self._names.index(name)}"])


def _count_devices():
    _machine.queries += 1
    if not _machine.devices:
        raise RuntimeError("cudaErrorInsufficientDriver: CUDA driver version is insufficient")
    return _machine.devices


def get_default_memory_pool():
    return _POOL


def get_default_pinned_memory_pool():
    return _PINNED


cuda = types.SimpleNamespace(
    Device=_Device,
    get_allocator=lambda: _machine.allocator,
    memory=types.SimpleNamespace(OutOfMemoryError=_OutOfMemoryError),
    set_allocator=lambda allocator: setattr(_machine, "allocator", allocator),
    driver=types.SimpleNamespace(CUDADriverError=_DriverError),
    nvrtc=types.SimpleNamespace(getVersion=lambda: (_machine.toolkit, 0)),
    runtime=types.SimpleNamespace(
        CUDARuntimeError=_RuntimeError,
        getDeviceCount=_count_devices,
        getDeviceProperties=lambda device: {"name": b"CPU emulator"},
        profilerStart=lambda: None,
        driverGetVersion=lambda: 0,
    ),
)
