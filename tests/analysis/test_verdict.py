import math
import shlex
from dataclasses import replace

import numpy as np
import pytest

from gsmc_cli.analysis.diagnose import diagnose
from gsmc_cli.analysis.diversity import variation_of_information
from gsmc_cli.analysis.steps import pooled_log_z
from gsmc_cli.errors import InputError
from gsmc_cli.exact.measures import cut_edges


def starved(case, seed, size=400):
    """A run whose plans descend from two."""
    return case.plans(np.repeat(case.draws(2, seed).assignment, size // 2, axis=0))


def test_independent_draws_converge(make_case):
    diagnosis = diagnose(make_case().converged())
    verdict = diagnosis.verdict
    assert (verdict.converged, verdict.advice, diagnosis.failed) == (True, None, False)
    assert verdict.rhat_q99 <= verdict.rhat_max == verdict.worst[0].rhat < 1.02
    ranks = sum(len(entry.ranks) for entry in diagnosis.district_statistics)
    assert len(diagnosis.rhats) == len(diagnosis.plan_statistics) + ranks


def test_one_starved_run_is_flagged(make_case):
    case = make_case()
    diagnosis = diagnose(case.write(*(case.draws(400, s) for s in range(3)), starved(case, 3)))
    assert diagnosis.verdict.converged is False
    assert diagnosis.failed
    assert [run.unique_plans > 2 for run in diagnosis.runs] == [True, True, True, False]


@pytest.mark.parametrize(
    ("asked", "accepts", "size", "settings"),
    [
        ({}, 0, 400, ["sampler.mcmc_accepts=10"]),
        ({}, 19, 400, ["sampler.mcmc_effort=4"]),
        ({"mcmc_effort": 0.1}, 3, 400, ["sampler.mcmc_effort=1"]),
        ({"mcmc_effort": 64}, 19, 400, ["sampler.particles=1000"]),
        ({"mcmc_accepts": 15}, 19, 400, ["sampler.mcmc_accepts=40"]),
        ({"mcmc_accepts": 15}, 19, 20, ["sampler.mcmc_accepts=40", "sampler.particles=1000"]),
        ({"mcmc_accepts": 60}, 60, 400, ["sampler.particles=1000"]),
    ],
)
def test_the_next_step_builds_on_the_moves_that_were_accepted(
    make_case, asked, accepts, size, settings
):
    sampler = {"particles": 400, "runs": 4, "seed": 1, **asked}
    case = make_case(folder="it's here", sampler=sampler)
    ensemble = case.write(*(starved(case, seed, size) for seed in range(4)), accepts=accepts)
    words = shlex.split(diagnose(ensemble).verdict.next_step)
    assert words[1::2] == [*settings, f"{ensemble.path}-2"]


def test_chains_are_split_in_half_and_smc_runs_are_not(make_case):
    verdicts = {}
    for kind in ("smc", "chain"):
        case = make_case(kind)
        draws = [case.draws(400, seed).assignment for seed in range(4)]
        drifting = [
            case.plans(run[cut_edges(run, case.target.map.edges).argsort()]) for run in draws
        ]
        verdicts[kind] = diagnose(case.write(*drifting)).verdict
    assert (verdicts["smc"].converged, verdicts["chain"].converged) == (True, False)
    assert "--set chain.thin=40" in verdicts["chain"].next_step


@pytest.mark.parametrize(
    ("keys", "sizes", "reason", "setting"),
    [
        ({}, [50], "only one run", "sampler.runs=4"),
        ({}, [1, 1], "only one plan", "sampler.particles=1000"),
        ({"districts": 1}, [5, 5], "never varies", None),
        ({"districts": 1}, [1], "only one run", "sampler.particles=1000"),
        ({"kind": "chain"}, [3, 3], "four plans", "chain.draws=1000"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_the_reason_for_a_missing_rhat_is_given(make_case, keys, sizes, reason, setting):
    case = make_case(sampler={"runs": len(sizes)}, **keys)
    diagnosis = diagnose(case.write(*(case.draws(size, i) for i, size in enumerate(sizes))))
    verdict = diagnosis.verdict
    assert (verdict.converged, diagnosis.failed) == (None, False)
    assert math.isnan(verdict.rhat_max)
    assert all(reason in rhat.missing for rhat in diagnosis.rhats)
    assert any(reason in note for note in diagnosis.notes)
    assert setting in verdict.next_step if setting else verdict.next_step is None


def test_one_chain_cannot_show_convergence(make_case):
    case = make_case("chain", sampler={"runs": 1})
    verdict = diagnose(case.write(case.draws(2000, 1))).verdict
    assert verdict.converged is None
    assert verdict.rhat_max < 1.02


def test_finished_runs_are_diagnosed_and_the_rest_named(make_case):
    case = make_case()
    with pytest.raises(InputError, match="no finished run"):
        diagnose(case.ensemble)
    diagnosis = diagnose(case.write(case.draws(400, 1), case.draws(400, 2)))
    assert (diagnosis.missing_runs, diagnosis.verdict.converged) == ((3, 4), True)
    assert "runs 3, 4" in diagnosis.verdict.explanation


def test_steps_are_given_for_each_plan(make_case):
    case = make_case()
    first, second = diagnose(case.write(case.draws(40, 1), case.draws(40, 2), accepts=3)).steps
    assert (first.step, first.regions, second.regions) == (1, 2, 3)
    assert (first.ess_share, first.acceptance, first.unique_parents_share) == (0.5, 0.25, 0.25)
    assert (first.moves_proposed, first.moves_accepted, first.move_acceptance) == (6, 3, 0.5)


def test_z_is_averaged_before_its_log_is_taken():
    log_z, error = pooled_log_z([1000 + math.log(1), 1000 + math.log(3)])
    assert (log_z, error) == pytest.approx((1000 + math.log(2), 0.5))


def test_unique_plans_and_districts_ignore_numbering(make_case):
    case = make_case()
    every = case.everything()
    renumbered = replace(every, assignment=every.assignment % 3 + 1)
    diversity = diagnose(case.write(every, renumbered)).diversity
    districts = {tuple(plan == number) for plan in every.assignment for number in (1, 2, 3)}
    assert diversity.unique_plans == len(every.weight)
    assert diversity.unique_districts == len(districts)


def test_distances_within_and_between_runs_follow_the_weights(make_case):
    case = make_case()
    plans = [[1, 1, 2, 2, 1, 1, 2, 2, 3, 3, 3, 3], [1, 2, 2, 2, 1, 3, 2, 2, 1, 3, 3, 3]]
    runs = case.plans(plans, weight=[1, 0]), case.plans(plans, weight=[0, 1])
    diversity = diagnose(case.write(*runs)).diversity
    apart = variation_of_information(*np.array(plans), case.target.balance.population)
    assert diversity.distance_within_runs == 0
    assert diversity.distance_between_runs == pytest.approx(apart)
    assert apart > 0


def test_variation_of_information_is_by_population_in_nats():
    one, other = np.array([1, 1, 2, 2, 2]), np.array([1, 2, 1, 2, 2])
    people = np.array([2, 2, 2, 1, 1])
    assert variation_of_information(one, other, people) == pytest.approx(2 * math.log(2))
