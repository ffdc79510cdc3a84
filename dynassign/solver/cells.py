"""`Cells`, the bare arrays that kernels use: a pointer and a shape.

NumPy arrays become cells on the way into a kernel, and arrays again on the way out. Numba's own arrays take dozens of
instructions to index and seven arguments to pass, and optimising those away is half the time of compiling. Cells have
`len`, `shape` and indices from 0, and neither slices nor methods.
"""

import operator
from collections.abc import Callable
from typing import Any

from numba import extending, types
from numba.core import cgutils, config, imputils
from numba.core.typeconv import Conversion
from numba.np.arrayobj import populate_array

_CACHE_LINE, _CELL_BYTES = 64, 8


class Cells(types.Type):
    """Numba's type for one or two dimensions of 64-bit numbers, stored row by row."""

    def __init__(self, kind: Any, ndim: int) -> None:
        self.kind, self.ndim = kind, ndim
        super().__init__(name=f"Cells({kind}, {ndim})")

    @property
    def array(self) -> Any:
        return types.Array(self.kind, self.ndim, "C")

    def can_convert_from(self, typing: Any, other: Any) -> Any:
        fits = isinstance(other, types.Array) and other.copy(readonly=False) == self.array
        return Conversion.safe if fits else None


@extending.register_model(Cells)
class _Model(extending.models.StructModel):
    def __init__(self, manager: Any, cells: Cells) -> None:
        owner, shape = types.MemInfoPointer(cells.kind), types.UniTuple(types.intp, cells.ndim)
        super().__init__(manager, cells, [("owner", owner), ("data", types.CPointer(cells.kind)), ("shape", shape)])


extending.make_attribute_wrapper(Cells, "shape", "shape")


def _make_cells(context: Any, builder: Any, cells: Cells, owner: Any, data: Any, shape: list[Any]) -> Any:
    members = [owner, data, cgutils.pack_array(builder, shape)]
    return cgutils.make_anonymous_struct(builder, members, context.get_value_type(cells))


def _unpack_cells(builder: Any, value: Any) -> tuple[Any, Any, list[Any]]:
    owner, data, shape = (builder.extract_value(value, member) for member in range(3))
    return owner, data, cgutils.unpack_tuple(builder, shape)


def _index_words(context: Any, builder: Any, value: Any, kind: Any) -> list[Any]:
    """An index or a shape, which is a whole number or a pair of them, as a list of machine words."""
    pairs = zip(cgutils.unpack_tuple(builder, value), kind, strict=True) if _dimensions(kind) == 2 else [(value, kind)]
    return [context.cast(builder, word, word_type, types.intp) for word, word_type in pairs]


def _dimensions(index: Any) -> int:
    return len(index) if isinstance(index, types.BaseTuple) else int(isinstance(index, types.Integer))


@extending.unbox(Cells)
def _unbox(cells: Cells, given: Any, call: Any) -> Any:
    native = call.unbox(cells.array, given)
    array = call.context.make_array(cells.array)(call.context, call.builder, native.value)
    shape = cgutils.unpack_tuple(call.builder, array.shape)
    return extending.NativeValue(
        _make_cells(call.context, call.builder, cells, array.meminfo, array.data, shape), native.is_error
    )


@extending.box(Cells)
def _box(cells: Cells, value: Any, call: Any) -> Any:
    owner, data, shape = _unpack_cells(call.builder, value)
    array = call.context.make_array(cells.array)(call.context, call.builder)
    size = shape[0].type(_CELL_BYTES)
    strides = [*(call.builder.mul(width, size) for width in shape[1:]), size]
    populate_array(array, data, shape, strides, size, owner)
    return call.box(cells.array, array._getvalue())


def address(context: Any, builder: Any, signature: Any, arguments: Any, count: int = 1) -> Any:
    """A pointer to `count` cells, for a call whose first arguments are the cells and an index."""
    _, data, shape = _unpack_cells(builder, arguments[0])
    *row, column = index = _index_words(context, builder, arguments[1], signature.args[1])
    if vars(config)["BOUNDSCHECK"]:
        last = builder.add(column, column.type(count - 1))
        for word, end in zip([*index, last], [*shape, shape[-1]], strict=True):
            cgutils.do_boundscheck(context, builder, word, end)
    offset = builder.add(builder.mul(row[0], shape[1], flags=["nsw"]), column, flags=["nsw"]) if row else column
    return builder.gep(data, [offset], inbounds=True)


def _is_valid_index(cells: Any, index: Any) -> bool:
    return isinstance(cells, Cells) and _dimensions(index) == cells.ndim


extending.type_callable(len)(lambda typing: lambda cells: types.intp if isinstance(cells, Cells) else None)
extending.type_callable(operator.getitem)(
    lambda typing: lambda cells, index: cells.kind if _is_valid_index(cells, index) else None
)
extending.type_callable(operator.setitem)(
    lambda typing: lambda cells, index, value: types.none if _is_valid_index(cells, index) else None
)


@extending.lower_builtin(len, Cells)
def _length(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.extract_value(arguments[0], [2, 0])


@extending.lower_builtin(operator.getitem, Cells, types.Any)
def _get(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(address(context, builder, signature, arguments))


@extending.lower_builtin(operator.setitem, Cells, types.Any, types.Any)
def _set(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    value = context.cast(builder, arguments[2], signature.args[2], signature.args[0].kind)
    builder.store(value, address(context, builder, signature, arguments))
    return context.get_dummy_value()


def _part(typing: Any, cells: Any, start: Any, shape: Any) -> Any:
    result = Cells(cells.kind, _dimensions(shape))

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        owner, data, whole = _unpack_cells(builder, arguments[0])
        first = builder.mul(*_index_words(context, builder, arguments[1], start), whole[1])
        value = _make_cells(
            context,
            builder,
            result,
            owner,
            builder.gep(data, [first]),
            _index_words(context, builder, arguments[2], shape),
        )
        return imputils.impl_ret_borrowed(context, builder, result, value)

    return result(cells, start, shape), build


def _allocator(zeroed: bool) -> Callable[..., Any]:
    def typer(typing: Any, shape: Any, kind: Any) -> Any:
        result = Cells(kind.instance_type, _dimensions(shape))

        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            lengths = _index_words(context, builder, arguments[0], shape)
            size = lengths[0].type(_CELL_BYTES)
            for length in lengths:
                size = builder.mul(size, length)
            owner = context.nrt.meminfo_alloc_aligned(builder, size, _CACHE_LINE)
            data = context.nrt.meminfo_data(builder, owner)
            if zeroed:
                cgutils.memset(builder, data, size, 0)
            data = builder.bitcast(data, context.get_data_type(result.kind).as_pointer())
            return _make_cells(context, builder, result, owner, data, lengths)

        return result(shape, kind), build

    return extending.intrinsic(typer)


#: `part(rows, start, shape)` is the cells from the row `start` on, in that shape. It copies nothing.
part: Any = extending.intrinsic(_part)
#: As NumPy's, with `np.int64` or `np.float64`. The cells start on a cache line.
empty: Any = _allocator(zeroed=False)
zeros: Any = _allocator(zeroed=True)
