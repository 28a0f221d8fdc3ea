"""Finds successful splits: allots tries to parents by weight until enough succeed."""

import math
from dataclasses import dataclass, replace

import numpy as np

from gsmc_cli.arrays import Floats, Ints
from gsmc_cli.core.plan import Particles
from gsmc_cli.core.splits import Search, Splits, search_splits
from gsmc_cli.core.workspace import DONE, NODES_AT_ONCE
from gsmc_cli.errors import OutOfTimeError, StalledError
from gsmc_cli.sampler.polling import Poll, portion
from gsmc_cli.sampler.seeds import random_key
from gsmc_cli.sampler.weights import systematic_counts
from gsmc_cli.sampler.workers import Workers

_FIELDS = ("parent", "region", "key", "number", "mass")
# A round that runs out leaves the rest to another; one that is cut short leaves parents unvisited.
_MARGIN = 1.03
_MOST_VISITS = 2**20
_SUCCESSES_A_VISIT = 2
_LONGEST_BLOCK = 4096
_GRACE = 4


class DeadEndError(StalledError):
    """No split was found, although nothing was wrong with the weights or the terms."""


class RefusedError(Exception):
    """A limit refuses more of the balanced cuts than the search was to put up with."""

    def __init__(self, term: str) -> None:
        super().__init__(term)
        self.term = term


@dataclass(frozen=True)
class Allotment:
    """How tries are shared among parents."""

    # K.
    k: float
    # The expected share of tries that succeed. It affects only how many are made at a time.
    rate: float
    # Whether trees are searched for double cuts too.
    doubles: bool = False
    # Whether each try draws its own parent, as the unbiased estimate of Z needs.
    independent: bool = False
    # A round's tries go in this many equal lots at most. Few lots mean few parents to load.
    lots: int = 2**62
    # The search gives up once it plainly takes more tries than this for each balanced cut.
    patience: int = 2**62
    # It also does so once the limits plainly refuse more cuts than this for each that they allow.
    refusals: float = math.inf


def find_splits(
    workers: Workers,
    parents: Particles,
    weights: Floats,
    needed: int,
    allotment: Allotment,
    rng: np.random.Generator,
    poll: Poll,
) -> Splits:
    """The first `needed` successes, numbered among all tries from 0."""
    limit = workers.problem.settings.max_tries
    rounds: list[dict[str, Ints]] = []
    ruled_out = np.zeros(workers.problem.terms.count, np.int64)
    found = tries = 0
    while found < needed:
        balanced = found + int(ruled_out.sum())
        allowed = min(limit * (found + 1), allotment.patience * (balanced + _GRACE))
        if balanced - found > allotment.refusals * (found + _GRACE):
            raise RefusedError(list(workers.problem.part.terms)[ruled_out.argmax()])
        if tries >= allowed:
            raise DeadEndError(_stall_message(workers, parents.regions, tries, found, ruled_out))
        # Estimate the success rate, treating the pilot's rate as a prior worth one success.
        rate = (found + 1) / (tries + 1 / allotment.rate)
        # A round never runs past the point of a stall, which therefore falls at a round's end.
        size = math.ceil(_MARGIN * (needed - found + 1) / rate)
        size = min(size, allowed - tries)
        parent, counts = _visits(weights, size, replace(allotment, rate=rate), rng)
        first_try = np.concatenate([[0], np.cumsum(counts)])
        block = min(
            math.ceil(4 * first_try[-1] / len(parent)), math.ceil(size / (16 * workers.threads))
        )
        block = min(block, _LONGEST_BLOCK)
        search = Search(
            parents=parents,
            key=random_key(rng),
            searching=workers.problem.searching(allotment.k, allotment.doubles),
            parent=parent,
            first_try=first_try,
            offset=rng.random(len(parent)),
            block=block,
            needed=needed - found,
            found=Splits(**dict.fromkeys(_FIELDS, needed - found + workers.threads * block)),
            ruled_out=ruled_out,
            effort=len(parent),
        )
        try:
            share = portion(poll, found / needed, 1)
            workers.run(search_splits, search, share, search.needed, DONE)
        except OutOfTimeError as error:
            error.refusals = _refusals(workers, found + int(workers.counters[DONE]), ruled_out)
            raise
        first = np.argsort(search.found.number[: workers.counters[DONE]])[: search.needed]
        rounds.append({name: getattr(search.found, name)[first] for name in _FIELDS})
        found += len(first)
        # Tries after the last success depend on the threads, so their visits are not counted.
        end = rounds[-1]["number"][-1] if found == needed else first_try[-1]
        visits = int(np.searchsorted(first_try[1:], end, side="right"))
        workers.effort += int(search.effort[:visits].sum()) + visits * (
            workers.problem.graph.nodes // NODES_AT_ONCE
        )
        rounds[-1]["number"] += tries
        tries += int(first_try[-1])
    return Splits(**{name: np.concatenate([part[name] for part in rounds]) for name in _FIELDS})


