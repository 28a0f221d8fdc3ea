"""Whether sampling a target calls for moves, between the splits or after them."""

from gsmc_cli.spec.settings import SamplerSettings
from gsmc_cli.target.model import Part, Target

# Unless ρ or J tilts the target, splits need no moves between them up to this many districts, and
# no chains after them up to this many.
_MOST_WITHOUT_MOVES = 9
_MOST_WITHOUT_CHAINS = 4


def needs_moves(target: Target, part: Part) -> bool:
    tilted = target.rho != 1 or any(t.strength or t.is_hard for t in part.terms.values())
    return tilted or part.districts > _MOST_WITHOUT_MOVES


def finishes_with_chains(target: Target, settings: SamplerSettings) -> bool:
    asked = settings.until is not None or settings.mcmc_effort > 1
    asked |= settings.tempering is True or settings.cycle_moves is True
    pays = any(needs_moves(target, p) or p.districts > _MOST_WITHOUT_CHAINS for p in target.parts)
    return settings.can_finish and (asked or pays)
