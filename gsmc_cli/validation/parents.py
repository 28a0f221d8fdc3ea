"""Validating a target that is nested in an ensemble, for which every run draws its own parents."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from gsmc_cli.arrays import Ints
from gsmc_cli.ensemble.parents import open_parent
from gsmc_cli.ensemble.records import Plans
from gsmc_cli.errors import InputError
from gsmc_cli.exact.counting import ExactCounts, tally
from gsmc_cli.exact.nested import enumerate_pairs, summed_over_parents
from gsmc_cli.exact.plans import enumerate_plans
from gsmc_cli.sampler.pilot.choice import first_design
from gsmc_cli.sampler.request import Request
from gsmc_cli.sampler.run import draw
from gsmc_cli.spec.models import Spec
from gsmc_cli.spec.settings import SamplerSettings
from gsmc_cli.target.build import build_target
from gsmc_cli.target.model import Target


@dataclass(frozen=True, eq=False)
class Parents:
    """The parent ensemble's target and sampler. Its stored runs are too few to judge by."""

    target: Target
    settings: SamplerSettings
    # The row in its map of each unit of the nested one's.
    order: Ints

    @classmethod
    def of(cls, spec: Spec, nested: Target) -> "Parents":
        parent = open_parent(spec, nested.map, runs=0)
        if parent.kind == "imported":
            raise InputError(
                f"the plans of {parent.path} were imported, so they have no target to enumerate. "
                "Validate with one of them, as `nested_in: {plan: COLUMN}`."
            )
        target = build_target(parent.spec, parent.map)
        return cls(target, parent.spec.sampler, parent.map.rows(nested.map.ids))

    def sampler(self, nested: SamplerSettings) -> Callable[[int], Plans]:
        """It draws the parents of a run."""
        changes = {"seed": nested.seed, "particles": nested.particles}
        request = Request(self.target, self.settings.model_copy(update=changes))
        design, round = first_design(request)

        def parents(run: int) -> Plans:
            plans, _ = draw(request, design, run, round)
            return replace(plans, assignment=plans.assignment[:, self.order])

        return parents

    def count(self, nested: Target) -> ExactCounts:
        exact = enumerate_plans(self.target)
        pairs, _ = enumerate_pairs(
            nested, replace(exact, assignment=exact.assignment[:, self.order])
        )
        return tally(summed_over_parents(pairs))
