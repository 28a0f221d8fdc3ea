"""The spec: every key that a user can write."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, field_validator, model_validator

from gsmc_cli.spec.analysis_section import Analysis
from gsmc_cli.spec.base import Columns, Homes, PlanSource, Section
from gsmc_cli.spec.map_section import MapSection, Selection
from gsmc_cli.spec.report_section import Report
from gsmc_cli.spec.settings import ChainSettings, NonNegative, SamplerSettings
from gsmc_cli.spec.term_kinds import Overlaps, Term
from gsmc_cli.spec.terms import AnyTerm, Incumbency
from gsmc_cli.spec.tuned import Tuned
from gsmc_cli.spec.values import as_typed
from gsmc_cli.spec.yaml_text import KeyPath

MAX_LEVELS = 4
MAX_SEATS = 65_535
# A random walk takes about 1 / γ steps to cross a boundary, so a tree would take too long below.
LEAST_WEIGHT = 1e-4
HOMES_KEY = "analysis.incumbents"

Count = Annotated[int, Field(ge=1, le=MAX_SEATS)]
Levels = Annotated[tuple[str, ...], Field(max_length=MAX_LEVELS)]


class Population(Section):
    """The people of each unit, and how evenly districts must share them."""

    column: Columns
    """The column that holds each unit's population, or several to be summed."""
    tolerance: NonNegative | Literal["exact"] | None = None
    """How far the population per seat may lie from the ideal: 0.005, 0.5%, or `exact`."""
    bounds: tuple[NonNegative, NonNegative] | None = None
    """In place of `tolerance`: the least and most people per seat, both inclusive."""

    @field_validator("tolerance")
    @classmethod
    def _is_a_fraction(cls, tolerance: float | str | None) -> float | str | None:
        if isinstance(tolerance, float) and tolerance >= 1:
            raise ValueError(
                f"{tolerance:g} allows a deviation of {tolerance:.0%}. Did you mean {tolerance:g}%?"
                f" Write `tolerance: {tolerance:g}%`, or give `bounds` for 100% or more"
            )
        return tolerance

    @model_validator(mode="after")
    def _has_one_rule(self) -> Self:
        if (self.tolerance is None) == (self.bounds is None):
            raise ValueError("give either `tolerance: 0.5%` or `bounds: [LEAST, MOST]`")
        if self.bounds and self.bounds[0] > self.bounds[1]:
            raise ValueError("the first of `bounds` is above the second; swap them")
        return self


class Sizes(Section):
    """The seats that one district may have."""

    min: Count = 1
    """The fewest."""
    max: Count = 1
    """The most."""

    @model_validator(mode="after")
    def _is_a_range(self) -> Self:
        if self.min > self.max:
            raise ValueError(f"`min` ({self.min}) is above `max` ({self.max}); give both, in order")
        return self


class PartSection(Section):
    """A part of the map that is sampled apart from the rest."""

    name: str = Field(min_length=1)
    """What reports and score columns call the part."""
    units: Selection | None = None
    """Left out in at most one part, which takes the remaining units."""
    districts: Count
    """The number of districts in the part."""
    seats: Count | None = None
    """Their seats in all; by default one a district."""
    sizes: Sizes | None = None
    """The seats of one district; by default the spec's own `sizes`."""
    hierarchy: Levels | None = None
    """Administrative columns, coarsest first; by default the spec's own `hierarchy`."""
    constraints: tuple[AnyTerm, ...] = ()
    """The terms of J for the part."""

    @property
    def total_seats(self) -> int:
        return self.seats or self.districts


class PartsBy(Section):
    """A part for each label of a column, with as many districts as its people call for."""

    by: str
    """The column."""
    constraints: tuple[AnyTerm, ...] = ()
    """The terms of J, which hold in each part by itself."""


def _form(parts: Any) -> str:
    return PartsBy.__name__ if isinstance(parts, Mapping | PartsBy) else "tuple"


Parts = Annotated[
    Annotated[tuple[PartSection, ...], Tag("tuple")] | Annotated[PartsBy, Tag("PartsBy")],
    Discriminator(_form),
]


class Fixed(Section):
    """Districts of an existing plan that every sampled plan keeps."""

    plan: PlanSource
    """The plan: a column of the map, or {file: plan.csv}."""
    districts: tuple[str, ...] = Field(min_length=1)
    """The labels, in that plan, of the districts to keep."""
    seats: tuple[Count, ...] | None = None
    """Their seats, in the same order; needed only where their populations leave a doubt."""

    @model_validator(mode="after")
    def _has_seats_for_each(self) -> Self:
        if self.seats is not None and len(self.seats) != len(self.districts):
            raise ValueError("give one number in `seats` for each of `districts`")
        return self


