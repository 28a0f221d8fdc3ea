"""The finishing stage, tempering and the cycle move against enumeration, alone and together."""

from contextlib import closing
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from gsmc_cli.core.plan import set_labels
from gsmc_cli.exact.plans import enumerate_plans
from gsmc_cli.maps.model import Map
from gsmc_cli.sampler import finishing
from gsmc_cli.sampler.chains import moves
from gsmc_cli.sampler.chains.walk import Chains, Gait, Trail, run_chains
from gsmc_cli.sampler.choice import draw
from gsmc_cli.sampler.output import join_plans, whole_plans
from gsmc_cli.sampler.problem import Problem
from gsmc_cli.sampler.rounds import Ledger, Task
from gsmc_cli.sampler.workers import Workers, no_poll
from gsmc_cli.validation.compare import compare_plans
from gsmc_cli.validation.matching import PlanIndex
from tests.sampler.small import (
    ALPHA,
    PARTICLES,
    RUNS,
    SPACES,
    case,
    irregular_map,
    make_target,
    settings,
)
from tests.sampler.test_exact_moves import TERMS
from tests.sampler.test_exact_parts import PARTS, WHOLE_PLAN_TERMS, fixed_case
from tests.sampler.tiers import every

STEEP = [{"type": "cut_edges", "strength": 1.0}]
LADDER = np.array([1, 0.6, 0.1])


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

    With `mixed`, the replicas of a chain start from different plans.
    """
    problem = Problem(target, target.parts[0], settings(**keys))
    labels = np.array([problem.by_node(plan - 1) for plan in exact.assignment])
    gait, count = Gait(draws, cycle_chance, 0.0, ladder), PARTICLES // 2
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
            trail = Trail(problem.new_particles(count), 0, 1)
            run_chains(workers, chains, 1, proposals, rng, no_poll, trail)
            log_weights = np.full(count, -np.log(count))
            runs.append(join_plans(list(whole_plans([(workers, trail.particles)], log_weights))))
            found = PlanIndex(exact).find(runs[-1].assignment, runs[-1].seats)
            changed.append(found != rows[:: len(rows) // count])
    return compare_plans(exact, runs, None, ALPHA), np.mean(changed)


@every(name=SINGLE_PART, cut_rule=["uniform", "deviation"], once=["cut_rule"])
def test_cycle_moves_alone_keep_the_target(name, cut_rule):
    keys = {"cut_rule": cut_rule, "cut_alpha": 6}
    comparison, changed = chains_from_exact_draws(*CASES[name](), moves.ONE_RUNG, 1.0, 30, **keys)
    assert changed > 0.3
    assert comparison.passed, comparison.summary


def test_cycle_moves_for_a_slightly_other_target_fail():
    other, exact = case(rho=0.5)[0], CASES["flat"]()[1]
    assert not chains_from_exact_draws(other, exact, moves.ONE_RUNG, 1.0, 30)[0].passed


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
    comparison, _ = chains_from_exact_draws(target, exact, np.array([1, 0.0]), 0.0, 500, draws=0.4)
    assert comparison.passed == (factor == 1), comparison.summary


def test_tempering_keeps_the_shares_of_plans_that_moves_cannot_connect():
    assert sorted(ring_case()[1].probability) == pytest.approx([1 / 6, 1 / 6, 4 / 6])
    comparison, changed = chains_from_exact_draws(*ring_case(), LADDER, 0.5, 30)
    assert changed == 0
    assert comparison.passed, comparison.summary
    assert not chains_from_exact_draws(*ring_case(), LADDER, 0.5, 30, mixed=True)[0].passed


def finished(target, exact, round, runs=RUNS, **keys):
    chosen = settings(mcmc_accepts="auto", **keys)
    drawn = [draw(target, chosen, run, 1, round=round) for run in range(1, runs + 1)]
    log_zs = [steps[-1].log_z for _, steps in drawn]
    return compare_plans(exact, [plans for plans, _ in drawn], log_zs, ALPHA), drawn


@every(name=CASES, tempering=[False, True], cycle_moves=[False, True], some=["name"])
def test_finishing(name, tempering, cycle_moves):
    comparison, drawn = finished(*CASES[name](), 3, tempering=tempering, cycle_moves=cycle_moves)
    assert comparison.passed, comparison.summary
    assert all(plans.chain.max() < len(plans.chain) for plans, _ in drawn)


@every(
    name=["two levels", "hard term", "parts"],
    space=SPACES[1:],
    tempering=[False, True],
    once=["space"],
    some=["name"],
)
def test_finishing_in_the_spaces_that_store_trees(name, space, tempering):
    comparison, _ = finished(*CASES[name](), 3, space=space, tempering=tempering)
    assert comparison.passed, comparison.summary


@pytest.mark.parametrize("tempering", ["auto", pytest.param(True, marks=pytest.mark.exhaustive)])
def test_finishing_where_moves_cannot_connect_the_plans(tempering):
    # Tempered runs have few chains each, so it takes many to measure the shares.
    runs, particles = (4 * RUNS, 40) if tempering is True else (RUNS, PARTICLES)
    comparison, _ = finished(*ring_case(), 2, runs, tempering=tempering, particles=particles)
    assert comparison.passed, comparison.summary


@pytest.mark.exhaustive
def test_finishing_where_fixed_districts_leave_several_ways_to_share_seats():
    keys = {"districts": 6, "seats": 8, "sizes": {"min": 1, "max": 2}, "hierarchy": ["county"]}
    comparison, _ = finished(*fixed_case({2, 8, 14}, **keys), 4)
    assert comparison.passed, comparison.summary


@pytest.mark.exhaustive
def test_every_kind_of_round_in_turn(monkeypatch):
    """A batch with chains of its own, longer chains, a fresh start, and the first two again."""

    def scripted(ledger, plans, chain_worth):
        if len(ledger.batches) == 1:
            return Task(400, 20, halves=True), replace(ledger, streak=1)
        if ledger.streak > 0:
            return Task(longer=2.5), replace(ledger, streak=-1)
        return Task(300), Ledger()

    monkeypatch.setattr(finishing, "next_task", scripted)
    comparison, drawn = finished(*CASES["county"](), 6)
    assert comparison.passed, comparison.summary
    assert [s.round for s in drawn[0][1] if s.regions == 2] == [1, 2, 4, 5]
    assert len(set(drawn[0][0].weight.round(12))) > 2


def test_starts_that_ignore_their_weights_fail(monkeypatch):
    monkeypatch.setattr(
        "gsmc_cli.sampler.smc.batch.normalised", lambda logs: np.exp(0 * logs) / len(logs)
    )
    assert not finished(*ring_case(), 2)[0].passed


@pytest.mark.exhaustive
def test_later_rounds_of_the_papers_algorithm_are_resampled_to_the_plans_stored():
    target, exact = CASES["county"]()
    drawn = [draw(target, settings(mcmc_accepts=1), run, 1, round=2) for run in range(1, RUNS + 1)]
    assert {(len(plans.weight), steps[-1].particles) for plans, steps in drawn} == {
        (PARTICLES, 2 * PARTICLES)
    }
    log_zs = [steps[-1].log_z for _, steps in drawn]
    comparison = compare_plans(exact, [plans for plans, _ in drawn], log_zs, ALPHA)
    assert comparison.passed, comparison.summary
