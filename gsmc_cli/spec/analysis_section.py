"""The `analysis` section of a spec."""

from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, field_validator, model_validator

from gsmc_cli.spec.base import (
    Columns,
    Function,
    Homes,
    PlanFile,
    PlanSource,
    Section,
    column_names,
    sum_in_words,
)
from gsmc_cli.spec.term_kinds import Area
from gsmc_cli.text import quoted, suggestion

# With two or more elections, this stands for the mean over them, unless one has the name itself.
AVERAGE = "average"

Name = Annotated[str, Field(min_length=1)]


class Group(Section):
    """A group whose share of each district is reported."""

    count: Columns
    """The column that counts the group, or several for a coalition."""
    total: Columns
    """The column of which it is a share."""
    thresholds: tuple[float, ...] = ()
    """Shares, such as 0.4 or 40%, above which districts are counted. A half always is."""

    @field_validator("thresholds")
    @classmethod
    def _are_shares(cls, thresholds: tuple[float, ...]) -> tuple[float, ...]:
        for threshold in thresholds:
            if not 0 < threshold < 1:
                hint = f". Did you mean {threshold:g}%?" if 1 <= threshold < 100 else ""
                raise ValueError(f"{threshold:g} is not a share between 0 and 1{hint}")
        return thresholds


# The seats of each district, by its label.
Seats = dict[str, Annotated[int, Field(ge=1)]]


class ReferenceFile(PlanFile):
    """A plan to compare with the ensemble, in a file of its own."""

    seats: Seats | str | None = None
    """Its districts' seats by label, as in {A: 2, B: 3}, or the file's column of them."""


class ReferenceColumn(Section):
    """A plan to compare with the ensemble, in a column of the map."""

    column: str
    """The column of districts."""
    seats: Seats | str
    """Its districts' seats by label, as in {A: 2, B: 3}, or the map's column of them."""


def _form(plan: Any) -> str:
    if isinstance(plan, dict) and "seats" in plan and "file" not in plan:
        return ReferenceColumn.__name__
    if isinstance(plan, ReferenceColumn | str):
        return type(plan).__name__
    return ReferenceFile.__name__


ReferencePlan = Annotated[
    Annotated[str, Tag("str")]
    | Annotated[ReferenceFile, Tag("ReferenceFile")]
    | Annotated[ReferenceColumn, Tag("ReferenceColumn")],
    Discriminator(_form),
]


class Place(Section):
    """One unit, or several. Its district is the one that holds most of its people."""

    unit: str | None = None
    """The id of a unit."""
    column: str | None = None
    """In place of `unit`: the column to look in."""
    values: tuple[str, ...] = ()
    """The labels to look for in `column`."""

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if not (self.unit is None) == (self.column is not None) == bool(self.values):
            raise ValueError("give either {unit: ID} or {column: COLUMN, values: [LABEL]}")
        return self


class Condition(Section):
    """A range in which a statistic must lie, ends included."""

    statistic: Name
    """The name of a statistic."""
    min: float | None = None
    """The least value that is kept."""
    max: float | None = None
    """The greatest value that is kept."""

    @model_validator(mode="after")
    def _is_a_range(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("give the statistic a `min`, a `max` or both")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"`min` ({self.min:g}) is above `max` ({self.max:g}); swap them")
        return self


class Keep(Condition):
    """A condition that a sampled plan must meet for reference plans to be compared with it."""

    rank: int | None = None
    """For a statistic of districts: 1 is the lowest, -1 the highest; by default every district."""

    @field_validator("rank")
    @classmethod
    def _is_a_rank(cls, rank: int | None) -> int | None:
        if rank == 0:
            raise ValueError("ranks count from 1, the lowest, or from -1, the highest")
        return rank


class OwnStatistic(Section):
    """A count of districts, or the sum over districts of the user's `function(seats, totals)`."""

    districts_with: tuple[Condition, ...] = ()
    """Count the districts that meet all of these, as in {statistic: NAME, min: 40%}."""
    function: Function | None = None
    """In place of `districts_with`: `file.py:name`. It runs only with --allow-code."""
    columns: tuple[Columns, ...] = ()
    """The columns whose totals over a district the function is given."""

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if bool(self.districts_with) == bool(self.function) or (self.columns and not self.function):
            raise ValueError(
                "give either {districts_with: [CONDITION]} or {function: FILE.py:NAME, columns: []}"
            )
        return self


