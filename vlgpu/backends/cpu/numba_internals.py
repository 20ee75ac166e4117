"""All that overrides Numba's private methods. It is imported only for the versions that it knows.

It shortens compiling and loading, and changes no result.
"""

import functools
import pickle
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba.core import compiler, types
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

_CHECKSUM_BYTES = 4


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(_CHECKSUM_BYTES, "little")


def self_healing(dispatcher: Any) -> Any:
    """A damaged file of the cache counts as absent, so its kernel is compiled and stored again.

    Machine code gets a checksum behind it, since damage there would crash the process.
    """
    files = dispatcher._cache._cache_file
    dump, load_index = files._dump, files._load_index

    def index_or_none() -> dict[Any, str]:
        try:
            return dict(load_index())
        except Exception:
            # A new index would give these names to other signatures.
            for stale in Path(files._cache_path).glob(
                files._data_name(0).replace(".0.nbc", ".*.nbc")
            ):
                stale.unlink(missing_ok=True)
            return {}

    def checked_data(name: str) -> Any:
        content = Path(files._data_path(name)).read_bytes()
        sound = content[-_CHECKSUM_BYTES:] == _checksum(content[:-_CHECKSUM_BYTES])
        return pickle.loads(content) if sound and len(content) > _CHECKSUM_BYTES else None

    files._dump = lambda item: (content := dump(item)) + _checksum(content)
    files._load_index, files._load_data = index_or_none, checked_data
    return dispatcher


def loading_quickly(dispatcher: Any) -> Any:
    """Before it reads its cache, Numba imports all that it can compile, which takes half a second.

    Code that allocates nothing needs none of that.
    """
    cache, usual = dispatcher._cache, dispatcher._cache.load_overload

    def load(*key: Any) -> Any:
        try:
            return cache._load_overload(*key)
        except Exception:
            return usual(*key)

    cache.load_overload = load
    return dispatcher


class _Unfinished(JITCodeLibrary):
    """Code to be linked into other code."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def subroutine(function: Callable[..., Any], **options: Any) -> Any:
    """`numba.njit` would optimise and assemble it on its own, and again inside each caller."""

    @functools.cache
    def compiled(kinds: tuple[Any, ...]) -> Any:
        flags: Any = compiler.Flags()
        target = cpu_target.target_context
        cpu_target.options.parse_as_flags(flags, options)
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
