"""Named tuples that kernels pass to each other by address.

numba passes a tuple field by field, and an array as seven or more words, so a call that takes a
workspace would copy hundreds of words. That is slow to run, and slower still to compile. A *bundle*
is laid out once, when Python calls the kernel, and a field is read where it is used.
"""

from typing import Any, TypeVar

from llvmlite import ir
from numba import typeof, types
from numba.extending import (
    NativeValue,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

from sampler.simd.vector_math import keep_loops_rolled

Class = TypeVar("Class", bound=type)

_INDEX = ir.IntType(32)


class BundleType(types.NamedTuple):  # type: ignore[misc]
    @property
    def contents(self) -> Any:
        return types.NamedTuple(self.types, self.instance_class)


def bundle(named_tuple: Class) -> Class:
    """Make a `NamedTuple` a bundle. Kernels can read its fields, but cannot build or unpack one."""
    typeof_impl.register(named_tuple)(
        lambda value, context: BundleType([typeof(field) for field in value], named_tuple)
    )
    return named_tuple


class _AddressModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        layout = manager.lookup(numba_type.contents).get_value_type()
        super().__init__(manager, numba_type, layout.as_pointer())


def _lay_out(numba_type: Any, value: Any, unboxing: Any) -> Any:
    fields = unboxing.unbox(numba_type.contents, value)
    address = unboxing.builder.alloca(fields.value.type)
    unboxing.builder.store(fields.value, address)
    return NativeValue(address, is_error=fields.is_error, cleanup=fields.cleanup)


def _load(builder: Any, address: Any) -> Any:
    """Word by word, each marked as never changing, so that LLVM can lift it out of loops."""
    layout = address.type.pointee
    if not isinstance(layout, ir.Aggregate):
        word = builder.load(address)
        word.set_metadata("invariant.load", builder.module.add_metadata([]))
        return word
    value = ir.Constant(layout, ir.Undefined)
    for position in range(len(layout)):
        member = builder.gep(address, [_INDEX(0), _INDEX(position)], inbounds=True)
        value = builder.insert_value(value, _load(builder, member), position)
    return value


def _field(context: Any, builder: Any, numba_type: Any, address: Any, name: str) -> Any:
    keep_loops_rolled(builder)
    position = _INDEX(numba_type.fields.index(name))
    return _load(builder, builder.gep(address, [_INDEX(0), position], inbounds=True))


register_model(BundleType)(_AddressModel)
unbox(BundleType)(_lay_out)
lower_getattr_generic(BundleType)(_field)
