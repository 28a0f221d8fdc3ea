"""When no further round could meet `sampler.until`, and what would."""

from gsmc_cli.analysis.convergence.advice import too_few_kept
from gsmc_cli.analysis.results import Verdict
from gsmc_cli.ensemble.design import Design
from gsmc_cli.ensemble.folder import Ensemble
from gsmc_cli.ensemble.parents import kept_parent
from gsmc_cli.spec.models import Spec
from gsmc_cli.target.memory import memory_fault
from gsmc_cli.target.model import Target
from gsmc_cli.target.nesting import picks_in

# With this many picks for each independent plan, further picks mostly repeat what is there.
_SPARE_PICKS = 8
# They could then add a seventh to the sample's worth, and chance somewhat more.
_MOST_GAIN = 1.5


def dead_end(ensemble: Ensemble, spec: Spec, round: int, wanted: float, verdict: Verdict) -> str:
    """The cause and the remedy, or nothing if more rounds may help."""
    if too_few := too_few_kept(ensemble, verdict.kept_plans, wanted):
        return f"{too_few.words}\n  {too_few.options}"
    if not (spec.parent_ensemble and verdict.scarcest):
        return ""
    picks, runs = picks_in(spec.sampler, round), ensemble.runs
    share = (verdict.kept_plans or 0) / sum(map(ensemble.count_plans, runs)) or 1
    has_spare = share * picks * len(runs) >= _SPARE_PICKS * verdict.ess_min
    if has_spare and _MOST_GAIN * verdict.ess_min < wanted:
        cause = "The parent ensemble is what limits it: its plans are too few or too alike."
    elif picks < spec.sampler.particles:
        return ""
    elif not has_spare and (stored := kept_parent(ensemble).count_plans(1)) > picks:
        return (
            f"Each run stores {picks:,} plans, and so uses no more of its {stored:,} parents. "
            f"Sample into a new folder with --set sampler.particles={stored}."
        )
    else:
        cause = "Every plan has a parent of its own, so the parent ensemble is what limits it."
    return (
        f"{cause} Continue {spec.parent_ensemble} with a higher `sampler.until`, such as "
        f"{{ess: {4 * wanted:g}}}, and then sample this spec into a new folder."
    )


def fits_in_memory(spec: Spec, target: Target, design: Design, round: int) -> bool:
    """Only a run that starts again with more particles needs more than it did at first."""
    if design.chains:
        return True
    sampler = spec.sampler.model_copy(update={"particles": design.batch_size(round)})
    return memory_fault(spec.model_copy(update={"sampler": sampler}), target) is None
