"""How numba compiles the functions of `lanes`: to LLVM vectors, which suit any processor."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from sampler.simd import vector_math
from sampler.simd.vector_math import FUSE, VECTOR, WORDS

WIDTH = vector_math.WIDTH

_LANE, _BYTE = ir.IntType(32), ir.IntType(8)

Emitter = Callable[[Any, Any, Any, Any], Any]


class LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="Lanes")


class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, VECTOR)


register_model(LanesType)(_LanesModel)
_LANES = LanesType()


def _define(
    function: Any, result: Callable[..., Any], emit: Emitter, overloads: list[tuple[Any, ...]]
) -> None:
    """Give `function` machine code for arguments of the listed classes.

    `result` takes the arguments' types, and gives the result's or None to refuse them.
    """

    def typed(*arguments: Any) -> Any:
        for classes in overloads:
            if len(classes) == len(arguments) and all(map(isinstance, arguments, classes)):
                plain = [types.unliteral(argument) for argument in arguments]
                return (found := result(*plain)) and found(*plain)
        return None

    # numba binds a call's arguments by the typer's own signature, so each count needs its own.
    typers: dict[int, Callable[..., Any]] = {
        1: lambda a: typed(a),
        2: lambda a, b: typed(a, b),
        3: lambda a, b, c: typed(a, b, c),
        4: lambda a, b, c, d: typed(a, b, c, d),
        5: lambda a, b, c, d, e: typed(a, b, c, d, e),
    }
    for count in sorted({len(classes) for classes in overloads}):
        type_callable(function)(lambda context, typer=typers[count]: typer)
    for classes in overloads:
        lower_builtin(function, *classes)(emit)


def _item_type(array: Any, *index: Any) -> Any:
    if array.ndim == len(index):
        return array.dtype
    return _LANES if array.ndim == len(index) + 1 and array.layout == "C" else None


def _put_type(value: Any, *place: Any) -> Any:
    fits = (_LANES,) if value == _LANES else (_LANES, types.float64)
    return types.none if _item_type(*place) in fits else None


def _shuffle(builder: Any, value: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(value, value, ir.Constant(ir.VectorType(_LANE, WIDTH), order))


def _convert(context: Any, builder: Any, value: Any, source: Any, target: Any) -> Any:
    """To a float, or to lanes with a number repeated across them."""
    if source == target:
        return value
    number = context.cast(builder, value, source, types.float64)
    if target != _LANES:
        return number
    first = builder.insert_element(ir.Constant(VECTOR, None), number, _LANE(0))
    return _shuffle(builder, first, [0] * WIDTH)


def _vectors(context: Any, builder: Any, call: Any, values: Any) -> list[Any]:
    pairs = zip(values, call.args, strict=True)
    return [_convert(context, builder, value, source, _LANES) for value, source in pairs]


def _address(context: Any, builder: Any, numba_types: Any, values: Any) -> Any:
    """Of the float at an index, or of the lanes there."""
    vector_math.keep_loops_rolled(builder)
    array = context.make_array(numba_types[0])(context, builder, values[0])
    index = [
        context.cast(builder, value, numba_type, types.intp)
        for value, numba_type in zip(values[1:], numba_types[1:], strict=True)
    ]
    if numba_types[0].layout != "C":
        address = builder.bitcast(array.data, _BYTE.as_pointer())
        for axis, position in enumerate(index):
            step = builder.mul(position, builder.extract_value(array.strides, axis))
            address = builder.gep(address, [step], inbounds=True, source_etype=_BYTE)
        return builder.bitcast(address, array.data.type)
    offset = index[0]
    for axis, position in enumerate(index[1:], start=1):
        length = builder.extract_value(array.shape, axis)
        offset = builder.add(builder.mul(offset, length), position)
    is_float = len(index) == numba_types[0].ndim
    element = context.get_data_type(numba_types[0].dtype) if is_float else VECTOR
    first = builder.bitcast(array.data, element.as_pointer())
    return builder.gep(first, [offset], inbounds=True, source_etype=element)


def _item(context: Any, builder: Any, call: Any, values: Any) -> Any:
    address = _address(context, builder, call.args, values)
    return builder.load(address, align=8, typ=context.get_value_type(call.return_type))


def _writer(*, adds: bool) -> Emitter:
    def emit(context: Any, builder: Any, call: Any, values: Any) -> Any:
        address = _address(context, builder, call.args[1:], values[1:])
        value = _convert(context, builder, values[0], call.args[0], _item_type(*call.args[1:]))
        if adds:
            value = builder.fadd(builder.load(address, align=8, typ=value.type), value, flags=FUSE)
        builder.store(value, address, align=8)
        return context.get_dummy_value()

    return emit


def _load(context: Any, builder: Any, call: Any, values: Any) -> Any:
    address = _address(context, builder, call.args, values)
    return builder.load(builder.bitcast(address, VECTOR.as_pointer()), align=8, typ=VECTOR)


def _store(context: Any, builder: Any, call: Any, values: Any) -> Any:
    address, value = _address(context, builder, call.args[1:], values[1:]), values[0]
    element = call.args[1].dtype
    vector = ir.VectorType(context.get_data_type(element), WIDTH)
    if element != types.float64:
        value = (builder.fptrunc if element == types.float32 else builder.fptosi)(value, vector)
    builder.store(value, builder.bitcast(address, vector.as_pointer()), align=1)
    return context.get_dummy_value()


def _look_up(context: Any, builder: Any, call: Any, values: Any) -> Any:
    whole = builder.fptosi(values[1], ir.VectorType(_LANE, WIDTH))
    sides = [ir.Constant(VECTOR, None)] * 2
    for lane in map(_LANE, range(WIDTH)):
        for side in range(2):
            index = builder.add(builder.extract_element(whole, lane), _LANE(side))
            address = _address(context, builder, (call.args[0], types.int32), (values[0], index))
            sides[side] = builder.insert_element(sides[side], builder.load(address), lane)
    share = builder.fsub(values[1], builder.sitofp(whole, VECTOR))
    return vector_math.multiply_add(builder, share, builder.fsub(sides[1], sides[0]), sides[0])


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


def _exp(context: Any, builder: Any, call: Any, values: Any) -> Any:
    value = vector_math.exp(builder, *_vectors(context, builder, call, values))
    return value if call.return_type == _LANES else builder.extract_element(value, _LANE(0))


def _log(context: Any, builder: Any, call: Any, values: Any) -> Any:
    return vector_math.log(builder, *values)


def _sqrt(context: Any, builder: Any, call: Any, values: Any) -> Any:
    prototype, name = ir.FunctionType(VECTOR, [VECTOR]), f"llvm.sqrt.v{WIDTH}f64"
    root = builder.module.globals.get(name) or ir.Function(builder.module, prototype, name)
    return builder.call(root, values)


def _where_below(context: Any, builder: Any, call: Any, values: Any) -> Any:
    value, bound, then, otherwise = _vectors(context, builder, call, values)
    return builder.select(builder.fcmp_ordered("<", value, bound), then, otherwise)


def _uniforms(context: Any, builder: Any, call: Any, values: Any) -> Any:
    data = context.make_array(call.args[0])(context, builder, values[0]).data
    rows = builder.bitcast(data, WORDS.as_pointer())
    addresses = [builder.gep(rows, [_LANE(row)], source_etype=WORDS) for row in range(4)]
    state = [builder.load(address, align=8, typ=WORDS) for address in addresses]
    value, state = vector_math.next_uniforms(builder, state)
    for word, address in zip(state, addresses, strict=True):
        builder.store(word, address, align=8)
    return value


def _arithmetic(instruction: str) -> Emitter:
    def emit(context: Any, builder: Any, call: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*_vectors(context, builder, call, values), flags=FUSE)

    return emit


def register(*functions: Any) -> None:
    """Bind the functions of `lanes` by name, and Python's operators, to their machine code."""
    lanes, number, array = LanesType, types.Number, types.Array
    places = [(array, *[types.Integer] * axes) for axes in (1, 2, 3)]
    either = (lanes, number)
    writes = [(value, *place) for value in either for place in places]
    choices = [(lanes, a, b, c) for a in either for b in either for c in either]

    def gives(result: Any) -> Callable[..., Any]:
        return lambda *arguments: result

    definitions: dict[str, tuple[Any, Emitter, list[tuple[Any, ...]]]] = {
        "item": (_item_type, _item, places),
        "put": (_put_type, _writer(adds=False), writes),
        "add": (_put_type, _writer(adds=True), writes),
        "load": (gives(_LANES), _load, places),
        "store": (gives(types.none), _store, [(lanes, *place) for place in places]),
        "look_up": (gives(_LANES), _look_up, [(array, lanes)]),
        "splat": (gives(_LANES), _splat, [(number,)]),
        "total": (gives(types.float64), _total, [(lanes,)]),
        "exp": (lambda value: value, _exp, [(lanes,), (types.Float,)]),
        "log": (gives(_LANES), _log, [(lanes,)]),
        "sqrt": (gives(_LANES), _sqrt, [(lanes,)]),
        "where_below": (gives(_LANES), _where_below, choices),
        "uniforms": (gives(_LANES), _uniforms, [(array,)]),
    }
    for function in functions:
        _define(function, *definitions[function.__name__])
    _define(operator.getitem, gives(types.float64), _lane, [(lanes, types.Integer)])
    _define(operator.neg, gives(_LANES), _arithmetic("fneg"), [(lanes,)])
    instructions = {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}
    for name, instruction in instructions.items():
        for function in (getattr(operator, name), getattr(operator, f"i{name}")):
            pairs: list[tuple[Any, ...]] = [(lanes, lanes), (lanes, number), (number, lanes)]
            _define(function, gives(_LANES), _arithmetic(instruction), pairs)