class NestedIn(Section):
    """The plan, or the sample of plans, inside one of whose districts every district lies."""

    plan: PlanSource | None = None
    """One plan: a column of the map, or {file: plan.csv}."""
    ensemble: str | None = None
    """In place of `plan`: the folder of an ensemble. Each plan is nested in one of its plans."""

    @model_validator(mode="after")
    def _has_one_parent(self) -> Self:
        if (self.plan is None) == (self.ensemble is None):
            raise ValueError("give either `plan: COLUMN` or `ensemble: FOLDER`")
        return self


class Spec(Section):
    """A map, the distribution of plans to draw on it, and how to draw and analyse them."""

    title: str | None = None
    """What the report calls the analysis. Changing it never invalidates the plans."""
    map: MapSection
    """The map, as in {file: precincts.shp}."""
    population: Population
    """The population column and its bounds, as in {column: pop, tolerance: 0.5%}."""
    districts: Count
    """The number of districts in a plan."""
    seats: Count | None = None
    """Their seats in all; by default one a district."""
    sizes: Sizes = Sizes()
    """The seats of one district, as in {min: 3, max: 5}."""
    hierarchy: Levels = ()
    """Administrative columns, coarsest first, each split at most `districts` - 1 times."""
    crossing_weights: dict[str, Annotated[float, Field(gt=0, le=1)]] | None = None
    """Soft boundaries, as in {county: 0.1}: what an edge across one counts in a spanning tree."""
    rho: float = Field(default=1.0, ge=0)
    """The power of each district's number of spanning trees; higher is more compact."""
    constraints: tuple[AnyTerm, ...] = ()
    """The terms of J: penalties and hard limits."""
    parts: Parts = ()
    """Parts of the map that are sampled apart and then combined: a list, or {by: COLUMN}."""
    fixed: Fixed | None = None
    """Districts of an existing plan to keep while the rest is redrawn."""
    nested_in: NestedIn | None = None
    """Keep each district inside one of another plan's: {plan: senate} or {ensemble: FOLDER}."""
    tuned: tuple[Tuned, ...] | None = None
    """What `gsmc tune` has set, and how closely it matched its plan."""
    sampler: SamplerSettings = SamplerSettings()
    """How plans are drawn."""
    chain: ChainSettings = ChainSettings()
    """How `gsmc chain` runs."""
    analysis: Analysis = Analysis()
    """What `gsmc diagnose` reports."""
    report: Report = Report()
    """How it states its findings."""
    output: str | None = None
    """The ensemble's folder; by default runs/<the spec's name> under the current folder."""

    @field_validator("parts", mode="before")
    @classmethod
    def _one_part_needs_no_list(cls, parts: Any) -> Any:
        is_part = isinstance(parts, Mapping) and "by" not in parts
        return as_typed(parts, tuple[Any, ...]) if is_part else parts

    @property
    def listed_parts(self) -> tuple[PartSection, ...]:
        """There are none under `parts: {by: COLUMN}` until `target.parts` has listed them."""
        return () if isinstance(self.parts, PartsBy) else self.parts

    @property
    def total_seats(self) -> int:
        return self.seats or sum(part.total_seats for part in self.listed_parts) or self.districts

    @property
    def parent_ensemble(self) -> str | None:
        return self.nested_in.ensemble if self.nested_in else None

    @property
    def rounds_build(self) -> bool:
        """Whether a further round of `gsmc sample` builds on the last, or else starts again."""
        return self.sampler.can_finish and not self.parent_ensemble

    def terms(self) -> Iterator[tuple[str, Term]]:
        """Every term, with the key under which it stands."""
        for index, term in enumerate(self.constraints):
            yield f"constraints.{index}", term
        for number, part in enumerate(self.listed_parts):
            for index, term in enumerate(part.constraints):
                yield f"parts.{number}.constraints.{index}", term
        for index, term in enumerate(getattr(self.parts, "constraints", ())):
            yield f"parts.constraints.{index}", term

    def with_terms(self, change: Callable[[str, Term], Term]) -> Self:
        """The spec with `change(key, term)` in place of each term."""

        def changed(section: Any, start: str) -> Any:
            terms = enumerate(section.constraints)
            new = tuple(change(f"{start}constraints.{index}", term) for index, term in terms)
            return section.model_copy(update={"constraints": new})

        parts = tuple(changed(part, f"parts.{n}.") for n, part in enumerate(self.listed_parts))
        if isinstance(self.parts, PartsBy):
            parts = changed(self.parts, "parts.")
        spec: Self = changed(self, "").model_copy(update={"parts": parts})
        return spec

    def homes(self) -> dict[str, Homes]:
        """Every table of incumbents' homes, by its key."""
        named = {f"{key}.count": t.count for key, t in self.terms() if isinstance(t, Incumbency)}
        sources = {**named, HOMES_KEY: self.analysis.incumbents}
        return {key: homes for key, homes in sources.items() if isinstance(homes, Homes)}

    def plans(self) -> Iterator[tuple[str, PlanSource]]:
        """Every existing plan that the spec names, and any table of homes, with its key."""
        for key, term in self.terms():
            yield from ((key, total.plan) for total in term.totals() if isinstance(total, Overlaps))
        if self.map.cores:
            yield "map.cores.plan", self.map.cores.plan
        if self.fixed:
            yield "fixed.plan", self.fixed.plan
        if self.nested_in and self.nested_in.plan:
            yield "nested_in.plan", self.nested_in.plan
        if self.chain.start:
            yield "chain.start", self.chain.start
        for name, plan in self.analysis.plans.items():
            yield f"analysis.reference_plans.{name}", plan
        for key, homes in self.homes().items():
            yield key, homes.as_column

    def conflicts(self) -> Iterator[tuple[KeyPath, str]]:
        """Keys that are each valid but do not go together, with the key to change."""
        if self.sampler.weights == "simple" and self.sampler.schedule != "district_only":
            yield ("sampler", "weights"), "`simple` weights need `schedule: district_only`."
        if self.sampler.mcmc_effort != 1 and self.sampler.mcmc_accepts != "auto":
            yield ("sampler", "mcmc_effort"), "this needs `mcmc_accepts: auto`. Set it to 1."
        if math.prod((self.crossing_weights or {}).values()) < LEAST_WEIGHT * (1 - 1e-3):
            yield (
                ("crossing_weights",),
                f"the weights may multiply to no less than {LEAST_WEIGHT:g}, or trees would take "
                "too long to draw. Raise them. To keep more units whole, give a `total_splits` "
                "term a strength, or list the column under `hierarchy`.",
            )
        if self.total_seats > MAX_SEATS:
            yield ("seats",), f"a plan may have at most {MAX_SEATS:,} seats."
        if self.fixed and len(self.fixed.districts) >= self.districts:
            yield (
                ("fixed", "districts"),
                f"with {len(self.fixed.districts)} fixed out of {self.districts}, no district is "
                "left to draw. The spec's `districts` counts the fixed ones too.",
            )
        if self.nested_in and (other := "parts" if self.parts else "fixed" if self.fixed else ""):
            yield ("nested_in",), f"`nested_in` cannot be used with `{other}`. Remove one of them."
        if self.parts:
            yield from self._part_conflicts()
        for key, term in self.terms():
            for end, name in term.awaited_limits.items():
                if fault := self.analysis.lacks_plan(name):
                    yield (*(int(k) if k.isdigit() else k for k in key.split(".")), end), fault

    def _part_conflicts(self) -> Iterator[tuple[KeyPath, str]]:
        if self.constraints:
            yield (
                ("constraints",),
                "parts are sampled apart, so no term can span them. Move each term into the "
                "`constraints` of the parts that it applies to, or beside `by` for all of them.",
            )
        if self.fixed:
            yield ("fixed",), "`fixed` cannot be used with `parts`. Remove one of them."
        if isinstance(self.parts, PartsBy):
            return
        for key, total, counts in (
            ("districts", self.districts, [part.districts for part in self.parts]),
            ("seats", self.total_seats, [part.total_seats for part in self.parts]),
        ):
            if total != sum(counts):
                terms = " + ".join(map(str, counts))
                yield (key,), f"the parts have {terms} = {sum(counts)} {key}, not {total}."
        for index, part in enumerate(self.parts):
            earlier = self.parts[:index]
            if any(other.name.casefold() == part.name.casefold() for other in earlier):
                yield ("parts", index, "name"), "another part has this name."
            if part.units is None and any(other.units is None for other in earlier):
                yield ("parts", index), "only one part may leave out `units`, and take the rest."
