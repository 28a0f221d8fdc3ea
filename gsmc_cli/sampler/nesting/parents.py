"""A run of plans nested in another ensemble's: π(parent) · π(plan | parent).

Parents are picked by their own weights, and every pick has the same weight, which its plans share.
No estimate of Z enters, since that would favour the parents that can be divided in most ways.
"""

import json
import math
import time
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace

import numpy as np

from gsmc_cli.arrays import Ints
from gsmc_cli.ensemble.records import Plans, Step
from gsmc_cli.errors import InputError, StalledError
from gsmc_cli.sampler.chains.moves import MoveCounts
from gsmc_cli.sampler.nesting.subdivision import Subdivision
from gsmc_cli.sampler.output import BATCH_LABELS, chain_row, pack_steps, unpack_steps
from gsmc_cli.sampler.picks import picks_in
from gsmc_cli.sampler.run import Poll, Snapshot, portion
from gsmc_cli.sampler.seeds import Purpose, random_stream
from gsmc_cli.sampler.smc.tries import DeadEndError
from gsmc_cli.sampler.weights import systematic_counts
from gsmc_cli.spec.settings import SamplerSettings
from gsmc_cli.target.model import Target
from gsmc_cli.target.nesting import loss_in_words, nest

# A batch is sized to have this effective size at its worst step, and this much for each chain.
_BATCH_WORTH = 48
_WORTH_A_CHAIN = 4
# Its weights are expected to be as even as the earlier parents' were, and at first this even.
_FIRST_ESS_SHARE = 0.25
_LEAST_ESS_SHARE = 1 / 16
_ROWS_A_ROUND = 6
_LOSSES_EXPLAINED = 3


@dataclass(frozen=True)
class _Tally:
    """Of the distinct parents so far."""

    divided: int = 0
    lost: int = 0
    lost_picks: int = 0
    # Those of the lost picks in which provably no plan is nested.
    indivisible_picks: int = 0
    # Sums over those that were divided.
    ess_share: float = 0.0
    ess: float = 0.0
    # Since the last row of steps.
    chains: int = 0
    proposals: int = 0
    accepted: int = 0
    seconds: float = 0.0


