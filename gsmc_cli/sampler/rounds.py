"""What each round of a finished run does: split more particles, or lengthen its chains.

A run decides by what it has measured of itself, in effort and never in seconds. So its seed alone
decides the plans of every round, whatever the other runs and the analysis are.
"""

import math
from collections import Counter
from dataclasses import dataclass, field, replace

from gsmc_cli.spec.settings import ROUND_GROWTH

# Splits that leave fewer families than this are worth nothing but as starts for chains.
_FEWEST_FAMILIES = 1.25
_TELLING_BATCHES = 3
_CHAINS_A_FAMILY = 4
_FEWEST_CHAINS = 2
# Neither kind of round is taken more often than this in a row, in case the measures mislead.
_LONGEST_STREAK = 6
# A round that adds chains gives at least this share of its effort to their splits.
_LEAST_SPLIT_SHARE = 1 / 8
# A run whose splits and chains have both failed starts afresh with this many times the particles.
_FRESH_START_TIMES = 4
# The first part of every chain is its warm-up, and this share is stored from.
KEPT_SHARE = 0.75
# With fewer records than this, a chain could not be lengthened by a small part of itself.
_FEWEST_RECORDS = 12


@dataclass(frozen=True)
class Batch:
    """One pass of splits, and the number of chains that were started from its particles."""

    particles: int
    log_z: float
    # The effective number of first splits that its particles descend from; 0 if it collapsed.
    families: float
    chains: int
    # The steps, from 0, whose weights had a heavy tail.
    heavy_steps: list[int] = field(default_factory=list)

    @property
    def halved(self) -> int:
        return (self.chains + 1) // 2

    @property
    def worth(self) -> float:
        """Roughly, the independent plans that the batch equals."""
        return self.families if self.families >= _FEWEST_FAMILIES else 0.0


@dataclass(frozen=True)
class Ledger:
    """What a run has drawn and spent so far."""

    batches: list[Batch] = field(default_factory=list)
    split_effort: float = 0.0
    chain_effort: float = 0.0
    # The part of `split_effort` that went to enlarging batches that stalled. Later rounds do not
    # grow with it, or one unlucky run would cost many times as much as the others for ever.
    unplanned_effort: float = 0.0
    tempered: bool = False
    # Whether batches count by their estimates of Z, or else every chain counts equally.
    weighted_by_z: bool = True
    # How many rounds in a row have added chains; it is negative where they lengthened them.
    streak: int = 0
    # Whether the run has started afresh because most of its batches had heavy tails.
    distrusts_splits: bool = False

    @property
    def chains(self) -> int:
        return sum(batch.chains for batch in self.batches)

    @property
    def particles(self) -> int:
        return sum(batch.particles for batch in self.batches)

    @property
    def effort(self) -> float:
        return self.split_effort + self.chain_effort

    @property
    def has_heavy_tail(self) -> bool:
        """Whether some step had a heavy tail for most particles. One batch's tail is too noisy."""
        heavy = Counter[int]()
        for batch in self.batches:
            heavy.update(dict.fromkeys(batch.heavy_steps, batch.particles))
        most = max(heavy.values(), default=0)
        return len(self.batches) >= _TELLING_BATCHES and 2 * most > self.particles


@dataclass(frozen=True)
class Task:
    """A round splits `particles` for `chains` new chains, or makes every chain `longer` times."""

    particles: int = 0
    # With particles and no chains, the run starts afresh, and the splits decide how many.
    chains: int = 0
    longer: float = 1.0
    # Whether the later half of each earlier batch's chains is first dropped, to make room.
    halves: bool = False
    # The factor by which `particles` has been raised because the batch stalled.
    enlarged: float = 1.0
    # The effort that a fresh start could not give to its splits, which its chains get.
    spare_effort: float = 0.0

    @property
    def is_fresh_start(self) -> bool:
        return self.particles > 0 and self.chains == 0


