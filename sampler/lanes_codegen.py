"""How numba compiles the functions of `lanes`: to LLVM vectors, which suit any processor."""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, models, register_model

WIDTH = 8

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_BITS = ir.VectorType(ir.IntType(64), WIDTH)
_LANE = ir.IntType(32)
_FUSE = ("contract",)

Emitter = Callable[[Any, Any, Any, Any], Any]


class LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="Lanes")


class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


register_model(LanesType)(_LanesModel)
_LANES = LanesType()


def _define(function: Any, result: Any, emit: Emitter, *overloads: tuple[Any, ...]) -> None:
    """Give `function` a result type and machine code, for arguments of the listed classes."""

    class Template(AbstractTemplate):  # type: ignore[misc]
        def generic(self, arguments: Any, keywords: Any) -> Any:
            for classes in overloads:
                if len(classes) == len(arguments) and all(map(isinstance, arguments, classes)):
                    return signature(result, *map(types.unliteral, arguments))
            return None

    infer_global(function)(Template)
    for classes in overloads:
        lower_builtin(function, *classes)(emit)


def _shuffle(builder: Any, value: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(value, value, ir.Constant(ir.VectorType(_LANE, WIDTH), order))


def _vectors(context: Any, builder: Any, call: Any, values: Any) -> list[Any]:
    """The arguments as vectors, with each number repeated across the lanes."""
    vectors = []
    for value, numba_type in zip(values, call.args, strict=True):
        if numba_type != _LANES:
            number = context.cast(builder, value, numba_type, types.float64)
            first = builder.insert_element(ir.Constant(_VECTOR, None), number, _LANE(0))
            value = _shuffle(builder, first, [0] * WIDTH)
        vectors.append(value)
    return vectors


def _address(context: Any, builder: Any, numba_types: Any, values: Any) -> Any:
    array = context.make_array(numba_types[0])(context, builder, values[0])
    index = [
        context.cast(builder, value, numba_type, types.intp)
        for value, numba_type in zip(values[1:], numba_types[1:], strict=True)
    ]
    return cgutils.get_item_pointer(context, builder, numba_types[0], array, index)


def _item(context: Any, builder: Any, call: Any, values: Any) -> Any:
    return builder.load(_address(context, builder, call.args, values))


def _prefetch(context: Any, builder: Any, call: Any, values: Any) -> Any:
    address = builder.bitcast(_address(context, builder, call.args, values), cgutils.voidptr_t)
    prototype = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _LANE, _LANE, _LANE])
    function = cgutils.get_or_insert_function(builder.module, prototype, "llvm.prefetch.p0")
    builder.call(function, [address, _LANE(0), _LANE(3), _LANE(1)])  # To read, soon, as data.
    return context.get_dummy_value()


def _load(context: Any, builder: Any, call: Any, values: Any) -> Any:
    address = _address(context, builder, call.args, values)
    return builder.load(builder.bitcast(address, _VECTOR.as_pointer()), align=8, typ=_VECTOR)


def _store(context: Any, builder: Any, call: Any, values: Any) -> Any:
    address = _address(context, builder, call.args[1:], values[1:])
    builder.store(values[0], builder.bitcast(address, _VECTOR.as_pointer()), align=8)
    return context.get_dummy_value()


def _splat(context: Any, builder: Any, call: Any, values: Any) -> Any:
    return _vectors(context, builder, call, values)[0]


def _lane(context: Any, builder: Any, call: Any, values: Any) -> Any:
    return builder.extract_element(*values)


def _total(context: Any, builder: Any, call: Any, values: Any) -> Any:
    value = values[0]
    for distance in (4, 2, 1):
        partner = _shuffle(builder, value, [lane ^ distance for lane in range(WIDTH)])
        value = builder.fadd(value, partner)
    return builder.extract_element(value, _LANE(0))


def _where_below(context: Any, builder: Any, call: Any, values: Any) -> Any:
    value, bound, then, otherwise = _vectors(context, builder, call, values)
    return builder.select(builder.fcmp_ordered("<", value, bound), then, otherwise)


def _exp(context: Any, builder: Any, call: Any, values: Any) -> Any:
    """exp x = 2ᵏ exp r, with k the integer nearest x / ln 2 and exp r by its Taylor series."""

    def constant(number: float) -> Any:
        return ir.Constant(_VECTOR, [number] * WIDTH)

    def multiply_add(left: Any, right: Any, addend: Any) -> Any:
        return builder.fadd(builder.fmul(left, right, flags=_FUSE), addend, flags=_FUSE)

    x = values[0]
    for comparison, bound in (("<", constant(-700.0)), (">", constant(700.0))):
        x = builder.select(builder.fcmp_ordered(comparison, x, bound), bound, x)
    # Adding 1.5 × 2⁵² rounds to an integer and leaves it in the low bits, beside the bias.
    rounder = constant(1.5 * 2.0**52 + 1023.0)
    shifted = multiply_add(x, constant(1.0 / math.log(2.0)), rounder)
    power = builder.fsub(shifted, rounder)
    rest = multiply_add(power, constant(-6.93147180369123816490e-01), x)
    rest = multiply_add(power, constant(-1.90821492927058770002e-10), rest)
    # Odd and even terms are summed apart, which halves the chain of dependent operations.
    square = builder.fmul(rest, rest)
    even, odd = constant(1.0 / math.factorial(10)), constant(1.0 / math.factorial(11))
    for degree in (8, 6, 4, 2, 0):
        even = multiply_add(even, square, constant(1.0 / math.factorial(degree)))
        odd = multiply_add(odd, square, constant(1.0 / math.factorial(degree + 1)))
    exponent = builder.shl(builder.bitcast(shifted, _BITS), ir.Constant(_BITS, [52] * WIDTH))
    return builder.fmul(multiply_add(odd, rest, even), builder.bitcast(exponent, _VECTOR))


def _arithmetic(instruction: str) -> Emitter:
    def emit(context: Any, builder: Any, call: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*_vectors(context, builder, call, values), flags=_FUSE)

    return emit


def register(
    load: Any,
    store: Any,
    item: Any,
    prefetch: Any,
    splat: Any,
    total: Any,
    exp: Any,
    where_below: Any,
) -> None:
    """Bind the functions of `lanes`, and Python's operators, to their machine code."""
    lanes, number = LanesType, types.Number
    places = [(types.Array, *[types.Integer] * axes) for axes in (1, 2, 3)]
    either = (lanes, number)
    _define(load, _LANES, _load, *places)
    _define(item, types.float64, _item, *places)
    _define(prefetch, types.none, _prefetch, *places)
    _define(store, types.none, _store, *[(lanes, *place) for place in places])
    _define(splat, _LANES, _splat, (number,))
    _define(total, types.float64, _total, (lanes,))
    _define(exp, _LANES, _exp, (lanes,))
    choices = [(lanes, a, b, c) for a in either for b in either for c in either]
    _define(where_below, _LANES, _where_below, *choices)
    _define(operator.getitem, types.float64, _lane, (lanes, types.Integer))
    for name, instruction in {
        "add": "fadd",
        "sub": "fsub",
        "mul": "fmul",
        "truediv": "fdiv",
    }.items():
        for function in (getattr(operator, name), getattr(operator, f"i{name}")):
            pairs = [(lanes, lanes), (lanes, number), (number, lanes)]
            _define(function, _LANES, _arithmetic(instruction), *pairs)
