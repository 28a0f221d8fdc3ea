"""The `tuned` section of a spec, which `gsmc tune` writes."""

from pydantic import Field

from gsmc_cli.spec.base import Section


class Tuned(Section):
    """One setting, and how closely the plans that were drawn to tune it matched their goal."""

    key: str
    """The setting, as `--set` names it."""
    value: float
    """What it was set to."""
    plan: str
    """The reference plan."""
    statistic: str
    """The statistic whose mean was to equal that plan's."""
    goal: float
    """That plan's value."""
    mean: float
    """The mean of the plans that were drawn with this value."""
    error: float = Field(ge=0)
    """The standard error of that mean."""
    sd: float = Field(ge=0)
    """The standard deviation of the statistic among those plans."""
    matched: bool
    """Whether the mean lay within half a standard deviation of the goal, allowing for its error."""

    def describe(self) -> str:
        return (
            f"{self.key} was tuned to {self.value:g}, so that the mean of {self.statistic} would "
            f"equal the {self.goal:g} of the plan {self.plan}. It "
            f"{'matched' if self.matched else 'did not match'}: the plans drawn to tune it had a "
            f"mean of {self.mean:g} (standard error {self.error:g}) and a standard deviation of "
            f"{self.sd:g}."
        )
