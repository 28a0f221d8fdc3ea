"""The `map` section: where the map comes from, and how it is prepared."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from gsmc_cli.spec.base import Section

# Pairs of ids, or the path of a table that has them in its first two columns.
EdgeList = tuple[tuple[str, str], ...] | str
GridSide = Annotated[int, Field(ge=1, le=2000)]


class Selection(Section):
    """The units that have one of `values` in `column`."""

    column: str
    """The column to look in."""
    values: tuple[str, ...] = Field(min_length=1)
    """The labels to look for; "" stands for a blank."""


class Join(Section):
    """A second table whose columns are added to the units, matched by id."""

    file: str
    """The table."""
    id: str | None = None
    """Its column of unit ids; by default the one that matches the map's ids."""
    columns: tuple[str, ...] | None = None
    """The columns to add; by default all that the map lacks."""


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
    edges: str | None = None
    """A table with pairs of ids in its first two columns; needed where `file` is a table."""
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
    join: tuple[Join, ...] = ()
    """Tables whose columns are added to the units, matched by id."""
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
    merge: tuple[tuple[str, ...], ...] | str = ()
    """Units that must stay in one district: lists of ids, or a column whose labels group them."""
    pseudo_counties: PseudoCounties | None = None
    """Derive a column in which large counties are replaced by their municipalities."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.file is None) == (self.grid is None):
            raise ValueError("give either `file: PATH` or `grid: [ROWS, COLUMNS]`")
        if self.grid and (self.edges or self.id):
            raise ValueError("a grid has its own ids and edges; remove `id` and `edges`")
        return self
