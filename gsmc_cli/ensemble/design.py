"""`design.json`: how the runs are drawn, as a pilot chose before any of them was.

*Effort* is a count of the units that the kernels visit. Unlike time it follows from the seed, so
every choice rests on it. Seconds are kept only to forecast.
"""

import math
from collections.abc import Iterable
from itertools import count
from typing import Literal

from pydantic import BaseModel, ConfigDict

from gsmc_cli.ensemble.files import DamagedFileError, whole_file
from gsmc_cli.ensemble.layout import Layout
from gsmc_cli.errors import InputError
from gsmc_cli.spec.settings import round_size

# What a further round does: it adds batches, lengthens the chains, or starts again larger.
Growth = Literal["batches", "chains", "afresh"]
Reason = Literal["first", "earlier_version", "until", "heavy_tails", "slow"]

# At least this share of every chain is its warm-up.
WARM_UP_SHARE = 0.1


class _Frozen(BaseModel):
    model_config = ConfigDict(frozen=True)


class Split(_Frozen):
    """The numbers of one step of Algorithm 1. They decide its speed, and never its target."""

    # K, and the share of tries that is expected to succeed.
    k: float
    rate: float
    # Whether its trees, and those of its moves, are searched for double cuts.
    doubles: bool = False
    # The splits to draw for each particle, and whether the particles are resampled from them.
    surplus: float
    resamples: bool
    # The edges that each particle then draws for its moves.
    draws: int = 0
    # Whether each try draws its own parent, as the unbiased estimate of Z needs.
    independent: bool = False
    # For each particle.
    split_effort: float = 1.0
    move_effort: float = 0.0

    @property
    def effort(self) -> float:
        return self.split_effort + self.move_effort


class Gait(_Frozen):
    """How the chains of one part move."""

    # The edges to draw for one proposal, and the share of them that goes to each move, by name.
    draws: float
    moves: dict[str, float]
    # β for each rung, falling from 1.
    ladder: tuple[float, ...] = (1.0,)
    # Of one proposal on every rung.
    effort: float = 0.0


class Stage(_Frozen):
    """One step from finished plans toward limits that the splits left out."""

    # From 0.
    part: int
    # By term: what a plan pays for each unit by which its score lies beyond the limits.
    pressures: dict[str, float]
    # The chains for each particle of the batch, the records of each, and the proposals between two.
    chains: float
    records: int
    spacing: float
    gait: Gait
    # Whether a last stage goes on until some plan meets the limits. That would bias the estimate of
    # Z, so it is done only where a batch serves for nothing but the starts of long chains.
    persists: bool = False

    @property
    def effort(self) -> float:
        """For each particle."""
        return self.chains * self.records * self.spacing * self.gait.effort


def staged_terms(stages: Iterable[Stage]) -> frozenset[str]:
    return frozenset(name for stage in stages for name in stage.pressures)


class Brief(_Frozen):
    """What a pilot is told. With the seed, it decides the design."""

    reason: Reason = "first"
    # The round at which its design would begin. Round 0 has no chains after its splits.
    first_round: int = 0
    # How many times larger it is than a first pilot.
    scale: int = 1
    # The effort that each stored run has had.
    stored_effort: float = 0.0
    # The effort for an independent plan that another design must beat, if this one may stay.
    rival: float | None = None


class Pilot(_Frozen):
    brief: Brief
    particles: int
    # The effective number of first splits that those particles descended from, if it was counted.
    families: float | None = None
    effort: float
    cpu_seconds: float


class Cost(_Frozen):
    """Of one run's first round."""

    splits: float
    chains: float


class Design(_Frozen):
    pilot: Pilot
    growth: Growth
    # The first round that follows it, the one at which a run ends without `until`, and the first
    # that is worth judging.
    first_round: int
    single_round: int
    judged_round: int
    # Of a batch in the first round. With no chains, the particles themselves are stored.
    particles: int
    chains: int
    # Of a chain in the first round, in proposals: before its first record, and over its records.
    warm_up: float
    length: float
    # For each step, and for each part.
    splits: tuple[Split, ...]
    gaits: tuple[Gait, ...]
    # The steps that follow the splits of a batch. Their cost is counted with that of the splits.
    stages: tuple[Stage, ...] = ()
    effort: Cost
    cpu_seconds: Cost
    # By part, where edges have weights: log τ of the graph as the sampler had it, for the audit.
    log_trees: tuple[float, ...] = ()

    @property
    def builds(self) -> bool:
        """Whether a round goes on from the last one."""
        return self.growth != "afresh"

    def size(self, round: int) -> float:
        """How many times larger a run is at this round than at the first."""
        later = round - self.first_round
        if self.growth == "batches":
            return max(1 + later, round_size(1, later))
        return math.pow(2, later / 2)

    def batch_size(self, round: int) -> int:
        return math.ceil(self.particles * (1 if self.builds else self.size(round)))

    def round_of_size(self, size: float) -> int:
        return next(r for r in count(self.first_round) if self.size(r) >= size * (1 - 1e-9))

    def total(self, cost: Cost, round: int) -> float:
        """Of a run that is drawn straight to this round."""
        size = self.size(round)
        return cost.splits * (1 if self.growth == "chains" else size) + cost.chains * size

    def chain_ends(self, round: int) -> tuple[float, float]:
        """The proposals after which a chain's warm-up ends, and after which the chain does."""
        end = (self.warm_up + self.length) * (self.size(round) if self.growth == "chains" else 1)
        is_longer = self.growth == "chains" and round > self.first_round
        return max(self.warm_up, is_longer * WARM_UP_SHARE * end), end


class _DesignFile(_Frozen):
    ensemble: str
    # An entry for each pilot. One that changed nothing repeats the design before it.
    designs: tuple[Design, ...]


def read_designs(layout: Layout, ensemble: str) -> tuple[Design, ...]:
    remedy = "Restore it from a copy. If it is deleted, further rounds draw every run anew."
    try:
        stored = _DesignFile.model_validate_json(layout.design.read_bytes())
    except FileNotFoundError:
        return ()
    except OSError as error:
        raise InputError(f"cannot read {layout.design}: {error.strerror}.") from None
    except ValueError as error:
        raise DamagedFileError(layout.design, "is damaged", remedy) from error
    if stored.ensemble != ensemble:
        raise DamagedFileError(layout.design, "belongs to another ensemble", remedy)
    return stored.designs


def write_designs(layout: Layout, ensemble: str, designs: tuple[Design, ...]) -> None:
    text = _DesignFile(ensemble=ensemble, designs=designs).model_dump_json(indent=1)
    with whole_file(layout.design, layout.work) as stream:
        stream.write(text.encode() + b"\n")
