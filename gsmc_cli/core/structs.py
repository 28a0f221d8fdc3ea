"""Named bundles of buffers and numbers, handed to a kernel as one pointer.

Python owns the memory: a Struct keeps its arrays alive, and a kernel allocates nothing.
"""

from typing import Any, ClassVar, get_args

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import (
    NativeValue,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    unbox,
)
from numpy.typing import NDArray

from gsmc_cli.core.buffers import BufferType

# Each field takes two words: a number or an address, then a buffer's length.
_WORDS = 2
# Bytes left free round each array, so that two threads never write to one cache line.
_PADDING = 128


class StructType(types.Type):  # type: ignore[misc]
    def __init__(self, name: str, fields: dict[str, Any]) -> None:
        self.fields = fields
        super().__init__(name)


def numba_type(annotation: Any) -> Any:
    if annotation in (int, bool):
        return types.int64
    if annotation is float:
        return types.float64
    if get_args(annotation):
        return BufferType(numba.from_dtype(get_args(annotation)[1]))
    return annotation._numba_type_


def _zeros(length: int, dtype: Any) -> NDArray[Any]:
    margin = _PADDING // np.dtype(dtype).itemsize
    return np.zeros(length + 2 * margin, dtype)[margin : margin + length]


class Struct:
    """Declare fields by annotation: `int`, `bool`, `float`, a kind of buffer, or another Struct.

    A buffer is given as an array, or as a length to have it zeroed. Numbers start at 0, and are the
    only fields that can be assigned afterwards.
    """

    _numba_type_: ClassVar[StructType]

    def __init_subclass__(cls) -> None:
        fields = {name: numba_type(kind) for name, kind in cls.__annotations__.items()}
        cls._numba_type_ = StructType(cls.__name__, fields)
        for index, (name, kind) in enumerate(fields.items()):
            if isinstance(kind, types.Number):
                setattr(cls, name, _number(index * _WORDS, kind.name))

    def __init__(self, **values: Any) -> None:
        fields = self._numba_type_.fields
        self._words = _zeros(_WORDS * len(fields), np.int64)
        self._address = self._words.ctypes.data
        for index, (name, kind) in enumerate(fields.items()):
            value = values.pop(name, 0) if isinstance(kind, types.Number) else values.pop(name)
            if isinstance(kind, BufferType):
                if np.ndim(value) == 0:
                    value = _zeros(int(value), kind.stored.name)
                value = np.ascontiguousarray(value, kind.stored.name)
                self._words[index * _WORDS : (index + 1) * _WORDS] = value.ctypes.data, value.size
            elif isinstance(kind, StructType):
                self._words[index * _WORDS] = value._address
            setattr(self, name, value)
        if values:
            raise TypeError(f"{type(self).__name__} has no field {', '.join(values)}")


def _number(word: int, dtype: str) -> property:
    def read(struct: Struct) -> Any:
        return struct._words.view(dtype)[word].item()

    def write(struct: Struct, value: float) -> None:
        struct._words.view(dtype)[word] = value

    return property(read, write)


register_model(StructType)(models.OpaqueModel)


@unbox(StructType)  # type: ignore[untyped-decorator]
def _unbox(struct: StructType, instance: Any, unboxer: Any) -> Any:
    address = unboxer.pyapi.object_getattr_string(instance, "_address")
    pointer = unboxer.pyapi.long_as_voidptr(address)
    unboxer.pyapi.decref(address)
    return NativeValue(pointer)


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = StructType

    def generic_resolve(self, struct: StructType, name: str) -> Any:
        return struct.fields.get(name)


def _field(context: Any, builder: Any, struct: StructType, pointer: Any, name: str) -> ir.Value:
    offset = 8 * _WORDS * list(struct.fields).index(name)
    kind = context.get_value_type(struct.fields[name]).as_pointer()
    return builder.bitcast(builder.gep(pointer, [cgutils.intp_t(offset)], inbounds=True), kind)


@lower_getattr_generic(StructType)  # type: ignore[untyped-decorator]
def _get_field(context: Any, builder: Any, struct: StructType, pointer: Any, name: str) -> ir.Value:
    def constant(address: Any) -> ir.Value:
        value = builder.load(address)
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    field = _field(context, builder, struct, pointer, name)
    if isinstance(struct.fields[name], BufferType):
        parts = [constant(cgutils.gep_inbounds(builder, field, 0, part)) for part in (0, 1)]
        return cgutils.make_anonymous_struct(builder, parts)
    return constant(field) if isinstance(struct.fields[name], StructType) else builder.load(field)


@lower_setattr_generic(StructType)  # type: ignore[untyped-decorator]
def _set_field(context: Any, builder: Any, sig: Any, args: Any, name: str) -> None:
    struct, given = sig.args
    value = context.cast(builder, args[1], given, struct.fields[name])
    builder.store(value, _field(context, builder, struct, args[0], name))
