"""What to do about an ensemble that is not shown to have converged."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from gsmc_cli.analysis.results import ESS_LIMIT, StepSummary
from gsmc_cli.analysis.runs.measured import MeasuredRun
from gsmc_cli.ensemble.folder import Ensemble
from gsmc_cli.ensemble.manifest import Kind
from gsmc_cli.spec.models import Spec
from gsmc_cli.spec.settings import Until
from gsmc_cli.text import shell_words

SAME_COMMAND = "the command that made the ensemble"
# Fewer stored plans than this can hardly be shown to equal as many as the verdict needs.
_FEWEST_PLANS = 4 * ESS_LIMIT
# The limit on CPU time that is advised, as a multiple of the time already spent.
_MORE_TIME = 4


@dataclass(frozen=True)
class Advice:
    words: str | None = None
    # To paste after the command that made the ensemble.
    options: str | None = None


_IMPORT_MORE = Advice(
    "Draw more plans, and more independent runs, with the tool that made these, and import them "
    "all."
)


def advise(ensemble: Ensemble, runs: Sequence[MeasuredRun], collapse: StepSummary | None) -> Advice:
    """How to reach a sample that passes. `collapse` is the step whose weights are to blame."""
    if ensemble.kind == "imported":
        return _IMPORT_MORE
    if parent := ensemble.spec.parent_ensemble:
        return Advice(
            f"The sample can be no better than the ensemble {parent}, in which it is nested. If "
            "that has not converged with some worth to spare, continue it, and sample this spec "
            f"into a new folder. Otherwise add this to {SAME_COMMAND}.",
            shell_words(*_options({"sampler.until": "converged"})),
        )
    sampler = ensemble.spec.sampler
    what = "Go on until the sample converges"
    # An existing ensemble would refuse these settings, so they come with a new folder.
    afresh: dict[str, object] = {}
    if sum(len(run.weight) for run in runs) < _FEWEST_PLANS:
        what = "Keep more plans, and go on until the sample converges"
        afresh[plans_key(ensemble.spec, ensemble.kind)[0]] = 1000
    if collapse and not sampler.can_finish:
        what = (
            "More particles do little for such uneven weights. Let the runs finish with chains, "
            "and go on until the sample converges"
        )
        afresh |= {"sampler.mcmc_accepts": "auto"} if sampler.mcmc_accepts != "auto" else {}
        afresh |= {"sampler.unbiased_z": "false"} if sampler.unbiased_z else {}

    settings = afresh | ({"sampler.runs": 4} if sampler.runs == 1 else {})
    hours = _MORE_TIME * sum(step.cpu_seconds for run in runs for step in run.steps) / 3600
    until = "converged" if hours <= Until().cpu_hours else f"{{cpu_hours: {math.ceil(hours)}}}"
    options = _options(settings | {"sampler.until": until})
    if afresh:
        options += ["--output", str(_new_folder(ensemble.path))]
    easier = _easier_target(collapse.cause) if collapse and collapse.cause else ""
    return Advice(f"{easier}{what}: add this to {SAME_COMMAND}.", shell_words(*options))


def plans_key(spec: Spec, kind: Kind) -> tuple[str, int]:
    """The key that sets how many plans a run stores, and its value."""
    if kind == "chain":
        return "chain.draws", spec.chain.draws
    return "sampler.particles", spec.sampler.particles


def too_few_kept(ensemble: Ensemble, kept: int | None, wanted: float) -> Advice | None:
    """Rounds replace plans and add none, so they cannot mend a `keep` that leaves too few."""
    if kept is None or kept >= 2 * wanted or ensemble.kind == "imported":
        return None
    key, each = plans_key(ensemble.spec, ensemble.kind)
    stored = each * len(ensemble.runs)
    if kept >= stored:
        return None
    # Twice what is needed, since the share that is kept is known only roughly.
    needed = int(float(f"{4 * wanted * each / max(kept, 1):.1g}"))
    options = [*_options({key: needed}), "--output", str(_new_folder(ensemble.path))]
    return Advice(
        f"`analysis.keep` leaves {kept:,} of the {stored:,} stored plans, which are too few to be "
        f"shown to equal {wanted:,g} independent ones. Draw only such plans, with a `min` or a "
        f"`max` under `constraints`, or store more plans by adding this to {SAME_COMMAND}.",
        shell_words(*options),
    )


def more_runs(ensemble: Ensemble) -> Advice:
    if ensemble.kind == "imported":
        return _IMPORT_MORE
    options = shell_words(*_options({"sampler.runs": 4 * ensemble.spec.sampler.runs}))
    return Advice(f"Draw more runs: add this to {SAME_COMMAND}.", options)


def _easier_target(causes: Sequence[str]) -> str:
    changes = ["`rho` nearer to 1"] if "rho" in causes else []
    if set(causes) - {"rho"}:
        # Terms often balance each other, so weakening one alone could make matters worse.
        changes.append("all the strengths lowered in proportion")
    return (
        f"Sampling would be easier with {', or with '.join(changes)}, but that changes the target, "
        "and so the question that the sample answers. What follows keeps the target. "
    )


def _options(settings: Mapping[str, object]) -> list[str]:
    return [word for key, value in settings.items() for word in ("--set", f"{key}={value}")]


def _new_folder(path: Path) -> Path:
    path = path if path.name not in ("", "..") else path.resolve()
    folders = (Path(f"{path}-{number}") for number in count(2))
    return next(folder for folder in folders if not os.path.lexists(folder))
