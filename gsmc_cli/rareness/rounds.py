"""From a spec to the share of plans that meet its limits: what `gsmc rarity` does."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from gsmc_cli.ensemble.manifest import new_seed
from gsmc_cli.errors import InputError, OutOfTimeError
from gsmc_cli.exact.scores import score_given
from gsmc_cli.rareness.interval import CLOSE_FACTOR, MOST_RHAT, Estimate, estimate
from gsmc_cli.rareness.trials import Course
from gsmc_cli.sampler.kernels import compile_kernels
from gsmc_cli.spec.models import Spec
from gsmc_cli.spec.settings import Until
from gsmc_cli.spec.term_kinds import ENDS
from gsmc_cli.target.model import Target
from gsmc_cli.target.prepare import prepare
from gsmc_cli.text import counted, duration

Tell = Callable[[str], None]

# A round is sized to pass the goal by this margin, and is at most so many rounds after the last.
_MARGIN = 1.5
_LONGEST_LEAP = 3
# Forecasts are rough, so a round is begun only if it should end within this share of the time left.
_SURE_SHARE = 0.85


@dataclass(frozen=True)
class Rarity:
    """The share of plans that meet a spec's limits, among plans drawn without them."""

    # None if the time ran out before there was any estimate.
    share: float | None
    # At 95%.
    share_interval: tuple[float, float]
    converged: bool
    # The verdict in words, with the remedy if it is needed.
    explanation: str
    # By score column, its `min` or `max` or both.
    limits: dict[str, dict[str, float]]
    seed: int
    cpu_seconds: float


def find_rarity(spec: Spec, threads: int, allow_code: bool, note: Tell, warn: Tell) -> Rarity:
    """Each round is drawn afresh, with a size that the earlier ones decide, and the last counts."""
    began, goal = time.process_time(), spec.sampler.goal or Until()
    target, limits = _limited_target(spec, allow_code, warn)
    seed = new_seed() if spec.sampler.seed is None else spec.sampler.seed
    settings = spec.sampler.model_copy(update={"seed": seed})
    compiling = time.process_time()
    compile_kernels(
        lambda: note("compiling the sampler, which takes about a minute the first time")
    )
    began += time.process_time() - compiling
    deadline = began + 3600 * goal.cpu_hours

    def poll(done: float) -> None:
        if time.process_time() > deadline:
            raise OutOfTimeError

    found, rhat, is_first, hindrance = None, 1.0, True, ""
    try:
        note(f"making a pilot, with the seed {seed}")
        course = Course.piloted(target, settings, threads, poll)
        note(f"drawing {course.trials} trials of {counted(len(course.stages), 'stage')}")
        round, foreseen = 0, 0.0
        while True:
            started = time.process_time()
            log_shares, log_weights, rhat = course.draw(round, threads, poll)
            found = estimate(log_shares, log_weights, course.last_chains(round), foreseen)
            note(f"round {round}: {share_in_words(found.share, found.interval)}")
            shortfall = max(_shortfall(found, goal), (rhat**2 - 1) / (MOST_RHAT**2 - 1))
            # The first round only sizes the next, since a stop on its own spread would favour luck.
            is_first = round == 0
            if not is_first and shortfall <= 1:
                break
            pace = (time.process_time() - started) / course.effort(round)
            affordable = _SURE_SHARE * (deadline - time.process_time()) / pace
            leap = max(1, math.ceil(min(math.log2(_MARGIN * max(shortfall, 1)), _LONGEST_LEAP)))
            while leap and course.effort(round + leap) > affordable:
                leap -= 1
            if not leap:
                break
            round, foreseen = round + leap, 0.0 if found.failures else found.spread / 2**leap
    except OutOfTimeError as error:
        hindrance = error.refusals
    fault = _fault(found, rhat, is_first)
    return Rarity(
        share=found.share if found else None,
        share_interval=found.interval if found else (0.0, 1.0),
        converged=not fault,
        explanation=_verdict(found, fault, goal, hindrance),
        limits=limits,
        seed=seed,
        cpu_seconds=time.process_time() - began,
    )


def share_in_words(share: float, interval: tuple[float, float]) -> str:
    return (
        f"the share is {share:.3g}, with a 95% interval of {interval[0]:.3g} to {interval[1]:.3g}"
    )


def _limited_target(
    spec: Spec, allow_code: bool, warn: Tell
) -> tuple[Target, dict[str, dict[str, float]]]:
    if spec.parent_ensemble:
        raise InputError(
            "rarity cannot be found for a spec that is nested in an ensemble. Nest it in one plan, "
            "with `nested_in: {plan: COLUMN}`."
        )
    if not any(term.is_hard or term.limit_plans for _, term in spec.terms()):
        raise InputError(
            "rarity is the share of plans that meet the spec's limits, and this spec has none. "
            "Give a term of `constraints` a `min` or a `max`, such as `max: {plan: enacted}`."
        )
    target, warnings = prepare(spec, allow_code=allow_code, score=score_given)
    for warning in warnings:
        warn(warning)
    return target, {
        name: {end: limit for end in ENDS if (limit := getattr(term, end)) is not None}
        for part in target.parts
        for name, term in part.terms.items()
        if term.is_hard
    }


def _shortfall(found: Estimate, goal: Until) -> float:
    """How many times more effort the goal seems to need."""
    if found.failures:
        return math.inf
    return max((found.below / math.log(CLOSE_FACTOR)) ** 2, found.variance * (goal.ess or 0))


def _fault(found: Estimate | None, rhat: float, is_first: bool) -> str:
    """Why the estimate has not converged, if it has not."""
    if found is None:
        return "there is no estimate yet"
    if found.failures:
        return f"{counted(found.failures, 'trial')} found no plan that meets the limits"
    if rhat > MOST_RHAT:
        return "the chains have not been seen to forget their starts"
    if not found.is_close:
        return f"the interval reaches beyond a factor of {CLOSE_FACTOR}"
    return "only the first round was drawn, which serves to size the next" if is_first else ""


def _verdict(found: Estimate | None, fault: str, goal: Until, hindrance: str) -> str:
    more = (
        f"The {duration(3600 * goal.cpu_hours)} of CPU time that sampler.until allows are not "
        "enough to go on. Raise its `cpu_hours`."
    )
    if found is None:
        return " ".join(filter(None, [f"Not converged: {fault}.", hindrance, more]))
    if not fault:
        close = f"Converged: the interval lies within a factor of {CLOSE_FACTOR} of the estimate."
        return (
            close if _shortfall(found, goal) <= 1 else f"{close} Its `ess` is not yet met. {more}"
        )
    return f"Not converged: {fault}, so the share may well lie outside its interval. {more}"
