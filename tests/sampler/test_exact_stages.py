"""Limits that few plans meet, reached by stages, against enumeration."""

import math
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from gsmc_cli.ensemble.design import staged_terms
from gsmc_cli.errors import StalledError
from gsmc_cli.sampler.chains.start import without_trees
from gsmc_cli.sampler.output import join_plans
from gsmc_cli.sampler.pilot import limits
from gsmc_cli.sampler.pilot.choice import first_design
from gsmc_cli.sampler.polling import no_poll
from gsmc_cli.sampler.problem import problems
from gsmc_cli.sampler.run import Run, draw
from gsmc_cli.sampler.smc.stages import UnreachedError, Walk
from gsmc_cli.sampler.terms.guides import guide_name
from gsmc_cli.sampler.terms.limits import Relaxed
from gsmc_cli.sampler.workers import Workers
from gsmc_cli.spec.settings import ChainSettings
from tests.sampler.small import (
    PARTICLES,
    RUNS,
    SPACES,
    case,
    compare_runs,
    make_target,
    scattered_map,
    settings,
)
from tests.sampler.test_designs import Interrupted, auto, designed, interrupt
from tests.sampler.test_exact_parts import fixed_case
from tests.sampler.test_exact_terms import TERMS
from tests.sampler.test_runs import assert_same, assert_valid, untimed
from tests.sampler.tiers import first_quick

