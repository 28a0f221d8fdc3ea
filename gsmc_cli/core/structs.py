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


def _zeros(length: int, dtype: np.dtype[Any]) -> NDArray[Any]:
    margin = _PADDING // dtype.itemsize
    return np.zeros(length + 2 * margin, dtype)[margin : margin + length]


class Struct:
    """Declare fields by annotation: `int`, `bool`, `float`, a kind of buffer, or another Struct.

    A buffer is given as an array, or as a length to have it zeroed. Numbers start at 0, and are the
    only fields that can be assigned afterwards.
    """

    _numba_type_: ClassVar[StructType]
    # The fields are sorted by kind once for the class, as every call of a kernel makes a Struct.
    _numbers: ClassVar[list[str]]
    _buffers: ClassVar[list[tuple[str, int, np.dtype[Any]]]]
    _structs: ClassVar[list[tuple[str, int]]]

    def __init_subclass__(cls) -> None:
        fields = {name: numba_type(kind) for name, kind in cls.__annotations__.items()}
        cls._numba_type_ = StructType(cls.__name__, fields)
        cls._numbers, cls._buffers, cls._structs = [], [], []
        for index, (name, kind) in enumerate(fields.items()):
            word = index * _WORDS
            if isinstance(kind, BufferType):
                cls._buffers.append((name, word, np.dtype(kind.stored.name)))
            elif isinstance(kind, StructType):
                cls._structs.append((name, word))
            else:
                cls._numbers.append(name)
                setattr(cls, name, _number(word, np.dtype(kind.name)))

    def __init__(self, **values: Any) -> None:
        words = self._words = _zeros(_WORDS * len(self._numba_type_.fields), np.dtype(np.int64))
        self._address = words.ctypes.data
        for name, word, dtype in self._buffers:
            given = values.pop(name)
            is_length = isinstance(given, int) or np.ndim(given) == 0
            array = _zeros(int(given), dtype) if is_length else np.ascontiguousarray(given, dtype)
            words[word], words[word + 1] = array.ctypes.data, array.size
            setattr(self, name, array)
        for name, word in self._structs:
            setattr(self, name, values.pop(name))
            words[word] = getattr(self, name)._address
        for name in self._numbers:
            if name in values:
                setattr(self, name, values.pop(name))
        if values:
            raise TypeError(f"{type(self).__name__} has no field {', '.join(values)}")


def _number(word: int, dtype: np.dtype[Any]) -> property:
    def read(struct: Struct) -> Any:
        return struct._words.view(dtype).item(word)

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
