"""The spec: every key that a user can write."""

from pydantic import Field

from gsmc_cli.spec.base import PlanSource, Section
from gsmc_cli.spec.settings import ChainSettings, SamplerSettings
from gsmc_cli.spec.terms import AnyTerm


class MapSection(Section):
    file: str
    edges: str | None = None
    id: str | None = None
    add_edges: tuple[tuple[str, str], ...] | str = ()
    remove_edges: tuple[tuple[str, str], ...] | str = ()
    connect_islands: bool = False


class Population(Section):
    column: str
    tolerance: float | None = None
    bounds: tuple[float, float] | None = None


class Sizes(Section):
    min: int = Field(default=1, ge=1)
    max: int = Field(default=1, ge=1)


class Selection(Section):
    """The units that have one of `values` in `column`."""

    column: str
    values: tuple[str, ...]


class PartSection(Section):
    """A part of the map that is sampled apart from the rest."""

    name: str
    units: Selection | None = None
    """Left out in at most one part, which takes the remaining units."""
    districts: int
    seats: int | None = None
    sizes: Sizes | None = None
    hierarchy: tuple[str, ...] | None = None
    constraints: tuple[AnyTerm, ...] = ()


class Fixed(Section):
    """Districts of an existing plan that every sampled plan keeps."""

    plan: PlanSource
    districts: tuple[str, ...]
    seats: tuple[int, ...] | None = None


class Group(Section):
    count: str
    total: str


class Analysis(Section):
    reference_plans: dict[str, PlanSource] = Field(default_factory=dict)
    elections: dict[str, tuple[str, str]] = Field(default_factory=dict)
    groups: dict[str, Group] = Field(default_factory=dict)
    splits: tuple[str, ...] = ()


class Spec(Section):
    map: MapSection
    population: Population
    districts: int = Field(ge=1)
    seats: int | None = None
    sizes: Sizes = Sizes()
    hierarchy: tuple[str, ...] = ()
    rho: float = Field(default=1.0, ge=0)
    constraints: tuple[AnyTerm, ...] = ()
    parts: tuple[PartSection, ...] = ()
    fixed: Fixed | None = None
    sampler: SamplerSettings = SamplerSettings()
    chain: ChainSettings = ChainSettings()
    analysis: Analysis = Analysis()
    output: str | None = None
