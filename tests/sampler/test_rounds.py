"""How a run with a finishing stage spends its rounds, and what it promises of them."""

from contextlib import closing
from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import erf

from gsmc_cli.errors import StalledError
from gsmc_cli.sampler.choice import draw
from gsmc_cli.sampler.finishing import FinishingRun
from gsmc_cli.sampler.output import join_plans
from gsmc_cli.sampler.pilot.gait import even_ladder
from gsmc_cli.sampler.rounds import Batch, ChainWorth, Ledger, Timeline, next_task
from gsmc_cli.sampler.smc.batch import SmcRun
from gsmc_cli.sampler.workers import no_poll
from gsmc_cli.spec.settings import ROUND_GROWTH
from tests.sampler.small import case, make_target, scattered_map, settings
from tests.sampler.test_exact_finishing import ring_case
from tests.sampler.test_exact_parts import PARTS
from tests.sampler.test_runs import Interrupted, assert_same, assert_valid, untimed
from tests.sampler.tiers import covering, first_quick


def auto(**keys):
    return settings(**{"mcmc_accepts": "auto", "particles": 60, **keys})


@first_quick("keys", [{"tempering": True, "cycle_moves": True}, {}, {"space": "linking_edge"}])
def test_threads_interruptions_and_earlier_stops_change_no_round(keys):
    target, chosen, last = case(**PARTS)[0], auto(**keys), 8
    plans, steps = draw(target, chosen, 1, 1, round=last)
    assert len({step.round for step in steps if step.tries}) > 1

    def interrupt(done):
        raise Interrupted

    snapshot = None
    for round in (2, last):
        while True:
            with closing(FinishingRun(target, chosen, 1, 3, round, snapshot)) as run:
                if run.taken == run.total_steps:
                    resumed, rows = join_plans(list(run.new_plans())), run.steps
                    break
                try:
                    run.advance(interrupt)  # A stretch with no record to make never polls.
                except Interrupted:
                    run.advance(no_poll)
                snapshot = {name: array.copy() for name, array in run.snapshot().items()}
    assert_same(plans, resumed)
    np.testing.assert_array_equal(plans.ancestors, resumed.ancestors)
    assert untimed(steps) == untimed(rows)


def test_a_legislature_gets_a_few_long_chains_of_valid_plans():
    population = {"column": "pop", "tolerance": 0.15}
    target = make_target(map=scattered_map(600, 1), districts=60, population=population)
    plans, steps = draw(target, auto(particles=20), 1, 1, round=4)
    assert_valid(target, plans)
    assert plans.chain.tolist() == [1] * 10 + [2] * 10
    assert len(np.unique(plans.assignment, axis=0)) == 20
    assert [step.round for step in steps if not step.tries] == [1, 2, 3, 4]
    assert steps[-1].log_z == pytest.approx(steps[58].log_z)


def test_a_round_without_splits_forecasts_all_its_time_for_the_chains():
    target = make_target(map=scattered_map(100, 1), districts=12)
    keys = settings(particles=40, mcmc_accepts="auto")
    with closing(FinishingRun(target, keys, 1, 1, 2)) as run:
        second, planned = run.total_steps // 2, sum(run.step_costs)
        while run.taken <= second:
            run.advance(no_poll)
        assert run.taken > second + 1, "the second round has splits"
        with closing(FinishingRun(target, keys, 1, 1, 2, run.snapshot())) as resumed:
            for costs in (run.step_costs, resumed.step_costs):
                assert sum(costs) == pytest.approx(planned)
                assert sum(costs[second : run.taken]) == pytest.approx(costs[-1])


def test_chains_that_cannot_move_leave_the_work_to_the_splits():
    _, steps = draw(ring_case()[0], auto(particles=1000), 1, 1, round=5)
    assert len({step.round for step in steps if step.tries}) >= 3


def test_the_splits_go_on_growing_when_every_stored_plan_is_a_chain_of_its_own():
    plans, steps = draw(ring_case()[0], auto(particles=40), 1, 1, round=12)
    assert sum(step.particles for step in steps if step.regions == 2) > 5 * 40
    assert 20 <= plans.chain.max() <= len(plans.chain) == 40


def test_a_small_batch_that_stalls_is_drawn_again_larger(monkeypatch):
    advance = SmcRun.advance

    def stalls_if_small(run, poll):
        if run.taken == 2 and run.steps[0].particles < 1000:
            raise StalledError("no plan")
        return advance(run, poll)

    monkeypatch.setattr(SmcRun, "advance", stalls_if_small)
    _, steps = draw(case()[0], auto(particles=1000), 1, 1, round=1)
    assert [(s.regions, s.particles) for s in steps[:-1]] == [(r, 1000) for r in range(2, 6)]
    with pytest.raises(StalledError):
        draw(case()[0], auto(particles=999), 1, 1, round=1)


