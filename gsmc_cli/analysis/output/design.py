"""How the plans were drawn, in words that a statistician could cite."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from gsmc_cli.ensemble.design import Design, Gait, staged_terms
from gsmc_cli.ensemble.folder import Ensemble
from gsmc_cli.target.nesting import picks_in
from gsmc_cli.text import counted, listing

_SMC = "generalized sequential Monte Carlo (O'Sullivan, Imai and McCartan, 2026)"
_WHY = {
    "until": "more was asked of a single pass",
    "heavy_tails": "the weights of the splits had a heavy tail",
    "slow": "the sample was far from its goal",
}


def describe_design(ensemble: Ensemble, runs: Sequence[int]) -> Iterator[str]:
    """A paragraph on those of `runs` at the latest round, and any on the others and on pilots."""
    if ensemble.kind not in ("smc", "chain"):
        return
    rounds, designs = {run: ensemble.round_of(run) for run in runs}, ensemble.designs()
    last = max(rounds.values())
    followed = [design for design in designs if design.first_round <= last]
    if not followed:
        yield "These runs record no design, as those of earlier versions of gsmc do not."
        return
    design = followed[-1]
    first = next(each for each in followed if each.first_round == design.first_round)
    yield " ".join(_sentences(ensemble, len(runs), first, last))
    if behind := [f"run {run} at round {round}" for run, round in rounds.items() if round < last]:
        yield f"Those are the figures of round {last}. Some runs are behind: {listing(behind)}."
    if designs[0].pilot.brief.reason == "earlier_version":
        yield (
            "An earlier version of gsmc began this ensemble. Any of its runs that have not been "
            "drawn anew followed no stored design."
        )
    for before, later in pairwise(designs):
        brief = later.pilot.brief
        outcome = "All runs began again with its design, and use no earlier plan."
        if later.first_round == before.first_round:
            outcome = "It found no better design, and the runs went on as before."
        yield (
            f"After round {brief.first_round - 1} there was another pilot, because "
            f"{_WHY[brief.reason]}. {outcome}"
        )


def _sentences(ensemble: Ensemble, runs: int, design: Design, round: int) -> Iterator[str]:
    sampler, is_chain = ensemble.spec.sampler, ensemble.kind == "chain"
    method = "Markov chain Monte Carlo" if is_chain else _SMC
    yield (
        f"The plans were drawn by {method}, in {counted(runs, 'independent run')} "
        f"from the seed {ensemble.manifest.seed}."
    )
    yield "A pilot fixed the design before the runs were drawn, and none of its plans is used."
    size, space = design.size(round), f"in {sampler.space.replace('_', '-')} space"
    if ensemble.spec.parent_ensemble:
        yield (
            f"Each run picked {counted(picks_in(sampler, round), 'parent plan')} by weight, and "
            f"split a batch of at least {counted(design.particles, 'particle')} within each "
            f"different one, {space}. For each pick, one plan was resampled by weight."
        )
    elif is_chain:
        start = "the plan that the spec gives"
        if design.particles:
            start = f"one plan of a batch of {counted(design.particles, 'particle')} of {_SMC}"
        yield f"Each run began {space} from {start}."
        yield from _stages(design)
    else:
        particles = counted(design.batch_size(round), "particle")
        batches = "one batch"
        if design.growth == "batches" and size > 1:
            batches = f"{size:,.0f} independent batches"
        kinds = ("double-cut" if s.doubles else "merge-split" for s in design.splits if s.draws)
        moves = " and ".join(dict.fromkeys(kinds)) or "no"
        yield (
            f"Each run split {batches} of {particles} {space}, with "
            f"{sampler.schedule.replace('_', '-')} splits, {sampler.weights} weights and {moves} "
            "moves between the splits."
        )
        if doubles := sum(split.doubles for split in design.splits):
            yield f"Double cuts were sought in {doubles} of {counted(len(design.splits), 'split')}."
        yield from _stages(design)
        if design.chains:
            yield f"From each batch, {design.chains:,} of the plans were resampled by weight."
    if design.chains:
        warm_up, end = design.chain_ends(round)
        yield (
            f"Each such plan started a Markov chain on the target, which made about {end:,.0f} "
            f"proposals of {_moves(design.gaits)}. The first {warm_up:,.0f} were discarded, and "
            "evenly spaced states of the rest were stored."
        )
    else:
        yield "The finished particles were stored with their weights."
    if design.growth == "batches":
        yield "Within a run, each batch counts by its size times its estimate of Z."
    yield "The runs count equally."
    if design.growth == "chains":
        yield (
            f"The chains have {counted(design.chains * runs, 'start')} in all, so "
            "they could miss a kind of plan that no series of moves reaches."
        )
        if not is_chain:
            yield "The estimate of Z rests on the small batches alone, and should not be relied on."
    if sampler.until:
        yield "The number of rounds was chosen by testing these same plans for convergence."


def _stages(design: Design) -> Iterator[str]:
    if not (stages := design.stages):
        return
    # A part's first stage has no pressure, and names the limits alone.
    firsts = {stage.part: stage for stage in reversed(stages)}.values()
    names = sorted(f"`{name}`" for name in staged_terms(firsts))
    proposals = design.particles * sum(s.chains * s.records * s.spacing for s in stages)
    yield (
        f"The splits left out the limits of {listing(names, len(names))}, which were then reached "
        f"in {counted(len(stages), 'stage')}, with about {proposals:,.0f} proposals for a batch. "
        "Each stage resampled the plans, moved them, and weighed them by a rising penalty on their "
        "distance beyond those limits. The last kept only the plans that met them."
    )


def _moves(gaits: Sequence[Gait]) -> str:
    names = " and ".join(dict.fromkeys(name for gait in gaits for name in gait.moves))
    ladder = max((gait.ladder for gait in gaits), key=len)
    betas = ", ".join(f"{beta:.2g}" for beta in ladder)
    return f"{names} moves" + (f", with parallel tempering at β = {betas}" if ladder[1:] else "")
