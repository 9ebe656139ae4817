"""The terms of a power series as one SIMD value, for use inside kernels.

A series of `TERMS` terms fits in a few vector registers. numba would keep a small array in
memory and walk it a term at a time, which is several times slower.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model

from fcbm.core.jit import intrinsic

TERMS = 12
_WIDTH = 4
_VECTOR = ir.VectorType(ir.DoubleType(), TERMS)
_FUSE = ("contract",)


class LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_lanes = LanesType()


def _pick(builder: Any, vector: Any, indices: Any, other: Any = None) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(indices)), list(indices))
    return builder.shuffle_vector(vector, vector if other is None else other, mask)


def _vector_of(builder: Any, values: list[Any]) -> Any:
    vector = ir.Constant(ir.VectorType(ir.DoubleType(), len(values)), ir.Undefined)
    for index, value in enumerate(values):
        vector = builder.insert_element(vector, value, ir.IntType(32)(index))
    return vector


def _row_pointer(context: Any, builder: Any, table_type: Any, table: Any, row: Any) -> Any:
    data = cgutils.create_struct_proxy(table_type)(context, builder, table).data
    first = builder.gep(data, [builder.mul(row, row.type(TERMS))])
    return builder.bitcast(first, _VECTOR.as_pointer())


@intrinsic
def load(typing: Any, table: Any, row: Any) -> Any:
    """`table[row]`, of a C-contiguous float64 table with `TERMS` columns."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_row_pointer(context, builder, table, *args), align=8)

    return _lanes(table, types.intp), build


@intrinsic
def store(typing: Any, table: Any, row: Any, value: Any) -> Any:
    """`table[row] = value`."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _row_pointer(context, builder, table, *args[:2]), align=8)
        return context.get_dummy_value()

    return types.none(table, types.intp, _lanes), build


@intrinsic
def full(typing: Any, value: Any) -> Any:
    """The same number in every lane."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _vector_of(builder, [args[0]] * TERMS)

    return _lanes(types.float64), build


@intrinsic
def powers(typing: Any, value: Any) -> Any:
    """z, z², ..., z^TERMS."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        z = args[0]
        square = builder.fmul(z, z)
        fourth = builder.fmul(square, square)
        low = _vector_of(builder, [z, square, builder.fmul(square, z), fourth])
        stride = _vector_of(builder, [fourth] * _WIDTH)
        middle = builder.fmul(low, stride)
        high = _pick(builder, builder.fmul(middle, stride), [0, 1, 2, 3] * 2)
        return _pick(builder, _pick(builder, low, range(8), middle), range(TERMS), high)

    return _lanes(types.float64), build


@intrinsic
def leading(typing: Any, value: Any) -> Any:
    """The first five lanes, as numbers."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        numbers = [builder.extract_element(args[0], ir.IntType(32)(k)) for k in range(5)]
        return context.make_tuple(builder, signature.return_type, numbers)

    return types.UniTuple(types.float64, 5)(_lanes), build


@intrinsic
def times(typing: Any, a: Any, b: Any) -> Any:
    """a × b, lane by lane."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fmul(*args, flags=_FUSE)

    return _lanes(_lanes, _lanes), build


@intrinsic
def add_product(typing: Any, base: Any, a: Any, b: Any) -> Any:
    """base + a × b, lane by lane."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fadd(args[0], builder.fmul(*args[1:], flags=_FUSE), flags=_FUSE)

    return _lanes(_lanes, _lanes, _lanes), build


@intrinsic
def dot(typing: Any, a: Any, b: Any) -> Any:
    """Σ a × b."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        total = None
        for first in reversed(range(0, TERMS, _WIDTH)):
            parts = [_pick(builder, arg, range(first, first + _WIDTH)) for arg in args]
            product = builder.fmul(*parts, flags=_FUSE)
            total = product if total is None else builder.fadd(total, product, flags=_FUSE)
        pair = builder.fadd(_pick(builder, total, [0, 1]), _pick(builder, total, [2, 3]))
        return builder.fadd(*(builder.extract_element(pair, ir.IntType(32)(k)) for k in (0, 1)))

    return types.float64(_lanes, _lanes), build
