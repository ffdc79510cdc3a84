"""Eight 64-bit integers at a time, for kernels.

A row has only a few dozen agents, too few for the compiler's own vectoriser to pay for its set-up.
These operations are plain LLVM vector code, so they run on any processor at whatever width it has.
"""

import operator
from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils, config
from numba.extending import intrinsic, models, overload, register_model

LANES = 8
_WORD = ir.IntType(64)
_VECTOR = ir.VectorType(_WORD, LANES)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _keep_rolled(builder: Any) -> None:
    """Stop LLVM from unrolling or vectorising the enclosing loop. This call itself compiles to nothing.

    It would unroll sixteen-fold, and the checks for that cost more than a loop of four or five turns.
    """
    marker = cgutils.get_or_insert_function(builder.module, ir.FunctionType(ir.VoidType(), []), "llvm.sideeffect")
    builder.call(marker, [], attrs=("convergent",))


def _short_loop(typing: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _keep_rolled(builder)
        return context.get_dummy_value()

    return types.none(), build


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """A pointer to eight cells of an array, from an index or a (row, column) pair."""
    _keep_rolled(builder)
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, arguments[0])
    if isinstance(index_type, types.BaseTuple):
        parts = zip(cgutils.unpack_tuple(builder, arguments[1]), cast(Any, index_type), strict=True)
        index = [context.cast(builder, part, kind, types.intp) for part, kind in parts]
    else:
        index = [context.cast(builder, arguments[1], index_type, types.intp)]
    if vars(config)["BOUNDSCHECK"]:
        last = [*index[:-1], builder.add(index[-1], _WORD(LANES - 1))]
        for cell in (index, last):
            cgutils.get_item_pointer(context, builder, array_type, array, cell, boundscheck=True)
    pointer = cgutils.get_item_pointer(context, builder, array_type, array, index)
    return builder.bitcast(pointer, _VECTOR.as_pointer())


def _load(typing: Any, array: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _lanes(array, index), build


def _store(typing: Any, array: Any, index: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return types.none(array, index, lanes), build


def _operation(result: Any, emit: Callable[..., Any], *parameters: Any) -> Any:
    """An intrinsic whose code is `emit(builder, *arguments)`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit(builder, *arguments)

    typed = result(*parameters), build
    by_count = {1: lambda typing, a: typed, 2: lambda typing, a, b: typed, 4: lambda typing, a, b, x, y: typed}
    return intrinsic(by_count[len(parameters)])


def _splat(builder: Any, word: Any) -> Any:
    first = builder.insert_element(_VECTOR(None), word, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _lowest(builder: Any, lanes: Any) -> Any:
    name = f"llvm.vector.reduce.umin.v{LANES}i64"
    reduce = cgutils.get_or_insert_function(builder.module, ir.FunctionType(_WORD, [_VECTOR]), name)
    return builder.call(reduce, [lanes])


def _any_equal(builder: Any, a: Any, b: Any) -> Any:
    mask = builder.bitcast(builder.icmp_signed("==", a, b), ir.IntType(LANES))
    return builder.icmp_unsigned("!=", mask, mask.type(0))


def _weave(half: int) -> Any:
    order = [half * LANES // 2 + place // 2 + LANES * (place % 2) for place in range(LANES)]
    return _binary(lambda builder, a, b: builder.shuffle_vector(a, b, ir.VectorType(ir.IntType(32), LANES)(order)))


def _where(relation: str) -> Any:
    def emit(builder: Any, a: Any, b: Any, yes: Any, no: Any) -> Any:
        return builder.select(builder.icmp_signed(relation, a, b), yes, no)

    return _operation(_lanes, emit, *[_lanes] * 4)


def _binary(emit: Callable[..., Any]) -> Any:
    return _operation(_lanes, emit, _lanes, _lanes)


load: Any = intrinsic(_load)
store: Any = intrinsic(_store)
#: Call this in a scalar loop that has few turns. Loops that load or store lanes count as such anyway.
short_loop: Any = intrinsic(_short_loop)
#: The same number in every lane.
splat = _operation(_lanes, _splat, types.int64)
minimum = _binary(lambda builder, a, b: builder.select(builder.icmp_signed("<", a, b), a, b))
#: As unsigned numbers, so that a negative lane never wins.
unsigned_minimum = _binary(lambda builder, a, b: builder.select(builder.icmp_unsigned("<", a, b), a, b))
#: The least lane, again as unsigned numbers.
lowest = _operation(types.int64, _lowest, _lanes)
any_equal = _operation(types.boolean, _any_equal, _lanes, _lanes)
#: `where_less(a, b, yes, no)` is `yes if a < b else no`, lane by lane.
where_less = _where("<")
where_equal = _where("==")
#: The first halves of two vectors, a lane of each in turn; and likewise their second halves.
weave_low, weave_high = _weave(0), _weave(1)
_add = _binary(lambda builder, a, b: builder.add(a, b))
_subtract = _binary(lambda builder, a, b: builder.sub(a, b))

overload(operator.add)(lambda a, b: (lambda a, b: _add(a, b)) if a == b == _lanes else None)
overload(operator.sub)(lambda a, b: (lambda a, b: _subtract(a, b)) if a == b == _lanes else None)
