"""Short float32 vectors for kernels.

The loops of this package are too short for the compiler to vectorise well, so kernels state their vectors.
LLVM splits them into whatever the processor has. Arithmetic works between vectors and with plain numbers.
Nothing here checks bounds, and arrays must be flat and contiguous.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types

_FLOAT, _INDEX, _SHORT = ir.FloatType(), ir.IntType(32), ir.IntType(16)


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(name=f"Lanes{width}")


class _LanesModel(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        super().__init__(manager, lanes, ir.VectorType(_FLOAT, lanes.width))


extending.register_model(_Lanes)(_LanesModel)


def _address(context: Any, builder: Any, signature: Any, arguments: Any, width: int, element: Any = _FLOAT) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), ir.VectorType(element, width).as_pointer())


def _as_vector(context: Any, builder: Any, value: Any, kind: Any, width: int) -> Any:
    if isinstance(kind, _Lanes):
        return value
    blank = ir.Constant(ir.VectorType(_FLOAT, width), ir.Undefined)
    first = builder.insert_element(blank, context.cast(builder, value, kind, types.float32), _INDEX(0))
    return builder.shuffle_vector(first, blank, ir.Constant(ir.VectorType(_INDEX, width), None))


def _holds(array: Any, element: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == element and array.layout == "C"


def _loader(width: int) -> Any:
    def load(_: Any, array: Any, start: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.load(_address(context, builder, signature, arguments, width), align=4)

        return (_Lanes(width)(array, types.intp), build) if _holds(array, types.float32) else None

    return extending.intrinsic(load)


def _widen(_: Any, array: Any, start: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        shorts = builder.load(_address(context, builder, signature, arguments, 32, _SHORT), align=2)
        return builder.sitofp(shorts, ir.VectorType(_FLOAT, 32))

    return (_Lanes(32)(array, types.intp), build) if _holds(array, types.int16) else None


def _filler(width: int) -> Any:
    def fill(_: Any, value: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return _as_vector(context, builder, arguments[0], value, width)

        return _Lanes(width)(value), build

    return extending.intrinsic(fill)


def _store(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments, lanes.width), align=4)
        return context.get_dummy_value()

    return (types.none(array, types.intp, lanes), build) if _holds(array, types.float32) else None


def _total(_: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, width = arguments[0], lanes.width
        while width % 2 == 0:
            width //= 2
            masks = (ir.Constant(ir.VectorType(_INDEX, width), list(range(at, at + width))) for at in (0, width))
            vector = builder.fadd(*(builder.shuffle_vector(vector, vector, mask) for mask in masks))
        result = builder.extract_element(vector, _INDEX(0))
        for lane in range(1, width):
            result = builder.fadd(result, builder.extract_element(vector, _INDEX(lane)))
        return result

    return types.float32(lanes), build


def _elementwise(function: Callable[..., Any], emit: Callable[[Any, Any, Any], Any]) -> None:
    """Teach numba `function(left, right)` where at least one side is a vector."""

    def result_type(left: Any, right: Any) -> Any:
        return next((side for side in (left, right) if isinstance(side, _Lanes)), None)

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        width, sides = signature.return_type.width, zip(arguments, signature.args, strict=True)
        return emit(builder, *(_as_vector(context, builder, value, kind, width) for value, kind in sides))

    extending.type_callable(function)(lambda _: result_type)
    for kinds in (_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes):
        extending.lower_builtin(function, *kinds)(build)


def larger(left: Any, right: Any) -> Any:
    """The lane-wise maximum. Kernels only."""
    raise NotImplementedError


def smaller(left: Any, right: Any) -> Any:
    """The lane-wise minimum. Kernels only."""
    raise NotImplementedError


# load8(array, start) reads array[start : start + 8]; fill8(value) repeats a number.
load8, load32, load48, load64 = (_loader(width) for width in (8, 32, 48, 64))
fill8, fill32, fill48 = (_filler(width) for width in (8, 32, 48))
widen32: Any = extending.intrinsic(_widen)  # as load32, from int16
store: Any = extending.intrinsic(_store)  # store(array, start, lanes)
total: Any = extending.intrinsic(_total)  # total(lanes) is their sum

_FUSABLE = ("contract",)
_elementwise(operator.add, lambda builder, a, b: builder.fadd(a, b, flags=_FUSABLE))
_elementwise(operator.sub, lambda builder, a, b: builder.fsub(a, b, flags=_FUSABLE))
_elementwise(operator.mul, lambda builder, a, b: builder.fmul(a, b, flags=_FUSABLE))
_elementwise(operator.truediv, lambda builder, a, b: builder.fdiv(a, b))
_elementwise(larger, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
_elementwise(smaller, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