def first_chains(batch: Batch, plans: int) -> int:
    """A few chains for each independent plan that the first splits are worth."""
    wanted = min(round(_CHAINS_A_FAMILY * batch.worth), batch.particles // 2, plans // 4)
    return min(max(wanted, _FEWEST_CHAINS), plans)


@dataclass(frozen=True)
class ChainWorth:
    """The independent plans that one chain equals, and that half of it does.

    A chain is worth less than 1 where the chains differ from each other more than they move.
    """

    whole: float
    half: float


def next_task(ledger: Ledger, plans: int, each: ChainWorth) -> tuple[Task, Ledger]:
    """The next round, and the ledger that goes with it.

    Chains are lengthened while their later half has added an independent plan for less effort than
    the splits give a start. A batch has no more particles than the run stores `plans`, so that
    later rounds need no more memory.
    """
    spent, chains = ledger.effort, ledger.chains
    more = (ROUND_GROWTH - 1) * (spent - ledger.unplanned_effort)
    particle_cost = ledger.split_effort / ledger.particles
    worth = sum(batch.worth for batch in ledger.batches)
    # The independent plans that splits would give for the effort of one chain.
    forgone = ledger.chain_effort / chains * worth / ledger.split_effort
    # After a collapse the chains are the only hope, unless they too stay where they started.
    is_stuck = worth == 0 and each.whole < 1

    # A fresh start is as large as the run would have been, or the other runs would wait for it.
    spare = max(0.0, spent - ledger.unplanned_effort + more - 2 * plans * particle_cost)
    particles = min(plans, math.ceil(ROUND_GROWTH * spent / 2 / particle_cost))
    afresh = Task(particles, spare_effort=spare)
    # Many short chains remember starts that missed the heaviest plans, so the verdict refuses them.
    if worth > 0 and ledger.has_heavy_tail:
        return afresh, Ledger(distrusts_splits=True)
    # Stuck chains are worth nothing, and are too long to be worth having more of.
    if is_stuck and ledger.particles < plans:
        return Task(min(plans, _FRESH_START_TIMES * ledger.particles)), Ledger()
    if forgone > 2 * max(1, each.whole) and chains < min(worth, plans // 4):
        return afresh, Ledger()

    splits_pay = worth > 0 and _CHAINS_A_FAMILY * forgone / 2 > each.whole - each.half
    splits_lead = is_stuck or (splits_pay and not ledger.tempered)
    adds = ledger.streak < _LONGEST_STREAK if splits_lead else ledger.streak <= -_LONGEST_STREAK
    if not adds or (len(ledger.batches) + 1) * 2 > plans:
        task = Task(longer=1 + more / max(ledger.chain_effort, more / 2))
        return task, replace(ledger, streak=min(ledger.streak, 0) - 1)
    share = ROUND_GROWTH - 1
    particles = math.ceil(max(share * ledger.particles, _LEAST_SPLIT_SHARE * more / particle_cost))
    if splits_lead:
        share = min(share, plans / ledger.particles)
    # Every chain needs a stored plan. Past that, the splits grow and give fewer chains each.
    halves = chains + math.ceil(share * chains) > plans
    left = sum(batch.halved for batch in ledger.batches) if halves else chains
    task = Task(min(particles, plans), min(math.ceil(share * left), plans - left), halves=halves)
    return task, replace(ledger, streak=max(ledger.streak, 0) + 1, weighted_by_z=splits_lead)


@dataclass(frozen=True)
class Timeline:
    """The evenly spaced records of every chain, of which the last ones are kept."""

    # In proposals for each district.
    spacing: float
    records: int
    kept: int

    @classmethod
    def first(cls, length: float, needed: int) -> "Timeline":
        records = max(math.ceil(needed / KEPT_SHARE), _FEWEST_RECORDS)
        return cls(length / records, records, needed)

    def extended(self, longer: float, needed: int) -> tuple["Timeline", int, int]:
        """A longer timeline that keeps at least `needed` records, and at most twice as many.

        The numbers are how many of the old records make one new one, and how many are to be made.
        """
        best = self._thinned(longer, 1, needed)
        while True:
            thinner = self._thinned(longer, 2 * best[1], needed)
            if thinner[0].kept < needed or thinner[0].records < _FEWEST_RECORDS:
                return best
            best = thinner

    def _thinned(self, longer: float, stride: int, needed: int) -> tuple["Timeline", int, int]:
        fresh = math.ceil(self.records * (longer - 1) / stride)
        records = math.ceil(self.records / stride) + fresh
        kept = min(math.ceil(self.kept / stride) + fresh, math.ceil(KEPT_SHARE * records))
        return Timeline(self.spacing * stride, records, min(kept, 2 * needed)), stride, fresh
