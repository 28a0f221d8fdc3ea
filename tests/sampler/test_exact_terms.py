"""Every term of J against enumeration: soft, negative and hard, in splits and in moves."""

from itertools import cycle

import numpy as np
import pytest

from gsmc_cli.errors import InputError
from gsmc_cli.exact.scores import score_plans
from gsmc_cli.spec.term_kinds import DistrictTerm
from gsmc_cli.spec.terms import TERM_CLASSES
from tests.sampler.small import (
    PARTICLES,
    SPACES,
    UNITS,
    assert_exact,
    case,
    compare,
    draw,
    make_target,
    settings,
)
from tests.sampler.tiers import every

GROUP = {"count": "bvap", "total": "vap"}
TERMS = {
    "splits": {"type": "splits", "by": "club"},
    "multisplits": {"type": "multisplits", "by": "club"},
    "total_splits": {"type": "total_splits", "by": "club"},
    "total_pieces": {"type": "total_splits", "by": "club", "pieces": True},
    "cut_edges": {"type": "cut_edges"},
    "polsby_popper": {"type": "polsby_popper"},
    "population_deviation": {"type": "population_deviation"},
    "group_hinge": {"type": "group_hinge", **GROUP, "targets": [0.55, 0.3]},
    "group_inverse_hinge": {"type": "group_inverse_hinge", **GROUP, "targets": [0.55, 0.3]},
    "group_power": {"type": "group_power", **GROUP, "targets": [0.2, 0.55], "power": 0.7},
    "group_districts": {
        "type": "group_districts",
        "shares": [{**GROUP, "at_least": 0.5}, {"count": "dem", "total": "vap", "at_least": 0.4}],
    },
    "competitiveness": {"type": "competitiveness", "votes": ["dem", "rep"]},
    "competitiveness_root": {"type": "competitiveness", "votes": ["dem", "rep"], "power": 0.5},
    "incumbency": {"type": "incumbency", "count": "incumbents"},
    "status_quo": {"type": "status_quo", "plan": "old"},
    "districts_of_size": {"type": "districts_of_size", "size": 2},
    "custom": {"type": "custom", "function": "mine.py:score", "columns": ["dem", "pop"]},
}
SCHEME = "sizes_1_3"
# The area's units lie apart, and it divides counties.
AREA = {"column": "club", "values": ["x", "z"]}
IN_AREA = {
    f"{name}_in_area": {**term, "area": {**AREA, "at_least": at_least}}
    for (name, term), at_least in zip(
        [item for item in TERMS.items() if "by" not in item[1]], cycle([0.5, 0.7, 0.3])
    )
}
# These are held against enumeration in test_exact_rules.py.
RULES = {
    "most_districts": {"type": "most_districts", "by": "club"},
    "excess_splits": {"type": "excess_splits", "by": "club"},
    "whole_districts": {"type": "whole_districts", "by": "county"},
    "population_range": {"type": "population_range"},
    "core_retention": {"type": "core_retention", "plan": "old"},
    "seats_won": {"type": "seats_won", "votes": ["dem", "rep"]},
    "seats_at_large": {
        "type": "seats_won",
        "votes": ["rep", "dem"],
        "seat_rule": "winner_takes_all",
    },
}
WORST = {
    f"worst_{name}": {**term, "worst": True}
    for name, term in (TERMS | IN_AREA | RULES).items()
    if "by" not in term and term["type"] not in ("population_range", "core_retention")
}
ALL_TERMS = TERMS | IN_AREA | RULES | WORST
QUICK_IN_AREA = {
    ("group_hinge_in_area", "positive"),
    ("incumbency_in_area", "max"),
    ("group_districts_in_area", "min"),
}


def exact_scores(name, scheme=SCHEME, **keys):
    """The term's score on each plan of the target without it, and those plans' probabilities."""
    target, exact = case(scheme, constraints=[{**ALL_TERMS[name], "strength": 0}], **keys)
    (scores,) = score_plans(target, target.parts[0], exact.assignment, exact.seats).values()
    return scores, exact.probability


def soft(name, sign=1, **keys):
    """The term at a strength that gives J a standard deviation of 0.7."""
    scores, probability = exact_scores(name, **keys)
    spread = np.sqrt(probability @ (scores - probability @ scores) ** 2)
    return {**ALL_TERMS[name], "strength": float(sign * 0.7 / spread)}


def hard(name, end, **keys):
    """The term limited at a score that some plan has, so as to rule out about half of them."""
    scores, probability = exact_scores(name, **keys)
    sign = 1 if end == "max" else -1
    limits = np.unique((sign * scores).round(7))[:-1]
    kept = np.array([probability[sign * scores <= limit + 1e-7].sum() for limit in limits])
    limit = limits[np.abs(kept - 0.5).argmin()]
    return {**ALL_TERMS[name], end: float(scores[np.abs(sign * scores - limit).argmin()])}


def test_every_term_is_tested():
    known = {cls.model_fields["type"].annotation.__args__[0] for cls in TERM_CLASSES}
    assert {term["type"] for term in (TERMS | RULES).values()} == known


@every(
    name=TERMS, form=["negative", "positive", "max", "min"], space=SPACES, once=["name", "space"]
)
def test_term(name, form, space):
    # Between them, the four forms of a term meet both hierarchies with and without moves.
    hierarchy = ["county"] if form in ("positive", "min") else []
    if form in ("max", "min"):
        term = hard(name, form, hierarchy=hierarchy)
    else:
        term = soft(name, 1 if form == "positive" else -1, hierarchy=hierarchy)
    target, exact = case(SCHEME, hierarchy=hierarchy, constraints=[term])
    assert_exact(target, exact, space=space, mcmc_accepts=int(form in ("positive", "max")))


