"""The parents of a run that is nested in another ensemble: π(parent) · π(plan | parent).

Parents are picked by their own weights, and every pick has the same weight, which its plans share.
No estimate of Z enters, since that would favour the parents that can be divided in most ways.
"""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gsmc_cli.arrays import Floats, Ints
from gsmc_cli.ensemble.design import Design
from gsmc_cli.ensemble.records import Plans, Step
from gsmc_cli.errors import InputError, StalledError
from gsmc_cli.sampler.chains.moves import MoveCounts
from gsmc_cli.sampler.nesting.subdivision import Subdivision
from gsmc_cli.sampler.polling import Poll, portion
from gsmc_cli.sampler.request import Request
from gsmc_cli.sampler.smc.tries import DeadEndError
from gsmc_cli.sampler.tally import Tally
from gsmc_cli.sampler.tasks import Dividing
from gsmc_cli.sampler.weights import systematic_counts
from gsmc_cli.target.nesting import loss_in_words, nest, picks_in

# The design's batch serves this many picks of one parent. It grows in proportion to any more.
PICKS_A_BATCH = 12
_ROWS_A_ROUND = 6
_LOSSES_EXPLAINED = 3


class Division(NamedTuple):
    """Of one parent: its plans with the pick and the log mass of each, and what is to be told."""

    plans: list[Plans]
    lines: Ints
    log_masses: Floats
    tally: Tally
    rows: tuple[Step, ...]
    warnings: list[str]


class Picks:
    def __init__(
        self,
        request: Request,
        design: Design,
        round: int,
        parents: Plans,
        threads: int,
        rng: np.random.Generator,
    ) -> None:
        self._request, self._design, self._round = request, design, round
        self._parents, self._threads = parents, threads
        picks, plans = picks_in(request.settings, round), request.plans
        # The parents' order is kept, so that the plans from one of their chains still form a chain.
        counts = systematic_counts(parents.weight, picks, rng)
        self._picked: Ints = np.repeat(np.arange(len(counts)), counts)
        # The plans of each pick.
        self._lengths = np.bincount(np.arange(plans) * picks // plans)
        self._alike = alike(parents.assignment, self._picked)

    def tasks(self) -> Iterator[Dividing]:
        cost = self._design.total(self._design.cpu_seconds, self._round) / len(self._alike)
        return (Dividing(self._round, cost, number) for number in range(len(self._alike)))

    def divide(self, number: int, tally: Tally, rng: np.random.Generator, poll: Poll) -> Division:
        """Each plan takes its chain and its ancestors from its parent."""
        request, design, parents = self._request, self._design, self._parents
        picks, started = self._alike[number], time.thread_time()
        row, lengths = self._picked[picks[0]], self._lengths[picks]
        sampler = Subdivision(request.target, request.settings, self._threads, rng)
        particles = math.ceil(design.particles * max(1, len(picks) / PICKS_A_BATCH))
        found, lines, moves, warnings = [], picks[:0], MoveCounts(), []
        try:
            sampler.target = nest(request.target, parents.assignment[row].astype(np.int64))
            starts = sampler.starts(len(picks), particles, portion(poll, 0, 0.5))
        except (InputError, DeadEndError) as error:
            proved = len(picks) * isinstance(error, InputError)
            tally = replace(tally, lost=tally.lost + len(picks))
            tally = replace(tally, indivisible=tally.indivisible + proved)
            if tally.lost == len(self._picked):
                raise undivided(error) from None
            if number - tally.divided < _LOSSES_EXPLAINED:
                warnings.append(f"parent {row + 1:,} is left out: {error}")
        else:
            plans, moves = sampler.finish(starts, lengths, design, portion(poll, 0.5, 1))
            lines = np.repeat(picks, lengths)
            parent = self._picked[lines]
            chain, ancestors = (
                None if column is None else column[parent]
                for column in (parents.chain, parents.ancestors)
            )
            found = [replace(plans, chain=chain, ancestors=ancestors, parent=parent + 1)]
            ess, chains = tally.ess + starts.ess_share * particles, tally.chains + len(picks)
            tally = replace(tally, divided=tally.divided + 1, ess=ess, chains=chains)
        tally = tally.after(moves, time.thread_time() - started + sampler.seconds)

        rows: tuple[Step, ...] = ()
        before, after = np.array([number, number + 1]) * _ROWS_A_ROUND // len(self._alike)
        if after > before and (tally.chains or after == _ROWS_A_ROUND):
            rows, tally = (self._row(tally),), tally.reported()
        if after == _ROWS_A_ROUND and tally.lost:
            warnings.append(loss_in_words(rows[0].lost_weight, rows[0].indivisible_weight))
        return Division(found, lines, -np.log(self._lengths[lines]), tally, rows, warnings)

    def _row(self, tally: Tally) -> Step:
        return replace(
            tally.row(self._request.target, max(tally.chains, 1), self._round),
            lost_weight=tally.lost / len(self._picked),
            indivisible_weight=tally.indivisible / len(self._picked),
            start_ess=tally.ess / tally.divided,
        )


def undivided(last: Exception) -> StalledError:
    return StalledError(f"no parent plan could be divided. The last: {last}")


def alike(assignment: Ints, picked: Ints) -> list[Ints]:
    """The picks in groups that have the same parent, however its districts are numbered."""
    groups: dict[bytes, list[int]] = {}
    for pick, row in enumerate(picked):
        _, first, district = np.unique(assignment[row], return_index=True, return_inverse=True)
        renumbered = np.argsort(np.argsort(first)).astype(assignment.dtype)[district]
        groups.setdefault(renumbered.tobytes(), []).append(pick)
    return [np.array(picks) for picks in groups.values()]
