"""Sets of nodes as bits, 64 to a word, so that a whole county or precinct costs a few steps."""

from gsmc_cli.core.buffers import Longs, Reals
from gsmc_cli.core.compiling import kernel
from gsmc_cli.core.instructions import lowest_bit, shift_right, wrapping_sum

WORD = 64


def words_for(nodes: int) -> int:
    """With one to spare, so that a word may be read at the end of any range."""
    return nodes // WORD + 1


@kernel
def has(bits: Longs, node: int) -> int:
    return bits[node >> 6] >> (node & 63) & 1


@kernel
def without_lowest(bits: int) -> int:
    return bits & wrapping_sum(bits, -1)


@kernel
def range_mask(word: int, first: int, end: int) -> int:
    """The bits of a word that stand for the nodes from `first` up to `end`, which it must meet."""
    base = word * WORD
    return -1 << max(first - base, 0) & shift_right(-1, max(base + WORD - end, 0))


@kernel
def next_member(bits: Longs, node: int, end: int) -> int:
    """The set's first node from this one on, or at least `end` if it has none before that."""
    word = node >> 6
    left = bits[word] & -1 << (node & 63)
    while left == 0 and (word + 1) * WORD < end:
        word += 1
        left = bits[word]
    return word * WORD + lowest_bit(left)


@kernel
def word_total(running: Reals, base: int, bits: int) -> float:
    """A column's sum over a word's nodes, from its running sums, a run of neighbours at a time."""
    total = 0.0
    while bits:
        first = lowest_bit(bits)
        carried = wrapping_sum(bits, 1 << first)
        total += running[base + lowest_bit(carried)] - running[base + first]
        bits &= carried
    return total
