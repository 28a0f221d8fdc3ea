"""What several sections of a spec share: their base, and how they name columns, files and plans."""

import json
from collections.abc import Mapping
from pathlib import PurePath
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, create_model, model_validator

from gsmc_cli.spec.values import as_typed

# Keys whose text is a path, in whichever section they stand.
PATH_KEYS = ("file", "edges", "add_edges", "remove_edges", "output", "function", "ensemble")

# A column of numbers, or a list of them, which means their sum. `Map.numbers` reads either.
Columns = str | Annotated[tuple[str, ...], Field(min_length=1)]
Function = Annotated[str, Field(pattern=r"^.+\.py:[A-Za-z_]\w*$")]


def column_names(columns: Columns) -> tuple[str, ...]:
    return (columns,) if isinstance(columns, str) else columns


def sum_in_words(columns: Columns) -> str:
    """`vap`, or `(bvap + hvap)`."""
    names = column_names(columns)
    return names[0] if len(names) == 1 else f"({' + '.join(names)})"


class Section(BaseModel):
    """A frozen part of a spec that refuses unknown keys."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        coerce_numbers_to_str=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _read_as_typed(cls, data: Any) -> Any:
        """A key with no value counts as left out; other values are read by their key's type."""
        if not isinstance(data, Mapping):
            return data
        values = {}
        for key, value in data.items():
            if key not in cls.model_fields:
                values[key] = value
            elif key in PATH_KEYS and isinstance(value, str | PurePath):
                values[key] = str(value)
            elif value is not None:
                values[key] = as_typed(value, cls.model_fields[key].annotation)
        return values


_Place = Annotated[int, Field(ge=1)]

if TYPE_CHECKING:
    _WithFrom = Section
else:
    # `from` is a word of Python's, so a class cannot declare it.
    _FROM = (str | None, Field(default=None, description="The column to copy, or to cut from."))
    _WithFrom = create_model("_WithFrom", __base__=Section, **{"from": _FROM})


class Derivation(_WithFrom):
    """A part of another column, the labels of several put together, or a sum."""

    characters: tuple[_Place, _Place] | None = None
    """The first and last character to take of `from`, counted from 1."""
    join: tuple[str, ...] = ()
    """Columns whose labels are put together; blank where any of them is."""
    between: str | None = None
    """What stands between the labels of `join`; by default a colon and a space."""
    sum: tuple[str, ...] = ()
    """Columns of numbers to add."""
    minus: tuple[str, ...] = ()
    """Columns of numbers to take from the `sum`."""

    @property
    def source(self) -> str | None:
        source: str | None = getattr(self, "from")
        return source

    @property
    def label_columns(self) -> tuple[str, ...]:
        return (self.source,) if self.source else self.join

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        kinds = (
            (self.source, self.characters),
            (self.join, self.between is not None),
            (self.sum, self.minus),
        )
        given = [main for main, extra in kinds if main or extra]
        if len(given) != 1 or not given[0]:
            raise ValueError(
                "give one of {from: COLUMN, characters: [1, 5]}, {join: [COLUMN, COLUMN]} and "
                "{sum: [COLUMN], minus: [COLUMN]}"
            )
        if self.characters and self.characters[0] > self.characters[1]:
            raise ValueError("the first of `characters` is above the second; swap them")
        return self


class FileSection(Section):
    """A file, and what it may leave in doubt. A key that is left out follows the one under map."""

    file: str
    """Its path."""
    layer: str | None = None
    """Which layer, sheet or archive member to read, where it has several."""
    encoding: str | None = None
    """The encoding of its text, such as cp1252."""
    separator: str | None = None
    """The character between its cells, or `tab`."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark of its numbers."""


KeyKind = Literal["ids", "nodes", "position"]


class KeyedFile(FileSection):
    """A file that names the map's units."""

    keys: KeyKind | None = None
    """Whether it names units by their ids, their node numbers or their position, if in doubt."""


class WeightFile(FileSection):
    """A table of the blocks' weights, for a crosswalk that has none."""

    column: Columns
    """The weights, such as each block's population."""


class Crosswalk(FileSection):
    """A table that gives the unit of the map in which each block lies."""

    id: str | None = None
    """Its column of block ids; by default the one that matches the plan's."""
    unit: str | Derivation | None = None
    """Its column of the map's ids, or how to derive them; by default the one that matches."""
    weight: Columns | WeightFile | None = None
    """Its column of weights, such as population; by default blocks count equally."""


class PlanFile(KeyedFile):
    """A plan as a table of units or blocks, as the shapes of its districts, or from Districtr."""

    column: str | None = None
    """The column of districts; needed where several could be."""
    id: str | None = None
    """The column of unit or block ids; by default the one that matches."""
    blank: tuple[str, ...] | None = None
    """Labels that mean "no district", such as 0."""
    crosswalk: Crosswalk | None = None
    """For a plan of blocks: the table that gives each block's unit."""

    @property
    def stored_as(self) -> str:
        """The column of the prepared map that holds this plan. One file may hold several."""
        keys = self.model_dump(mode="json", exclude_defaults=True, exclude={"file"})
        return f"plan:{self.file}" + (f" {json.dumps(keys, sort_keys=True)}" if keys else "")


class Homes(KeyedFile):
    """A table with a row for each incumbent, which names the unit where they live."""

    id: str | None = None
    """Its column of unit ids; by default the one that matches the map's ids."""
    party: str | None = None
    """Its column of parties, each of which is then also counted by itself."""

    @property
    def as_column(self) -> PlanFile:
        """Like a plan's file, the table is kept as a column of the map, and may change."""
        return PlanFile(**self.model_dump(exclude={"party"}), column=f"homes {self.party or ''}")


# A plan is a column of the map, or a file of its own.
PlanSource = str | PlanFile


def plan_name(plan: PlanSource) -> str:
    if isinstance(plan, str):
        return plan
    return f"{plan.column} of {plan.file}" if plan.column else plan.file
