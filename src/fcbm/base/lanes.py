"""The terms of a power series as one SIMD value, for use inside kernels.

A series of `TERMS` terms fits in three vector registers. numba would keep a small array in
memory and walk it a term at a time, and LLVM takes one long vector apart at every branch.
"""

from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model

from fcbm.base.jit import intrinsic

Lanes: TypeAlias = Any  # such a value; numba alone knows its type

TERMS = 12
_WIDTH = 4
_VECTOR = ir.VectorType(ir.DoubleType(), _WIDTH)
_PARTS = range(TERMS // _WIDTH)
_FUSE = ("contract",)


class LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, ir.ArrayType(_VECTOR, len(_PARTS)))


_lanes = LanesType()


def _by_part(builder: Any, values: Any) -> list[list[Any]]:
    return [[builder.extract_value(value, part) for value in values] for part in _PARTS]


def _vector_of(builder: Any, values: list[Any]) -> Any:
    vector = ir.Constant(_VECTOR, ir.Undefined)
    for index, value in enumerate(values):
        vector = builder.insert_element(vector, value, cgutils.int32_t(index))
    return vector


def _row_pointers(context: Any, builder: Any, table_type: Any, table: Any, row: Any) -> list[Any]:
    data = cgutils.create_struct_proxy(table_type)(context, builder, table).data
    first = builder.gep(data, [builder.mul(row, row.type(TERMS))])
    first = builder.bitcast(first, _VECTOR.as_pointer())
    return [builder.gep(first, [row.type(part)]) for part in _PARTS]


@intrinsic
def load(typing: Any, table: Any, row: Any) -> Any:
    """`table[row]`, of contiguous float64 that are taken as a table with `TERMS` columns."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointers = _row_pointers(context, builder, table, *args)
        return cgutils.pack_array(builder, [builder.load(p, align=8) for p in pointers])

    return _lanes(table, types.intp), build


@intrinsic
def load_run(typing: Any, values: Any, low: Any, high: Any) -> Any:
    """`values[low:high]`, and zeros in the lanes beyond, whose memory is not touched."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = cgutils.create_struct_proxy(values)(context, builder, args[0]).data
        size = _vector_of(
            builder, [builder.sitofp(builder.sub(args[2], args[1]), _VECTOR.element)] * _WIDTH
        )
        parts = []
        for first in range(0, TERMS, _WIDTH):
            lanes = ir.Constant(_VECTOR, [float(first + k) for k in range(_WIDTH)])
            inside = builder.fcmp_ordered("<", lanes, size)
            address = builder.gep(data, [builder.add(args[1], args[1].type(first))])
            pointer = builder.bitcast(address, _VECTOR.as_pointer())
            given = [pointer, cgutils.int32_t(8), inside, ir.Constant(_VECTOR, None)]
            kind = ir.FunctionType(_VECTOR, [value.type for value in given])
            masked = cgutils.get_or_insert_function(
                builder.module, kind, "llvm.masked.load.v4f64.p0"
            )
            parts.append(builder.call(masked, given))
        return cgutils.pack_array(builder, parts)

    return _lanes(values, types.intp, types.intp), build


@intrinsic
def store(typing: Any, table: Any, row: Any, value: Any) -> Any:
    """`table[row] = value`."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        for part, pointer in enumerate(_row_pointers(context, builder, table, *args[:2])):
            builder.store(builder.extract_value(args[2], part), pointer, align=8)
        return context.get_dummy_value()

    return types.none(table, types.intp, _lanes), build


@intrinsic
def full(typing: Any, value: Any) -> Any:
    """The same number in every lane."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return cgutils.pack_array(builder, [_vector_of(builder, [args[0]] * _WIDTH)] * len(_PARTS))

    return _lanes(types.float64), build


@intrinsic
def powers(typing: Any, value: Any) -> Any:
    """z, z², ..., z^TERMS."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        z = args[0]
        square = builder.fmul(z, z)
        fourth = builder.fmul(square, square)
        parts = [_vector_of(builder, [z, square, builder.fmul(square, z), fourth])]
        for _ in _PARTS[1:]:
            parts.append(builder.fmul(parts[-1], _vector_of(builder, [fourth] * _WIDTH)))
        return cgutils.pack_array(builder, parts)

    return _lanes(types.float64), build


@intrinsic
def leading(typing: Any, value: Any) -> Any:
    """The first five lanes, as numbers."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        numbers = [
            builder.extract_element(builder.extract_value(args[0], part), cgutils.int32_t(lane))
            for part, lane in (divmod(k, _WIDTH) for k in range(5))
        ]
        return context.make_tuple(builder, signature.return_type, numbers)

    return types.UniTuple(types.float64, 5)(_lanes), build


def _lane_by_lane(instruction: str) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        combine = getattr(builder, instruction)
        parts = [combine(*pair, flags=_FUSE) for pair in _by_part(builder, args)]
        return cgutils.pack_array(builder, parts)

    return _lanes(_lanes, _lanes), build


@intrinsic
def times(typing: Any, a: Any, b: Any) -> Any:
    return _lane_by_lane("fmul")


@intrinsic
def plus(typing: Any, a: Any, b: Any) -> Any:
    return _lane_by_lane("fadd")


@intrinsic
def over(typing: Any, a: Any, b: Any) -> Any:
    return _lane_by_lane("fdiv")


@intrinsic
def add_product(typing: Any, base: Any, a: Any, b: Any) -> Any:
    """base + a × b, lane by lane."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        parts = [
            builder.fadd(first, builder.fmul(*pair, flags=_FUSE), flags=_FUSE)
            for first, *pair in _by_part(builder, args)
        ]
        return cgutils.pack_array(builder, parts)

    return _lanes(_lanes, _lanes, _lanes), build


@intrinsic
def dot(typing: Any, a: Any, b: Any) -> Any:
    """Σ a × b."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        *products, total = (builder.fmul(*pair, flags=_FUSE) for pair in _by_part(builder, args))
        for product in reversed(products):
            total = builder.fadd(total, product, flags=_FUSE)
        a, b, c, d = (builder.extract_element(total, cgutils.int32_t(k)) for k in range(_WIDTH))
        return builder.fadd(builder.fadd(a, c), builder.fadd(b, d))

    return types.float64(_lanes, _lanes), build
