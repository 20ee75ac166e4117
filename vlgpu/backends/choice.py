"""From a backend's name to a backend."""

import functools
import importlib.util
import re
from typing import TYPE_CHECKING, Any

from vlgpu.backends import workload
from vlgpu.errors import InputError, log

if TYPE_CHECKING:
    from vlgpu.backends.protocol import Backend
    from vlgpu.backends.selfcheck import Use

_NAME = re.compile(r"auto|cpu|reference|cuda(:\d+)?")
_LITTLE_SHARED = 64
INSTALL = (
    "install vlgpu[cuda12], or vlgpu[cuda13] for a Turing or later card under a CUDA 13 driver"
)


def check_name(name: object) -> None:
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise InputError(
            f"Unknown backend {name!r}. Choose one of: auto, cpu, cuda, cuda:N (device N),"
            " reference."
        )


def gpu_count() -> tuple[int, str]:
    """How many CUDA devices there are and, if none, why."""
    if importlib.util.find_spec("cupy") is None:
        return 0, "CuPy is not installed"
    from vlgpu.backends.cuda.device import count_devices

    return count_devices()


def problem_of(backend: Any) -> str | None:
    """How a backend differs from the reference, if it does."""
    from vlgpu.backends.selfcheck import disagreement

    if (problem := disagreement(backend)) or not hasattr(backend, "device"):
        return problem
    # Long lags do not fit shared memory. With next to none of it, short ones take their way.
    usual, backend.device.most_shared = backend.device.most_shared, _LITTLE_SHARED
    try:
        return disagreement(backend, spilling=True)
    finally:
        backend.device.most_shared = usual


def _described(error: Exception) -> str:
    return f"{type(error).__name__}: {' '.join(str(error).split())[:300]}"


@functools.cache
def _open_gpu(index: int) -> Any:
    """A device that agrees with the reference, or what is wrong with it."""
    from vlgpu.backends.cuda import CudaBackend

    try:
        backend = CudaBackend(index)
        problem = problem_of(backend)
        workload.note_compiled()
        return problem or backend
    except Exception as error:  # A broken driver or toolkit raises many kinds.
        return _described(error)


def _sound_gpu(index: int, use: "Use | None") -> "Backend | str":
    """One that fails the check for any job is not used again."""
    from vlgpu.backends.selfcheck import disagreement_in

    found = _open_gpu(index)
    if not isinstance(found, str) and use and not (found.problem or use in found.checked):
        try:
            found.problem = disagreement_in(use, found)
        except Exception as error:
            found.problem = _described(error)
        found.checked.add(use)
        if found.problem:
            _automatic.cache_clear()
    problem = found if isinstance(found, str) else found.problem
    return f"cuda:{index} failed its self-check ({problem})" if problem else found


def _first_gpu(name: str, use: "Use | None" = None) -> "Backend | str":
    count, problem = gpu_count()
    wanted = [int(name[5:])] if ":" in name else range(count)
    for index in wanted if count else ():
        too_few = f"there are only {count} devices, from cuda:0"
        found = _sound_gpu(index, use) if index < count else too_few
        if not isinstance(found, str):
            return found
        problem = found
    return problem


def for_a_worker(name: str, may_use_cpu: bool, use: "Use | None" = None) -> tuple[str, str]:
    """The backend that a worker will use, and why, if that is not the GPU that one would expect."""
    if not name.startswith(("auto", "cuda")):
        return name, ""
    found = _first_gpu("cuda" if name == "auto" else name, use)
    if not isinstance(found, str):
        return found.name, ""
    if not may_use_cpu:
        open_backend(name)
    return "cpu", found if importlib.util.find_spec("cupy") else ""


@functools.cache
def _automatic() -> "Backend":
    found = _first_gpu("cuda")
    if not isinstance(found, str):
        return found
    # Who installed CuPy expects a GPU, and should hear of its absence without asking.
    say = log.info if importlib.util.find_spec("cupy") is None else log.warning
    say("Using the CPU: %s.", found)
    return open_backend("cpu")


@functools.cache
def _say_too_small() -> None:
    log.warning(
        "Using the CPU: it will be done before a GPU has started and compiled its kernels."
        " --backend cuda uses the GPU anyway."
    )


def may_mean_a_gpu(name: str) -> bool:
    return name == "auto" and importlib.util.find_spec("cupy") is not None


def for_workload(name: str, work: workload.Workload, cores: int) -> str:
    """`name`, or "cpu" where that is "auto" and the job is too small for a card."""
    if not may_mean_a_gpu(name) or work.cpu_seconds(cores) >= workload.seconds_to_start():
        return name
    _say_too_small()
    return "cpu"


def open_backend(name: str, use: "Use | None" = None) -> "Backend":
    """With `use`, a device must also agree with the reference in that job's own kernels."""
    check_name(name)
    if name == "auto":
        if use and _automatic().name != "cpu":
            _first_gpu("cuda", use)
        return _automatic()
    if name == "cpu":
        from vlgpu.backends.cpu import CpuBackend

        return CpuBackend()
    if name == "reference":
        from vlgpu.backends.reference import ReferenceBackend

        return ReferenceBackend()
    found = _first_gpu(name, use)
    if isinstance(found, str):
        raise InputError(
            f"Backend {name} cannot be used: {found}. It needs an NVIDIA GPU and driver; "
            f"{INSTALL}, and run `vlgpu doctor`. Or use backend cpu."
        )
    return found
