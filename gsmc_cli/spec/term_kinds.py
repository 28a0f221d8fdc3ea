"""The kinds of term in J, and what the sampler asks of each."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from fractions import Fraction
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, WithJsonSchema, model_validator

from gsmc_cli.spec.base import Columns, Homes, PlanSource, Section
from gsmc_cli.spec.map_section import Selection
from gsmc_cli.text import listing

# A hard limit is met by a score this close to it, so that rounding cannot break an inclusive end.
LIMIT_SLACK = 1e-9

Share = Annotated[float, Field(ge=0, le=1)]

ENDS = ("min", "max")
_SUM = "the sum over districts of "
_OF_A_PLAN = {"type": "object", "required": ["plan"], "maxProperties": 1}
_Limit = Annotated[float, WithJsonSchema({"anyOf": [{"type": ["number", "string"]}, _OF_A_PLAN]})]


class Joining(Enum):
    """How the regions of a plan make its score. Each region has one cell, or one for each label."""

    SUM = auto()
    HIGHEST = auto()
    RANGE = auto()  # the highest less the lowest
    EXCESS = auto()  # Σ over labels of max(0, the regions' sum − the label's allowance)
    MOST = auto()  # the greatest of the labels' sums
    MATCHED = auto()  # the greatest sum with at most one cell from each region and each label
    SLIVERS = auto()  # Σ over labels of the sizes of the smallest cells, beyond the allowance


class Measure(Enum):
    """Totals of a district that are no column of the map."""

    POPULATION = auto()  # in units of the ideal population of one seat
    AREA = auto()
    PERIMETER = auto()
    BOUNDARY_EDGES = auto()


@dataclass(frozen=True)
class Overlaps:
    """Two totals for each district j of a plan: the share of all people who are in both j and the
    scored district (p), and that times the log of j's own share (p log q)."""

    plan: PlanSource


@dataclass(frozen=True)
class ByLabel:
    """Two totals for each label of a column: the people, as `Balance` scales them, and the units.
    One more total, the last, counts all units."""

    column: str


@dataclass(frozen=True)
class Incumbents:
    """Those who live in the district, by columns of counts or names, or by a table of homes."""

    source: Columns | Homes


Total = Columns | Measure | Overlaps | ByLabel | Incumbents


class Area(Selection):
    """Units of the map. A district is in the area if enough of its people live in them."""

    at_least: Share = 0.5
    """The share of a district's population that must live in the area; 0 asks for one person."""

    def describe(self) -> str:
        share = f"at least {100 * self.at_least:g}%" if self.at_least else "any"
        values = listing((value or "blank" for value in self.values), len(self.values))
        return f"{share} of their people in the area made up of {self.column} {values}"


