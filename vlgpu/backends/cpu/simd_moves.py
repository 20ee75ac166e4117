"""Vector operations that work on bits, or move values between lanes."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

from vlgpu.backends.cpu.simd import INDEX, Vector, address, intrinsic, lanewise, vector_for

# A shuffle is cheapest when no value leaves its group of so many bits.
_GROUP_BITS = 128


@intrinsic
def lowest_bit(typing: Any, word: Any) -> Any:
    """The place of the lowest set bit; 64 if there is none."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(0))

    return types.int64(types.uint64), emit


@intrinsic
def bit_count(typing: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ctpop(args[0])

    return types.int64(types.uint64), emit


@intrinsic
def nonzero_bits(typing: Any, integers: Any) -> Any:
    """One bit a lane, set where it is not 0."""

    def build(builder: Any, vector: Any) -> Any:
        flags = builder.icmp_unsigned("!=", vector, ir.Constant(vector.type, None))
        return builder.zext(builder.bitcast(flags, ir.IntType(vector.type.count)), ir.IntType(64))

    return lanewise((integers,), build, types.uint64)


@intrinsic
def less_bits(typing: Any, a: Any, b: Any) -> Any:
    """One bit a lane, set where a < b."""

    def build(builder: Any, left: Any, right: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<", left, right), ir.IntType(left.type.count))
        return builder.zext(bits, INDEX)

    return lanewise((a, b), build, types.uint32)


@intrinsic
def highest_bit(typing: Any, words: Any) -> Any:
    """The place of each lane's highest set bit; -1 if it has none."""

    def build(builder: Any, vector: Any) -> Any:
        kind, flag = vector.type, ir.IntType(1)
        name = f"llvm.ctlz.v{kind.count}{kind.element.intrinsic_name}"
        count = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(kind, [kind, flag]), name
        )
        top = ir.Constant(kind, [kind.element.width - 1] * kind.count)
        return builder.sub(top, builder.call(count, [vector, flag(0)]))

    return lanewise((words,), build)


@intrinsic
def gather(typing: Any, array: Any, indices: Any) -> Any:
    """array[index] for each lane's index."""
    kind = Vector(array.dtype, indices.count)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result = ir.Constant(context.get_value_type(kind), ir.Undefined)
        for lane in map(INDEX, range(kind.count)):
            index = builder.extract_element(args[1], lane)
            pointer = address(
                context, builder, (array, indices.dtype), (args[0], index), array.dtype
            )
            result = builder.insert_element(result, builder.load(pointer), lane)
        return result

    return kind(array, indices), emit


def _transposed(builder: Any, rows: list[Any], group: int) -> list[Any]:
    """Each square of `group` lanes is transposed in place, and then whole squares are swapped."""
    count, half = len(rows), group // 2

    def shuffled(one: int, other: int, picks: list[int]) -> Any:
        mask = ir.Constant(ir.VectorType(INDEX, count), picks)
        return builder.shuffle_vector(rows[one], rows[other], mask)

    # Zipping the halves together, log2(group) times over, is a transposition.
    low = [k - k % group + k % group // 2 + k % 2 * count for k in range(count)]
    high = [pick + half for pick in low]
    firsts = [row for row in range(count) if row % group < half]
    for _ in range(half.bit_length()):
        rows = [shuffled(row, row + half, picks) for row in firsts for picks in (low, high)]
    size = group
    while size < count:
        low = [count + k - size if k & size else k for k in range(count)]
        high = [pick + size for pick in low]
        rows = [shuffled(k & ~size, k | size, high if k & size else low) for k in range(count)]
        size *= 2
    return rows


@intrinsic
def transpose_block(
    typing: Any, values: Any, starts: Any, first: Any, t: Any, out: Any, index: Any, stride: Any
) -> Any:
    """out[index + k * stride + lane] = values[starts[first + lane] + t + k], for a square."""
    kind = vector_for(values, 1)
    count = kind.count

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def place(which: int, position: Any, of: Any) -> Any:
            return address(
                context, builder, (signature.args[which], types.intp), (args[which], position), of
            )

        rows = []
        for lane in range(count):
            start = builder.load(place(1, builder.add(args[2], args[2].type(lane)), types.intp))
            rows.append(builder.load(place(0, builder.add(start, args[3]), kind), align=1))
        rows = _transposed(builder, rows, _GROUP_BITS // kind.dtype.bitwidth)
        for k, row in enumerate(rows):
            position = builder.add(args[5], builder.mul(args[6], args[6].type(k)))
            builder.store(row, place(4, position, kind), align=1)

    return types.void(values, starts, types.intp, types.intp, out, types.intp, types.intp), emit
