"""Vector operations for kernels, on eight 64-bit integers at a time. Each of the eight is a *lane*.

A row has only a few dozen agents, too few for the compiler's own vectoriser to pay for its set-up. These operations are
plain LLVM vector code, so they run on any processor at whatever width it has.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from dynassign.solver.cells import address

LANES = 8
_WORD = ir.IntType(64)
_VECTOR = ir.VectorType(_WORD, LANES)
_FLOATS = ir.VectorType(ir.DoubleType(), LANES)
#: Added to a number to make it a *key*, which must lie between 2^52 and 2^63 - 2^52. Read as floats, keys are normal
#: numbers in the same order. Most processors find the lesser of two floats in one step, and of two integers in several.
LIFT = 1 << 60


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
    """A pointer to eight cells, from an index or a (row, column) pair."""
    _keep_rolled(builder)
    return builder.bitcast(address(context, builder, signature, arguments, LANES), _VECTOR.as_pointer())


def _load(typing: Any, array: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _lanes(array, index), build


def _store(typing: Any, array: Any, index: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # This compiles to nothing. Without it, storing a choice between a load and a new value becomes a masked
        # store, which is slow on AVX2 and stalls the next load.
        builder.fence("release", "singlethread")
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return types.none(array, index, lanes), build


def _prefetch(typing: Any, array: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        cells, flag = _address(context, builder, signature, arguments), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cells.type, flag, flag, flag])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [cells, flag(0), flag(3), flag(1)])  # To read, into every cache, as data.
        return context.get_dummy_value()

    return types.none(array, index), build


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


def _lesser_key(builder: Any, a: Any, b: Any) -> Any:
    # The fence compiles to nothing. Without it, LLVM picks between the integers, and misses the one instruction.
    kind = ir.FunctionType(_FLOATS, [_FLOATS])
    fence = cgutils.get_or_insert_function(builder.module, kind, f"llvm.arithmetic.fence.v{LANES}f64")
    a, b = builder.call(fence, [builder.bitcast(a, _FLOATS)]), builder.bitcast(b, _FLOATS)
    return builder.bitcast(builder.select(builder.fcmp_ordered("<", a, b), a, b), _VECTOR)


def _least_key(builder: Any, keys: Any) -> Any:
    for gap in (4, 2, 1):
        partners = ir.VectorType(ir.IntType(32), LANES)([place ^ gap for place in range(LANES)])
        keys = _lesser_key(builder, keys, builder.shuffle_vector(keys, keys, partners))
    return builder.extract_element(keys, ir.IntType(32)(0))


def _count_equal(builder: Any, a: Any, b: Any) -> Any:
    mask = builder.bitcast(builder.icmp_signed("==", a, b), ir.IntType(LANES))
    return builder.zext(builder.ctpop(mask), _WORD)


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
#: Ask for lanes that will soon be loaded.
prefetch: Any = intrinsic(_prefetch)
#: Call this in a scalar loop that has few turns. Loops that load or store lanes count as such anyway.
short_loop: Any = intrinsic(_short_loop)
#: The same number in every lane.
splat = _operation(_lanes, _splat, types.int64)
minimum = _binary(lambda builder, a, b: builder.select(builder.icmp_signed("<", a, b), a, b))
#: `minimum` for keys (see `LIFT`). Where either is -1, which as a float is NaN, it gives the second.
lesser_key = _binary(_lesser_key)
least_key = _operation(types.int64, _least_key, _lanes)
count_equal = _operation(types.int64, _count_equal, _lanes, _lanes)
#: `where_less(a, b, yes, no)` is `yes if a < b else no`, lane by lane.
where_less = _where("<")
where_equal = _where("==")
#: The first halves of two vectors, a lane of each in turn; and likewise their second halves.
weave_low, weave_high = _weave(0), _weave(1)


def _define(sign: Callable[..., Any], instruction: str) -> None:
    type_callable(sign)(lambda typing: lambda a, b: _lanes if a == b == _lanes else None)
    lower_builtin(sign, _lanes, _lanes)(lambda context, builder, signature, pair: getattr(builder, instruction)(*pair))


_define(operator.add, "add")
_define(operator.sub, "sub")
_define(operator.and_, "and_")
