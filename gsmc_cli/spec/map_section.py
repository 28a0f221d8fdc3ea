"""The `map` section: where the map comes from, and how it is prepared."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from gsmc_cli.files.opening import ReadOptions
from gsmc_cli.spec.base import Derivation, FileSection, KeyedFile, PlanSource, Section

GridSide = Annotated[int, Field(ge=1, le=2000)]


class Selection(Section):
    """The units that have one of `values` in `column`."""

    column: str
    """The column to look in."""
    values: tuple[str, ...] = Field(min_length=1)
    """The labels to look for; "" stands for a blank."""


class Join(KeyedFile):
    """A second table whose columns are added to the units, matched by id."""

    id: str | None = None
    """Its column of unit ids; by default the one that matches the map's ids."""
    columns: tuple[str, ...] | None = None
    """The columns to add; by default all that the map lacks."""


class EdgeFile(KeyedFile):
    """A table of neighbours."""

    columns: Annotated[tuple[str, ...], Field(min_length=2)] | None = None
    """The column of units, then those of their neighbours; by default found by the map's ids."""
    ignore_unknown: bool = False
    """Leave out edges to ids that the map lacks, as in a table for a larger area."""


# Pairs of ids, or a table of them.
EdgeList = tuple[tuple[str, str], ...] | str | EdgeFile


class Dissolve(Section):
    """How the rows of one id become one unit."""

    repeated: tuple[str, ...] = Field(min_length=1)
    """Columns in which every row repeats its unit's total, and which are therefore not summed."""


class MergeBy(Section):
    """Units that stay in one district because they share a label."""

    column: str
    """The column of labels; a blank merges nothing."""
    pieces: bool = False
    """Merge each connected piece of a label by itself, cut at the hierarchy's boundaries."""


class Cores(Section):
    """The inner units of each district of a plan, which stay in one district."""

    plan: PlanSource
    """The plan: a column of the map, or {file: plan.csv}."""
    depth: int = Field(default=1, ge=0)
    """Units this many steps or fewer from another district stay free."""


class PseudoCounties(Section):
    """A new column in which each large county gives way to its municipalities and a remainder."""

    county: str
    """The column of counties."""
    municipality: str
    """The column of municipalities; a blank puts the unit in its county's remainder."""
    above: float = Field(default=1.0, ge=0)
    """A county is large when it has more than this many times the mean district's population."""
    name: str = "pseudo_county"
    """The name of the new column, for use in `hierarchy` and `by`."""


class MapSection(Section):
    """The units, their adjacency, and how both are prepared."""

    file: str | None = None
    """Polygons, a dual-graph JSON file, or a table of units."""
    grid: tuple[GridSide, GridSide] | None = None
    """In place of `file`: the rows and columns of a grid of unit squares, with the column `pop`."""
    edges: str | EdgeFile | None = None
    """A table of the ids of neighbours; needed where `file` is a table."""
    id: str | None = None
    """The column of unit ids; by default the graph's node ids, a column `id`, or the row number."""
    layer: str | None = None
    """Which layer, sheet or archive member to read, where a file has several."""
    encoding: str | None = None
    """The encoding of text files, such as cp1252, where a file leaves it in doubt."""
    separator: str | None = None
    """The character between a table's cells, or `tab`, where a file leaves it in doubt."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark of a table's numbers, where a file leaves it in doubt."""
    dissolve: bool | Dissolve = False
    """Make one unit of the rows that share an id."""
    join: tuple[Join, ...] = ()
    """Tables whose columns are added to the units, matched by id."""
    blank: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    """For each column, the labels that mean "none", as in {muni: ["99999", NA]}."""
    columns: dict[Annotated[str, Field(min_length=1)], Derivation] = Field(default_factory=dict)
    """New columns, derived in this order, as in {county: {from: id, characters: [1, 5]}}."""
    add_edges: EdgeList = ()
    """Pairs of ids to make adjacent, or the path of a table of them."""
    remove_edges: EdgeList = ()
    """Pairs of ids that are not to be adjacent, or the path of a table of them."""
    keep: tuple[Selection, ...] = ()
    """Use only the units that each of these selects."""
    drop: tuple[Selection, ...] = ()
    """Leave out the units that any of these selects."""
    connect_islands: bool = False
    """Link each island to its nearest unit, and list the links."""
    merge: tuple[tuple[str, ...], ...] | str | MergeBy = ()
    """Units that must stay in one district: lists of ids, or a column whose labels group them."""
    cores: Cores | None = None
    """Merge each district's inner units, as in {plan: cd_2010, depth: 1}."""
    pseudo_counties: PseudoCounties | None = None
    """Derive a column in which large counties are replaced by their municipalities."""

    def read_options(self, file: FileSection | None = None) -> ReadOptions:
        """Those of the map's own file, or of a file beside it, whose own keys come first."""
        keys = ("layer", "encoding", "separator", "decimal")
        values = {key: getattr(file, key, None) or getattr(self, key) for key in keys}
        return ReadOptions(self.id, **values, is_map=not file, own_layer=bool(file and file.layer))

    @property
    def merge_by(self) -> MergeBy | None:
        if isinstance(self.merge, str):
            return MergeBy(column=self.merge) if self.merge else None
        return self.merge if isinstance(self.merge, MergeBy) else None

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.file is None) == (self.grid is None):
            raise ValueError("give either `file: PATH` or `grid: [ROWS, COLUMNS]`")
        if self.grid and (self.edges or self.id):
            raise ValueError("a grid has its own ids and edges; remove `id` and `edges`")
        return self
