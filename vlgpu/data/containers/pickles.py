"""Reading a pickle of NumPy arrays and plain values without running any of it.

The pickle is never given NumPy's real constructors, which would build an array of objects from raw
bytes. It gets stand-ins that only record their arguments; the arrays are made from those.
"""

import pickle
import re
from typing import IO, Any

import numpy as np

from vlgpu.errors import InputError, printable

_PLAIN_TYPE = re.compile(r"[biufSUO]\d*")


class _Recorded:
    arguments: tuple[Any, ...] = ()
    state: Any = None

    def __init__(self, *arguments: Any) -> None:
        self.arguments = arguments

    def __setstate__(self, state: Any) -> None:
        self.state = state


class _Type(_Recorded):
    def built(self) -> np.dtype[Any]:
        if not _PLAIN_TYPE.fullmatch(self.arguments[0]):
            raise InputError(
                f"its pickle holds an array of type {printable(self.arguments[0])[:20]}, which is"
                " refused."
            )
        code = "O" if self.arguments[0][0] == "O" else self.arguments[0]
        return np.dtype(code).newbyteorder(">" if self.state[1] == ">" else "<")


class _Array(_Recorded):
    def built(self) -> Any:
        shape, kind, fortran, content = self.state[-4:]
        if kind.built().hasobject:
            return _built(content[0]) if shape == () else [_built(item) for item in content]
        return _from_bytes(content, kind).reshape(shape, order="F" if fortran else "C")


class _Buffer(_Recorded):
    def built(self) -> Any:
        content, kind, shape, order = self.arguments[:4]
        return _from_bytes(content, kind).reshape(shape, order="F" if order == "F" else "C")


class _Scalar(_Recorded):
    def built(self) -> Any:
        return _from_bytes(self.arguments[1], self.arguments[0])[0]


class _Bytes(_Recorded):
    def built(self) -> bytes:
        return str(self.arguments[0]).encode("latin-1")


def _from_bytes(content: Any, kind: _Type) -> np.ndarray:
    content = content.built() if isinstance(content, _Bytes) else content
    return np.frombuffer(
        content.encode("latin-1") if isinstance(content, str) else content, kind.built()
    )


_ALLOWED = {
    ("numpy", "ndarray"): _Recorded,
    ("numpy", "dtype"): _Type,
    ("numpy.core.multiarray", "_reconstruct"): _Array,
    ("numpy.core.multiarray", "scalar"): _Scalar,
    ("numpy.core.numeric", "_frombuffer"): _Buffer,
    ("_codecs", "encode"): _Bytes,
}


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if (stand_in := _ALLOWED.get((module.replace("numpy._core", "numpy.core"), name))) is None:
            raise InputError(
                f"its pickle holds a {printable(module)[:60]}.{printable(name)[:60]}, which is"
                " refused: only NumPy arrays and plain values are allowed. Save the positions with"
                " numpy.save."
            )
        # A function, because a pickle can set the attributes of a class that it is handed.
        return lambda *arguments: stand_in(*arguments)


def _built(value: Any) -> Any:
    """Only a dict's own entries are built, so a pickle that nests itself costs nothing."""
    if isinstance(value, dict):
        return {
            str(key)[:200]: item.built() if isinstance(item, _Array | _Buffer | _Scalar) else item
            for key, item in value.items()
            if isinstance(key, str | int)
        }
    return value.built() if isinstance(value, _Array | _Buffer | _Scalar) else value


def load_pickle(file: IO[bytes]) -> Any:
    return _built(_Unpickler(file, encoding="latin-1").load())
