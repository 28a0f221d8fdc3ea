"""Which sampler draws a run, for the settings and the round."""

from contextlib import closing

from gsmc_cli.ensemble.manifest import Kind
from gsmc_cli.ensemble.records import Plans, Step
from gsmc_cli.sampler.chain import ChainRun
from gsmc_cli.sampler.finishing import FinishingRun
from gsmc_cli.sampler.nesting.parents import NestedRun
from gsmc_cli.sampler.output import join_plans
from gsmc_cli.sampler.picks import first_nested_round
from gsmc_cli.sampler.problem import problems
from gsmc_cli.sampler.run import Poll, Run, Snapshot
from gsmc_cli.sampler.smc.batch import SmcRun
from gsmc_cli.sampler.smc.budget import first_round
from gsmc_cli.sampler.workers import no_poll
from gsmc_cli.spec.settings import ChainSettings, SamplerSettings, round_size
from gsmc_cli.target.model import Target


def new_run(
    kind: Kind,
    target: Target,
    settings: SamplerSettings,
    chain: ChainSettings,
    run: int,
    threads: int,
    round: int,
    snapshot: Snapshot | None = None,
    parents: Plans | None = None,
) -> Run:
    """A run that ends with this round.

    With a finishing stage each round goes on from the last. Any other run starts again, larger.
    """
    if parents is not None:
        return NestedRun(target, settings, run, threads, round, parents, snapshot)
    if kind == "chain":
        return ChainRun(target, settings, chain, run, snapshot, round)
    if round and settings.can_finish and any(p.splits for p in problems(target, settings)):
        return FinishingRun(target, settings, run, threads, round, snapshot)
    particles = round_size(settings.particles, round)
    return SmcRun(target, settings, run, threads, snapshot, round, particles=particles)


def draw(
    target: Target,
    settings: SamplerSettings,
    run: int,
    threads: int,
    poll: Poll = no_poll,
    round: int | None = None,
    parents: Plans | None = None,
) -> tuple[Plans, list[Step]]:
    """A whole run of `gsmc sample` in memory, by default as it is first stored."""
    if round is None:
        round = first_nested_round(settings) if parents else first_round(target, settings)
    chain = ChainSettings()
    with closing(
        new_run("smc", target, settings, chain, run, threads, round, None, parents)
    ) as drawn:
        while drawn.taken < drawn.total_steps:
            drawn.advance(poll)
        return join_plans(list(drawn.new_plans())), drawn.steps
