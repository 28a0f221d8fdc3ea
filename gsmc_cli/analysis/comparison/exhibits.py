"""What the report's maps and tables of districts need, beyond the estimates of statistics.

Statistics are named by their columns in the tables of statistics.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from gsmc_cli.analysis.statistics.statistic import Statistic
from gsmc_cli.arrays import Bools, Floats, Ints
from gsmc_cli.spec.analysis_section import Analysis
from gsmc_cli.spec.report_section import Report


@dataclass(frozen=True)
class SplitUnit:
    """A county, or another administrative unit, that touches several districts of a plan."""

    name: str
    # Its people in each of those districts, by the district's label, most first.
    people: Mapping[str, float]


@dataclass(frozen=True)
class Cap:
    """The most that the rules allow of one count of a column's splits."""

    column: str
    statistic: str
    most: float
    # What sets it: "the hierarchy".
    source: str


@dataclass(frozen=True, eq=False)
class PlanProfile:
    """A reference plan district by district. Arrays follow the order of the plan's labels."""

    population: Floats
    seats: Ints
    # Of each statistic of districts that is true of the plan, whether or not it is compared.
    values: Mapping[str, Floats]
    # By the column of administrative units.
    splits: Mapping[str, tuple[SplitUnit, ...]]
    # By title, each rule that the plan was checked against: how it breaks it, or None.
    rules: Mapping[str, str | None]
    # Which of its districts every sampled plan has too.
    fixed: Bools
    # By column: a cap on splits that the plan is above.
    broken_caps: Mapping[str, Cap]
    # By place: the label of the district that holds it.
    holders: Mapping[str, str]
    # The counties in which most of each district's people live, in words; empty without any.
    whereabouts: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Exhibits:
    # The section that was used, which knows what readers call parties, elections and groups.
    analysis: Analysis
    report: Report
    # By name: each statistic of a reference plan, even one that is not compared.
    statistics: Mapping[str, Statistic]
    # By statistic: the values of the districts that every sampled plan keeps.
    fixed_values: Mapping[str, Floats]
    caps: tuple[Cap, ...]
    # The coarsest column of administrative units whose splits are counted.
    counties: str | None
    # By election: the first party's share of the whole map's two-party vote.
    overall_shares: Mapping[str, float]
    # By statistic: for each unit, the mean over the sample of the value of its district.
    unit_means: Mapping[str, Floats]
    # By reference plan.
    profiles: Mapping[str, PlanProfile]

    @property
    def lead_election(self) -> str | None:
        return self.analysis.lead_election
