"""The `report` section of a spec."""

import re
from typing import Any

from pydantic import Field, field_validator

from gsmc_cli.spec.analysis_section import Name
from gsmc_cli.spec.base import Section


class Report(Section):
    """How `gsmc diagnose` states its findings. Changing it never invalidates the plans."""

    headline: tuple[Name, ...] = ()
    """The statistics that the partisan finding rests on; by default, expected seats."""
    level: float = 0.95
    """A plan is unusual outside this middle share of the plans, which the bands show."""
    colours: dict[str, str] = Field(default_factory=dict)
    """The colour of a party or of a reference plan, as in {Democratic: "#2166ac"}."""

    @field_validator("level")
    @classmethod
    def _is_a_level(cls, level: float) -> float:
        if not 0.5 <= level < 1:
            meant = level if level >= 1 else 100 - 100 * level
            hint = f". Did you mean {meant:g}%?" if 50 <= meant < 100 else ""
            raise ValueError(f"give a share from 50% to below 100%, such as 95%{hint}")
        return level

    @field_validator("colours", mode="before")
    @classmethod
    def _are_colours(cls, colours: Any) -> Any:
        for name, colour in colours.items() if isinstance(colours, dict) else ():
            if not re.fullmatch("#([0-9a-fA-F]{3}){1,2}", str(colour)):
                raise ValueError(f'give the colour of {name} in quotes, in the form "#2166ac"')
        return colours

    def colour(self, name: str) -> str | None:
        given = {key.casefold(): colour for key, colour in self.colours.items()}
        return self.colours.get(name, given.get(name.casefold()))
