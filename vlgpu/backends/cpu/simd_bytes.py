"""Vector operations on small integers."""

import functools
import re
from typing import Any

from llvmlite import binding, ir
from numba.core import cgutils, types

from vlgpu.backends.cpu.simd import REGISTER_BYTES, TARGET, Vector, intrinsic, lanewise

_REGISTER, _INSTRUCTION = {
    32: ("ymm", "llvm.x86.avx2.pmadd.ub.sw"),
    64: ("zmm", "llvm.x86.avx512.pmaddubs.w.512"),
}[REGISTER_BYTES]


@functools.cache
def has_wide_integers(triple: str, processor: str, features: str) -> bool:
    """Asked of the compiler, since a processor's name implies features that no list shows."""
    kind = f"<{REGISTER_BYTES // 2} x i16>"
    code = f"define {kind} @f({kind} %a, {kind} %b) {{ %c = add {kind} %a, %b ret {kind} %c }}"
    machine = binding.Target.from_triple(triple).create_target_machine(processor, features)
    assembly = machine.emit_assembly(binding.parse_assembly(code))
    return re.search(rf"vpaddw.*{_REGISTER}", assembly) is not None


def _with_one_instruction(builder: Any, unsigned: Any, signed: Any) -> Any:
    in_bytes = ir.VectorType(ir.IntType(8), REGISTER_BYTES)
    kind = ir.FunctionType(unsigned.type, [in_bytes, in_bytes])
    function = cgutils.get_or_insert_function(builder.module, kind, _INSTRUCTION)
    return builder.call(function, [builder.bitcast(each, in_bytes) for each in (unsigned, signed)])


def _on_any_processor(builder: Any, unsigned: Any, signed: Any) -> Any:
    eight = ir.Constant(unsigned.type, [8] * unsigned.type.count)

    def high_bytes(left: Any, right: Any) -> Any:
        return builder.mul(builder.lshr(left, eight), builder.ashr(right, eight))

    low = high_bytes(builder.shl(unsigned, eight), builder.shl(signed, eight))
    return builder.add(low, high_bytes(unsigned, signed))


@intrinsic
def byte_products(typing: Any, unsigned: Any, signed: Any) -> Any:
    """In each 16-bit lane, the product of the low bytes plus that of the high ones. It must fit."""
    build = _with_one_instruction if has_wide_integers(*TARGET) else _on_any_processor
    return lanewise((unsigned, signed), build)


@intrinsic
def widened(typing: Any, shorts: Any) -> Any:
    """The same numbers as int32, in two registers."""

    def build(builder: Any, vector: Any) -> Any:
        return builder.sext(vector, ir.VectorType(ir.IntType(32), shorts.count))

    return lanewise((shorts,), build, Vector(types.int32, shorts.count))
