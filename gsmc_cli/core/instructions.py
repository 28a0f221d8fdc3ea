"""Machine instructions that Python's operators do not reach. Integers wrap round at 64 bits."""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from gsmc_cli.core.buffers import Buffer, BufferType, Longs, Reals, Shorts, address_of

_INT = types.int64
_LONGS = BufferType(types.int64)
REALS = BufferType(types.float64)
_SHORTS = BufferType(types.uint16)
_WORD = ir.IntType(64)
_LANES = ir.VectorType(ir.IntType(16), 64)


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


def _lanes(context: Any, builder: Any, buffer: Any, start: Any, value: Any) -> Any:
    """The address of 64 shorts from `start` on, and 64 copies of `value`."""
    address_of(context, builder, buffer, builder.add(start, _WORD(_LANES.count - 1)))
    address = builder.bitcast(address_of(context, builder, buffer, start), _LANES.as_pointer())
    blank, short = _LANES(ir.Undefined), builder.trunc(value, _LANES.element)
    first = builder.insert_element(blank, short, cgutils.int32_t(0))
    zeros = ir.VectorType(cgutils.int32_t, _LANES.count)(None)
    return address, builder.shuffle_vector(first, blank, zeros)


def _equal_bits(typing: Any, buffer: Any, start: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        address, copies = _lanes(context, builder, *args)
        equal = builder.icmp_unsigned("==", builder.load(address, align=2), copies)
        return builder.bitcast(equal, _WORD)

    return _INT(_SHORTS, _INT, _INT), emit


def _assign_bits(typing: Any, buffer: Any, start: Any, value: Any, bits: Any) -> Any:
    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        address, copies = _lanes(context, builder, *args[:3])
        chosen = builder.bitcast(args[3], ir.VectorType(ir.IntType(1), _LANES.count))
        builder.store(builder.select(chosen, copies, builder.load(address, align=2)), address, 2)
        return context.get_dummy_value()

    return types.none(_SHORTS, _INT, _INT, _INT), emit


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
# It is 64 for a word of 0.
lowest_bit = cast(Callable[[int], int], intrinsic(_lowest_bit))
# Atomic: adds to a counter that threads share, and gives its earlier value.
fetch_add = cast(Callable[[Longs, int, int], int], intrinsic(_fetch_add))
fetch = cast(Callable[[Longs, int], int], intrinsic(_fetch))
# Starts to bring buffer[index] into the cache, without waiting for it.
prefetch = cast(Callable[[Buffer[int], int], None], intrinsic(_prefetch))
# A bit for each of the 64 items from buffer[start] on that equals a value.
equal_bits = cast(Callable[[Shorts, int, int], int], intrinsic(_equal_bits))
# Gives that value to those of the 64 items whose bits are set.
assign_bits = cast(Callable[[Shorts, int, int, int], None], intrinsic(_assign_bits))
# buffer[start:end]
window = cast(Callable[[Reals, int, int], Reals], intrinsic(_window))
# Calls the compiled `score` of a term of J by its address.
call_score = cast(Callable[[int, Reals, Reals, int, int], float], intrinsic(_call_score))
