"""Decorators for functions that only kernels call."""

import functools
from collections.abc import Callable
from typing import Any

import numba

# Raise the end once the tests pass beyond it. Any other version gets plain Numba, and is slower.
KNOWN_NUMBA = (0, 61) <= tuple(numba.version_info.short) < (0, 69)
OPTIONS: dict[str, Any] = {"error_model": "numpy"}
if KNOWN_NUMBA:
    from vlgpu.backends.cpu import numba_internals

    # Nothing here allocates, so no references are counted: threads would fight over the counters.
    OPTIONS |= {"_nrt": False, "no_cfunc_wrapper": True}


def helper(function: Callable[..., Any], **options: Any) -> Any:
    compiling: Any = numba_internals.subroutine if KNOWN_NUMBA else numba.njit
    return compiling(function, **OPTIONS, **options)


# For inner loops: vectors stay in registers only if there is no call.
inlined = functools.partial(helper, forceinline=True)
# For plain sums, which LLVM vectorises once it may reorder them.
summing = functools.partial(helper, fastmath={"reassoc"})
