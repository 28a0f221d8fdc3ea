"""What the report's maps and tables of districts need, beyond the estimates of statistics.

Statistics are named by their columns in the tables of statistics.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from gsmc_cli.arrays import Floats, Ints
from gsmc_cli.spec.analysis_section import Analysis


@dataclass(frozen=True)
class SplitUnit:
    """A county, or another administrative unit, that touches several districts of a plan."""

    name: str
    # Its people in each of those districts, by the district's label, most first.
    people: Mapping[str, float]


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


@dataclass(frozen=True, eq=False)
class Exhibits:
    # The section that was used, which knows what readers call parties, elections and groups.
    analysis: Analysis
    # The election that the report puts first: the average of several, or the only one.
    lead_election: str | None
    # By election: the first party's share of the whole map's two-party vote.
    overall_shares: Mapping[str, float]
    # By statistic: for each unit, the mean over the sample of the value of its district.
    unit_means: Mapping[str, Floats]
    # By reference plan.
    profiles: Mapping[str, PlanProfile]
