"""Tempering and the cycle move against enumeration, alone and together."""

from contextlib import closing
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from gsmc_cli.core.plan import set_labels
from gsmc_cli.ensemble.design import Gait
from gsmc_cli.exact.plans import enumerate_plans
from gsmc_cli.maps.model import Map
from gsmc_cli.sampler.chains import moves
from gsmc_cli.sampler.chains.walk import Chains, run_chains
from gsmc_cli.sampler.output import join_plans, whole_plans
from gsmc_cli.sampler.polling import no_poll
from gsmc_cli.sampler.problem import Problem
from gsmc_cli.sampler.workers import Workers
from gsmc_cli.validation.compare import compare_plans
from gsmc_cli.validation.matching import PlanIndex
from tests.sampler.small import (
    ALPHA,
    PARTICLES,
    RUNS,
    case,
    irregular_map,
    make_target,
    settings,
)
from tests.sampler.test_exact_moves import TERMS
from tests.sampler.test_exact_parts import PARTS, WHOLE_PLAN_TERMS, fixed_case
from tests.sampler.tiers import every

STEEP = [{"type": "cut_edges", "strength": 1.0}]
LADDER = (1, 0.6, 0.1)


@cache
def city_case():
    """Two levels, with towns large enough for two districts to share several edges in one."""
    units = irregular_map().units.assign(county=list("AAAAAB" * 3), town=list("aaabbc" * 3))
    keys = {"hierarchy": ["county", "town"], "rho": 0.5}
    target = make_target("sizes_1_3", map=replace(irregular_map(), units=units), **keys)
    return target, enumerate_plans(target)


@cache
def ring_case():
    """Three districts of three units on a ring of nine, which can be turned to three places.

    Two neighbouring districts can be split in one way only, so no move changes a plan. The term
    makes one plan four times as likely as each of the others.
    """
    units = pd.DataFrame({"id": list("012345678"), "pop": 1, "club": list("xx") + [None] * 7})
    edges = np.array(sorted([(0, 8), *((unit, unit + 1) for unit in range(8))]))
    target = make_target(
        map=Map(units, edges),
        districts=3,
        population={"column": "pop", "tolerance": 0},
        constraints=[{"type": "splits", "by": "club", "strength": -np.log(4)}],
    )
    return target, enumerate_plans(target)


CASES = {
    "flat": lambda: case(rho=0.3),
    "county": lambda: case(hierarchy=["county"], constraints=STEEP),
    "two levels": city_case,
    "hard term": lambda: case("sizes_2_3", constraints=TERMS, rho=0.6),
    "parts": lambda: case(**PARTS),
    "fixed": lambda: fixed_case({0, 6, 12}, constraints=WHOLE_PLAN_TERMS, rho=0.8),
}
SINGLE_PART = ["flat", "county", "two levels", "hard term"]


def chains_from_exact_draws(
    target, exact, ladder, cycle_chance, proposals, mixed=False, draws=3.0, **keys
):
    """A comparison of the last states of chains with the truth, and the share that moved.

    The `cycle_chance` may also be the share of each move, by name. With `mixed`, the replicas of a
    chain start from different plans.
    """
    problem = Problem(target, target.parts[0], settings(**keys))
    labels = np.array([problem.by_node(plan - 1) for plan in exact.assignment])
    shares = cycle_chance
    if not isinstance(shares, dict):
        shares = {"merge-split": 1 - cycle_chance, "cycle": cycle_chance}
    gait, count = Gait(draws=draws, moves=shares, ladder=ladder), PARTICLES // 2
    rng, runs, changed = np.random.default_rng(1), [], []
    with closing(Workers(problem, 1)) as workers:
        for _ in range(RUNS):
            rows = rng.choice(
                len(labels), count * (len(ladder) if mixed else 1), p=exact.probability
            )
            starts = problem.new_particles(len(rows))
            starts.regions = target.districts
            set_labels(starts, labels[rows])
            starts.seats[:], starts.districts[:] = exact.seats[rows], 1
            chains = Chains(gait, starts) if mixed else Chains.start(problem, starts, gait)
            trail = run_chains(workers, chains, 1, proposals, rng, no_poll).trail
            log_weights = np.full(count, -np.log(count))
            runs.append(join_plans(list(whole_plans([(workers, trail)], log_weights))))
            found = PlanIndex(exact).find(runs[-1].assignment, runs[-1].seats)
            changed.append(found != rows[:: len(rows) // count])
    return compare_plans(exact, runs, None, ALPHA), np.mean(changed)


@every(name=SINGLE_PART, cut_rule=["uniform", "deviation"], once=["cut_rule"])
def test_cycle_moves_alone_keep_the_target(name, cut_rule):
    keys = {"cut_rule": cut_rule, "cut_alpha": 6}
    comparison, changed = chains_from_exact_draws(*CASES[name](), (1,), 1.0, 30, **keys)
    assert changed > 0.3
    assert comparison.passed, comparison.summary


def test_cycle_moves_for_a_slightly_other_target_fail():
    other, exact = case(rho=0.5)[0], CASES["flat"]()[1]
    assert not chains_from_exact_draws(other, exact, (1,), 1.0, 30)[0].passed


@pytest.mark.exhaustive
@every(name=SINGLE_PART, cycle_chance=[0.0, 0.5])
def test_tempering_keeps_the_target(name, cycle_chance):
    comparison, changed = chains_from_exact_draws(*CASES[name](), LADDER, cycle_chance, 60)
    assert changed > 0.3
    assert comparison.passed, comparison.summary


@pytest.mark.parametrize("factor", [0.7, 1.0, 1.4])
def test_only_the_right_swap_ratio_passes(factor, monkeypatch):
    """With few moves between the swaps, the first rung cannot undo what wrong swaps do."""
    gaps = moves.swap_gaps
    monkeypatch.setattr(moves, "swap_gaps", lambda ladder: factor * gaps(ladder))
    target, exact = CASES["county"]()
    comparison, _ = chains_from_exact_draws(target, exact, (1, 0), 0.0, 500, draws=0.4)
    assert comparison.passed == (factor == 1), comparison.summary


def test_tempering_keeps_the_shares_of_plans_that_moves_cannot_connect():
    assert sorted(ring_case()[1].probability) == pytest.approx([1 / 6, 1 / 6, 4 / 6])
    comparison, changed = chains_from_exact_draws(*ring_case(), LADDER, 0.5, 30)
    assert changed == 0
    assert comparison.passed, comparison.summary
    assert not chains_from_exact_draws(*ring_case(), LADDER, 0.5, 30, mixed=True)[0].passed