class NestedRun:
    """A `Run` that divides one distinct parent in each step."""

    def __init__(
        self,
        target: Target,
        settings: SamplerSettings,
        run: int,
        threads: int,
        round: int,
        parents: Plans,
        snapshot: Snapshot | None = None,
    ) -> None:
        self._target, self._settings, self._run, self._threads = target, settings, run, threads
        self._round, self._parents = round, parents
        picks, plans = picks_in(settings, round), settings.particles
        counts = systematic_counts(parents.weight, picks, self._stream(Purpose.PARENTS, 0))
        # The parents' order is kept, so that the plans from one of their chains still form a chain.
        self._picked: Ints = np.repeat(np.arange(len(counts)), counts)
        self._pick_of_plan: Ints = np.arange(plans) * picks // plans
        self._alike = _alike(parents.assignment, self._picked)
        self.total_steps, self.taken = len(self._alike), 0
        self.step_costs = [1.0] * self.total_steps
        self.steps: list[Step] = []
        self._tally = _Tally()
        # A plan that is not yet drawn, or whose parent is lost, has no seats.
        self._columns = {
            "assignment": np.zeros((plans, len(target.map)), np.min_scalar_type(target.districts)),
            "seats": np.zeros((plans, target.districts), np.uint16),
            "scores": np.zeros((plans, len(target.parts[0].terms))),
        }
        if snapshot is not None:
            self._columns = {name: np.array(snapshot[name]) for name in self._columns}
            self.steps = unpack_steps(snapshot["steps"])
            self._tally = _Tally(**json.loads(snapshot["tally"].tobytes()))
            self.taken = self._tally.divided + self._tally.lost

    def advance(self, poll: Poll) -> list[str]:
        picks, tally, warnings = self._alike[self.taken], self._tally, []
        started, row = time.thread_time(), self._picked[picks[0]]
        rng = self._stream(Purpose.CHILDREN, self.taken)
        sampler = Subdivision(self._target, self._settings, self._threads, rng)
        particles = self._batch_size(len(picks))
        try:
            sampler.target = nest(self._target, self._parents.assignment[row].astype(np.int64))
            starts = sampler.starts(len(picks), particles, portion(poll, 0, 0.5))
        except (InputError, DeadEndError) as error:
            tally = replace(tally, lost=tally.lost + 1, lost_picks=tally.lost_picks + len(picks))
            if isinstance(error, InputError):
                tally = replace(tally, indivisible_picks=tally.indivisible_picks + len(picks))
            if tally.lost == self.total_steps:
                raise StalledError(f"no parent plan could be divided. The last: {error}") from None
            if tally.lost <= _LOSSES_EXPLAINED:
                warnings.append(f"parent {row + 1:,} is left out: {error}")
        else:
            lengths = np.bincount(self._pick_of_plan)[picks]
            plans, moves = sampler.finish(starts, lengths, portion(poll, 0.5, 1))
            self._keep(plans, np.flatnonzero(np.isin(self._pick_of_plan, picks)))
            tally = replace(
                tally,
                divided=tally.divided + 1,
                ess_share=tally.ess_share + starts.ess_share,
                ess=tally.ess + starts.ess_share * particles,
                chains=tally.chains + len(picks),
                proposals=tally.proposals + moves.proposals,
                accepted=tally.accepted + moves.accepted,
            )
        seconds = time.thread_time() - started + sampler.seconds
        self._tally = replace(tally, seconds=tally.seconds + seconds)
        self.taken += 1
        is_due = self.taken * _ROWS_A_ROUND // self.total_steps > len(self.steps)
        if (is_due and tally.chains) or self.taken == self.total_steps:
            self._add_row()
        if self.taken == self.total_steps and tally.lost:
            last = self.steps[-1]
            warnings.append(loss_in_words(last.lost_weight, last.indivisible_weight))
        return warnings

    def snapshot(self) -> Snapshot:
        tally = np.frombuffer(json.dumps(asdict(self._tally)).encode(), np.uint8)
        return {**self._columns, "steps": pack_steps(self.steps), "tally": tally}

    def new_plans(self) -> Iterator[Plans]:
        """Each plan takes its chain and its ancestors from its parent."""
        if self.taken < self.total_steps:
            return
        columns, parents = self._columns, self._parents
        drawn = np.flatnonzero(columns["seats"][:, 0])
        picks = len(self._picked) - self._tally.lost_picks
        weight = 1 / (picks * np.bincount(self._pick_of_plan)[self._pick_of_plan])
        size = max(1, BATCH_LABELS // len(self._target.map))
        for rows in np.split(drawn, range(size, len(drawn), size)):
            parent = self._picked[self._pick_of_plan[rows]]
            yield Plans(
                assignment=columns["assignment"][rows].astype(np.uint16),
                seats=columns["seats"][rows],
                weight=weight[rows],
                log_weight=np.log(weight[rows]),
                scores=dict(
                    zip(self._target.parts[0].terms, columns["scores"][rows].T, strict=True)
                ),
                chain=None if parents.chain is None else parents.chain[parent],
                ancestors=None if parents.ancestors is None else parents.ancestors[parent],
                parent=parent + 1,
            )

    def close(self) -> None:
        """No thread outlives a step."""

    def _stream(self, purpose: Purpose, step: int) -> np.random.Generator:
        return random_stream(self._settings, self._run, purpose, step, self._round)

    def _batch_size(self, chains: int) -> int:
        """It is settled before the batch is drawn, so that its own luck cannot bias it."""
        tally = self._tally
        share = tally.ess_share / tally.divided if tally.divided else _FIRST_ESS_SHARE
        worth = max(_BATCH_WORTH * max(self._settings.mcmc_effort, 1), _WORTH_A_CHAIN * chains)
        return math.ceil(worth / max(share, _LEAST_ESS_SHARE))

    def _keep(self, plans: Plans, rows: Ints) -> None:
        self._columns["assignment"][rows] = plans.assignment
        self._columns["seats"][rows] = plans.seats
        for index, name in enumerate(self._target.parts[0].terms):
            self._columns["scores"][rows, index] = plans.scores[name]

    def _add_row(self) -> None:
        tally = self._tally
        moves = MoveCounts(tally.proposals, tally.accepted)
        row = chain_row(
            self._target, moves, tally.seconds, max(tally.chains, 1), self._round, math.nan
        )
        self.steps.append(
            replace(
                row,
                lost_weight=tally.lost_picks / len(self._picked),
                indivisible_weight=tally.indivisible_picks / len(self._picked),
                start_ess=tally.ess / tally.divided,
            )
        )
        self._tally = replace(tally, chains=0, proposals=0, accepted=0, seconds=0.0)


def _alike(assignment: Ints, picked: Ints) -> list[Ints]:
    """The picks in groups that have the same parent, however its districts are numbered."""
    groups: dict[bytes, list[int]] = {}
    for pick, row in enumerate(picked):
        _, first, district = np.unique(assignment[row], return_index=True, return_inverse=True)
        renumbered = np.argsort(np.argsort(first)).astype(assignment.dtype)[district]
        groups.setdefault(renumbered.tobytes(), []).append(pick)
    return [np.array(picks) for picks in groups.values()]
