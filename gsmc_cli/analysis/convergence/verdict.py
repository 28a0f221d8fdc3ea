"""Whether an ensemble can be trusted, and why not."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from gsmc_cli.analysis.audit.parents import lost_weight, start_faults
from gsmc_cli.analysis.convergence.advice import (
    SAME_COMMAND,
    Advice,
    advise,
    more_runs,
    too_few_kept,
)
from gsmc_cli.analysis.convergence.heavy_tails import (
    has_collapsed,
    heavy_stay,
    is_heavy,
    unrepaired_splits,
)
from gsmc_cli.analysis.convergence.mixing import SHORTEST_CHAIN, Mixing
from gsmc_cli.analysis.results import ESS_LIMIT, RHAT_LIMIT, Audit, Kept, Rhat, StepSummary, Verdict
from gsmc_cli.analysis.runs.measured import MeasuredRun
from gsmc_cli.analysis.runs.steps import summarise_steps
from gsmc_cli.ensemble.folder import Ensemble
from gsmc_cli.tails import HEAVY_TAIL
from gsmc_cli.target.nesting import loss_in_words
from gsmc_cli.text import counted, listing

_WORST = 5
_UNRELIABLE = "The estimates cannot be relied on."


def judge(
    ensemble: Ensemble,
    audit: Audit,
    runs: Sequence[MeasuredRun],
    mixing: Mixing,
    kept: Kept | None = None,
) -> Verdict:
    rhats, steps = [mixing.rhats[series] for series in mixing.judged], summarise_steps(runs)
    known = sorted((r for r in rhats if r.missing is None), key=lambda r: -r.rhat)
    scarcest = sorted((r for r in rhats if not math.isnan(r.ess)), key=lambda r: r.ess)
    ess_min = scarcest[0].ess if scarcest else math.nan
    heavy, stay = unrepaired_splits(steps, mixing.dependence, ess_min), heavy_stay(runs)
    sample = counted(len(runs), "chain" if ensemble.kind == "chain" else "run")

    faults = [*_faults(sample, known, scarcest), *_tail_faults(heavy, stay)]
    faults += start_faults([run.steps for run in runs])
    # The spread between a few runs is so rough that the lowest ESS from it is often far too low.
    only_rough_ess = (
        not (mixing.dependence.has_ancestry or heavy or stay)
        and all(r.rhat <= RHAT_LIMIT for r in known)
        and ess_min < ESS_LIMIT <= 1 / (mixing.runs.pooled @ mixing.runs.pooled)
    )

    converged, headline, cause, advice = None, "Convergence unknown", None, Advice()
    if known and only_rough_ess:
        explanation = (
            f"R-hat is at most {RHAT_LIMIT} for every statistic. But the ensemble does not record "
            f"how its plans are related, and the spread between {sample} cannot show that it is "
            f"worth {ESS_LIMIT} independent plans."
        )
        advice = more_runs(ensemble)
    elif known and faults:
        converged, headline = False, "Not converged"
        collapsed = heavy or [step for step in steps if has_collapsed(step) or is_heavy(step)]
        worst = min(collapsed, key=lambda step: step.ess_share, default=None)
        cause = _cause(worst, steps) if worst else None
        explanation = " ".join([*faults, _UNRELIABLE, cause or ""]).strip()
        advice = advise(ensemble, runs, worst)
    # One run can show that it has not converged by the halves of its chains, but not that it has.
    elif known and len(runs) > 1:
        converged, headline = True, "Converged"
        explanation = (
            f"The {sample} agree. For each of the {counted(len(known), 'statistic')} that vary, "
            f"R-hat is at most {RHAT_LIMIT} and the sample is worth at least {ESS_LIMIT} "
            "independent plans. "
        ) + (
            "That does not show which distribution the plans were drawn from."
            if ensemble.kind == "imported"
            else "There is no sign of heavy tails."
        )
    else:
        explanation, advice = _unknown(ensemble, runs)

    kept_plans = kept.plans if kept else None
    if kept and not converged and (too_few := too_few_kept(ensemble, kept_plans, ESS_LIMIT)):
        advice = too_few
        if emptied := kept.run_shares.count(0):
            left = f"`keep` leaves no plan in {counted(emptied, 'run')} of {len(kept.run_shares)}."
            explanation = f"{left} {explanation if converged is False else _UNRELIABLE}"
            converged, headline = False, "Not converged"
    lost, indivisible = lost_weight([run.steps for run in runs])
    if lost:
        explanation += f" {loss_in_words(lost, indivisible)}"
    if missing := ensemble.missing_runs:
        explanation += f" Not yet finished: {_runs(missing)}."
        advice = Advice(f"Run {SAME_COMMAND} again, to finish {_runs(missing)}.")
    if not audit.passed:
        headline = "Audit failed"
        broken, advice = _audit_faults(ensemble, audit)
        explanation = f"{broken} {explanation}"

    values = [r.rhat for r in known]
    return Verdict(
        converged=converged,
        headline=headline,
        explanation=explanation,
        rhat_max=max(values, default=math.nan),
        rhat_q99=_quantile(values, 0.99),
        worst=tuple(known[:_WORST]),
        ess_min=ess_min,
        scarcest=tuple(scarcest[:_WORST]),
        heavy_tails=bool(heavy or stay),
        cause=cause,
        advice=advice.words,
        next_step=advice.options,
        lost_parent_weight=lost,
        indivisible_parent_weight=indivisible,
        kept_plans=kept_plans,
    )


def _faults(sample: str, known: Sequence[Rhat], scarcest: Sequence[Rhat]) -> Iterator[str]:
    if high := sum(r.rhat > RHAT_LIMIT for r in known):
        yield (
            f"Over {sample}, R-hat is above {RHAT_LIMIT} for {high:,} of "
            f"{counted(len(known), 'statistic')}."
        )
    if few := sum(r.ess < ESS_LIMIT for r in scarcest):
        yield (
            f"The sample is worth fewer than {ESS_LIMIT} independent plans for "
            f"{counted(few, 'statistic')}, and only {math.floor(scarcest[0].ess)} for "
            f"{scarcest[0].title}."
        )


def _tail_faults(heavy: Sequence[StepSummary], stay: float | None) -> Iterator[str]:
    if heavy:
        shapes = [step.pareto_k for step in heavy if is_heavy(step)]
        shape = f" (their Pareto k is {max(shapes):.2f}, above {HEAVY_TAIL})" if shapes else ""
        yield (
            f"The weights have a heavy tail{shape}, so every run may have missed the plans that "
            "matter most."
        )
    if stay:
        yield (
            f"A chain stayed at one plan for {stay:.1%} of the whole sample, so other plans that "
            "matter as much may never have been proposed."
        )


def _cause(step: StepSummary, steps: Sequence[StepSummary]) -> str:
    part = f" in {step.part}" if len({each.part for each in steps}) > 1 else ""
    work = (
        "is a stage toward the limits" if step.stage else f"makes {counted(step.regions, 'region')}"
    )
    text = (
        f"At step {step.step}, which {work}{part}, the effective "
        f"size of the weights fell to {100 * step.ess_share:.2g}% of the particles"
    )
    if not step.cause:
        return f"{text}."
    names = ["`rho`" if name == "rho" else f"the term `{name}`" for name in step.cause]
    return f"{text}, mostly through {listing(names)}."


def _runs(numbers: Sequence[int]) -> str:
    return f"run{'s' if len(numbers) > 1 else ''} {listing(map(str, numbers), 20)}"


def _quantile(values: Sequence[float], share: float) -> float:
    if not values:
        return math.nan
    if math.isinf(np.quantile(values, share, method="higher")):
        return math.inf
    return float(np.quantile(np.nan_to_num(values), share))


def _unknown(ensemble: Ensemble, runs: Sequence[MeasuredRun]) -> tuple[str, Advice]:
    if (fewest := min(len(run.weight) for run in runs)) < SHORTEST_CHAIN:
        explanation = f"Nothing can be judged from {counted(fewest, 'plan')} a run."
        return explanation, advise(ensemble, runs, None)
    if len(runs) == 1:
        return "R-hat compares independent runs, and there is only one.", more_runs(ensemble)
    return "No statistic varies from plan to plan, so there is no R-hat.", Advice()


def _audit_faults(ensemble: Ensemble, audit: Audit) -> tuple[str, Advice]:
    if broken := [check.title for check in audit.checks if check.failures]:
        faults = f"Some plans break the rule that {'; and that '.join(broken)}."
        if ensemble.kind == "imported":
            return faults, Advice("Check that the spec states the rules these plans were drawn by.")
        return faults, Advice(
            "Do not use these plans. Sample again into a new folder. If the audit fails there "
            "too, report it as a bug in gsmc, with the spec."
        )
    faults = f"Left out as damaged or foreign: {counted(len(audit.bad_files), 'file')}."
    return faults, Advice(f"Remove or restore the files named, and run {SAME_COMMAND} again.")
