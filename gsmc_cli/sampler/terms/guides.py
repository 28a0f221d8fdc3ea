"""Terms that lead a search across plans whose J is the same. They are never part of J.

A count of districts changes only when one crosses its threshold, so by itself it cannot tell a
plan that has nearly gained a district from one that is far from it. The count plus its guide can.
"""

import math
from dataclasses import replace
from typing import ClassVar

from gsmc_cli.core.joint_scores import SLIVER
from gsmc_cli.spec.term_kinds import ENDS, Joining, Term
from gsmc_cli.spec.terms import SHARE_SLACK, ExcessSplits, GroupDistricts, SeatsWon
from gsmc_cli.target.model import Part

# A district that only just falls short earns this share of one that counts.
_CREDIT = 0.9
# The credit falls steeply with the shortfall, so that a near miss is worth more than two far ones.
_STEEPNESS = 6.0
# The standard deviation of the vote share along which a seat's chance rises.
_SPREAD = 0.04
# A piece of a county with this share of a district's people counts as much as one more split.
_SLIVER_SHARE = 0.05


class Guide:
    """Marks a term that only leads the way. The enumerator and the audit cannot score it."""


class NearMisses(Guide, GroupDistricts):
    """Part of a point for each district that falls short of the shares."""

    @staticmethod
    def score(totals: list[float], parameters: list[float], seats: int, districts: int) -> float:
        reached = 1.0
        for i in range(len(parameters)):
            share = totals[2 * i] / totals[2 * i + 1] if totals[2 * i + 1] != 0 else 0.0
            if share < parameters[i] - SHARE_SLACK:
                reached *= max(0.0, share / parameters[i])
        return districts * _CREDIT * math.pow(reached, _STEEPNESS) if reached < 1 else 0.0


class NearWins(Guide, SeatsWon):
    """Expected seats, less those that are won."""

    lowest: ClassVar[float] = -math.inf

    @staticmethod
    def score(totals: list[float], parameters: list[float], seats: int, districts: int) -> float:
        votes, gap = totals[0] + totals[1], 0.0
        for seat in range(1, seats + 1 if districts == 1 and votes > 0 else 1):
            lead = totals[0] / votes - (seat / (seats + 1) if parameters[0] else 0.5)
            gap += (1 + math.erf(lead / _SPREAD / math.sqrt(2))) / 2 - (lead > SHARE_SLACK)
        return gap


class ExcessPeople(Guide, ExcessSplits):
    """The people in the smallest pieces of each county that has too many pieces."""

    @property
    def joining(self) -> Joining:
        return Joining.SLIVERS

    @staticmethod
    def score(totals: list[float], parameters: list[float], seats: int, districts: int) -> float:
        for label in range(len(totals) // 2):
            size = max(0.0, totals[2 * label]) / (_SLIVER_SHARE * parameters[1])
            totals[label] = (totals[2 * label + 1] > 0) * (1 + SLIVER * size)
        return 0.0


_GUIDES: dict[type[Term], type[Term]] = {
    GroupDistricts: NearMisses,
    SeatsWon: NearWins,
    ExcessSplits: ExcessPeople,
}


def guide(term: Term) -> Term | None:
    """What smooths a count when added to it. It has the count's strength, and no limits."""
    kind = _GUIDES.get(type(term))
    if kind is None or term.joining is Joining.HIGHEST:
        return None
    return kind(**{key: value for key, value in term if not key.startswith(ENDS)})


def guide_name(name: str) -> str:
    return f"{name}, near misses"


def with_guides(part: Part) -> Part:
    """The part, and after its own terms a guide for each count of seats, or of sought districts."""
    guides = {
        guide_name(name): found
        for name, term in part.terms.items()
        if (term.strength < 0 and isinstance(term, GroupDistricts))
        or (term.strength and isinstance(term, SeatsWon))
        if (found := guide(term))
    }
    return replace(part, terms={**part.terms, **guides})
