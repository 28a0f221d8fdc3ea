"""What every move is given, and what it answers."""

from gsmc_cli.core.buffers import Reals
from gsmc_cli.core.structs import Struct

# A move passes where it makes no proposal from the edge that was drawn.
PASSED, REFUSED, ACCEPTED = range(3)


class Proposing(Struct):
    k: float
    # By vertex: q, the chance that a move looks for cuts inside it.
    search_chances: Reals
    # By term.
    strengths: Reals
