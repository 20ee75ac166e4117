"""Square roots of two registers. In float64, they are most of DTW's time on tracks."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils

from vlgpu.backends.cpu.simd import INDEX, REGISTER_BYTES, intrinsic, lanewise, llvm_call

_LANES = 8
_REGISTER = ir.VectorType(ir.DoubleType(), _LANES)
_SMALLEST_NORMAL = 2.0**-1022


def _by_multiplying(builder: Any, square: Any) -> Any:
    """Goldschmidt's step from 14 bits, then two of Markstein's, which round as a true root does."""
    mask = ir.IntType(_LANES)
    estimate = cgutils.get_or_insert_function(
        builder.module,
        ir.FunctionType(_REGISTER, [_REGISTER, _REGISTER, mask]),
        "llvm.x86.avx512.rsqrt14.pd.512",
    )
    half, smallest = (_REGISTER([value] * _LANES) for value in (0.5, _SMALLEST_NORMAL))
    inverse = builder.call(estimate, [builder.fadd(square, smallest), square, mask(-1)])
    root, half_inverse = builder.fmul(square, inverse), builder.fmul(half, inverse)
    fma = llvm_call("fma")
    error = fma(builder, builder.fneg(root), half_inverse, half)
    root, half_inverse = (fma(builder, each, error, each) for each in (root, half_inverse))
    for _ in range(2):
        root = fma(builder, fma(builder, builder.fneg(root), root, square), half_inverse, root)
    return root


def _roots(builder: Any, squares: Any) -> Any:
    if REGISTER_BYTES < 64 or squares.type.element != ir.DoubleType():
        return llvm_call("sqrt")(builder, squares)

    def picked(first: Any, second: Any, lanes: range) -> Any:
        return builder.shuffle_vector(first, second, ir.VectorType(INDEX, len(lanes))(list(lanes)))

    low, high = (picked(squares, squares, range(at, at + _LANES)) for at in (0, _LANES))
    return picked(
        llvm_call("sqrt")(builder, low), _by_multiplying(builder, high), range(2 * _LANES)
    )


@intrinsic
def roots(typing: Any, squares: Any) -> Any:
    """Of finite squares. With AVX-512, the divider and the multipliers take a register each."""
    return lanewise((squares,), _roots)
