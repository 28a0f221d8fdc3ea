"""What a statistic is called, and what it means."""

from dataclasses import dataclass
from typing import Literal

Topic = Literal[
    "population",
    "compactness",
    "splits",
    "sizes",
    "groups",
    "elections",
    "terms",
    "totals",
    "cores",
    "incumbents",
    "places",
    "areas",
    "conditions",
    "functions",
]
# A `share` is a fraction, best shown as a percentage.
Scale = Literal["count", "share", "number"]


@dataclass(frozen=True)
class Statistic:
    """What is measured of each plan, or of each district."""

    # Its column in the tables of statistics. Unique among those of plans, or those of districts.
    name: str
    title: str
    topic: Topic
    scale: Scale
    # A sentence or two, which state the sign where there is one.
    definition: str
    # The parties that a higher and a lower value favour, by their vote columns.
    favours: tuple[str, str] | None = None
    # `name` is `measure`, followed by the election, group, plan or column that is its `subject`.
    measure: str = ""
    subject: str | None = None
    # At a place or in an area: the name of the statistic that is taken there.
    base: str | None = None

    @property
    def is_judged(self) -> bool:
        """The verdict leaves out users' functions, so that it is the same where no code may run."""
        return self.topic != "functions"