@pytest.mark.parametrize(
    ("name", "form"),
    [
        pytest.param(
            name, form, marks=() if (name, form) in QUICK_IN_AREA else pytest.mark.exhaustive
        )
        for name in IN_AREA
        for form in ("positive", "max", "min")
    ],
)
def test_term_in_an_area(name, form):
    term = soft(name) if form == "positive" else hard(name, form)
    target, exact = case(SCHEME, constraints=[term])
    assert_exact(target, exact, mcmc_accepts=int(form != "min"))


@pytest.mark.parametrize("at_least", [0, 0.5, 99 / 176, 1])
def test_which_districts_are_in_an_area(at_least):
    """Units 0, 1 and 2 make a district with exactly 99 of its 176 people in the area."""
    area = {**AREA, "at_least": at_least}
    term = {"type": "districts_of_size", "size": 1, "area": area, "strength": 0}
    target, exact = case(constraints=[term])
    people = np.array(UNITS["pop"])
    residents = people * np.isin(np.array(UNITS["club"], str), AREA["values"])
    members = exact.assignment[:, None] == np.arange(1, 6)[:, None]
    inside, everyone = members @ residents, members @ people
    expected = ((inside > 0) & (inside * 176 >= round(at_least * 176) * everyone)).sum(axis=1)
    assert ((inside == 99) & (everyone == 176)).any()
    (scores,) = score_plans(target, target.parts[0], exact.assignment, exact.seats).values()
    np.testing.assert_array_equal(scores, expected)


@pytest.mark.exhaustive
@pytest.mark.parametrize("fixed", [["1"], ["5"], None])
def test_stored_scores_in_an_area_are_the_exact_ones(fixed):
    """The old plan's district 1 lies in the area, and its district 5 outside."""
    terms = [{**term, "strength": 0} for term in IN_AREA.values()]
    keys = {"fixed": {"plan": "old", "districts": fixed}} if fixed else {}
    target = make_target(constraints=terms, **keys)
    plans, _ = draw(target, settings(particles=300))
    for name, scores in score_plans(target, target.parts[0], plans.assignment, plans.seats).items():
        np.testing.assert_allclose(plans.scores[name], scores, atol=1e-9, err_msg=name)


def test_ignoring_the_area_fails():
    term = soft("group_hinge_in_area")
    _, exact = case(SCHEME, constraints=[term])
    everywhere, _ = case(SCHEME, constraints=[{**term, "area": None}])
    failed = {check.name for check in compare(everywhere, exact, particles=300).failures}
    assert failed - {"log_z"}


def test_pruning_in_an_area_as_if_the_score_only_grew_fails(monkeypatch):
    term = hard("incumbency_in_area", "max")
    _, exact = case(SCHEME, constraints=[term])
    monkeypatch.setattr(DistrictTerm, "only_grows", True)
    assert compare(make_target(SCHEME, constraints=[term]), exact).failures


@pytest.mark.parametrize(
    ("area", "fault"),
    [
        ({"column": "club", "values": ["X"]}, "no unit has"),
        ({"column": "clubs", "values": ["x"]}, "clubs"),
        ({"column": "id", "values": ["u8"]}, "nobody"),
    ],
)
def test_an_area_without_people_is_refused(area, fault):
    with pytest.raises(InputError, match=fault):
        make_target(constraints=[{"type": "cut_edges", "strength": 1, "area": area}])


@pytest.mark.parametrize("name", TERMS)
def test_ignoring_a_term_fails(name):
    _, exact = case(SCHEME, hierarchy=["county"], constraints=[soft(name, hierarchy=["county"])])
    without, _ = case(SCHEME, hierarchy=["county"])
    failed = {check.name for check in compare(without, exact, particles=300).failures}
    assert failed - {"log_z"}


@pytest.mark.exhaustive
@pytest.mark.parametrize("space", SPACES)
def test_many_terms_at_once(space):
    terms = [{**soft(name), "strength": soft(name)["strength"] / 4} for name in TERMS]
    terms += [hard("total_pieces", "max"), hard("group_districts", "min")]
    target, exact = case(SCHEME, rho=0.8, constraints=terms)
    keys = {"space": space, "mcmc_accepts": 1, "schedule": "district_only"}
    assert_exact(target, exact, **keys)

    plans, _ = draw(target, settings(**keys))
    expected = score_plans(target, target.parts[0], plans.assignment, plans.seats)
    assert list(plans.scores) == list(expected)
    for name, scores in expected.items():
        np.testing.assert_allclose(plans.scores[name], scores, atol=1e-9, err_msg=name)


@pytest.mark.exhaustive
@every(accepts=[0, 1], space=SPACES)
def test_a_strength_of_1000_that_every_plan_incurs(accepts, space):
    scores, _ = exact_scores("total_splits")
    assert scores.min() > 0
    target, exact = case(SCHEME, constraints=[{**TERMS["total_splits"], "strength": 1000}])
    # Without moves, one run in ten of the usual size meets no plan that has the fewest splits.
    particles = PARTICLES if accepts else 10 * PARTICLES
    assert_exact(target, exact, space=space, mcmc_accepts=accepts, particles=particles)