class Analysis(Section):
    """What `gsmc diagnose` reports. Changing it never invalidates the plans."""

    reference_plans: dict[str, ReferencePlan] = Field(default_factory=dict)
    """Plans to compare with the ensemble, by name: a column, or {file: plan.csv}."""
    elections: dict[str, tuple[Columns, Columns]] = Field(default_factory=dict)
    """Elections by name: the columns of two parties' votes."""
    parties: tuple[Name, Name] | None = None
    """What to call the first and the second party of every election."""
    seat_rule: Literal["dhondt", "winner_takes_all"] = "dhondt"
    """How the parties share the seats of a district that has several."""
    groups: dict[str, Group] = Field(default_factory=dict)
    """Groups by name: {count: COLUMN, total: COLUMN}."""
    splits: tuple[str, ...] = ()
    """Columns of administrative units whose splits are counted."""
    totals: tuple[str, ...] = ()
    """Columns of numbers, each of which is summed by district."""
    incumbents: str | Homes | None = None
    """Where incumbents live: a column of the map, or {file: homes.csv}."""
    places: dict[Name, Place] = Field(default_factory=dict)
    """Places whose district is measured, by name: {unit: ID} or {column: C, values: [V]}."""
    areas: dict[Name, Area] = Field(default_factory=dict)
    """Areas within which districts are counted, by name: {column: C, values: [V]}."""
    statistics: dict[Name, OwnStatistic] = Field(default_factory=dict)
    """Further statistics of plans, by name: {districts_with: [...]} or {function: ...}."""
    labels: dict[str, Name] = Field(default_factory=dict)
    """What reports call a column, or anything that this section names, by its name."""
    keep: tuple[Keep, ...] = ()
    """Compare only with the plans that meet all of these, as in {statistic: NAME, min: 1}."""

    @field_validator("parties")
    @classmethod
    def _are_two(cls, parties: tuple[str, str] | None) -> tuple[str, str] | None:
        if parties and parties[0].casefold() == parties[1].casefold():
            raise ValueError("the two parties have one name; give each its own")
        return parties

    @model_validator(mode="after")
    def _keeps_without_code(self) -> Self:
        coded = [name for name, own in self.statistics.items() if own.function]
        for name in (condition.statistic for condition in self.keep):
            if any(name == each or name.startswith(f"{each}_in_") for each in coded):
                raise ValueError(
                    f"`keep` cannot name {name}, since the verdict must not depend on a user's "
                    "code. Make the function a `custom` term with a `min` or a `max`"
                )
        return self

    @property
    def plans(self) -> dict[str, PlanSource]:
        """Where each reference plan is, by its name."""
        return {
            name: plan.column if isinstance(plan, ReferenceColumn) else plan
            for name, plan in self.reference_plans.items()
        }

    def lacks_plan(self, name: str) -> str | None:
        """The fault, if no reference plan has this name."""
        if name in self.reference_plans:
            return None
        known = list(self.reference_plans)
        advice = suggestion(name, known, "plans") if known else ""
        advice = advice or "Add it there, as in `enacted: COLUMN`."
        return f"`analysis.reference_plans` has no plan called {quoted(name)}. {advice}"

    @property
    def lead_election(self) -> str | None:
        """The average of the elections where there is one, and otherwise the first."""
        return AVERAGE if self.has_average else next(iter(self.elections), None)

    def label(self, name: str) -> str:
        """What a reader is shown for a name. Like a column's, its case matters only in a tie."""
        alike = [text for key, text in self.labels.items() if key.casefold() == name.casefold()]
        return self.labels.get(name, alike[0] if len(alike) == 1 else name)

    def sum_label(self, columns: Columns) -> str:
        """What a reader is shown for a column, or for the sum of several."""
        return sum_in_words(tuple(map(self.label, column_names(columns))))

    @property
    def has_average(self) -> bool:
        return len(self.elections) > 1 and AVERAGE not in self.elections

    def party_names(self, election: str) -> tuple[str, str]:
        """What a reader is shown for the first and second party of an election, or the average."""
        if self.parties:
            return self.parties
        pairs = (
            [self.elections[election]] if election in self.elections else self.elections.values()
        )
        names = {(self.sum_label(first), self.sum_label(second)) for first, second in pairs}
        return names.pop() if len(names) == 1 else ("the first party", "the second party")
