"""What a pilot chooses, and what a run that follows a design promises."""

from contextlib import closing
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import erf

from gsmc_cli.ensemble.design import Design
from gsmc_cli.maps.model import Map
from gsmc_cli.sampler import run as runs
from gsmc_cli.sampler.output import join_plans
from gsmc_cli.sampler.pilot.choice import first_design
from gsmc_cli.sampler.pilot.gait import even_ladder
from gsmc_cli.sampler.polling import no_poll
from gsmc_cli.sampler.pool import thinned
from gsmc_cli.sampler.request import Request
from gsmc_cli.sampler.smc.tries import DeadEndError
from gsmc_cli.spec.settings import ChainSettings
from tests.sampler.small import SPACES, case, make_target, scattered_map, settings
from tests.sampler.test_exact_finishing import ring_case
from tests.sampler.test_exact_parts import PARTS
from tests.sampler.test_runs import assert_same, assert_valid, untimed
from tests.sampler.tiers import covering, every, first_quick


def auto(target, **keys):
    return Request(target, settings(**{"mcmc_accepts": "auto", "particles": 60, **keys}))


def designed(request, **changes):
    return first_design(request)[0].model_copy(update=changes)


class Interrupted(Exception):
    pass


def interrupt(done):
    raise Interrupted


KINDS = {
    "batches": ({"mcmc_accepts": "auto"}, {"growth": "batches", "particles": 20, "chains": 5}),
    "chains": ({"mcmc_accepts": "auto", "tempering": True, "cycle_moves": True}, {}),
    "paper": ({"mcmc_accepts": 1}, {}),
    "unbiased": ({"mcmc_accepts": 1, "unbiased_z": True}, {}),
    "chain": ({}, {}),
}


@every(kind=KINDS, space=SPACES, once=["kind"], some=["space"])
def test_threads_interruptions_and_other_stops_change_no_round(kind, space):
    keys, changes = KINDS[kind]
    request = Request(case(**PARTS)[0], settings(space=space, particles=30, **keys))
    if kind == "chain":
        request = replace(request, kind="chain", chain=ChainSettings(draws=4, warmup=15))
    design = designed(request, **changes)
    snapshot, records = None, []
    # A run that builds can also be stored as it was at a round that it has passed.
    for round in (2, 4, 3) if design.builds else (1,):
        while True:
            with closing(runs.Run(request, design, 1, round, 3, snapshot)) as run:
                if not run.is_on:
                    resumed, rows = join_plans(list(run.stored(records))), run.steps
                    break
                with pytest.raises(Interrupted):
                    run.advance(interrupt)
                records += run.advance(no_poll).records
                snapshot = {name: array.copy() for name, array in run.snapshot().items()}
        plans, steps = runs.draw(request, design, 1, round)
        assert len(plans.weight) == request.plans
        assert_same(plans, resumed)
        np.testing.assert_array_equal(plans.ancestors, resumed.ancestors)
        assert untimed(steps) == untimed(rows)


def test_the_seed_alone_decides_the_design():
    def choices(seed, threads):
        design = first_design(auto(case(**PARTS)[0], seed=seed), threads)[0]
        assert Design.model_validate_json(design.model_dump_json()) == design
        return design.model_dump(exclude={"cpu_seconds": True, "pilot": {"cpu_seconds"}})

    assert choices(1, 1) == choices(1, 4) != choices(2, 1)


def test_a_legislature_gets_a_few_long_chains_of_valid_plans():
    population = {"column": "pop", "tolerance": 0.15}
    target = make_target(map=scattered_map(600, 1), districts=60, population=population)
    request = auto(target, particles=400)
    plans, steps = runs.draw(request, designed(request), 1, 3)
    assert_valid(target, replace(plans, assignment=plans.assignment[::40], seats=plans.seats[::40]))
    assert np.bincount(plans.chain).tolist() == [0, 200, 200]
    assert plans.weight == pytest.approx(1 / 400)
    assert steps[-1].log_z == pytest.approx(steps[58].log_z)


def test_chains_that_cannot_move_leave_the_work_to_the_splits():
    request = auto(ring_case()[0], particles=40)
    plans, steps = runs.draw(request, designed(request), 1, 12)
    assert sum(step.particles for step in steps if step.regions == 2) > 20 * 40
    assert len(set(plans.chain)) == len(plans.chain) == 40


