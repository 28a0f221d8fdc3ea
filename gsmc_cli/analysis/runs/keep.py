"""`analysis.keep`: which sampled plans a reference plan is compared with."""

from collections.abc import Sequence

import numpy as np

from gsmc_cli.analysis.comparison.references import prepare_statistics
from gsmc_cli.analysis.results import Statistic
from gsmc_cli.analysis.statistics.definitions import CUT_EDGES, Values
from gsmc_cli.arrays import Bools, Floats
from gsmc_cli.errors import InputError
from gsmc_cli.findings import Findings
from gsmc_cli.spec.analysis_section import Keep
from gsmc_cli.spec.models import Spec
from gsmc_cli.spec.term_kinds import LIMIT_SLACK
from gsmc_cli.target.model import Target
from gsmc_cli.text import quoted, suggestion


def meets(conditions: Sequence[Keep], values: Values) -> Bools:
    """Whether each plan meets every condition. An undefined value meets none."""
    kept = np.ones(len(values[CUT_EDGES]), dtype=np.bool_)
    for condition, statistic in zip(conditions, statistics_of(conditions, values), strict=True):
        within = _within(condition, values[statistic])
        kept &= within.all(axis=1) if within.ndim == 2 else within
    return kept


def _within(condition: Keep, values: Floats) -> Bools:
    least = -np.inf if condition.min is None else condition.min - LIMIT_SLACK
    most = np.inf if condition.max is None else condition.max + LIMIT_SLACK
    return (least <= values) & (values <= most)


def statistics_of(conditions: Sequence[Keep], values: Values) -> list[Statistic]:
    """The statistic of each condition, or an InputError that names every unknown one."""
    known = {statistic.name: statistic for statistic in values}
    findings = Findings()
    for index, condition in enumerate(conditions):
        name, key = condition.statistic, f"analysis.keep.{index}.statistic"
        if name.startswith("ranked_deviation_"):
            findings.error(
                f"{key}: {name} is measured from the plans that are kept, so it cannot choose "
                "them. Name another statistic."
            )
        elif name not in known:
            advice = suggestion(name, list(known), "statistics")
            findings.error(f"{key}: there is no statistic {quoted(name)}. {advice}")
    findings.raise_errors()
    return [known[condition.statistic] for condition in conditions]


def check_conditions(spec: Spec, target: Target) -> None:
    """Refuse an unknown statistic before there are any plans."""
    if spec.analysis.keep:
        statistics, _ = prepare_statistics(spec, spec.analysis, target)
        statistics_of(spec.analysis.keep, statistics.of_no_plans())


def in_words(conditions: Sequence[Keep], values: Values) -> tuple[str, ...]:
    """A clause for each condition."""
    clauses = []
    for condition, statistic in zip(conditions, statistics_of(conditions, values), strict=True):
        ends = (("at least", condition.min), ("at most", condition.max))
        limits = [f"{end} {_shown(statistic, limit)}" for end, limit in ends if limit is not None]
        where = " in every district" if values[statistic].ndim == 2 else ""
        clauses.append(f"{statistic.title} is {' and '.join(limits)}{where}")
    return tuple(clauses)


def nothing_kept(conditions: Sequence[Keep], by_run: Sequence[Values]) -> InputError:
    """The error for conditions that no plan meets, with what the sample does hold."""
    lines = ["analysis.keep: no sampled plan meets every condition."]
    clauses, statistics = in_words(conditions, by_run[0]), statistics_of(conditions, by_run[0])
    for clause, statistic in zip(clauses, statistics, strict=True):
        seen = np.concatenate([values[statistic].ravel() for values in by_run])
        low, high = (_shown(statistic, float(end.reduce(seen))) for end in (np.fmin, np.fmax))
        lines.append(f"  {clause}: the sample runs from {low} to {high}")
    lines.append("Loosen them, or sample again with a term in `constraints` that seeks such plans.")
    return InputError("\n".join(lines))


def _shown(statistic: Statistic, value: float) -> str:
    return f"{100 * value:,.6g}%" if statistic.scale == "share" else f"{value:,.8g}"
