"""What a run hands over to be stored."""

import math
from dataclasses import dataclass

from gsmc_cli.arrays import Floats, Ints


@dataclass(frozen=True)
class Step:
    """A row of `steps/`: a split, a stage, or a stretch of a chain. `run` is added on writing."""

    part: str
    regions: int
    tries: int
    ess: float
    unique_parents: int
    mcmc_proposals: int
    mcmc_accepted: int
    cpu_seconds: float
    # NaN in `gsmc chain`. `ess` is NaN in any stretch of a chain.
    log_z: float
    # The rest are new in format 2, and have these values in an ensemble of format 1.
    # The particles that were split, or the chains that were moved.
    particles: int = 0
    # The round of the run in which the step was taken. A single pass of splits is round 0.
    round: int = 0
    # The shape of the upper tail of the step's weights, before any resampling.
    pareto_k: float = math.nan
    # `rho` and the terms that made the weights uneven, the worst first, with commas between them;
    # and what `ess` would have been without the worst.
    cause: str = ""
    ess_without_cause: float = math.nan
    # Where plans are nested in an ensemble, and over the round so far: the share of the parents'
    # weight for which no plan was found, the part of that for which provably none exists, and the
    # mean effective size of a parent's batch of splits.
    lost_weight: float = 0.0
    indivisible_weight: float = 0.0
    start_ess: float = math.nan
    # Which of a batch's stages toward its limits this is, from 1. It is 0 in any other step.
    stage: int = 0


@dataclass(frozen=True, eq=False)
class Plans:
    """Consecutive rows of `plans/`. `run` and `draw` are added on writing."""

    # Shape (plans, units): each unit's district, from 1.
    assignment: Ints
    # Shape (plans, districts).
    seats: Ints
    # Sums to 1 over the whole run.
    weight: Floats
    # The log of `weight`, finite even where that underflows.
    log_weight: Floats
    # Each term's score, by column name.
    scores: dict[str, Floats]
    # The next two are None in an ensemble of format 1.
    # Plans with the same number are successive states of one Markov chain.
    chain: Ints | None = None
    # Shape (plans, steps): which of each step's splits, or of a stage's chains, the plan descends
    # from, counted from 1.
    ancestors: Ints | None = None
    # Where plans are nested in an ensemble: the draw, in the same run of that one, of each plan's
    # parent. `chain` and `ancestors` are then the parent's.
    parent: Ints | None = None
