"""What all sections of a spec share."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """A frozen part of a spec that refuses unknown keys."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )


class PlanFile(Section):
    """A plan in a table of unit ids and districts."""

    file: str


# A plan is a column of the map, or a file of its own.
PlanSource = str | PlanFile
