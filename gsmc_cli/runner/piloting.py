"""Making a pilot for an ensemble, and freezing its design in the folder."""

import time

from gsmc_cli.ensemble.create import abandon
from gsmc_cli.ensemble.design import Design, write_designs
from gsmc_cli.ensemble.folder import Ensemble
from gsmc_cli.ensemble.locks import locked
from gsmc_cli.ensemble.parents import parent_plans
from gsmc_cli.errors import StalledError
from gsmc_cli.runner.clock import Clock
from gsmc_cli.runner.job import Reporter
from gsmc_cli.runner.signals import TICK, Stop
from gsmc_cli.runner.until import NextRound
from gsmc_cli.sampler.request import Request
from gsmc_cli.text import counted

_WHY = {
    "first": "",
    "until": ", since a single pass has no chains to go on with",
    "earlier_version": (
        ", since the stored runs were drawn by an earlier version of gsmc. A run that is to go on "
        "must be drawn anew, and keeps its plans until its new ones are whole"
    ),
    "heavy_tails": " again, since the weights of the splits have a heavy tail",
    "slow": " again, since the sample is far from its goal",
}
# A forecast from less of a pilot than this, in seconds, would be mostly noise.
_TELLING_SECONDS = 1.0


def freeze_design(
    ensemble: Ensemble,
    request: Request,
    coming: NextRound,
    threads: int,
    clock: Clock,
    stop: Stop,
    reporter: Reporter,
) -> None:
    """Make the pilot that is due. Whichever process comes first does so for all."""
    from gsmc_cli.sampler.pilot.choice import pilot

    assert coming.brief is not None
    brief, known, began = coming.brief, len(coming.designs), time.process_time()
    last = 0.0

    def poll(share: float) -> None:
        nonlocal last
        reporter.piloted(share)
        # Stages that come no nearer to their limits say nothing of the time that is left.
        if share > last and (spent := time.process_time() - began) > _TELLING_SECONDS:
            clock.foresee(spent * (1 - share) / share, "the pilot alone", reporter)
        last = share
        stop.check()
        clock.check()

    while len(designs := ensemble.designs()) == known:
        with locked(ensemble.layout.pilot_work, wait=False) as taken:
            if not taken or len(ensemble.designs()) > known:
                stop.check()
                time.sleep(TICK)
                continue
            reporter.note(f"making a pilot{_WHY[brief.reason]}")
            parents = parent_plans(ensemble, 1) if ensemble.spec.parent_ensemble else None
            earlier = designs[-1] if designs else None
            try:
                design = pilot(request, brief, threads, poll, parents, earlier)
            except StalledError as error:
                abandon(ensemble.path)
                raise StalledError(f"the pilot: {error}") from error
            write_designs(ensemble.layout, ensemble.manifest.id, (*designs, design))
            stays = earlier and earlier.first_round == design.first_round
            reporter.note("the design stays as it is" if stays else _summary(design))


def _summary(design: Design) -> str:
    sizes = ((design.particles, "particle"), (design.chains, "chain"))
    batch = " and ".join(counted(*size) for size in sizes if size[0])
    later = {"batches": "add batches", "chains": "lengthen the chains", "afresh": "start again"}
    if design.stages:
        batch += f", with {counted(len(design.stages), 'stage')} toward the limits"
    return f"the design begins with {batch}, and later rounds {later[design.growth]}"
