"""Random streams: SplitMix64 (Steele, Lea and Flood, 2014), started from a hashed key.

Every try and every particle's moves have a key of their own, so which thread draws them, and when,
cannot change a result.
"""

from gsmc_cli.core.compiling import kernel
from gsmc_cli.core.instructions import high_product, shift_right, wrapping_product, wrapping_sum
from gsmc_cli.core.structs import Struct

# The generator's constants, as signed words.
INCREMENT = 0x9E3779B97F4A7C15 - 2**64
_INVERSE = pow(INCREMENT, -1, 2**64) - 2**64
_FIRST_MULTIPLIER = 0xBF58476D1CE4E5B9 - 2**64
_SECOND_MULTIPLIER = 0x94D049BB133111EB - 2**64


class Stream(Struct):
    state: int


@kernel
def mix_high(word: int) -> int:
    """`mix` without its last step, which changes none of the highest 31 bits."""
    word = wrapping_product(word ^ shift_right(word, 30), _FIRST_MULTIPLIER)
    return wrapping_product(word ^ shift_right(word, 27), _SECOND_MULTIPLIER)


@kernel
def mix(word: int) -> int:
    word = mix_high(word)
    return word ^ shift_right(word, 31)


@kernel
def subkey(key: int, index: int) -> int:
    """The key of the `index`th stream under `key`."""
    return mix(wrapping_sum(key, wrapping_product(index, INCREMENT)))


@kernel
def drawn_since(stream: Stream, state: int) -> int:
    """How many words the stream has given since it was in this state."""
    return wrapping_product(wrapping_sum(stream.state, wrapping_product(state, -1)), _INVERSE)


@kernel
def random_word(stream: Stream) -> int:
    stream.state = wrapping_sum(stream.state, INCREMENT)
    return mix(stream.state)


@kernel
def random_below(stream: Stream, count: int) -> int:
    return high_product(random_word(stream), count)


@kernel
def uniform(stream: Stream) -> float:
    """In [0, 1)."""
    return shift_right(random_word(stream), 11) / 2.0**53
