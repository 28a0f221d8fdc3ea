"""The terms of J. A class here is all that the spec and the sampler need of a new term."""

import math
import sys
from collections.abc import Sequence
from fractions import Fraction
from functools import reduce
from operator import or_
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal

from pydantic import Field

from gsmc_cli.spec.base import (
    Columns,
    Homes,
    PlanSource,
    Section,
    column_names,
    plan_name,
    sum_in_words,
)
from gsmc_cli.spec.term_kinds import (
    CountyTerm,
    DistrictTerm,
    Incumbents,
    Joining,
    Measure,
    Overlaps,
    RegionTerm,
    Share,
    SplitTerm,
    Term,
    Total,
)

# A share this close to a threshold or a tie is on it, whatever order its totals were summed in.
SHARE_SLACK = 1e-12


class Splits(SplitTerm):
    type: Literal["splits"]

    def definition(self) -> str:
        return f"the number of {self.by} units that touch two or more districts"

    @staticmethod
    def score(touches: int) -> float:
        return float(touches >= 2)


class Multisplits(SplitTerm):
    type: Literal["multisplits"]

    def definition(self) -> str:
        return f"the number of {self.by} units that touch three or more districts"

    @staticmethod
    def score(touches: int) -> float:
        return float(touches >= 3)


class TotalSplits(SplitTerm):
    type: Literal["total_splits"]
    pieces: bool = False
    """Count connected pieces, as the paper does, in place of districts touched."""

    def definition(self) -> str:
        counted = "connected pieces" if self.pieces else "districts touched"
        return f"the total splits of {self.by} units (each unit's {counted} minus 1, summed)"

    def counts_pieces(self) -> bool:
        return self.pieces

    @staticmethod
    def score(touches: int) -> float:
        return float(max(touches - 1, 0))


