"""How plans are drawn. None of these settings changes the target distribution."""

import math
from typing import Annotated, Literal

from pydantic import Field

from gsmc_cli.spec.base import PlanSource, Section

# Far past any real use, and small enough for the kernels to multiply.
_MOST = 10**9

Space = Literal["graph", "forest", "linking_edge"]
Schedule = Literal["any_valid", "district_only"]
NonNegative = Annotated[float, Field(ge=0)]
_Amount = Annotated[float, Field(ge=0, le=_MOST)]


def round_size(first: float, round: int) -> int:
    """What a number has grown to by this round. Two rounds double it."""
    return math.ceil(first * 2 ** (round / 2))


class Until(Section):
    """When a sample that goes on in rounds is to stop."""

    ess: float | None = Field(default=None, gt=0, le=_MOST)
    """Independent plans that every statistic must be worth; by default, what the verdict needs."""
    cpu_hours: float = Field(default=24.0, gt=0)
    """The most CPU time that all commands on the ensemble may take together."""


class SamplerSettings(Section):
    """The `sampler` section."""

    particles: int = Field(default=2000, ge=1)
    """Plans stored for each run."""
    runs: int = Field(default=4, ge=1)
    """Independent runs, or chains."""
    seed: int | None = Field(default=None, ge=0, lt=2**63)
    """Drawn once and recorded if left out."""
    space: Space = "graph"
    """What a particle holds: a plan, a tree on each region, or those trees and their links."""
    schedule: Schedule = "any_valid"
    """Whether a split may make any two regions, or must cut off a district."""
    mcmc_accepts: _Amount | Literal["auto"] = "auto"
    """Expected accepted merge-split moves per plan after each split; 0 turns them off."""
    mcmc_effort: float = Field(default=1.0, gt=0, le=10_000)
    """Multiplies the moves that `mcmc_accepts: auto` makes in a single pass."""
    tempering: bool | Literal["auto"] = "auto"
    """Whether chains have replicas with weaker terms and rho nearer 1, to swap plans with."""
    cycle_moves: bool | Literal["auto"] = "auto"
    """Whether chains in graph space mix small cycle moves with their merge-split moves."""
    double_cuts: bool | Literal["auto"] = "auto"
    """Whether trees in graph space may also be cut at two edges of a cycle, for tight balance."""
    cut_rule: Literal["uniform", "deviation"] = "uniform"
    """How a tree's balanced cuts are weighted: equally, or by exp(-cut_alpha * deviation)."""
    cut_alpha: float = 100.0
    """The α of the `deviation` cut rule."""
    phi_exponent: float = Field(default=1.0, ge=0, le=10)
    """A region is chosen for splitting in proportion to its seats to this power (φ)."""
    k: _Amount | Literal["auto"] = "auto"
    """Graph space keeps a tree of b balanced cuts with probability min(1, b / k)."""
    look_ahead: bool = True
    """Steer unfinished regions toward the middle of their population range."""
    trees_per_move: int = Field(default=20, ge=1, le=_MOST)
    """Trees that a merge-split move may draw in search of a balanced cut."""
    resample: bool = True
    """Resample the plans to equal weights before each round of moves but the last."""
    weights: Literal["optimal", "simple"] = "optimal"
    """`simple` gives the original SMC's weights, and needs `schedule: district_only`."""
    unbiased_z: bool = False
    """Estimate the normalising constant without any bias, which is slower."""
    max_tries: int = Field(default=1_000_000, ge=1, le=_MOST)
    """Tries per plan found after which a split counts as stalled."""
    until: Literal["converged"] | Until | None = None
    """Go on in rounds until `converged`, or as in {ess: 400, cpu_hours: 8}; if unset, one pass."""

    @property
    def goal(self) -> Until | None:
        return Until() if self.until == "converged" else self.until

    @property
    def can_finish(self) -> bool:
        """Whether runs may finish with chains, or else keep to the paper's algorithm."""
        return self.mcmc_accepts == "auto" and not self.unbiased_z


class ChainSettings(Section):
    """The `chain` section, read by `gsmc chain` alone."""

    draws: int = Field(default=1000, ge=1, le=_MOST)
    """Plans kept from each chain."""
    thin: int = Field(default=10, ge=1, le=_MOST)
    """Expected merge-split proposals from one kept plan to the next."""
    warmup: int = Field(default=1000, ge=0, le=_MOST)
    """Expected proposals before the first plan is kept."""
    start: PlanSource | None = None
    """The plan that every chain starts from; by default each draws its own with gSMC."""
