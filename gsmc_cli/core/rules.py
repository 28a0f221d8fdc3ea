"""The redistricting scheme and the sampler's settings, as the kernels read them."""

from gsmc_cli.core.buffers import Longs, Reals
from gsmc_cli.core.compiling import kernel
from gsmc_cli.core.structs import Struct

GRAPH, FOREST, LINKING_EDGE = range(3)

_LOOK_AHEAD_STRENGTH = 1.5
_LOOK_AHEAD_LIMIT = 12.0
# Keeps exp(−α·deviation) well inside the range of a float, whatever α is.
_PREFERENCE_LIMIT = 200.0


class Rules(Struct):
    # D, d⁻ and d⁺.
    districts: int
    min_seats: int
    max_seats: int
    # By seats: the bounds on a region's population, and its weight in φ.
    lower: Longs
    upper: Longs
    phi: Reals
    # Per seat: the map's ideal population, the part's mean, and the furthest that P⁻ or P⁺ lies
    # from that mean, or 0 for no look-ahead.
    ideal: float
    middle: float
    half_range: float
    rho: float
    space: int
    district_only: bool
    simple_weights: bool
    # α, or 0 for the uniform cut rule.
    cut_alpha: float


@kernel
def log_look_ahead(rules: Rules, population: int, seats: int, districts: int) -> float:
    """log ψ: a factor of the intermediate targets that shuns regions too lopsided to finish."""
    if districts == 1 or rules.half_range == 0:
        return 0.0
    distance = (population - seats * rules.middle) / (seats * rules.half_range)
    return -min(_LOOK_AHEAD_LIMIT, _LOOK_AHEAD_STRENGTH * districts * distance * distance)


@kernel
def log_preference(
    rules: Rules, population_a: int, seats_a: int, population_b: int, seats_b: int
) -> float:
    """log g: the cut rule's weight on a pair of regions, −α times their larger deviation."""
    if rules.cut_alpha == 0:
        return 0.0
    deviation = max(
        abs(population_a / seats_a - rules.ideal), abs(population_b / seats_b - rules.ideal)
    )
    exponent = rules.cut_alpha * deviation / rules.ideal
    return -max(-_PREFERENCE_LIMIT, min(_PREFERENCE_LIMIT, exponent))