def _touches(totals: list[float], parameters: list[float], seats: int, districts: int) -> float:
    """By label: the fewest of the region's districts that can touch it."""
    for label in range(len(totals) // 2):
        people, touched = totals[2 * label], totals[2 * label + 1] > 0
        needed = math.ceil(people / parameters[1]) if districts > 1 and people > 0 else 1
        totals[label] = touched * max(1, needed)
    return 0.0


class MostDistricts(CountyTerm):
    type: Literal["most_districts"]
    score = staticmethod(_touches)

    @property
    def joining(self) -> Joining:
        return Joining.MOST

    def definition(self) -> str:
        return f"the most districts that any one {self.by} unit touches"


class ExcessSplits(CountyTerm):
    type: Literal["excess_splits"]
    score = staticmethod(_touches)

    @property
    def joining(self) -> Joining:
        return Joining.EXCESS

    def definition(self) -> str:
        return (
            f"the excess splits of {self.by} units (the sum over them of the districts that each "
            "touches beyond the fewest that its people need, which is its population over the most "
            "that a district may have, rounded up, and at least 1)"
        )

    def allowance(self, people: int, largest: int, ideal: Fraction) -> int:
        return max(1, -(-people // largest))


class WholeDistricts(CountyTerm):
    """Counts and allowances are negative, so that a shortfall is an excess."""

    type: Literal["whole_districts"]

    @property
    def joining(self) -> Joining:
        return Joining.EXCESS

    def definition(self) -> str:
        return (
            f"the shortfall of whole districts in {self.by} units (the sum over them of the "
            "amount, if any, by which the districts wholly inside each fall short of the number "
            "that its people could fill, which is its population over the ideal for a district "
            "with the fewest seats allowed, rounded down)"
        )

    def allowance(self, people: int, largest: int, ideal: Fraction) -> int:
        return -(people // ideal)

    @staticmethod
    def score(totals: list[float], parameters: list[float], seats: int, districts: int) -> float:
        """By label: the most of the region's districts that can lie wholly inside it."""
        all_units = totals[len(totals) - 1]
        for label in range(len(totals) // 2):
            people, units = totals[2 * label], totals[2 * label + 1]
            inside = float(districts if units == all_units else districts - 1) * (units > 0)
            if districts > 1 and parameters[0] > 0:
                inside = min(inside, math.floor(people / parameters[0]))
            totals[label] = -inside
        return 0.0


class CutEdges(DistrictTerm):
    type: Literal["cut_edges"]
    sharing: ClassVar[str] = " (an edge adds a half for each of its two districts)"
    grows: ClassVar[bool] = True

    def definition(self) -> str:
        return "the number of edges between districts"

    def totals(self) -> Sequence[Total]:
        return [Measure.BOUNDARY_EDGES]

    @staticmethod
    def score(totals: list[float], parameters: list[float], seats: int, districts: int) -> float:
        return totals[0] / 2


class PolsbyPopper(DistrictTerm):
    type: Literal["polsby_popper"]
    typical_change: ClassVar[float] = 0.1
    # Areas and perimeters may be the user's own columns, which need not fit any real shape.
    lowest: ClassVar[float] = -math.inf
    highest: ClassVar[float] = 1.0

    def definition(self) -> str:
        return (
            "the sum over districts of 1 minus the Polsby-Popper compactness, 4π area / perimeter²"
        )

    def totals(self) -> Sequence[Total]:
        return [Measure.AREA, Measure.PERIMETER]

    @staticmethod
    def score(totals: list[float], parameters: list[float], seats: int, districts: int) -> float:
        compactness = 4 * math.pi * totals[0] / totals[1] ** 2 if totals[1] > 0 else 0.0
        usual = 0.25
        return districts - compactness - usual * (districts - 1)


class PopulationDeviation(DistrictTerm):
    type: Literal["population_deviation"]
    typical_change: ClassVar[float] = 1e-3

    def definition(self) -> str:
        return "the sum over districts of (population per seat / the ideal − 1)²"

    def totals(self) -> Sequence[Total]:
        return [Measure.POPULATION]

    @staticmethod
    def score(totals: list[float], parameters: list[float], seats: int, districts: int) -> float:
        return districts * (totals[0] / seats - 1) ** 2


class PopulationRange(RegionTerm):
    type: Literal["population_range"]
    typical_change: ClassVar[float] = 0.01
    # A region's population per seat lies between those of its two sides.
    grows: ClassVar[bool] = True

    @property
    def joining(self) -> Joining:
        return Joining.RANGE

    def definition(self) -> str:
        return (
            "the overall range of population (the largest population per seat of any district "
            "less the smallest, over the ideal)"
        )

    def totals(self) -> Sequence[Total]:
        return [Measure.POPULATION]

    @staticmethod
    def score(totals: list[float], parameters: list[float], seats: int, districts: int) -> float:
        return districts * totals[0] / seats


class GroupTerm(DistrictTerm):
    """A term that scores a group's share of each district."""

    count: Columns
    """The column that counts the group."""
    total: Columns
    """The column of which the group is a share."""
    targets: tuple[Share, ...] = Field(min_length=1)
    typical_change: ClassVar[float] = 0.2

    def totals(self) -> Sequence[Total]:
        return [self.count, self.total]

    def _share(self) -> str:
        return f"the district's {sum_in_words(self.count)} / {sum_in_words(self.total)}"

    def _targets(self) -> str:
        return ", ".join(f"{target:g}" for target in self.targets)

    def _hinge_in_words(self, verb: str) -> str:
        goal = self._targets()
        if len(self.targets) > 1:
            goal = f"the nearest of {goal}, or the lower of two as near"
        return (
            f"the sum over districts of the square root of the amount by which {self._share()} "
            f"{verb} {goal} (0 where it does not)"
        )


def _hinge(totals: list[float], parameters: list[float], seats: int, districts: int) -> float:
    """`parameters` is a sign, then the targets in rising order: a tie goes to the lower."""
    share = totals[0] / totals[1] if totals[1] != 0 else 0.0
    nearest = parameters[1]
    for i in range(2, len(parameters)):
        if abs(parameters[i] - share) < abs(nearest - share) - SHARE_SLACK:
            nearest = parameters[i]
    gap = parameters[0] * (nearest - share)
    return districts * math.sqrt(gap) if gap > SHARE_SLACK else 0.0


class GroupHinge(GroupTerm):
    type: Literal["group_hinge"]
    score = staticmethod(_hinge)

    def definition(self) -> str:
        return self._hinge_in_words("falls short of")

    def parameters(self) -> Sequence[float]:
        return [1.0, *sorted(self.targets)]


class GroupInverseHinge(GroupTerm):
    type: Literal["group_inverse_hinge"]
    score = staticmethod(_hinge)

    def definition(self) -> str:
        return self._hinge_in_words("exceeds")

    def parameters(self) -> Sequence[float]:
        return [-1.0, *sorted(self.targets)]


class GroupPower(GroupTerm):
    type: Literal["group_power"]
    targets: tuple[Share, Share]
    power: float = Field(default=1.0, gt=0)
    typical_change: ClassVar[float] = 0.05

    def definition(self) -> str:
        power = "" if self.power == 1 else f", to the power {self.power:g}"
        return (
            f"the sum over districts of the product of the distances of {self._share()} from "
            f"{self.targets[0]:g} and from {self.targets[1]:g}{power}"
        )

    def parameters(self) -> Sequence[float]:
        return [*self.targets, self.power]

    @staticmethod
    def score(totals: list[float], parameters: list[float], seats: int, districts: int) -> float:
        share = totals[0] / totals[1] if totals[1] != 0 else 0.0
        distance = abs(share - parameters[0]) * abs(share - parameters[1])
        return districts * math.pow(distance, parameters[2])


class LeastShare(Section):
    count: Columns
    total: Columns
    at_least: Share


class GroupDistricts(DistrictTerm):
    type: Literal["group_districts"]
    shares: tuple[LeastShare, ...] = Field(min_length=1)
    highest: ClassVar[float] = 1.0

    def definition(self) -> str:
        tests = " and ".join(
            f"{sum_in_words(s.count)} / {sum_in_words(s.total)} ≥ {s.at_least:g}"
            for s in self.shares
        )
        return f"the number of districts with {tests}"

    def totals(self) -> Sequence[Total]:
        return [column for share in self.shares for column in (share.count, share.total)]

    def parameters(self) -> Sequence[float]:
        return [share.at_least for share in self.shares]

    @staticmethod
    def score(totals: list[float], parameters: list[float], seats: int, districts: int) -> float:
        for i in range(len(parameters)):
            share = totals[2 * i] / totals[2 * i + 1] if totals[2 * i + 1] != 0 else 0.0
            if share < parameters[i] - SHARE_SLACK:
                return 0.0
        return districts


class Competitiveness(DistrictTerm):
    type: Literal["competitiveness"]
    votes: tuple[Columns, Columns]
    power: float = Field(default=1.0, gt=0, le=10)
    """The power to which each district's distance from an even split is raised."""

    @property
    def typical_change(self) -> float:  # type: ignore[override]
        """A swing of 5 points in a district that is 10 points from even."""
        return 0.05 * self.power * math.pow(0.1, self.power - 1)

    def definition(self) -> str:
        first, second = map(sum_in_words, self.votes)
        power = "" if self.power == 1 else f", to the power {self.power:g}"
        return (
            f"the sum over districts of the distance of {first} / ({first} + {second}) from 0.5"
            f"{power}"
        )

    def totals(self) -> Sequence[Total]:
        return self.votes

    def parameters(self) -> Sequence[float]:
        return [self.power]

    @staticmethod
    def score(totals: list[float], parameters: list[float], seats: int, districts: int) -> float:
        votes = totals[0] + totals[1]
        distance = abs((totals[0] / votes if votes != 0 else 0.0) - 0.5)
        return districts * math.pow(distance, parameters[0]) if distance > SHARE_SLACK else 0.0


class SeatsWon(DistrictTerm):
    type: Literal["seats_won"]
    votes: tuple[Columns, Columns]
    """The columns of two parties' votes. The first party's seats are counted."""
    seat_rule: Literal["dhondt", "winner_takes_all"] = "dhondt"
    """How the parties share the seats of a district that has several."""

    def highest_with(self, seats: int) -> float:
        return seats

    def definition(self) -> str:
        first, second = map(sum_in_words, self.votes)
        needs = "½ in its district, or above k / (s + 1) for the k-th of a district's s seats"
        if self.seat_rule == "winner_takes_all":
            needs = "½ in its district, however many seats that has"
        return (
            f"the number of seats that {first} wins (a seat needs {first} / ({first} + {second}) "
            f"above {needs})"
        )

    def totals(self) -> Sequence[Total]:
        return self.votes

    def parameters(self) -> Sequence[float]:
        return [self.seat_rule == "dhondt"]

    @staticmethod
    def score(totals: list[float], parameters: list[float], seats: int, districts: int) -> float:
        votes = totals[0] + totals[1]
        if votes <= 0:
            return 0.0
        share = totals[0] / votes
        if districts > 1:
            # As if its districts' shares lay about its own with a standard deviation of 15 points.
            return seats * (1 + math.erf((share - 0.5) / 0.15 / math.sqrt(2))) / 2
        won = 0.0
        for seat in range(1, seats + 1):
            won += share - (seat / (seats + 1) if parameters[0] else 0.5) > SHARE_SLACK
        return won


class Incumbency(DistrictTerm):
    type: Literal["incumbency"]
    count: Columns | Homes
    """The column that counts or names incumbents, or a table of their homes: {file: homes.csv}."""
    grows: ClassVar[bool] = True

    def definition(self) -> str:
        homes = self.count
        count = homes.file if isinstance(homes, Homes) else " + ".join(column_names(homes))
        return f"the number of incumbents ({count}) beyond their district's seats"

    def totals(self) -> Sequence[Total]:
        return [Incumbents(self.count)]

    @staticmethod
    def score(totals: list[float], parameters: list[float], seats: int, districts: int) -> float:
        return max(0.0, totals[0] - seats)


class StatusQuo(DistrictTerm):
    type: Literal["status_quo"]
    plan: PlanSource
    typical_change: ClassVar[float] = 0.1

    def definition(self) -> str:
        name = plan_name(self.plan)
        return f"the variation of information from the plan {name}, by population, in nats"

    def totals(self) -> Sequence[Total]:
        return [Overlaps(self.plan)]

    @staticmethod
    def score(totals: list[float], parameters: list[float], seats: int, districts: int) -> float:
        share = 0.0
        information = 0.0
        for j in range(0, len(totals), 2):
            if totals[j] > 0:
                share += totals[j]
                information += totals[j + 1] - 2 * totals[j] * math.log(totals[j])
        if share == 0:
            return 0.0
        # A region made of whole districts of that plan scores about nothing.
        return max(0.0, information + share * math.log(share / districts))


class CoreRetention(RegionTerm):
    type: Literal["core_retention"]
    plan: PlanSource
    typical_change: ClassVar[float] = 0.01
    highest: ClassVar[float] = 1.0

    @property
    def joining(self) -> Joining:
        return Joining.MATCHED

    def definition(self) -> str:
        return (
            f"the core retention from the plan {plan_name(self.plan)} (the share of all people who "
            "stay in their district, when districts are matched one to one with that plan's so "
            "that the most stay)"
        )

    def totals(self) -> Sequence[Total]:
        return [Overlaps(self.plan)]

    @staticmethod
    def score(totals: list[float], parameters: list[float], seats: int, districts: int) -> float:
        for label in range(len(totals) // 2):
            totals[label] = totals[2 * label]
        return 0.0


class DistrictsOfSize(DistrictTerm):
    type: Literal["districts_of_size"]
    size: int = Field(ge=1)
    highest: ClassVar[float] = 1.0

    def definition(self) -> str:
        return f"the number of districts with {self.size} seats"

    def parameters(self) -> Sequence[float]:
        return [self.size]

    @staticmethod
    def score(totals: list[float], parameters: list[float], seats: int, districts: int) -> float:
        return max(0.0, districts - abs(seats - districts * parameters[0]))


class Custom(DistrictTerm):
    """The user's own `function(seats, totals)`, with `totals` in the order of `columns`."""

    type: Literal["custom"]
    function: str = Field(pattern=r"^.+\.py:[A-Za-z_]\w*$")
    """`file.py:name`. It runs only with --allow-code."""
    columns: tuple[Columns, ...] = ()
    lowest: ClassVar[float] = -math.inf

    def definition(self) -> str:
        return f"the sum over districts of the user's function {self.function}"

    def totals(self) -> Sequence[Total]:
        return self.columns


TERM_CLASSES: tuple[type[Term], ...] = tuple(
    cls
    for cls in list(vars(sys.modules[__name__]).values())
    if isinstance(cls, type)
    and issubclass(cls, Term)
    and cls.model_fields["type"].annotation != str  # noqa: E721
)

if TYPE_CHECKING:
    AnyTerm = Term
else:
    AnyTerm = Annotated[reduce(or_, TERM_CLASSES), Field(discriminator="type")]
