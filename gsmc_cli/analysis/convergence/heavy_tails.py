"""Signs that plans which matter to the target are too seldom drawn for the runs to show it.

Runs that all miss such plans agree with one another, so R-hat and the ESS can both look well.
"""

from collections.abc import Sequence

import numpy as np

from gsmc_cli.analysis.convergence.dependence import Dependence
from gsmc_cli.analysis.results import ESS_LIMIT, StepSummary
from gsmc_cli.analysis.runs.measured import MeasuredRun
from gsmc_cli.tails import EVEN_SHARE, is_heavy_tail

# A step has collapsed where the ESS of its weights is a smaller share of the particles than this.
_COLLAPSED_SHARE = 0.1
# Moves have forgotten a step when each start that it left them is worth this many plans.
_PLANS_A_START = 4


def is_heavy(step: StepSummary) -> bool:
    return is_heavy_tail(step.pareto_k, step.ess_share)


def has_collapsed(step: StepSummary) -> bool:
    return step.ess_share < _COLLAPSED_SHARE


def unrepaired_splits(
    steps: Sequence[StepSummary], dependence: Dependence, ess_min: float
) -> list[StepSummary]:
    """The splits whose weights cannot be trusted, unless later moves have forgotten them."""

    def is_suspect(step: StepSummary) -> bool:
        ess = step.ess_share * step.particles * len(dependence.runs)
        return is_heavy(step) or (has_collapsed(step) and ess < ESS_LIMIT)

    def is_forgotten(step: StepSummary) -> bool:
        moved = any(later.moves_accepted for later in steps[step.step - 1 :])
        return moved and ess_min >= _PLANS_A_START * dependence.starts(step.step - 1)

    return [step for step in steps if is_suspect(step) and not is_forgotten(step)]


def heavy_stay(runs: Sequence[MeasuredRun]) -> float | None:
    """The share of the sample that a chain's longest stay at one plan makes up, if too much.

    A chain stays at a plan in proportion to how much likelier it is under the target than under the
    moves that propose it. So stays are a chain's weights, and where one proposal that was made
    carries much of the sample, others that were never made may carry as much.
    """
    plans, stays = [], []
    for run in runs:
        # Plans are told apart by their statistics, whatever the numbers of their districts.
        table = np.column_stack([values for values in run.values.values() if values.ndim == 1])
        moved = np.diff(table, axis=0).any(axis=1) | (np.diff(run.lineage.chain) != 0)
        firsts = np.flatnonzero(np.append(True, moved))
        plans.append(table[firsts])
        stays.append(np.diff(firsts, append=len(table)))
    plan, stay = np.concatenate(plans), np.concatenate(stays)
    total = stay.sum()
    # Even independent draws repeat a plan that holds most of the target.
    is_longest_held = (plan == plan[stay.argmax()]).all(axis=1)
    if stay[is_longest_held].sum() > total / 2:
        stay = stay[~is_longest_held]
    if not len(stay) or stay.mean() ** 2 >= EVEN_SHARE * np.mean(stay**2):
        return None
    return float(stay.max() / total) if stay.max() * ESS_LIMIT > total else None