@first_quick("seed", [1, 2, 3, 4])
def test_chains_that_seem_to_mix_do_not_hide_plans_that_no_move_reaches(seed):
    """The boundaries slide freely between the ring's people, but cannot pass any of them."""
    ids = np.arange(36)
    club = np.where(np.isin(ids, [0, 8]), "x", None)
    units = pd.DataFrame({"id": ids.astype(str), "pop": (ids % 4 == 0) * 1, "club": club})
    ring = Map(units, np.array(sorted([(0, 35), *pairwise(ids)])))
    # Two of the three turns of the ring split the club, and they have 5% of the target.
    keys = {"constraints": [{"type": "splits", "by": "club", "strength": float(np.log(38))}]}
    target = make_target(
        map=ring, districts=3, population={"column": "pop", "tolerance": 0}, **keys
    )
    request = auto(target, until="converged", particles=2000, seed=seed)
    design = designed(request)
    drawn = [runs.draw(request, design, run, 2)[0] for run in range(1, 5)]
    assert np.mean([p.weight @ p.scores["splits"] for p in drawn]) == pytest.approx(0.05, abs=0.03)


@pytest.mark.parametrize("growth", ["batches", "chains"])
def test_progress_keeps_pace_with_the_work(growth):
    request = auto(make_target(map=scattered_map(300, 1), districts=12), particles=300)
    with closing(runs.Run(request, designed(request, growth=growth), 1, 5, 1)) as run:
        proposals = []
        while run.is_on:
            run.advance(no_poll)
            proposals.append(sum(step.mcmc_proposals for step in run.steps if not step.tries))
    ends = np.flatnonzero(np.diff(proposals, prepend=0))
    expected = np.cumsum([task.cost * hasattr(task, "spacing") for task in run.tasks])
    done = np.array(proposals)[ends] / proposals[-1]
    assert len(ends) == 5
    assert done == pytest.approx(expected[ends] / expected[-1], abs=0.05)


def test_a_batch_that_stalls_is_drawn_again_larger_and_still_counts(monkeypatch):
    request = auto(case()[0], particles=1000)
    design, follow = designed(request, particles=100), runs.follow

    def stalls_if_small(splits, number, workers, parents, *others):
        if number == 2 and parents.particles.count < least:
            raise DeadEndError("no plan")
        return follow(splits, number, workers, parents, *others)

    monkeypatch.setattr(runs, "follow", stalls_if_small)
    least = 800
    _, (*splits, chains) = runs.draw(request, design, 1, 1)
    assert [(s.regions, s.particles) for s in splits] == [(r, 800) for r in range(2, 6)]
    assert chains.log_z == pytest.approx(splits[-1].log_z + np.log(800 / 900))
    least = 1001
    with pytest.raises(DeadEndError):
        runs.draw(request, design, 1, 1)


@given(st.lists(st.floats(-2000, 5), min_size=1, max_size=30), st.integers(1, 30))
def test_thinning_keeps_as_many_different_records_as_it_can(log_masses, count):
    rows, kept = thinned(np.array(log_masses), count, np.random.default_rng(0))
    assert len(set(rows)) == len(rows) == len(kept) == min(count, len(log_masses))
    assert np.isfinite(kept).all()


def test_thinning_keeps_each_records_expected_share():
    masses, rng = np.array([40, 1, 3, 3, 0.2, 9, 25, 2, 5]), np.random.default_rng(0)
    shares = np.zeros((4000, len(masses)))
    for share in shares:
        rows, kept = thinned(np.log(masses), 4, rng)
        share[rows] = np.exp(kept) / np.exp(kept).sum()
    errors = shares.mean(axis=0) - masses / masses.sum()
    assert (np.abs(errors) <= 4 * shares.std(axis=0) / np.sqrt(len(shares)) + 1e-12).all()


@pytest.mark.parametrize(
    ("spread", "expected"),
    [(1, [1]), (3, [1, 2 / 3, 1 / 3, 0]), (13, [1, 0.9, 0.8, 0.7, 0.6, 0.5])],
)
def test_the_ladder_has_the_rungs_that_the_spread_of_u_needs(spread, expected):
    ladder = np.array([1, 0.95, 0.8, 0.7, 0.65, 0.5])
    refusals = erf(-np.diff(ladder) * spread / 2)
    assert even_ladder(ladder, refusals, 1) == pytest.approx(expected, abs=1e-6)


def test_the_quick_tier_covers_every_pair_of_options():
    rows = np.array(covering([3, 2, 2, 3]))
    assert len(rows) < 12
    for first, second, pairs in ((0, 3, 9), (0, 1, 6), (1, 2, 4), (2, 3, 6)):
        assert len(np.unique(rows[:, [first, second]], axis=0)) == pairs
    rows = np.array(covering([6, 2, 2], some=[0]))
    assert len(np.unique(rows[:, 1:], axis=0)) == len(set(rows[:, 0])) == len(rows) == 4
