"""The sampler against brute-force enumeration, plan by plan and in log Z."""

from dataclasses import replace

import numpy as np
import pytest

from gsmc_cli.core.weights import TRUE
from gsmc_cli.sampler import problem
from gsmc_cli.sampler.polling import no_poll
from gsmc_cli.sampler.request import Request
from gsmc_cli.sampler.smc import step
from gsmc_cli.sampler.smc.tries import Allotment, find_splits
from tests.core.harness import grown, scattered_problem
from tests.sampler.small import (
    PARTICLES,
    SCHEDULES,
    SCHEMES,
    SPACES,
    assert_exact,
    case,
    compare,
    draw,
    draw_runs,
    irregular_map,
    make_target,
    settings,
)
from tests.sampler.tiers import every, first_quick

HIERARCHIES = [[], ["county"]]


@every(scheme=SCHEMES, hierarchy=HIERARCHIES, schedule=SCHEDULES, accepts=[0, 1], space=SPACES)
def test_every_combination(scheme, hierarchy, schedule, accepts, space):
    target, exact = case(scheme, hierarchy=hierarchy)
    assert_exact(target, exact, space=space, schedule=schedule, mcmc_accepts=accepts)


@every(rho=[1, 0.6], levels=[2, 3], accepts=[0, 1], space=SPACES, once=["space"])
def test_nested_hierarchies(rho, levels, accepts, space):
    target, exact = case("sizes_1_3", hierarchy=["county", "town", "ward"][:levels], rho=rho)
    assert_exact(target, exact, space=space, mcmc_accepts=accepts)


@every(rho=[0, 0.6, 1.4], hierarchy=HIERARCHIES, accepts=[0, 1], space=SPACES)
def test_rho(rho, hierarchy, accepts, space):
    assert_exact(
        *case("sizes_2_3", hierarchy=hierarchy, rho=rho), space=space, mcmc_accepts=accepts
    )


