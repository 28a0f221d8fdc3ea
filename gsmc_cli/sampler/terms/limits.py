"""Hard limits that yield for a while, so that plans can be led to them by stages."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache

import numpy as np

from gsmc_cli.arrays import Floats
from gsmc_cli.core.proposals import Pressing
from gsmc_cli.sampler.problem import Problem
from gsmc_cli.sampler.terms.guides import guide, guide_name
from gsmc_cli.sampler.workers import Workers, team_for
from gsmc_cli.spec.term_kinds import ENDS


class Relaxed(Problem):
    """A part whose named terms rule out no plan. Its particles are also those of the strict part.

    A count among those terms brings its guide, which has no strength.
    """

    def __init__(self, strict: Problem, names: Collection[str]) -> None:
        self.limited = {name: term for name, term in strict.part.terms.items() if name in names}
        free = {n: term.model_copy(update=dict.fromkeys(ENDS)) for n, term in self.limited.items()}
        guides = {
            guide_name(name): found
            for name, term in free.items()
            if (found := guide(term.model_copy(update={"strength": 0.0})))
        }
        part = replace(strict.part, terms={**strict.part.terms, **free, **guides})
        settings = strict.settings.model_copy(update={"tempering": False})
        super().__init__(strict.target, part, settings)
        column = {name: index for index, name in enumerate(part.terms)}
        # The columns of the limits that yield, and of the guide that each has, if it has one.
        self.columns = [column[name] for name in free]
        self.guides = {column[n]: column[guide_name(n)] for n in free if guide_name(n) in guides}
        # A guide always lies above its `most`, so a pressure on it acts as a strength would.
        self.least = np.append(strict.terms.least, np.full(len(guides), -np.inf))
        self.most = np.append(strict.terms.most, np.full(len(guides), -strict.target.seats))

    def distances(self, scores: Floats) -> Floats:
        """How far each score lies beyond its limits."""
        return np.asarray(np.abs(scores - np.clip(scores, self.least, self.most)))

    def by_term(self, pressures: Mapping[str, float]) -> Floats:
        return np.array([pressures.get(name, 0.0) for name in self.part.terms])

    def by_name(self, pressures: Floats) -> dict[str, float]:
        named = zip(self.part.terms, pressures.tolist(), strict=True)
        return {name: pressure for name, pressure in named if pressure or name in self.limited}

    def pressing(self, pressures: Floats) -> Pressing:
        return Pressing(pressures=pressures, least=self.least, most=self.most)


@lru_cache(maxsize=1)
def relaxed(problems: tuple[Problem, ...], names: frozenset[str]) -> tuple[Problem, ...]:
    return tuple(p if names.isdisjoint(p.part.terms) else Relaxed(p, names) for p in problems)


@contextmanager
def relaxed_team(team: Sequence[Workers], names: Collection[str]) -> Iterator[Sequence[Workers]]:
    """Workers under whom these limits yield. Their work is counted as the team's own."""
    if not names:
        yield team
        return
    strict = tuple(workers.problem for workers in team)
    with team_for(relaxed(strict, frozenset(names)), team[0].threads) as others:
        try:
            yield others
        finally:
            for workers, other in zip(team, others, strict=True):
                workers.effort += other.effort
                workers.seconds += other.seconds
