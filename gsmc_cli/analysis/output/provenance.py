"""What can be said of imported or optimized plans, in place of a target."""

from dataclasses import replace
from itertools import groupby

from gsmc_cli.ensemble.manifest import Provenance
from gsmc_cli.spec.models import Spec
from gsmc_cli.target.describe import describe_target
from gsmc_cli.target.model import Target
from gsmc_cli.text import counted


def describe_import(provenance: Provenance, spec: Spec, target: Target) -> list[str]:
    """Sentences on where the plans came from, and on the rules that they are checked against."""
    lines = [
        "These plans were imported. gsmc did not draw them, and cannot say what distribution they "
        "come from or which plans it favours."
    ]
    for (file, sha256), group in groupby(provenance.runs, lambda run: (run.file, run.sha256)):
        runs = list(group)
        noun = "Markov chain" if all(run.is_chain for run in runs) else "run"
        lines.append(f"The file {file} (SHA-256 {sha256[:16]}…) gave {counted(len(runs), noun)}.")
    lines.append("They are audited against the spec's rules, which follow, and may break them.")
    return lines + _hard_rules(spec, target)


def describe_search(spec: Spec, target: Target) -> list[str]:
    """Sentences on what `gsmc optimize` sought, and on the rules that it kept."""
    summands = [
        f"J includes {term.strength:g} times {term.describe()}"
        + (f", in {part.name}." if spec.parts else ".")
        for part in target.parts
        for term in part.terms.values()
        if term.strength
    ]
    goal = "The search sought the plans with the lowest J among those that meet the rules below."
    if not summands:
        goal = "No term has a strength, so the search sought any plans that meet the rules below."
    return [goal, *summands, *_hard_rules(spec, target)]


def _hard_rules(spec: Spec, target: Target) -> list[str]:
    # Strengths, weights, and rho in the last sentence, only say which plans gsmc would favour.
    parts = tuple(
        replace(
            part, terms={c: t.model_copy(update={"strength": 0}) for c, t in part.terms.items()}
        )
        for part in target.parts
    )
    spec = spec.model_copy(update={"tuned": None})
    return describe_target(spec, replace(target, parts=parts, crossing_weights={}))[:-1]
