"""Reference plans: joining them to the map, and which comparisons make sense for each."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from gsmc_cli.analysis.audit import rules as audit
from gsmc_cli.analysis.results import Reference, Statistic
from gsmc_cli.analysis.statistics.definitions import Statistics, Values
from gsmc_cli.arrays import Floats, Ints
from gsmc_cli.findings import Findings
from gsmc_cli.maps.plans.rounding import seats_by_population, was_rounded
from gsmc_cli.spec.analysis_section import Analysis
from gsmc_cli.spec.models import Spec
from gsmc_cli.target.existing_plans import MOST_LEFT_OUT, ExistingPlan, existing_plan
from gsmc_cli.target.model import Target
from gsmc_cli.text import counted, listing

# How far its number of districts may differ, for compactness and splits to be worth comparing.
_LIKE_DISTRICTS = 0.25


@dataclass(frozen=True, eq=False)
class MeasuredReference:
    reference: Reference
    # Of the statistics by which it can be compared: a number, or one for each district.
    values: Values
    # The same, with those that are true of the plan but cannot be compared.
    own_values: Values
    # As it was measured: a unit without a district has the number after the last.
    assignment: Ints
    # Of each district.
    seats: Ints
    # By the title of each rule that it was checked against: the note that says how it breaks the
    # rule, or None. A plan that leaves out people is checked against none.
    rules: dict[str, str | None]


def prepare_statistics(
    spec: Spec, analysis: Analysis, target: Target
) -> tuple[Statistics, list[MeasuredReference]]:
    """The statistics of an analysis, and its reference plans measured by them.

    Some statistics of the sampled plans, such as core retention, rest on the reference plans.
    """
    plans = _read_references(analysis, spec, target)
    statistics = Statistics(target, analysis, [_as_reference(*named) for named in plans.items()])
    return statistics, [_measure(name, plan, statistics) for name, plan in plans.items()]


def _read_references(analysis: Analysis, spec: Spec, target: Target) -> dict[str, ExistingPlan]:
    """Raises an InputError that names every plan which cannot be read."""
    findings, plans = Findings(), {}
    spec = spec.model_copy(update={"analysis": analysis})
    for name, source in analysis.reference_plans.items():
        with findings.catching(f"analysis.reference_plans.{name}"):
            plans[name] = existing_plan(source, spec, target.map)
    findings.raise_errors()
    return plans


def _as_reference(name: str, plan: ExistingPlan) -> Reference:
    """Districts from 1, with 0 for none. A unit where nobody lives is in the one it counts with."""
    codes = plan.codes if plan.left_out else plan.completed
    return Reference(name, codes + 1, tuple(plan.names), plan.notes)


def _measure(name: str, given: ExistingPlan, statistics: Statistics) -> MeasuredReference:
    target, names, notes = statistics.target, given.names, list(given.notes)
    plan = np.where(given.completed >= 0, given.completed + 1, len(names) + 1)[np.newaxis]
    seats = np.ones((1, len(names)), dtype=np.int64)
    if statistics.multi_member:
        totals = np.bincount(plan[0], target.balance.population)[1 : len(names) + 1]
        seats[0] = seats_by_population(totals.astype(np.float64), target.seats)
        notes.append(f"Its districts are given seats by population, {seats.sum():,} in all.")
    fit = _Fit(
        whole=given.left_out == 0,
        most_people=given.left_out <= MOST_LEFT_OUT,
        same_districts=len(names) == target.districts,
        like_districts=abs(len(names) / target.districts - 1) <= _LIKE_DISTRICTS,
        same_seats=seats.sum() == target.seats,
    )

    scores: dict[str, Floats] = {}
    if fit.whole and fit.same_districts and len(target.parts) == 1:
        scores = audit.rescore(target, plan, seats)
    rules = {}
    if fit.whole:
        rules = dict(_rules(target, plan, seats, scores, given))
        notes += filter(None, rules.values())
    elif fit.most_people:
        notes.append(
            "Since it leaves out people, its population, compactness, splits and scores are not "
            "compared."
        )
    else:
        notes.append("Since it leaves out so many people, it is not compared at all.")
    if not fit.same_districts:
        notes.append(
            f"It has {counted(len(names), 'district')}, and the sampled plans "
            f"{target.districts:,}, so ranked districts, counts of districts and the terms' scores "
            "are not compared. Compactness and splits depend on the number of districts too, "
            + ("so compare them with care." if fit.like_districts else "and are left out.")
        )
    elif fit.whole and any(c not in scores for part in target.parts for c in part.terms):
        notes.append("The scores of custom terms, and of the terms of parts, are not compared.")

    values = statistics.measure(plan, seats, scores)
    alone = replace(fit, same_districts=True, like_districts=True, same_seats=True)
    own = {s: v[0] for s, v in values.items() if alone.allows(s, ranked=v.ndim == 2)}
    comparable = {
        statistic: value
        for statistic, value in own.items()
        if fit.allows(statistic, ranked=value.ndim == 1)
        and not np.isnan(value).any()
        # Every plan retains all of its own cores.
        and (statistic.measure, statistic.subject) != ("core_retention", name)
    }
    reference = replace(_as_reference(name, given), notes=tuple(notes))
    return MeasuredReference(reference, comparable, own, plan[0], seats[0], rules)


@dataclass(frozen=True)
class _Fit:
    """How far a reference plan is the same kind of thing as a sampled one."""

    whole: bool
    most_people: bool
    same_districts: bool
    like_districts: bool
    same_seats: bool

    def allows(self, statistic: Statistic, ranked: bool) -> bool:
        if statistic.topic in ("compactness", "splits"):
            return self.whole and (self.same_districts if ranked else self.like_districts)
        if not (self.whole if statistic.topic == "population" else self.most_people):
            return False
        if statistic.measure == "seats_won":
            return self.same_seats
        counts_districts = statistic.scale == "count" or statistic.measure == "competitive_seats"
        return self.same_districts or not (ranked or counts_districts)


def _rules(
    target: Target, plan: Ints, seats: Ints, scores: dict[str, Floats], given: ExistingPlan
) -> Iterator[tuple[str, str | None]]:
    for rule in audit.plan_rules(target, plan, seats, scores):
        where = ""
        if rule.holds.ndim == 2:
            broken = [given.names[row] for row in np.flatnonzero(~rule.holds[0])]
            where = f", in {counted(len(broken), 'district')} ({listing(broken)})"
        note = f"It breaks the ensemble's rule that {rule.title}{where}."
        if was_rounded(given.notes):
            note += (
                " That is with its split units made whole, and may not be true of the plan itself."
            )
        elif rule.name in ("contiguity", "hierarchy") and (given.completed != given.codes).any():
            note += (
                " That is with the units that it leaves out given to neighbouring districts, and "
                "may not be true of the plan itself."
            )
        yield rule.title, None if rule.holds.all() else note