CUTS = {"type": "cut_edges", "min": 17}
SEATS = {"type": "seats_won", "votes": ["dem", "rep"]}
WEST = {"column": "county", "values": ["A", "B", "D"]}
EXCESS = {"type": "excess_splits", "by": "county"}
CASES = {
    "a count": {"constraints": [CUTS]},
    "a window": {"constraints": [{**TERMS["competitiveness"], "min": 0.2, "max": 0.24}]},
    "several, with a strength and rho": {
        "rho": 0.7,
        "constraints": [
            {**EXCESS, "max": 3},
            {**SEATS, "min": 4},
            {**CUTS, "min": 15, "strength": 0.4},
        ],
    },
    "seats and a hierarchy": {
        "scheme": "sizes_1_3",
        "hierarchy": ["county"],
        "constraints": [{**CUTS, "min": 14}, {**TERMS["incumbency"], "max": 0}],
    },
    "parts": {
        "parts": [
            {"name": "west", "units": WEST, "districts": 3, "constraints": [{**CUTS, "min": 7}]},
            {"name": "east", "districts": 2, "constraints": [{**CUTS, "min": 3}]},
        ]
    },
}
# Chains too short to mend what the stages got wrong.
BRIEF = {"growth": "batches", "chains": PARTICLES // 2, "warm_up": 0, "length": 1}


@pytest.fixture
def eager(monkeypatch):
    """A small map has few limits that are rare enough, so it is treated as a legislature."""
    monkeypatch.setattr(limits, "FEWEST_FAMILIES", math.inf)


def staged(target, **keys):
    request = auto(target, **{"particles": PARTICLES // 2} | keys)
    design = designed(request, **BRIEF)
    assert design.stages
    return request, design


def compared(request, design, exact):
    return compare_runs(exact, [draw(request, design, run, 1) for run in range(1, RUNS + 1)])


@first_quick("name", CASES)
def test_stages_are_exact(name, eager):
    target, exact = case(**CASES[name])
    comparison = compared(*staged(target), exact)
    assert comparison.passed, comparison.summary


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    "keys", [*({"space": space} for space in SPACES[1:]), {"double_cuts": True}], ids=str
)
def test_with_every_kind_of_move(keys, eager):
    target, exact = case(**CASES["a count"])
    comparison = compared(*staged(target, **keys), exact)
    assert comparison.passed, comparison.summary


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    "term", [{**SEATS, "min": 4}, {**EXCESS, "max": 1}], ids=["seats", "splits"]
)
def test_a_guide_leaves_the_target_as_it_is(term, eager):
    target, exact = case(constraints=[term])
    request, design = staged(target)
    name, side = term["type"], -2 if "min" in term else 0.1
    pressures = {name: 1.5, guide_name(name): side}
    stages = (design.stages[0], design.stages[-1].model_copy(update={"pressures": pressures}))
    comparison = compared(request, design.model_copy(update={"stages": stages}), exact)
    assert comparison.passed, comparison.summary


def test_the_guide_to_excess_splits_counts_the_people_in_the_smallest_pieces():
    target, exact = case(constraints=[{**EXCESS, "max": 9}])
    problem = Relaxed(problems(target, settings())[0], ["excess_splits"])
    plans = without_trees(problem, exact.assignment[::50] - 1, exact.seats[::50])
    with closing(Workers(problem, 1)) as workers:
        found = workers.inspect(plans, no_poll)[1][:, 1]
    units, largest = target.map.units, target.balance.upper[1] / target.balance.scale
    for plan, score in zip(exact.assignment[::50], found, strict=True):
        people = 0
        for _, pieces in units.groupby(["county", plan])["pop"].sum().groupby("county"):
            people += sum(sorted(pieces, reverse=True)[math.ceil(pieces.sum() / largest) :])
        assert score == pytest.approx(people / largest / 0.05)


@first_quick("fault", ["weights", "moves"])
def test_a_wrong_stage_fails(fault, eager, monkeypatch):
    target, exact = case(**CASES["a count"])
    request, design = staged(target)
    weights, pressing = Walk.log_weights, Relaxed.pressing
    if fault == "weights":
        monkeypatch.setattr(Walk, "log_weights", lambda *given: 0.6 * weights(*given))
    else:
        monkeypatch.setattr(Relaxed, "pressing", lambda own, given: pressing(own, 0.6 * given))
    assert not compared(request, design, exact).passed


def test_a_limit_that_many_plans_meet_has_no_stages():
    assert not designed(auto(make_target(constraints=[{**CUTS, "min": 13}]))).stages


@pytest.mark.exhaustive
def test_a_limit_that_prunes_well_stays_beside_one_that_is_staged():
    most = {"type": "most_districts", "by": "county", "max": 3}
    design = designed(auto(make_target(constraints=[CUTS, most]), particles=400))
    assert staged_terms(design.stages) == {"cut_edges"}


@first_quick("kind", ["smc", "chain"])
def test_threads_and_interruptions_change_nothing(kind, eager):
    request = auto(case(**CASES["parts"])[0], particles=20)
    request = replace(request, kind=kind, chain=ChainSettings(draws=4, warmup=15))
    design, snapshot, records = designed(request), None, []
    assert {stage.part for stage in design.stages} == {0, 1}
    assert first_design(request, 3)[0].stages == design.stages
    while True:
        with closing(Run(request, design, 1, 1, 3, snapshot)) as run:
            if not run.is_on:
                resumed, rows = join_plans(list(run.stored(records))), run.steps
                break
            with pytest.raises(Interrupted):
                run.advance(interrupt)
            records += run.advance(no_poll).records
            snapshot = {name: array.copy() for name, array in run.snapshot().items()}
    plans, steps = draw(request, design, 1, 1)
    assert_same(plans, resumed)
    np.testing.assert_array_equal(plans.ancestors, resumed.ancestors)
    assert untimed(steps) == untimed(rows)


def legislature(limit):
    keys = {"population": {"column": "pop", "tolerance": 0.15}, "districts": 30}
    return auto(make_target(map=scattered_map(300, 1), constraints=[limit], **keys), particles=32)


@pytest.mark.exhaustive
def test_a_legislature_reaches_a_rare_limit_even_if_its_stages_fall_short():
    request = legislature({"type": "total_splits", "by": "county", "max": 36})
    design = designed(request)
    assert design.growth == "chains"
    last = design.stages[-1].model_copy(update={"spacing": 1})
    short = design.model_copy(update={"stages": (design.stages[0], last)})
    plans, _ = draw(request, short, 1, 1)
    assert plans.scores["total_splits"].max() <= 36
    assert_valid(request.target, plans)


@pytest.mark.exhaustive
def test_a_guided_pilot_reaches_its_limit(monkeypatch):
    monkeypatch.setattr("gsmc_cli.sampler.pilot.stages._WAITS_UNGUIDED", 0)
    request = legislature({**EXCESS, "max": 9})
    design = designed(request)
    assert guide_name("excess_splits") in staged_terms(design.stages)
    assert draw(request, design, 1, 1)[0].scores["excess_splits"].max() <= 9


@pytest.mark.exhaustive
def test_a_limit_that_the_stages_miss_is_left_to_more_patient_splits(monkeypatch):
    def missed(*given):
        raise UnreachedError

    monkeypatch.setattr(limits, "pilot_stages", missed)
    request = auto(make_target(constraints=[{**EXCESS, "min": 8}]), particles=400)
    assert draw(request, designed(request), 1, 1)[0].scores["excess_splits"].min() == 8


def test_a_limit_that_cannot_be_reached_is_named_with_the_best_score():
    request = auto(make_target(constraints=[{**CUTS, "min": 18}]), max_tries=10_000)
    with pytest.raises(StalledError, match=r"scores 17 on the term `cut_edges` \(`min` 18\)"):
        first_design(request)


@pytest.mark.exhaustive
def test_stages_see_the_fixed_districts(eager):
    keys = {"districts": 6, "seats": 8, "sizes": {"min": 1, "max": 2}}
    target, exact = fixed_case({2, 8, 14}, constraints=[{**EXCESS, "max": 4}], **keys)
    comparison = compared(*staged(target), exact)
    assert comparison.passed, comparison.summary
