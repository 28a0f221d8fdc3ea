"""Choosing the stages by which finished plans are led to limits that few of them meet."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gsmc_cli.arrays import Floats
from gsmc_cli.ensemble.design import Gait, Stage
from gsmc_cli.sampler.pilot.gait import tuned_gait
from gsmc_cli.sampler.polling import Poll, portion
from gsmc_cli.sampler.smc.batch import Batch
from gsmc_cli.sampler.smc.generation import Generation
from gsmc_cli.sampler.smc.stages import Approach, UnreachedError, Walk, walk
from gsmc_cli.sampler.terms.limits import Relaxed
from gsmc_cli.sampler.weights import effective_sample_size, normalised
from gsmc_cli.sampler.workers import Workers

# A stage has a chain for each so many of the batch's particles, if its effort allows.
_PARTICLES_A_CHAIN = 4
_FEWEST_CHAINS = 4
_RECORDS = 8
# The spacing of records is changed until the correlation of neighbours lies between these.
_CORRELATIONS = (0.3, 0.7)
# The pressures rise until the weights are worth this share of the records. The last stage is the
# first whose weights for the hard limits are worth the second share.
_EVEN_SHARE = 0.6
_LAST_SHARE = 0.2
# Where this share of the records have the best score among them, more pressure would only stop the
# chains from moving. The chains are then lengthened. After so many such waits in a row, the pilot
# begins again with guides, if it has any.
_PLATEAU = 0.8
_WAITS_UNGUIDED = 3
# An attempt that fails is made again with this many times the effort, for as long as that helps.
_MORE_EFFORT = 4
# A change in a distance that is smaller than this share of it is rounding.
_ROUNDING = 1e-9


def pilot_stages(
    batch: Batch, effort: float, rng: np.random.Generator, poll: Poll
) -> tuple[Batch, tuple[Stage, ...]]:
    """The batch once it meets its limits, and the stages. Each may at first take this effort."""
    stages: list[Stage] = []
    generations = dict(batch.generations)
    for part, workers in enumerate(batch.team):
        if isinstance(problem := workers.problem, Relaxed):
            plans = generations[part]
            gait = tuned_gait(workers, plans.particles, False, rng, portion(poll, 0, 0))
            leader = _Leader(workers, problem, part, plans, gait, effort, rng, poll)
            generations[part], found = leader.lead()
            stages += found
    return replace(batch, generations=generations), tuple(stages)


@dataclass
class _Leader:
    """Finds the stages of one part."""

    workers: Workers
    problem: Relaxed
    part: int
    # As the splits left them.
    plans: Generation
    gait: Gait
    effort: float
    rng: np.random.Generator
    poll: Poll

    def lead(self) -> tuple[Generation, list[Stage]]:
        """Guides make the way longer, so they are a second choice, and more effort is a third."""
        approach, times, is_guided = Approach(), self.problem.settings.mcmc_effort, False
        with approach.watched():
            while True:
                approach.begin(times)
                try:
                    if found := self._attempt(approach, times, is_guided):
                        return found
                except UnreachedError:
                    if is_guided or not self.problem.guides:
                        if times > self.problem.settings.mcmc_effort and not approach.has_gained:
                            raise
                        times *= _MORE_EFFORT
                is_guided = True

    def _attempt(
        self, approach: Approach, times: float, is_guided: bool
    ) -> tuple[Generation, list[Stage]] | None:
        """It gives nothing if it should be made again with guides."""
        problem, plans, particles = self.problem, self.plans, self.plans.particles.count
        pressures, spacing = np.zeros(problem.terms.count), float(problem.part.districts)
        wider = max(1.0, math.sqrt(times))
        fewest, most = round(wider * _FEWEST_CHAINS), wider * particles / _PARTICLES_A_CHAIN
        stages: list[Stage] = []
        # The times that the present stage has been lengthened, and the spacing of those walks.
        waits, waited = 0, 0.0
        while is_guided or not problem.guides or waits < _WAITS_UNGUIDED:
            affordable = times * self.effort / (_RECORDS * spacing * max(self.gait.effort, 1))
            stage = Stage(
                part=self.part,
                pressures=problem.by_name(pressures),
                chains=max(fewest, int(min(affordable, most))) / particles,
                records=_RECORDS,
                spacing=spacing,
                gait=self.gait,
            )
            poll = portion(self.poll, *[max(0.0, 1 - approach.gap)] * 2)
            walked = walk(self.workers, plans, stage, particles, self.rng, poll)
            stage = stage.model_copy(update={"spacing": waited + spacing})
            if len(walked.meets) and _even_share(walked.log_weights(None)) >= _LAST_SHARE:
                return walked.weighed(None)[0], [*stages, stage]
            approach.note(walked)
            change = _change(walked, pressures, is_guided)
            if not change.any():
                plans, waits, waited = walked.ends, waits + 1, waited + spacing
                spacing *= 2
                continue
            stages.append(stage)
            pressures = pressures + change
            plans = walked.weighed(problem.by_name(pressures))[0]
            correlation, (low, high) = _correlation(walked, pressures), _CORRELATIONS
            if correlation < low or (affordable < fewest and not waits):
                spacing = max(1.0, spacing / math.sqrt(2))
            elif correlation > high and affordable >= 2 * fewest:
                spacing *= 2
            waits, waited = 0, 0.0
        return None


def _change(walked: Walk, pressures: Floats, is_guided: bool) -> Floats:
    """What to add to the pressures. It is nothing if the chains should first go on longer."""
    problem, distances = walked.problem, walked.distances
    # With many limits, each must be met more often for all to be met together.
    plateau = max(_PLATEAU, 0.5 ** (1 / len(problem.columns)))
    change = np.zeros(len(pressures))
    for column in problem.columns:
        own, guide = distances[:, column], problem.guides.get(column)
        if guide is not None and is_guided and own.min() > 0:
            side = np.sign(walked.scores[:, column].mean() - problem.most[column])
            rise = _rise(own + side * distances[:, guide], plateau)
            change[column] = min(rise, 1 + abs(pressures[guide]))
            change[guide] = side * change[column]
            continue
        change[column] = _rise(own, plateau)
        if guide is not None and np.mean(own == 0) >= 0.5:
            # The guide is let go, and the limit itself takes up the strain.
            change[guide] = -pressures[guide]
            change[column] += abs(pressures[guide])
    shift = distances @ change
    return change * _furthest(lambda share: _even_share(-share * shift) >= _EVEN_SHARE, 1.0)


def _rise(distance: Floats, plateau: float) -> float:
    """How much more pressure one distance can bear.

    Chains that seldom move away from the limit are still on their way, or else are nearly frozen.
    More pressure would trap them short of it.
    """
    slack = _ROUNDING * np.abs(distance).max()
    above = distance - distance.min()
    is_best, steps = above <= slack, np.diff(distance.reshape(-1, _RECORDS))
    is_loose = 2 * np.sum(steps > slack) > np.sum(steps < -slack)
    if is_best.mean() >= plateau or not (is_loose or distance.min() == 0):
        return 0.0

    def is_bearable(rise: float) -> bool:
        best = normalised(-rise * above)[is_best].sum()
        return _even_share(-rise * above) >= _EVEN_SHARE and best <= (1 + plateau) / 2

    return _furthest(is_bearable, math.log(len(above) ** 2) / above[~is_best].min())


def _furthest(holds: Callable[[float], bool], most: float) -> float:
    """The greatest number up to `most` for which something holds, to within a tenth."""
    while not holds(most):
        most *= 0.9
    return most


def _even_share(log_weights: Floats) -> float:
    return effective_sample_size(log_weights) / len(log_weights)


def _correlation(walked: Walk, pressures: Floats) -> float:
    """Of the distances of successive records, for the limit or guide that changes most slowly."""
    distances = walked.distances[:, [*walked.problem.columns, *np.flatnonzero(pressures)]]
    steps = np.diff(distances.reshape(-1, _RECORDS, distances.shape[1]), axis=1)
    spread = distances.var(axis=0)
    changes = (steps**2).mean(axis=(0, 1))[spread > 0] / (2 * spread[spread > 0])
    return float(1 - changes.min()) if len(changes) else 1.0