@every(
    keys=[
        {"look_ahead": False, "trees_per_move": 1},
        {"cut_rule": "deviation", "cut_alpha": 15},
        {"cut_rule": "deviation", "cut_alpha": -8, "look_ahead": False},
        {"phi_exponent": 0},
        {"phi_exponent": 3},
        {"unbiased_z": True},
        {"resample": False},
        # From 2 moves on, a step draws surplus splits.
        {"mcmc_accepts": 2},
        {"mcmc_accepts": 2, "unbiased_z": True},
        {"mcmc_accepts": "auto", "mcmc_effort": 1.1, "particles": PARTICLES // 2},
    ],
    space=SPACES,
    once=["keys"],
)
def test_settings_leave_the_target_alone(keys, space):
    assert_exact(
        *case("sizes_1_3", hierarchy=["county"]), **{"space": space, "mcmc_accepts": 1, **keys}
    )


def test_rounds_that_search_large_pieces_by_chance(monkeypatch):
    monkeypatch.setattr(problem, "_small_piece", lambda graph: 1)
    assert_exact(*case("sizes_1_3", hierarchy=["county"]), mcmc_accepts=2)


@pytest.mark.exhaustive
@every(accepts=[0, 1], space=SPACES)
def test_a_strength_that_rises_from_step_to_step(accepts, space, monkeypatch):
    monkeypatch.setattr(problem, "_STRONGEST_STEERING", 0.2)
    monkeypatch.setattr(problem, "_STEERING_STEPS", 1)
    terms = [{"type": "total_splits", "by": "county", "strength": 1.2}]
    assert_exact(*case(constraints=terms), space=space, mcmc_accepts=accepts)


@pytest.mark.exhaustive
@every(accepts=[0, 1], space=SPACES)
def test_a_term_that_guesses_is_eased_in(accepts, space, monkeypatch):
    monkeypatch.setattr(problem, "_STRONGEST_STEERING", 0.4)
    hinge = {"type": "group_hinge", "count": "bvap", "total": "vap", "targets": [0.5]}
    target, exact = case(constraints=[hinge | {"strength": 3}])
    (whole,) = problem.problems(target, settings())
    blank, first, second, third, last = (whole.strengths(r)[0] for r in range(1, 6))
    assert 0 == blank < first < 0.6 * second < third < last == 3
    assert_exact(target, exact, space=space, mcmc_accepts=accepts)


@first_quick("k", [2.5, 0, 1, 30])
def test_graph_space_is_exact_for_any_k(k):
    assert_exact(*case("sizes_1_3", hierarchy=["county"]), k=k, mcmc_accepts=1)


@every(scheme=["single", "sizes_1_3"], accepts=[0, 1], space=SPACES, once=["space"])
def test_simple_weights(scheme, accepts, space):
    hierarchy = [] if scheme == "single" else ["county"]
    keys = {"weights": "simple", "schedule": "district_only", "mcmc_accepts": accepts}
    assert_exact(*case(scheme, hierarchy=hierarchy), space=space, **keys)


def test_simple_weights_vary_more_than_optimal_ones():
    target, _ = case()
    ess = {
        weights: draw(target, settings(weights=weights, schedule="district_only"))[1][-1].ess
        for weights in ("simple", "optimal")
    }
    assert ess["simple"] < 0.9 * ess["optimal"]


@first_quick("space", SPACES)
def test_merged_units(space):
    merge = [["u0", "u1"], ["u4", "u10", "u11"]]
    terms = [{"type": "total_splits", "by": "club", "pieces": True, "strength": 0.5}]
    keys = {"merge": merge, "hierarchy": ["county"], "rho": 0.6, "constraints": terms}
    assert_exact(*case("sizes_1_3", **keys), space=space, mcmc_accepts=1)


@pytest.mark.exhaustive
@pytest.mark.parametrize("hierarchy", ["id", "state"])
def test_a_trivial_hierarchy_changes_nothing(hierarchy):
    map = replace(irregular_map(), units=irregular_map().units.assign(state="one"))
    assert_exact(make_target(map=map, hierarchy=[hierarchy]), case()[1], mcmc_accepts=1)


@pytest.mark.exhaustive
def test_the_unbiased_estimate_of_z_holds_with_two_particles(monkeypatch):
    """With so few particles, stopping at the last success that is needed plainly overstates Z."""
    target, exact = case("sizes_2_3", districts=2, seats=5)

    def errors():
        keys = settings(particles=2, unbiased_z=True, k=6)
        log_zs = np.array([steps[-1].log_z for _, steps in draw_runs(Request(target, keys), 400)])
        ratios = np.exp(log_zs - exact.log_z)
        return (ratios.mean() - 1) / (ratios.std(ddof=1) / len(ratios) ** 0.5)

    def stopping_early(*arguments):
        splits = find_splits(*arguments)
        splits.number[-1] = splits.number[-2] + 1
        return splits

    assert abs(errors()) < 4
    monkeypatch.setattr(step, "find_splits", stopping_early)
    assert errors() > 4


def test_where_the_search_stops_does_not_depend_on_a_heavy_parent():
    """Two parents share the weight, and the tries allotted are ten times what is needed."""
    workers, parents = grown(scattered_problem("flat"), 3)
    weights = np.zeros(parents.count)
    weights[:2] = 0.5
    rng = np.random.default_rng(1)
    splits = find_splits(workers, parents, weights, 3000, Allotment(0.0, 0.1), rng, no_poll)
    assert np.bincount(splits.parent, minlength=2).min() > 1200


@every(fault=["ignored", "flattened", "scaled"], space=SPACES, once=["space"])
def test_a_wrong_weight_fails(fault, space, monkeypatch):
    weigh = step._weigh

    def wrong(workers, births, *others):
        weigh(workers, births, *others)
        true = births.log_weights[:, TRUE]
        # The first two keep the mean weight, so log Z alone would not give them away.
        if fault == "scaled":
            true += 0.06
        else:
            changed = true * (0.0 if fault == "ignored" else 0.7)
            true[:] = changed + np.log(np.exp(true).sum() / np.exp(changed).sum())

    monkeypatch.setattr(step, "_weigh", wrong)
    assert not compare(*case(hierarchy=["county"]), space=space).passed
