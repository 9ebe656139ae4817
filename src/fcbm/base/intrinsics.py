"""Machine instructions that numba has no name for."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from fcbm.base.jit import intrinsic


@intrinsic
def scaled(typing: Any, fraction: Any, size: Any) -> Any:
    """The whole part and the fraction of `fraction` × `size`. Fractions count units of 2^-64."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        product = builder.mul(*(builder.zext(arg, ir.IntType(128)) for arg in args))
        whole = builder.trunc(builder.lshr(product, product.type(64)), ir.IntType(32))
        parts = [whole, builder.trunc(product, ir.IntType(64))]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.Tuple([types.uint32, types.uint64])(types.uint64, types.uint32), build


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Start to fetch `array[index]` into the cache, and do not wait for it."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = cgutils.create_struct_proxy(array)(context, builder, args[0]).data
        address = builder.bitcast(builder.gep(data, [args[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        reading, keep, as_data = map(cgutils.int32_t, (0, 3, 1))
        builder.call(function, [address, reading, keep, as_data])
        return context.get_dummy_value()

    return types.none(array, types.intp), build


@intrinsic
def select(typing: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    """`if_true if condition else if_false`, with no branch for a random condition to mispredict."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        chosen = builder.select(*args)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return if_true(types.boolean, if_true, if_true), build


@intrinsic
def lowest_bit(typing: Any, bits: Any) -> Any:
    """The position of the lowest bit that is set."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], cgutils.false_bit)

    return types.int64(types.int64), build


@intrinsic
def highest_bit(typing: Any, bits: Any) -> Any:
    """The position of the highest bit that is set. There must be one."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.sub(args[0].type(63), builder.ctlz(args[0], cgutils.true_bit))

    return types.int64(types.int64), build
