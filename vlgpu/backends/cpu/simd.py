"""Vector registers as values in Numba code.

LLVM's auto-vectoriser gives up on loops that carry values or pack comparison bits, and it keeps to
half of an AVX-512 register. These few operations make the width explicit, on any processor.

Arrays are C-contiguous and indexed flat. Only NUMBA_BOUNDSCHECK=1 checks an index.
"""

import functools
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending
from numba.core import cgutils, config, types
from numba.core.registry import cpu_target
from numba.extending import lower_builtin, models, register_model, type_callable

# The system, the processor's name, and its features.
TARGET = cpu_target.target_context.codegen().magic_tuple()
REGISTER_BYTES = 64 if "+avx512f" in TARGET[2] else 32
INDEX = ir.IntType(32)
# Untyped, because an intrinsic's first parameter is not one that its callers pass.
intrinsic: Callable[[Callable[..., Any]], Any] = extending.intrinsic


def lanes_of(dtype: Any) -> int:
    return REGISTER_BYTES // np.dtype(dtype).itemsize


class Vector(types.Type):
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"Vector({dtype}, {count})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.count))


def vector_for(array: Any, registers: int) -> Vector:
    return Vector(array.dtype, registers * REGISTER_BYTES * 8 // array.dtype.bitwidth)


def address(context: Any, builder: Any, kinds: Any, args: Any, kind: Any) -> Any:
    """A pointer to a value of type `kind` at args[0][args[1]]."""
    field = functools.partial(context.data_model_manager[kinds[0]].get, builder, args[0])
    index = context.cast(builder, args[1], kinds[1], types.intp)
    if config.BOUNDSCHECK:  # type: ignore[attr-defined]
        for offset in (0, getattr(kind, "count", 1) - 1):
            touched = builder.add(index, index.type(offset))
            cgutils.do_boundscheck(context, builder, touched, field("nitems"))
    pointer = builder.gep(field("data"), [index], inbounds=True)
    return builder.bitcast(pointer, context.get_value_type(kind).as_pointer())


def broadcast(context: Any, builder: Any, value: Any, kind: Any, vector: Vector) -> Any:
    """`value` as a vector: a scalar goes to every lane."""
    if isinstance(kind, Vector):
        return value
    blank = ir.Constant(context.get_value_type(vector), ir.Undefined)
    scalar = context.cast(builder, value, kind, vector.dtype)
    first = builder.insert_element(blank, scalar, INDEX(0))
    return builder.shuffle_vector(
        first, blank, ir.Constant(ir.VectorType(INDEX, vector.count), None)
    )


def _loader(registers: int) -> Any:
    @intrinsic
    def load(typing: Any, array: Any, index: Any) -> Any:
        kind = vector_for(array, registers) if registers else array.dtype

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.load(address(context, builder, signature.args, args, kind), align=1)

        return kind(array, index), emit

    return load


def _filler(registers: int) -> Any:
    @intrinsic
    def fill(typing: Any, array: Any, value: Any) -> Any:
        kind = vector_for(array, registers)

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return broadcast(context, builder, args[1], value, kind)

        return kind(array, value), emit

    return fill


# One element; one register; two registers, which hides the latency of a chain of operations.
at, load, load2 = _loader(0), _loader(1), _loader(2)
# `value` in every lane of a vector of the array's type.
fill, fill2 = _filler(1), _filler(2)


@intrinsic
def lanes(typing: Any, array: Any) -> Any:
    """How many of the array's elements one register holds, as a constant."""
    count = vector_for(array, 1).count
    return types.intp(array), lambda context, *_: context.get_constant(types.intp, count)


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Write a vector or one element."""
    kind = value if isinstance(value, Vector) else array.dtype

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        cast = context.cast(builder, args[2], value, kind)
        builder.store(cast, address(context, builder, signature.args, args, kind), align=1)

    return types.void(array, index, value), emit


def vector_among(*kinds: Any) -> Any:
    return next((kind for kind in kinds if isinstance(kind, Vector)), None)


def lanewise(kinds: tuple[Any, ...], build: Callable[..., Any], result: Any = None) -> Any:
    """Type and emit an operation on vectors and scalars, at least one of them a vector."""
    vector = vector_among(*kinds)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        spread = (
            broadcast(context, builder, *arg, vector) for arg in zip(args, kinds, strict=True)
        )
        return build(builder, *spread)

    return (result or vector)(*kinds), emit


def llvm_call(name: str) -> Callable[..., Any]:
    def build(builder: Any, *args: Any) -> Any:
        kind = args[0].type
        suffix = f"v{kind.count}{kind.element.intrinsic_name}"
        signature = ir.FunctionType(kind, [kind] * len(args))
        function = cgutils.get_or_insert_function(
            builder.module, signature, f"llvm.{name}.{suffix}"
        )
        return builder.call(function, args)

    return build


def _unary(build: Callable[..., Any]) -> Any:
    return intrinsic(lambda typing, a: lanewise((a,), build))


def _binary(build: Callable[..., Any]) -> Any:
    return intrinsic(lambda typing, a, b: lanewise((a, b), build))


absolute, sqrt = _unary(llvm_call("fabs")), _unary(llvm_call("sqrt"))


def _less(builder: Any, a: Any, b: Any) -> Any:
    whole = isinstance(a.type.element, ir.IntType)
    return (builder.icmp_signed if whole else builder.fcmp_ordered)("<", a, b)


minimum = _binary(lambda builder, a, b: builder.select(_less(builder, a, b), a, b))
maximum = _binary(lambda builder, a, b: builder.select(_less(builder, a, b), b, a))


@intrinsic
def where_less(typing: Any, a: Any, b: Any, yes: Any, no: Any) -> Any:
    """`yes` in the lanes where a < b, and `no` in the others."""
    compared, chosen = vector_among(a, b), vector_among(yes, no)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kinds = zip(args, signature.args, (compared, compared, chosen, chosen), strict=True)
        left, right, *options = (broadcast(context, builder, *each) for each in kinds)
        return builder.select(_less(builder, left, right), *options)

    return chosen(a, b, yes, no), emit


@intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c."""
    return lanewise((a, b, c), llvm_call("fmuladd"))


@intrinsic
def total(typing: Any, a: Any) -> Any:
    """The sum of the lanes."""

    def build(builder: Any, vector: Any) -> Any:
        while (half := vector.type.count // 2) > 0:
            picks = ([INDEX(start + k) for k in range(half)] for start in (0, half))
            masks = (ir.Constant(ir.VectorType(INDEX, half), pick) for pick in picks)
            vector = builder.fadd(*(builder.shuffle_vector(vector, vector, m) for m in masks))
        return builder.extract_element(vector, INDEX(0))

    return lanewise((a,), build, a.dtype)


def _define_operator(on_floats: str, on_integers: str, *operators: Any) -> None:
    def typer(a: Any, b: Any) -> Any:
        return vector_among(a, b)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        whole = isinstance(signature.return_type.dtype, types.Integer)
        instruction = on_integers if whole else on_floats
        apply = lanewise(signature.args, getattr(ir.IRBuilder, instruction))[1]
        return apply(context, builder, signature, args)

    for each in operators:
        type_callable(each)(lambda context: typer)
        for operands in (Vector, Vector), (Vector, types.Number), (types.Number, Vector):
            lower_builtin(each, *operands)(emit)


_define_operator("fadd", "add", operator.add, operator.iadd)
_define_operator("fsub", "sub", operator.sub, operator.isub)
_define_operator("fmul", "mul", operator.mul, operator.imul)
_define_operator("fdiv", "sdiv", operator.truediv)
_define_operator("", "and_", operator.and_)
_define_operator("", "or_", operator.or_)
_define_operator("", "xor", operator.xor)
_define_operator("", "lshr", operator.rshift)