class Term(Section):
    """A score of finished plans, which `strength` makes a penalty and `min` and `max` a limit."""

    type: str
    strength: float = 0.0
    """This many times the score is added to J."""
    min: _Limit | None = None
    """Plans that score less are ruled out. {plan: NAME} is that reference plan's score."""
    max: _Limit | None = None
    """Plans that score more are ruled out. {plan: NAME} is that reference plan's score."""
    min_plan: str | None = None
    """How an ensemble's own spec records the reference plan that `min` was taken from."""
    max_plan: str | None = None
    """The same for `max`."""

    # How far one split commonly moves the score. It sets the strength above which the term would
    # act as a hard one, and so is tempered on partial plans.
    typical_change: ClassVar[float] = 1.0
    # Bounds on one district's score, by which hard limits prune partial plans. They include 0,
    # which is the score of a district outside the term's area. Of a term that does not score
    # districts, they bound the plan's score.
    lowest: ClassVar[float] = 0.0
    highest: ClassVar[float] = math.inf
    # Whether a region never scores more than the districts that it will become.
    grows: ClassVar[bool] = False

    @model_validator(mode="before")
    @classmethod
    def _sets_plans_apart(cls, data: Any) -> Any:
        """So a limit is always a number. `check_inputs` fills in one that a plan is to give."""
        for end in ENDS:
            if isinstance(data, Mapping) and isinstance(limit := data.get(end), Mapping):
                if list(limit) != ["plan"] or not isinstance(limit["plan"], str | int):
                    raise ValueError(
                        f"give `{end}` as a number, or as {{plan: NAME}} with the name of one of "
                        "`analysis.reference_plans`"
                    )
                data = {**data, end: None, f"{end}_plan": str(limit["plan"]).strip()}
        return data

    @model_validator(mode="after")
    def _has_an_effect(self) -> Self:
        if "strength" not in self.model_fields_set and not (self.is_hard or self.limit_plans):
            raise ValueError("give the term a `strength`, a `max` or a `min`")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"`min` ({self.min:g}) is above `max` ({self.max:g}); swap them")
        return self

    @property
    def is_hard(self) -> bool:
        return self.min is not None or self.max is not None

    @property
    def limit_plans(self) -> dict[str, str]:
        """By `min` or `max`: the reference plan whose score it is."""
        return {end: name for end in ENDS if (name := getattr(self, f"{end}_plan"))}

    @property
    def awaited_limits(self) -> dict[str, str]:
        """Those of `limit_plans` whose numbers are still to be found."""
        return {end: name for end, name in self.limit_plans.items() if getattr(self, end) is None}

    @property
    def joining(self) -> Joining:
        return Joining.SUM

    @property
    def only_grows(self) -> bool:
        """Whether no split can lower the score."""
        return self.grows

    def highest_with(self, seats: int) -> float:
        """`highest`, where a district has up to so many seats."""
        return self.highest

    def totals(self) -> Sequence[Total]:
        """What is summed over a region's units and handed to `score`."""
        return ()

    def describe(self) -> str:
        """The score in plain words."""
        return self.definition()

    def definition(self) -> str:
        """The score in plain words, where every district counts."""
        raise NotImplementedError


class RegionTerm(Term):
    """A function of each region's totals, and a way of `joining` its values."""

    def parameters(self) -> Sequence[float]:
        return ()

    @staticmethod
    def score(totals: list[float], parameters: list[float], seats: int, districts: int) -> float:
        """A district's score or, where `districts` > 1, a guess at its districts' sum.

        A term with a cell for each label writes those over the first half of `totals` instead.
        The sampler compiles this with Numba, and passes arrays.
        """
        raise NotImplementedError


class DistrictTerm(RegionTerm):
    """A sum over districts of a function of their totals, or the highest of its values."""

    area: Area | None = None
    """Count only the districts in this area, as in {column: county, values: [Fulton, DeKalb]}."""
    worst: bool | None = None
    """Take the highest score of any one district, in place of the sum over districts."""
    # How districts share the score, where its definition leaves a doubt.
    sharing: ClassVar[str] = ""

    @property
    def joining(self) -> Joining:
        return Joining.HIGHEST if self.worst else Joining.SUM

    @property
    def only_grows(self) -> bool:
        """A split may leave a region's score to districts that lie outside the area."""
        return self.grows and self.area is None

    def describe(self) -> str:
        words = self.definition()
        if self.area:
            words += f" (counting only districts with {self.area.describe()})"
        if not self.worst:
            return words
        if words.startswith(_SUM):
            return f"the highest value over districts of {words.removeprefix(_SUM)}"
        return f"the most that any one district adds to {words}{self.sharing}"


class AdministrativeTerm(Term):
    """A score of how districts lie over counties, towns or the like."""

    by: str
    """The column that names the administrative units; a blank label is no unit."""
    grows: ClassVar[bool] = True


class CountyTerm(AdministrativeTerm, RegionTerm):
    """Each region has a count for each administrative unit, whose sum no split can lower.

    The parameters are the fewest and the most people that a district may have.
    """

    def totals(self) -> Sequence[Total]:
        return [ByLabel(self.by)]

    def allowance(self, people: int, largest: int, ideal: Fraction) -> int:
        """For a unit of so many people. `ideal` is that of a district with the fewest seats."""
        return 0


class SplitTerm(AdministrativeTerm):
    """A sum over administrative units of a function of how many districts touch each."""

    def counts_pieces(self) -> bool:
        """Whether a district touches a unit once for each connected piece that they share."""
        return False

    @staticmethod
    def score(touches: int) -> float:
        """One unit's score. It may not fall as `touches` rises."""
        raise NotImplementedError
