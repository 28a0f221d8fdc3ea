"""The terms that state real rules, and `worst`, against enumeration: alone and in pairs."""

from itertools import combinations

import numpy as np
import pytest

from gsmc_cli.exact.scores import score_plans
from gsmc_cli.sampler.nesting.subdivision import in_independent_parts
from gsmc_cli.sampler.terms import tables
from gsmc_cli.sampler.terms.guides import guide
from gsmc_cli.spec.terms import SeatsWon
from tests.sampler.small import (
    SPACES,
    assert_exact,
    case,
    compare,
    draw,
    make_target,
    scattered_map,
    settings,
)
from tests.sampler.test_exact_terms import ALL_TERMS, RULES, WORST, hard, soft

# Each rule, in a scheme where its score varies and its counties' people matter.
SCHEMES = {
    "most_districts": "single",
    "excess_splits": "single",
    "whole_districts": "single",
    "population_range": "sizes_1_3",
    "core_retention": "sizes_1_3",
    "seats_won": "sizes_1_3",
    "seats_at_large": "sizes_1_3",
    "worst_polsby_popper": "sizes_1_3",
    "worst_cut_edges": "single",
    "worst_incumbency": "single",
    "worst_group_hinge_in_area": "single",
    "worst_custom": "sizes_1_3",
}
FORMS = ("positive", "negative", "max", "min")
QUICK = {("whole_districts", "max"), ("core_retention", "min"), ("worst_cut_edges", "max")}
PAIRED = [*list(RULES)[:6], "worst_polsby_popper"]


def term_in(form, name, scheme, **keys):
    if form in ("max", "min"):
        return hard(name, form, scheme=scheme, **keys)
    return soft(name, 1 if form == "positive" else -1, scheme=scheme, **keys)


@pytest.mark.parametrize(
    ("name", "form"),
    [
        pytest.param(name, form, marks=() if (name, form) in QUICK else pytest.mark.exhaustive)
        for name in SCHEMES
        for form in FORMS
    ],
)
def test_rule(name, form):
    """Between them, a rule's forms meet every space, with moves and without."""
    target, exact = case(SCHEMES[name], constraints=[term_in(form, name, SCHEMES[name])])
    space = SPACES[(list(SCHEMES).index(name) + FORMS.index(form)) % 3]
    assert_exact(target, exact, space=space, mcmc_accepts=int(form != "negative"))


@pytest.mark.exhaustive
@pytest.mark.parametrize(("first", "second"), list(combinations(PAIRED, 2)))
def test_two_rules(first, second):
    """One is a limit and one a penalty. The splits are finished with chains."""
    limit = hard(first, "min" if first == "core_retention" else "max", scheme="single")
    target, exact = case(constraints=[limit, soft(second, scheme="single")])
    assert_exact(target, exact, mcmc_accepts="auto", particles=400)


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", ["excess_splits", "whole_districts", "core_retention"])
@pytest.mark.parametrize(
    "keys",
    [{"hierarchy": ["county"]}, {"fixed": {"plan": "old", "districts": ["1"]}}],
    ids=["hierarchy", "fixed"],
)
def test_a_limit_beside(name, keys):
    limit = hard(name, "min" if name == "core_retention" else "max", scheme="single", **keys)
    target, exact = case(constraints=[limit], **keys)
    assert_exact(target, exact, schedule="district_only")


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    "keys", [{}, {"scheme": "sizes_1_3"}, {"fixed": {"plan": "old", "districts": ["1", "5"]}}]
)
def test_stored_scores_are_the_exact_ones(keys):
    terms = [{**term, "strength": 0} for term in (RULES | WORST).values()]
    target = make_target(constraints=terms, **keys)
    plans, _ = draw(target, settings(particles=300, mcmc_accepts=1))
    for name, scores in score_plans(target, target.parts[0], plans.assignment, plans.seats).items():
        np.testing.assert_allclose(plans.scores[name], scores, atol=1e-9, err_msg=name)


@pytest.mark.exhaustive
@pytest.mark.parametrize(("districts", "plan"), [(12, "county"), (12, "town"), (18, "town")])
def test_stored_scores_where_counties_hold_many_districts(districts, plan):
    terms = [{"type": each, "by": "county", "strength": 0.3} for each in list(RULES)[:3]]
    terms.append({"type": "core_retention", "plan": plan, "strength": -1})
    target = make_target(map=scattered_map(300, 1), districts=districts, constraints=terms)
    plans, _ = draw(target, settings(particles=100, mcmc_accepts=2))
    for name, scores in score_plans(target, target.parts[0], plans.assignment, plans.seats).items():
        assert np.ptp(scores) > 0
        np.testing.assert_allclose(plans.scores[name], scores, atol=1e-9, err_msg=name)


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", SCHEMES)
def test_half_the_strength_fails(name):
    term = soft(name, scheme=SCHEMES[name])
    _, exact = case(SCHEMES[name], constraints=[term])
    weaker = make_target(SCHEMES[name], constraints=[{**term, "strength": term["strength"] / 2}])
    assert {check.name for check in compare(weaker, exact).failures} - {"log_z"}


@pytest.mark.exhaustive
def test_pruning_by_a_bound_that_a_split_can_loosen_fails(monkeypatch):
    """A region's count assumes that no district has more people than the ideal."""
    limit = {**RULES["excess_splits"], "max": 3}
    _, exact = case(constraints=[limit])
    assert_exact(make_target(constraints=[limit]), exact)
    monkeypatch.setattr(tables, "_district_sizes", lambda place: [120, 199])
    assert compare(make_target(constraints=[limit]), exact).failures


def test_a_worst_score_is_not_summed_over_parents():
    def parts(**keys):
        term = {**ALL_TERMS["cut_edges"], "strength": 1, **keys}
        target = make_target(constraints=[term], nested_in={"plan": "county"})
        return len(in_independent_parts(target).parts)

    assert parts() > 1 == parts(worst=True)


@pytest.mark.parametrize("rule", ["dhondt", "winner_takes_all"])
def test_seats_and_their_guide_rise_smoothly(rule):
    term = SeatsWon(type="seats_won", votes=("a", "b"), seat_rule=rule, min=1)
    both = [
        [each.score([share, 1 - share], each.parameters(), 3, 1) for each in (term, guide(term))]
        for share in np.linspace(0, 1, 1001)
    ]
    steps = np.diff(np.sum(both, axis=1))
    assert not guide(term).is_hard
    assert (both[0][0], both[-1][0]) == (0, 3)
    assert -1e-12 < steps.min() < steps.max() < 0.04
