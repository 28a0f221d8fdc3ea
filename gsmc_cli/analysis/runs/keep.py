"""`analysis.keep`: which sampled plans a reference plan is compared with."""

from collections.abc import Sequence

import numpy as np

from gsmc_cli.analysis.comparison.partisan import check_headline
from gsmc_cli.analysis.comparison.references import prepare_statistics
from gsmc_cli.analysis.statistics.definitions import CUT_EDGES, Values
from gsmc_cli.analysis.statistics.own import clause, shown, within
from gsmc_cli.analysis.statistics.statistic import Statistic
from gsmc_cli.arrays import Bools, Floats
from gsmc_cli.errors import InputError
from gsmc_cli.findings import Findings
from gsmc_cli.spec.analysis_section import Keep
from gsmc_cli.spec.models import Spec
from gsmc_cli.target.model import Target
from gsmc_cli.text import quoted, suggestion


def meets(conditions: Sequence[Keep], values: Values) -> Bools:
    """Whether each plan meets every condition. An undefined value meets none."""
    kept = np.ones(len(values[CUT_EDGES]), dtype=np.bool_)
    for condition, statistic in zip(conditions, statistics_of(conditions, values), strict=True):
        met = within(condition, _tested(condition, values[statistic]))
        kept &= met.all(axis=1) if met.ndim == 2 else met
    return kept


def _tested(condition: Keep, values: Floats) -> Floats:
    """The values at the condition's rank, if it has one. Undefined values leave no ranks."""
    if condition.rank is None:
        return values
    ranked = np.sort(values, axis=1)[:, condition.rank - (condition.rank > 0)]
    return np.where(np.isnan(values).any(axis=1), np.nan, ranked)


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
        elif condition.rank and values[known[name]].ndim == 1:
            findings.error(f"{key}: {name} is of whole plans, and has no ranks. Remove `rank`.")
        elif condition.rank and abs(condition.rank) > (most := values[known[name]].shape[1]):
            findings.error(f"{key}: a plan has {most:,} districts. Give a `rank` within that.")
    findings.raise_errors()
    return [known[condition.statistic] for condition in conditions]


def check_conditions(spec: Spec, target: Target) -> None:
    """Refuse an unknown statistic before there are any plans."""
    statistics, _ = prepare_statistics(spec, spec.analysis, target)
    values = statistics.of_no_plans()
    statistics_of(spec.analysis.keep, values)
    check_headline(spec.report, values)


def in_words(conditions: Sequence[Keep], values: Values) -> tuple[str, ...]:
    """A clause for each condition."""
    clauses = []
    for condition, statistic in zip(conditions, statistics_of(conditions, values), strict=True):
        where = " in every district" if values[statistic].ndim == 2 else ""
        if rank := condition.rank:
            end = "highest" if rank < 0 else "lowest"
            where = f" in the district where it is {_ordinal(abs(rank))}{end}"
        clauses.append(clause(condition, statistic) + where)
    return tuple(clauses)


def nothing_kept(conditions: Sequence[Keep], by_run: Sequence[Values]) -> InputError:
    """The error for conditions that no plan meets, with what the sample does hold."""
    lines = ["analysis.keep: no sampled plan meets every condition."]
    clauses, statistics = in_words(conditions, by_run[0]), statistics_of(conditions, by_run[0])
    for condition, words, statistic in zip(conditions, clauses, statistics, strict=True):
        seen = np.concatenate([_tested(condition, run[statistic]).ravel() for run in by_run])
        low, high = (shown(statistic, float(end.reduce(seen))) for end in (np.fmin, np.fmax))
        lines.append(f"  {words}: the sample runs from {low} to {high}")
    lines.append("Loosen them, or sample again with a term in `constraints` that seeks such plans.")
    return InputError("\n".join(lines))


def _ordinal(number: int) -> str:
    ending = {1: "st", 2: "nd", 3: "rd"}.get(number % 10 * (number % 100 // 10 != 1), "th")
    return f"{number}{ending} " if number > 1 else ""
