"""What all sections of a spec share."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel, ConfigDict, model_validator

from gsmc_cli.spec.values import as_typed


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
        fields = cls.model_fields
        return {
            key: as_typed(value, fields[key].annotation) if key in fields else value
            for key, value in data.items()
            if value is not None or key not in fields
        }


class PlanFile(Section):
    """A plan in a table of unit ids and districts."""

    file: str
    """The table: a column of the map's ids, and a column of districts."""

    @property
    def column(self) -> str:
        """The column of the prepared map that holds this plan."""
        return f"plan:{self.file}"


# A plan is a column of the map, or a file of its own.
PlanSource = str | PlanFile
