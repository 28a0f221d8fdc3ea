"""What the rules were made to match, by tuning or by a limit taken from a plan, is no finding."""

from collections.abc import Callable, Collection, Iterator, Sequence

from gsmc_cli.analysis.results import PlanStatistic
from gsmc_cli.analysis.statistics.statistic import Statistic, Topic
from gsmc_cli.maps.columns import find_column
from gsmc_cli.spec.models import Spec
from gsmc_cli.spec.term_kinds import AdministrativeTerm, Term
from gsmc_cli.spec.terms import Competitiveness, SeatsWon
from gsmc_cli.target.limits import keyed_terms
from gsmc_cli.target.model import Target

# By how a term's type begins: the statistics that measure much the same as its score.
_TOPICS: dict[tuple[str, ...], Topic] = {
    ("cut_edges", "polsby_popper"): "compactness",
    ("population",): "population",
    ("group",): "groups",
    ("incumbency",): "incumbents",
    ("status_quo", "core_retention"): "cores",
    ("districts_of_size",): "sizes",
}


def matched_plans(
    spec: Spec, target: Target, references: Collection[str]
) -> Callable[[Statistic], set[str]]:
    """It gives the reference plans that the ensemble was made to match on a statistic.

    A plan that is no longer among the references may have been renamed, so all of them count.
    """
    tuned = {each.key: each.plan for each in spec.tuned or ()}
    weighted = {
        find_column(target.map.units, column): tuned[key]
        for column in target.crossing_weights
        if (key := f"crossing_weights.{column}") in tuned
    }
    terms = []
    for key, part, column in keyed_terms(spec, target):
        term, of_all_parts = part.terms[column], f"parts.constraints.{key.rpartition('.')[2]}"
        # A term's column finds it even after another is put before it in the list.
        plans = {each.plan for each in spec.tuned or () if each.statistic == f"score_{column}"}
        plans |= {tuned.get(f"{of_all_parts}.strength", "")} - {""}
        terms.append((column, term, plans | set(term.limit_plans.values())))

    def matched(statistic: Statistic) -> set[str]:
        names = {tuned["rho"]} if "rho" in tuned and statistic.topic == "compactness" else set()
        if statistic.topic == "splits" and statistic.subject in weighted:
            names.add(weighted[statistic.subject])
        for column, term, plans in terms:
            if statistic.name == f"score_{column}" or (plans and _is_like(statistic, term, target)):
                names |= plans
        return names if names <= set(references) else set(references)

    return matched


def _is_like(statistic: Statistic, term: Term, target: Target) -> bool:
    if isinstance(term, AdministrativeTerm):
        column = find_column(target.map.units, term.by)
        return (statistic.topic, statistic.subject) == ("splits", column)
    if isinstance(term, SeatsWon):
        return statistic.favours is not None
    if isinstance(term, Competitiveness):
        return statistic.measure == "competitive_seats"
    return any(term.type.startswith(types) for types, t in _TOPICS.items() if t == statistic.topic)


def tuning_notes(spec: Spec, measures: Sequence[PlanStatistic]) -> Iterator[str]:
    """How closely the ensemble itself matches, which its tuning could only estimate."""
    estimates = {each.statistic.name: each.estimate for each in measures}
    for each in spec.tuned or ():
        if found := estimates.get(each.statistic):
            yield (
                f"The setting {each.key} was tuned to give {each.statistic} a mean of "
                f"{each.goal:g}, as in the plan {each.plan}. In this ensemble the mean is "
                f"{found.mean:.4g}, and the standard deviation {found.sd:.2g}."
            )
