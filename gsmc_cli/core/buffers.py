"""Flat arrays as the kernels see them: an address and a length, and nothing else.

A Numba array is seven words, is reference-counted, and tests each index for a sign. A buffer costs
what a C pointer does. It reads every integer as int64, so a kernel is compiled for one signature
only. With NUMBA_BOUNDSCHECK=1 every access is checked, and the tests run that way too.
"""

from operator import getitem, setitem
from typing import TYPE_CHECKING, Annotated, Any, Generic, TypeVar, overload

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, models, register_model

Item = TypeVar("Item")

if TYPE_CHECKING:

    class Buffer(np.ndarray[Any, Any], Generic[Item]):
        """A NumPy array in Python, a buffer in a kernel."""

        @overload  # type: ignore[override, no-overload-impl]
        def __getitem__(self, index: int) -> Item: ...
        @overload
        def __getitem__(self, index: Any) -> Any: ...

else:

    class Buffer(Generic[Item]):
        """A NumPy array in Python, a buffer in a kernel."""


Bytes = Annotated[Buffer[int], np.uint8]
Shorts = Annotated[Buffer[int], np.uint16]
Indices = Annotated[Buffer[int], np.int32]
Longs = Annotated[Buffer[int], np.int64]
Reals = Annotated[Buffer[float], np.float64]


class BufferType(types.Type):  # type: ignore[misc]
    def __init__(self, stored: Any) -> None:
        self.stored = stored
        self.read = types.float64 if isinstance(stored, types.Float) else types.int64
        super().__init__(f"Buffer[{stored}]")


@register_model(BufferType)
class _BufferModel(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, buffer: BufferType) -> None:
        members = [("data", types.CPointer(buffer.stored)), ("length", types.int64)]
        super().__init__(manager, buffer, members)


@infer_global(getitem)
class _GetItem(AbstractTemplate):  # type: ignore[misc]
    def generic(self, args: Any, kws: Any) -> Any:
        if isinstance(args[0], BufferType) and isinstance(args[1], types.Integer):
            return signature(args[0].read, args[0], types.int64)
        return None


@infer_global(setitem)
class _SetItem(AbstractTemplate):  # type: ignore[misc]
    def generic(self, args: Any, kws: Any) -> Any:
        if isinstance(args[0], BufferType) and isinstance(args[1], types.Integer):
            return signature(types.none, args[0], types.int64, args[0].read)
        return None


@infer_global(len)
class _Length(AbstractTemplate):  # type: ignore[misc]
    def generic(self, args: Any, kws: Any) -> Any:
        return signature(types.int64, args[0]) if isinstance(args[0], BufferType) else None


def address_of(context: Any, builder: Any, buffer: Any, index: Any) -> ir.Value:
    if numba.config.BOUNDSCHECK:
        outside = builder.icmp_unsigned(">=", index, builder.extract_value(buffer, 1))
        with cgutils.if_unlikely(builder, outside):
            message = f"index out of bounds in {builder.function.name}"
            context.call_conv.return_user_exc(builder, IndexError, (message,))
    return builder.gep(builder.extract_value(buffer, 0), [index], inbounds=True)


@lower_builtin(getitem, BufferType, types.Integer)  # type: ignore[untyped-decorator]
def _get_item(context: Any, builder: Any, sig: Any, args: Any) -> ir.Value:
    value = builder.load(address_of(context, builder, *args))
    return context.cast(builder, value, sig.args[0].stored, sig.return_type)


@lower_builtin(setitem, BufferType, types.Integer, types.Any)  # type: ignore[untyped-decorator]
def _set_item(context: Any, builder: Any, sig: Any, args: Any) -> ir.Value:
    value = context.cast(builder, args[2], sig.args[2], sig.args[0].stored)
    builder.store(value, address_of(context, builder, args[0], args[1]))
    return context.get_dummy_value()


@lower_builtin(len, BufferType)  # type: ignore[untyped-decorator]
def _length(context: Any, builder: Any, sig: Any, args: Any) -> ir.Value:
    return builder.extract_value(args[0], 1)
