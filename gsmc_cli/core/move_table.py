"""The moves that a chain can make, a row for each. Every one keeps the target by itself."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from gsmc_cli.core.compiling import kernel
from gsmc_cli.core.cycles import cycle_move
from gsmc_cli.core.merge_split import double_cut, merge_split
from gsmc_cli.core.proposals import Proposing
from gsmc_cli.core.rules import FOREST, GRAPH, LINKING_EDGE
from gsmc_cli.core.workspace import Workspace

# A kernel of the workspace, a linkable cut arc of its plan, what all moves share, and β.
Attempt = Callable[[Workspace, int, Proposing, float], int]


class Move(NamedTuple):
    # As the design and the report name it.
    name: str
    attempt: Attempt
    spaces: tuple[int, ...]
    # Whether the pilot takes it, given ρ and whether the balance is so tight that double cuts pay.
    pays: Callable[[float, bool], bool]
    # The key of `sampler` that can overrule the pilot, if there is one.
    key: str = ""


# The moves after a split are those of one of the first two rows, which also serve partial plans.
MOVES = (
    Move("merge-split", merge_split, (GRAPH, FOREST, LINKING_EDGE), lambda rho, tight: not tight),
    Move("double-cut", double_cut, (GRAPH,), lambda rho, tight: tight),
    Move("cycle", cycle_move, (GRAPH,), lambda rho, tight: rho != 1, "cycle_moves"),
)


def _by_row(moves: Sequence[Move]) -> Callable[[int, Workspace, int, Proposing, float], int]:
    """A kernel cannot index a table of kernels, so each row hands on to the rows after it."""
    first = moves[0].attempt

    @kernel
    def last(row: int, work: Workspace, arc: int, given: Proposing, beta: float) -> int:
        return first(work, arc, given, beta)

    if len(moves) == 1:
        return last
    later = _by_row(moves[1:])

    @kernel
    def any_row(row: int, work: Workspace, arc: int, given: Proposing, beta: float) -> int:
        if row == 0:
            return first(work, arc, given, beta)
        return later(row - 1, work, arc, given, beta)

    return any_row


attempt_move = _by_row(MOVES)
