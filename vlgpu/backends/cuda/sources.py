"""The kernels' source files: their text, their compiler options, and each kernel's signature."""

import functools
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from vlgpu.backends import protocol

_PACKAGE = Path(__file__).parents[2]
# A wheel carries the kernels inside the package; a checkout has them beside it.
FOLDER = _PACKAGE / "kernels" if (_PACKAGE / "kernels").is_dir() else _PACKAGE.parent / "kernels"

_CONSTANTS = """
    CORRELATION_TIE DEPENDENT ILL_CONDITIONED DRIFT JUMP GAIN OCCUPANCY_STRIDE PAST_BLOCK
    PAST_DEPENDENT SCAN_TIE SIEVE_GRID SKETCH_BLOCK FACTOR_BITS MISSING_SYMBOL NO_SOURCE
""".split()
# Structs are passed as arrays of their fields' type.
_DTYPES = {
    "float": "f4",
    "double": "f8",
    "int": "i4",
    "i8": "i1",
    "i64": "i8",
    "u8": "u1",
    "u32": "u4",
    "Moves": "u4",
    "Task": "i8",
}
_REALS, _FLAGS = ("float", "double"), ("false", "true")
# float32 is only ever asked for with one channel, outside compat.
_WARPS = (
    ("float", "true", "false"),
    *(("double", one, compat) for one in _FLAGS for compat in _FLAGS),
)
_CHOICES = (("float", "false"), ("double", "false"), ("double", "true"))

# By the number of channels, the max_lag up to which each narrow lag filter goes. With three
# channels, the largest would not fit a thread's registers.
FILTER_SIZES = {1: (8, 16, 32, 50), 2: (8, 16, 32, 50), 3: (8, 16, 32)}
# The prefilter keeps so many lags in registers.
PATH_SIZES = range(protocol.SKETCH_LAGS, 33, protocol.SKETCH_LAGS)
_UNROLLED = "filter_narrow", "best_paths"

# Every instantiation that the backend launches, by file.
INSTANTIATIONS = {
    "correlation.cu": [
        f"{name}<{real}>" for name in ("lagged_sums", "pick_delay") for real in _REALS
    ],
    "lagged_products.cu": [f"lagged_products<{real}>" for real in _REALS],
    "shifts.cu": [f"shift_rows<{real}>" for real in _REALS],
    "regressors.cu": ["fill_terms", "project_columns", "column_products", "combine_columns"],
    "dtw_narrow.cu": [
        f"fill_narrow<{real}, {cells}, {one}, {compat}>"
        for real, one, compat in _WARPS
        for cells in (1, 2)
    ],
    "dtw_wide.cu": [f"fill_wide<{real}, {compat}>" for real, compat in _CHOICES],
    "dtw_backtrack.cu": [
        *(f"backtrack<{compat}>" for compat in _FLAGS),
        *(f"choose_lags<{real}, {compat}>" for real, compat in _CHOICES),
    ],
    "gram.cu": [f"build_gram<{real}>" for real in _REALS],
    "cholesky.cu": ["factor_gram"],
    "gram_schmidt.cu": [f"orthogonalise<{real}>" for real in _REALS],
    "lag_scores.cu": [
        *(f"score_lags<{real}, {one}>" for real in _REALS for one in _FLAGS),
        "scan_windows",
    ],
    "pasts.cu": [f"fit_pasts<{real}>" for real in _REALS],
    "lag_filter.cu": [f"filter_lags<{real}>" for real in _REALS],
    "lag_filter_narrow.cu": [
        f"filter_narrow<{lags}, {channels}>"
        for channels, sizes in FILTER_SIZES.items()
        for lags in sizes
    ],
    "prefilter.cu": [
        *(f"best_paths<{lags}>" for lags in (0, *PATH_SIZES)),
        *("best_windows", "past_products", "judge"),
    ],
    "sieve.cu": ["list_pairs", "sift"],
    "symbols.cu": [
        "move_symbols",
        "count_symbols",
        "scan_symbols",
        "walk_chains<u8>",
        "walk_chains<int>",
    ],
}
FILE_OF = {kernel: file for file, kernels in INSTANTIATIONS.items() for kernel in kernels}


class Parameter(NamedTuple):
    name: str
    dtype: np.dtype
    is_pointer: bool


def compiled_with(kernel: str) -> tuple[str, ...]:
    """The kernels of its module. An unrolled one is slow to compile, and has a module to itself."""
    if kernel.startswith(_UNROLLED):
        return (kernel,)
    return tuple(each for each in INSTANTIATIONS[FILE_OF[kernel]] if not each.startswith(_UNROLLED))


def instantiation(name: str, *arguments: np.dtype | bool | int) -> str:
    """'fill_wide<float, false>' from a name, a dtype and a flag."""
    spelled = (
        _REALS[each.itemsize // 8] if isinstance(each, np.dtype) else str(each).lower()
        for each in arguments
    )
    return f"{name}<{', '.join(spelled)}>"


def source_of(file: str) -> str:
    """With its headers pasted in, because CuPy's cache would not notice a change to one."""
    text = (FOLDER / file).read_text(encoding="utf-8").replace("#pragma once\n", "")
    return re.sub(r'#include "(.+)"\n', lambda match: source_of(match[1]), text)


def options_for(file: str) -> tuple[str, ...]:
    # A fused multiply-add rounds once, and would break DTW's ties differently from the CPU.
    exact = ("--fmad=false",) if file.startswith("dtw") else ()
    return *exact, *(f"-D{name}=({getattr(protocol, name)!r})" for name in _CONSTANTS)


@functools.cache
def signature_of(kernel: str) -> tuple[Parameter, ...]:
    """Read from the source, so that it cannot go stale."""
    name, _, arguments = kernel.partition("<")
    declaration = re.search(rf"__global__ void {name}\(([^)]*)\)", source_of(FILE_OF[kernel]))
    assert declaration, kernel
    parameters = []
    for text in declaration[1].split(","):
        kind, parameter = (
            word for word in re.findall(r"\w+", text) if word not in ("const", "__restrict__")
        )
        kind = re.split("[,>]", arguments)[0] if kind == "Real" else kind
        parameters.append(Parameter(parameter, np.dtype(_DTYPES[kind]), "*" in text))
    return tuple(parameters)
