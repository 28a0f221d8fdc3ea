"""Limits that are a reference plan's own score. Each becomes a number before any plan is drawn."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from gsmc_cli.arrays import Ints
from gsmc_cli.errors import InputError
from gsmc_cli.findings import Findings
from gsmc_cli.spec.models import Spec
from gsmc_cli.spec.term_kinds import LIMIT_SLACK, Term
from gsmc_cli.target.model import Part, Target
from gsmc_cli.target.reference_plans import reference_plan

# The score in a column of a part, given a plan's districts from 1 and their seats.
Scorer = Callable[[Target, Part, str, Ints, Ints], float]


def keyed_terms(spec: Spec, target: Target) -> Iterator[tuple[str, Part, str]]:
    """Each term's key in a spec whose parts are listed, its part, and its score column."""
    columns = ((part, column) for part in target.parts for column in part.terms)
    return ((key, *place) for (key, _), place in zip(spec.terms(), columns, strict=True))


def with_terms_of(spec: Spec, target: Target) -> Target:
    """The target under the strengths and limits of a spec that differs in nothing else."""
    terms = (term for _, term in spec.terms())
    parts = [replace(part, terms={c: next(terms) for c in part.terms}) for part in target.parts]
    return replace(target, parts=tuple(parts))


def whole_plan(name: str, spec: Spec, target: Target) -> tuple[Ints, Ints]:
    """A reference plan's districts from 1, and their seats."""
    if fault := spec.analysis.lacks_plan(name):
        raise InputError(fault)
    plan, seats = reference_plan(name, spec, target)
    if len(blank := np.flatnonzero(plan.completed < 0)):
        raise InputError(
            f"the plan {name} has no score, since it gives no district to "
            f"{target.map.name_units(blank)}. Add them."
        )
    return plan.completed + 1, seats


def with_plan_limits(spec: Spec, target: Target, score: Scorer, findings: Findings) -> Spec:
    """The spec with a number for each limit that names a plan. A number that it has is kept."""
    places = {key: (part, column) for key, part, column in keyed_terms(spec, target)}
    names = {name for _, term in spec.terms() for name in term.limit_plans.values()}
    plans = {}
    for name in sorted(names & set(spec.analysis.plans)):
        with findings.catching(f"analysis.reference_plans.{name}"):
            plans[name] = whole_plan(name, spec, target)

    def filled(key: str, term: Term) -> Term:
        for end, name in term.limit_plans.items():
            if name not in plans:
                continue
            with findings.catching(f"{key}.{end}"):
                # Rounded well within the slack, so that every processor stores the same number.
                found = round(score(target, *places[key], *plans[name]), 10)
                if (given := getattr(term, end)) is None:
                    term = term.model_copy(update={end: found})
                elif abs(given - found) > LIMIT_SLACK:
                    findings.warn(
                        f"{key}.{end}: this is {given:g}, and the plan {name} now scores "
                        f"{found:g}. To follow it, write `{end}: {{plan: {name}}}`. Otherwise "
                        f"remove `{end}_plan`."
                    )
        if term.min is not None and term.max is not None and term.min > term.max:
            findings.error(
                f"{key}: `min` ({term.min:g}) is above `max` ({term.max:g}). Change one of them."
            )
        return term

    return spec.with_terms(filled)
