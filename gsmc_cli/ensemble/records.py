"""What a run hands over to be stored."""

from dataclasses import dataclass

from gsmc_cli.arrays import Floats, Ints


@dataclass(frozen=True)
class Step:
    """A row of `steps/`: one split, or one stretch of a chain. `run` is added on writing."""

    part: str
    regions: int
    tries: int
    ess: float
    unique_parents: int
    mcmc_proposals: int
    mcmc_accepted: int
    cpu_seconds: float
    # NaN in a chain, as is `ess`.
    log_z: float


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
