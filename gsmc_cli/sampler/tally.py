"""A run's running totals, from which the rows of `steps/` for its chains are made."""

import math
from dataclasses import dataclass, replace

import numpy as np

from gsmc_cli.ensemble import pooling
from gsmc_cli.ensemble.records import Step
from gsmc_cli.sampler.chains.moves import MoveCounts
from gsmc_cli.sampler.smc.batch import Batch
from gsmc_cli.target.model import Target


@dataclass(frozen=True)
class Tally:
    # Since the last row.
    proposals: int = 0
    accepted: int = 0
    seconds: float = 0.0
    chains: int = 0
    # The log weight of the last batch. Then, of all batches, the particles and log Σ N · Z.
    log_weight: float = 0.0
    particles: int = 0
    log_sum: float = -math.inf
    # Of the distinct parent plans so far: those divided, and their batches' summed effective size.
    divided: int = 0
    ess: float = 0.0
    # The picks for which no plan was found, and those of them for which provably none exists.
    lost: int = 0
    indivisible: int = 0

    def after(self, moves: MoveCounts, seconds: float) -> "Tally":
        proposals, accepted = self.proposals + moves.proposals, self.accepted + moves.accepted
        return replace(self, proposals=proposals, accepted=accepted, seconds=self.seconds + seconds)

    def with_batch(self, batch: Batch) -> "Tally":
        return replace(
            self,
            log_weight=pooling.batch_log_weight(batch.count, batch.log_z),
            particles=self.particles + batch.count + batch.wasted,
            log_sum=float(np.logaddexp(self.log_sum, math.log(batch.count) + batch.log_z)),
        )

    def reported(self) -> "Tally":
        return replace(self, proposals=0, accepted=0, seconds=0.0, chains=0)

    def row(self, target: Target, chains: int, round: int) -> Step:
        return Step(
            part=target.parts[0].name,
            regions=target.districts,
            tries=0,
            ess=math.nan,
            unique_parents=0,
            mcmc_proposals=self.proposals,
            mcmc_accepted=self.accepted,
            cpu_seconds=self.seconds,
            log_z=self.log_sum - math.log(self.particles) if self.particles else math.nan,
            particles=chains,
            round=round,
        )