def choose_splits(splits: Splits, rows: Ints) -> Splits:
    return Splits(**{name: getattr(splits, name)[rows] for name in _FIELDS})


def _visits(
    weights: Floats, tries: int, allotment: Allotment, rng: np.random.Generator
) -> tuple[Ints, Ints]:
    """Parents in the order of their visits, and the tries of each visit."""
    if allotment.independent:
        parents = rng.choice(len(weights), min(tries, _MOST_VISITS), p=weights)
        return parents, np.ones(len(parents), np.int64)
    lots = min(tries, allotment.lots)
    counts = systematic_counts(weights, lots, rng) * math.ceil(tries / lots)
    # A heavy parent is visited many times. Were all its tries made together, where the search
    # stops would depend on it, and bias the estimate of Z.
    visits = -(-counts // math.ceil(_SUCCESSES_A_VISIT / allotment.rate))
    parents = np.repeat(np.arange(len(counts)), visits)
    place = np.arange(len(parents)) - (np.cumsum(visits) - visits)[parents]
    order = rng.permutation(len(parents))
    return parents[order], ((counts[parents] + place) // visits[parents])[order]


def _refusals(workers: Workers, found: int, ruled_out: Ints) -> str:
    """The limit that refuses most of a step's balanced cuts, if one does."""
    cuts = found + int(ruled_out.sum())
    if 2 * ruled_out.max(initial=0) <= cuts:
        return ""
    name = list(workers.problem.part.terms)[ruled_out.argmax()]
    return (
        f"The limit of the term `{name}` refused {ruled_out.max():,} of the last {cuts:,} balanced "
        "splits. It would be quicker to relax it, or to steer toward it with a `strength`."
    )


def _stall_message(workers: Workers, regions: int, tries: int, found: int, ruled_out: Ints) -> str:
    part = workers.problem.part
    where = f" of the part `{part.name}`" if len(workers.problem.target.parts) > 1 else ""
    lines = [
        f"sampling stalled at the step from {regions} to {regions + 1} regions{where}: "
        f"{found:,} of {tries:,} tries gave a plan.",
        f"  {tries - found - ruled_out.sum():,} drew a tree with no balanced cut to keep",
    ]
    remedies = []
    for name, count in zip(part.terms, ruled_out, strict=True):
        if count:
            lines.append(f"  {count:,} broke the limit of the term `{name}`")
            remedies.append(f"relax the limit of `{name}`, or steer toward it with a `strength`")
    remedies.append("widen `population.tolerance` or `population.bounds`")
    if part.hierarchy_columns:
        remedies.append("drop a level of `hierarchy`")
    if workers.problem.k:
        remedies.append("lower `sampler.k`")
    if regions > 1:
        remedies.append("raise `sampler.particles` or `sampler.mcmc_accepts`")
    remedies.append("raise `sampler.max_tries`, if plans exist but are rare")
    return "\n".join([*lines, "To go on, do one of these:", *(f"  {line}" for line in remedies)])
