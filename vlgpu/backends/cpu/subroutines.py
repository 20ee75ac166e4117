"""Functions that only kernels call. They become machine code once, as a part of the kernel.

`numba.njit` would optimise and assemble each of them on its own, and again inside each caller. That
adds about a quarter to the time of compiling.
"""

import functools
from collections.abc import Callable
from typing import Any

from numba.core import compiler, types
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

# Nothing here allocates, so no references are counted: threads would fight over the counters.
BARE: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


class _Unfinished(JITCodeLibrary):
    """Code to be linked into other code. A Numba that never calls these two is only slower."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def _subroutine(function: Callable[..., Any], **options: Any) -> Any:
    @functools.cache
    def compiled(kinds: tuple[Any, ...]) -> Any:
        flags: Any = compiler.Flags()
        target = cpu_target.target_context
        cpu_target.options.parse_as_flags(flags, BARE | options)
        flags.no_compile = flags.no_cpython_wrapper = True
        library = _Unfinished(target.codegen(), function.__name__)
        return compiler.compile_extra(
            cpu_target.typing_context, target, function, kinds, None, flags, {}, library
        )

    class Typing(AbstractTemplate):
        key = function

        def generic(self, kinds: tuple[Any, ...], keywords: Any) -> Any:
            # A literal argument would otherwise get a copy of its own.
            return None if keywords else compiled(tuple(map(types.unliteral, kinds))).signature

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        code = compiled(signature.args)
        context.add_linking_libs([code.library])
        return context.call_internal(builder, code.fndesc, signature, args)

    infer_global(function, types.Function(Typing))
    return function


helper = _subroutine
# For inner loops: vectors stay in registers only if there is no call.
inlined = functools.partial(_subroutine, forceinline=True)
# For plain sums, which LLVM vectorises once it may reorder them.
summing = functools.partial(_subroutine, fastmath={"reassoc"})
