"""Reference plans: joining them to the map, and which comparisons make sense for each."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from gsmc_cli.analysis.audit import rules as audit
from gsmc_cli.analysis.results import Reference
from gsmc_cli.analysis.statistics.definitions import Statistics, Values
from gsmc_cli.analysis.statistics.statistic import Statistic
from gsmc_cli.arrays import Bools, Floats, Ints
from gsmc_cli.findings import Findings
from gsmc_cli.maps.keys import Units
from gsmc_cli.maps.load import add_plans
from gsmc_cli.maps.plans.rounding import was_rounded
from gsmc_cli.spec.analysis_section import Analysis
from gsmc_cli.spec.models import Spec
from gsmc_cli.target.existing_plans import MOST_LEFT_OUT, ExistingPlan
from gsmc_cli.target.model import Target
from gsmc_cli.target.reference_plans import reference_plan
from gsmc_cli.text import counted, listing

# How far its number of districts may differ, for compactness and splits to be worth comparing.
_LIKE_DISTRICTS = 0.25


@dataclass(frozen=True, eq=False)
class MeasuredReference:
    reference: Reference
    # Of the statistics by which it can be compared: a number, or one for each district that is
    # not fixed.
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
    # Which of its districts are fixed ones, which every sampled plan has too.
    fixed: Bools
    # Whether it gives a district to enough of the people to be compared at all.
    most_people: bool


def prepare_statistics(
    spec: Spec, analysis: Analysis, target: Target, allow_code: bool = False
) -> tuple[Statistics, list[MeasuredReference]]:
    """The statistics of an analysis, and its reference plans measured by them.

    Some statistics of the sampled plans, such as core retention, rest on the reference plans.
    """
    spec, findings, plans = spec.model_copy(update={"analysis": analysis}), Findings(), {}
    map, _ = add_plans(target.map, spec, Units.of(target.map, spec.map.id), findings)
    target = replace(target, map=map)
    for name in analysis.reference_plans:
        with findings.catching(f"analysis.reference_plans.{name}"):
            plans[name] = reference_plan(name, spec, target)
    findings.raise_errors()
    references = [_as_reference(name, plan) for name, (plan, _) in plans.items()]
    statistics = Statistics(target, analysis, references, allow_code)
    return statistics, [_measure(name, *plan, statistics) for name, plan in plans.items()]


def _as_reference(name: str, plan: ExistingPlan) -> Reference:
    """Districts from 1, with 0 for none. A unit where nobody lives is in the one it counts with."""
    codes = plan.codes if plan.left_out else plan.completed
    return Reference(name, codes + 1, tuple(plan.names), plan.notes)


def _measure(
    name: str, given: ExistingPlan, stated: Ints, statistics: Statistics
) -> MeasuredReference:
    target, names, notes = statistics.target, given.names, list(given.notes)
    plan = np.where(given.completed >= 0, given.completed + 1, len(names) + 1)[np.newaxis]
    seats, fixed = stated[np.newaxis], _fixed_districts(plan[0], len(names), target)
    fit = _Fit(
        whole=given.left_out == 0,
        most_people=given.left_out <= MOST_LEFT_OUT,
        same_districts=len(names) == target.districts,
        like_districts=abs(len(names) / target.districts - 1) <= _LIKE_DISTRICTS,
        same_seats=seats.sum() == target.seats,
        same_fixed=fixed.sum() == len(target.fixed_seats),
        same_kind=statistics.multi_member or seats.max() == 1,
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

    if fit.same_districts and not fit.same_fixed:
        notes.append(
            "It does not have every district that the sampled plans keep fixed, so its districts "
            "are not compared by rank."
        )

    values = {s: each[0] for s, each in statistics.measure(plan, seats, scores).items()}
    known = {statistic.name: statistic for statistic in values}

    def allowed(fit: _Fit, statistic: Statistic) -> bool:
        if statistic.base is None:
            return fit.allows(statistic, ranked=values[statistic].ndim == 1)
        base = known.get(statistic.base, statistic)
        return fit.same_districts and fit.allows(base, ranked=False)

    alone = replace(fit, same_districts=True, like_districts=True, same_seats=True, same_fixed=True)
    own = {statistic: value for statistic, value in values.items() if allowed(alone, statistic)}
    comparable = {
        statistic: value[~fixed] if value.ndim else value
        for statistic, value in own.items()
        if allowed(fit, statistic)
        and not np.isnan(value).any()
        # Every plan retains all of its own cores.
        and (statistic.base or statistic.name)
        not in (f"core_retention_{name}", f"overall_retention_{name}")
    }
    reference = replace(_as_reference(name, given), notes=tuple(notes))
    return MeasuredReference(
        reference, comparable, own, plan[0], seats[0], rules, fixed, fit.most_people
    )


def _fixed_districts(plan: Ints, districts: int, target: Target) -> Bools:
    fixed = np.zeros(districts + 1, dtype=np.bool_)
    for number in range(1, len(target.fixed_seats) + 1):
        units = target.fixed == number
        district = plan[units.argmax()]
        fixed[district - 1] |= np.array_equal(units, plan == district)
    return fixed[:-1]


@dataclass(frozen=True)
class _Fit:
    """How far a reference plan is the same kind of thing as a sampled one."""

    whole: bool
    most_people: bool
    same_districts: bool
    like_districts: bool
    same_seats: bool
    same_fixed: bool
    # False if it has districts of several seats, and the sampled plans have none.
    same_kind: bool

    def allows(self, statistic: Statistic, ranked: bool) -> bool:
        if ranked and not self.same_fixed:
            return False
        if statistic.topic in ("compactness", "splits"):
            return self.whole and (self.same_districts if ranked else self.like_districts)
        if not (self.whole if statistic.topic == "population" else self.most_people):
            return False
        if statistic.measure in ("seats_won", "expected_seats"):
            return self.same_seats
        if not self.same_kind and statistic.topic == "elections":
            return statistic.measure == "vote_share" and self.same_districts
        counts_districts = statistic.scale == "count" or statistic.measure == "competitive_seats"
        counts_districts |= statistic.topic == "functions"
        return self.same_districts or not (ranked or counts_districts)


def _rules(
    target: Target, plan: Ints, seats: Ints, scores: dict[str, Floats], given: ExistingPlan
) -> Iterator[tuple[str, str | None]]:
    sound = True
    for rule in audit.plan_rules(target, plan, seats, scores):
        # The hierarchy is not defined for a district in pieces, or in two parent districts.
        if rule.name == "hierarchy" and not sound:
            continue
        sound &= rule.name not in ("contiguity", "nesting") or bool(rule.holds.all())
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