@pytest.mark.exhaustive
def test_a_stall_does_not_make_every_later_round_dearer(monkeypatch):
    population = {"column": "pop", "tolerance": 0.15}
    target = make_target(map=scattered_map(600, 1), districts=60, population=population)

    def particles_and_proposals():
        _, steps = draw(target, auto(particles=256), 1, 1, round=3)
        return steps[0].particles, sum(step.mcmc_proposals for step in steps if not step.tries)

    planned, usual = particles_and_proposals()
    advance = SmcRun.advance

    def stalls_if_small(run, poll):
        if run.taken == 2 and run.steps[0].particles == planned:
            raise StalledError("no plan")
        return advance(run, poll)

    monkeypatch.setattr(SmcRun, "advance", stalls_if_small)
    enlarged, proposals = particles_and_proposals()
    assert enlarged == 8 * planned
    assert proposals < 2 * usual


def kinds_of_round(ledger, chain_worth, rounds, half=None):
    kinds = ""
    for _ in range(rounds):
        task, ledger = next_task(ledger, 2000, ChainWorth(chain_worth, half or chain_worth / 2))
        kinds += "F" if task.is_fresh_start else "B" if task.particles else "L"
        if task.is_fresh_start:
            break
    return kinds


def test_rounds_go_to_what_pays_but_never_all_to_one_kind():
    good = Ledger([Batch(400, 0.0, 12.0, 40)], split_effort=100.0, chain_effort=120.0)
    assert kinds_of_round(good, 1.0, 8) == "BBBBBBLB"
    assert kinds_of_round(good, 5.0, 8) == "LLLLLLBL"
    # These chains have forgotten what is quick to forget, and gain no more.
    assert kinds_of_round(good, 5.0, 1, half=4.8) == "B"
    collapsed = Ledger([Batch(400, 0.0, 1.0, 2)], 100.0, 100.0, tempered=True)
    assert kinds_of_round(collapsed, 1.0, 8) == "LLLLLLBL"
    assert kinds_of_round(collapsed, 0.5, 8) == "F"
    assert kinds_of_round(replace(collapsed, batches=[Batch(2000, 0.0, 1.0, 2)]), 0.5, 3) == "BBB"
    stuck = replace(collapsed, batches=[*collapsed.batches, Batch(4000, 0.0, 30.0, 1)])
    assert kinds_of_round(stuck, 1.0, 8) == "F"


def test_a_heavy_tail_in_most_batches_trades_many_short_chains_for_a_few_long_ones():
    def after(*heavy_steps):
        batches = [Batch(400, 0.0, 12.0, 40, steps) for steps in heavy_steps]
        task, ledger = next_task(Ledger(batches, 100.0, 120.0), 2000, ChainWorth(1.0, 1.0))
        return task.is_fresh_start and ledger.distrusts_splits

    assert after([0], [], [0, 3])
    assert not after([0], [1], [2])
    assert not after([0])


def test_a_late_fresh_start_does_not_leave_its_run_behind_the_others(monkeypatch):
    target, chosen, last = case(rho=0.3)[0], auto(tempering=False, cycle_moves=False), 11

    def ledger_after(round):
        with closing(FinishingRun(target, chosen, 1, 1, round)) as run:
            while run.taken < run.total_steps:
                run.advance(no_poll)
            return run._state.ledger

    before, rounds = ledger_after(last - 1), count(2)
    monkeypatch.setattr(Ledger, "has_heavy_tail", property(lambda _: next(rounds) == last))
    afresh = ledger_after(last)
    assert afresh.distrusts_splits
    assert afresh.particles == chosen.particles
    assert afresh.effort == pytest.approx(ROUND_GROWTH * before.effort, rel=0.15)


@given(needed=st.integers(1, 2000), factors=st.lists(st.floats(1, 3), max_size=12))
def test_a_timeline_keeps_enough_records_after_a_warm_up(needed, factors):
    timeline = Timeline.first(100.0, needed)
    for longer in factors:
        later, stride, fresh = timeline.extended(longer, needed)
        assert needed <= later.kept <= 2 * needed
        assert later.records * later.spacing <= 1.2 * longer * timeline.records * timeline.spacing
        assert later.kept <= 0.75 * later.records + 1
        # Every record that is kept was kept before, or is still to be made.
        assert (later.kept - fresh - 1) * stride < timeline.kept
        assert later.records * later.spacing >= 0.999 * longer * timeline.records * timeline.spacing
        timeline = later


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
