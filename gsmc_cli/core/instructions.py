"""Machine instructions that Python's operators do not reach. Integers wrap round at 64 bits."""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from gsmc_cli.core.buffers import Buffer, BufferType, Longs, Reals, address_of

_INT = types.int64
_LONGS = BufferType(types.int64)
REALS = BufferType(types.float64)
_WORD = ir.IntType(64)


def _shift_right(typing: Any, value: Any, bits: Any) -> Any:
    return _INT(_INT, _INT), lambda context, builder, sig, args: builder.lshr(*args)


def _wrapping_sum(typing: Any, a: Any, b: Any) -> Any:
    return _INT(_INT, _INT), lambda context, builder, sig, args: builder.add(*args)


def _wrapping_product(typing: Any, a: Any, b: Any) -> Any:
    return _INT(_INT, _INT), lambda context, builder, sig, args: builder.mul(*args)


def _high_product(typing: Any, a: Any, b: Any) -> Any:
    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(builder.zext(args[0], wide), builder.zext(args[1], wide))
        return builder.trunc(builder.lshr(product, wide(64)), _WORD)

    return _INT(_INT, _INT), emit


def _count_bits(typing: Any, value: Any) -> Any:
    return _INT(_INT), lambda context, builder, sig, args: builder.ctpop(*args)


def _lowest_bit(typing: Any, value: Any) -> Any:
    return _INT(_INT), lambda context, builder, sig, args: builder.cttz(*args, ir.IntType(1)(0))


def _fetch_add(typing: Any, counters: Any, index: Any, amount: Any) -> Any:
    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        counter = address_of(context, builder, args[0], args[1])
        return builder.atomic_rmw("add", counter, args[2], "monotonic")

    return _INT(_LONGS, _INT, _INT), emit


def _fetch(typing: Any, counters: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return builder.load_atomic(address_of(context, builder, *args), "monotonic", 8)

    return _INT(_LONGS, _INT), emit


def _prefetch(typing: Any, buffer: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        item = builder.gep(builder.extract_value(args[0], 0), [args[1]])
        # To be read; kept in every level of cache; data and not code.
        hints = [builder.bitcast(item, cgutils.voidptr_t), *map(cgutils.int32_t, (0, 3, 1))]
        kind = ir.FunctionType(ir.VoidType(), [hint.type for hint in hints])
        builder.call(
            cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"), hints
        )
        return context.get_dummy_value()

    return types.none(buffer, _INT), emit


def _window(typing: Any, buffer: Any, start: Any, end: Any) -> Any:
    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        data = builder.gep(builder.extract_value(args[0], 0), [args[1]])
        moved = builder.insert_value(args[0], data, 0)
        return builder.insert_value(moved, builder.sub(args[2], args[1]), 1)

    return REALS(REALS, _INT, _INT), emit


def _call_score(
    typing: Any, address: Any, totals: Any, parameters: Any, seats: Any, districts: Any
) -> Any:
    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        function = ir.FunctionType(ir.DoubleType(), [arg.type for arg in args[1:]])
        return builder.call(builder.inttoptr(args[0], function.as_pointer()), args[1:])

    return types.float64(_INT, REALS, REALS, _INT, _INT), emit


_Binary = Callable[[int, int], int]
# Shifts in zeros, whatever the sign.
shift_right = cast(_Binary, intrinsic(_shift_right))
wrapping_sum = cast(_Binary, intrinsic(_wrapping_sum))
wrapping_product = cast(_Binary, intrinsic(_wrapping_product))
# The upper 64 bits of the unsigned product.
high_product = cast(_Binary, intrinsic(_high_product))
count_bits = cast(Callable[[int], int], intrinsic(_count_bits))
lowest_bit = cast(Callable[[int], int], intrinsic(_lowest_bit))
# Atomic: adds to a counter that threads share, and gives its earlier value.
fetch_add = cast(Callable[[Longs, int, int], int], intrinsic(_fetch_add))
fetch = cast(Callable[[Longs, int], int], intrinsic(_fetch))
# Starts to bring buffer[index] into the cache, without waiting for it.
prefetch = cast(Callable[[Buffer[int], int], None], intrinsic(_prefetch))
# buffer[start:end]
window = cast(Callable[[Reals, int, int], Reals], intrinsic(_window))
# Calls the compiled `score` of a term of J by its address.
call_score = cast(Callable[[int, Reals, Reals, int, int], float], intrinsic(_call_score))
