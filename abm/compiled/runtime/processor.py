"""Single instructions of the processor that numba has no name for."""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


def _below(typing_context: Any, bits: Any, n: Any) -> Any:
    """The bits as a whole number below n: the upper half of their product. The lower half is still random."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wide, word = ir.IntType(128), ir.IntType(64)
        product = builder.mul(builder.zext(arguments[0], wide), builder.zext(arguments[1], wide))
        upper = builder.trunc(builder.lshr(product, wide(64)), word)
        builder.assume(builder.icmp_signed(">=", upper, word(0)))  # spares the test for a negative index
        return upper

    return types.int64(types.uint64, types.int64), emit


def _lowest_bit(typing_context: Any, bits: Any) -> Any:
    """The place of the lowest bit that is set, of which there must be one."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], context.get_constant(types.boolean, True))

    return types.uint64(types.uint64), emit


def _bits_set(typing_context: Any, bits: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.uint64), emit


def _prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """Start bringing an element of a contiguous array into the cache, without waiting for it."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address, flag = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t), ir.IntType(32)
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, flag, flag, flag])
        instruction = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(instruction, [address, flag(0), flag(3), flag(1)])  # to be read, soon, as data
        return context.get_dummy_value()

    return types.none(array, types.int64), emit


below = cast(Callable[[int, int], int], intrinsic(_below))
lowest_bit = cast(Callable[[int], int], intrinsic(_lowest_bit))
bits_set = cast(Callable[[int], int], intrinsic(_bits_set))
prefetch = cast(Callable[[Any, int], None], intrinsic(_prefetch))
