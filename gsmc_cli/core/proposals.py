"""What every move is given, and what it answers."""

from gsmc_cli.core.buffers import Reals
from gsmc_cli.core.searching import Searching
from gsmc_cli.core.structs import Struct

# A move passes where it makes no proposal from the edge that was drawn.
PASSED, REFUSED, ACCEPTED = range(3)


class Pressing(Struct):
    """Limits that yield: a plan pays for each unit by which a score lies beyond one."""

    # By term, or else empty.
    pressures: Reals
    least: Reals
    most: Reals


class Proposing(Struct):
    # For the moves without double cuts, and with them.
    single: Searching
    double: Searching
    # The chance of going on with a pair that one county dominates.
    city_chance: float
    # By term.
    strengths: Reals
    pressing: Pressing
