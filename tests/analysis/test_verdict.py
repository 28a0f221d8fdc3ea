import math
import shlex
from dataclasses import replace

import numpy as np
import pytest

import gsmc_cli
from gsmc_cli.analysis.convergence.assess import assess
from gsmc_cli.analysis.convergence.diversity import variation_of_information
from gsmc_cli.analysis.diagnose import diagnose
from gsmc_cli.analysis.runs.steps import pooled_log_z
from gsmc_cli.ensemble.records import Step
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


def with_lineage(case, chains=400, last=None, accepts=0):
    """Four runs of 400 independent draws, stored as that many chains after two splits."""
    split = Step("map", 2, 800, 300.0, 200, 0, 0, 0.5, 0.0, particles=400, pareto_k=0.2)
    moves = Step("map", 3, 0, math.nan, 0, 9000, accepts, 0.5, 0.0, particles=chains)
    steps = [split, replace(split, regions=3, **last or {}), *([moves] if chains < 400 else [])]
    chain = np.arange(400) * chains // 400 + 1
    for run in range(1, 5):
        plans = replace(case.draws(400, run), chain=chain, ancestors=np.tile(chain[:, None], 2))
        case.ensemble.write_run(run, [plans], steps)
    return case.ensemble


HEAVY = {"ess": 30.0, "pareto_k": 1.1, "cause": "rho,splits"}


@pytest.mark.parametrize(
    ("lineage", "converged"),
    [
        ({}, True),
        ({"last": HEAVY}, False),
        ({"last": {"ess": 390.0, "pareto_k": 1.1}}, True),
        ({"last": {"ess": 30.0}}, True),
        ({"last": {"ess": 10.0}}, False),
        ({"last": HEAVY, "chains": 5, "accepts": 5000}, True),
        ({"last": HEAVY, "chains": 200, "accepts": 5000}, False),
    ],
)
def test_heavy_tails_block_runs_that_agree_until_chains_forget_them(make_case, lineage, converged):
    verdict = assess(with_lineage(make_case(), **lineage))
    assert verdict.rhat_max < 1.02
    assert verdict.ess_min > 400
    assert (verdict.converged, verdict.heavy_tails) == (converged, not converged)


def test_the_cause_is_named_and_the_advice_keeps_the_target(make_case):
    sampler = {"runs": 4, "seed": 1, "mcmc_accepts": 3}
    ensemble = with_lineage(make_case(folder="it's here", sampler=sampler), last=HEAVY)
    verdict = diagnose(ensemble).verdict
    assert verdict == assess(ensemble)
    assert verdict.explanation.endswith(verdict.cause)
    for words in ("step 2", "7.5%", "`rho`", "the term `splits`"):
        assert words in verdict.cause
    assert "changes the target" in verdict.advice
    settings = ["sampler.mcmc_accepts=auto", "sampler.until=converged", f"{ensemble.path}-2"]
    assert shlex.split(verdict.next_step)[1::2] == settings


def test_runs_that_agree_on_too_few_plans_have_not_converged(make_case):
    case = make_case()
    twenty = case.draws(20, 1)
    verdict = assess(case.write(*[twenty] * 4))
    assert verdict.rhat_max <= 1
    assert (verdict.converged, verdict.ess_min) == (False, pytest.approx(80))
    assert "sampler.particles=1000" in verdict.next_step


def test_without_ancestry_a_low_ess_from_few_runs_proves_nothing(make_case):
    case = make_case(sampler={"runs": 2})
    runs = (np.repeat(case.draws(100, seed).assignment, 10, axis=0) for seed in (1, 2))
    diagnosis = diagnose(case.write(*map(case.plans, runs)))
    verdict = diagnosis.verdict
    assert verdict.ess_min < 100
    assert (verdict.converged, verdict.next_step) == (None, "--set sampler.runs=8")
    assert any("spread between its runs" in note for note in diagnosis.notes)


@pytest.mark.parametrize(("longest", "converged"), [(20, True), (100, False)])
def test_a_chain_that_stays_very_long_at_one_plan_has_heavy_tails(make_case, longest, converged):
    case = make_case("chain")
    runs = [case.draws(1000, seed).assignment for seed in range(4)]
    runs[0][450 : 450 + longest] = runs[0][450]
    verdict = assess(case.write(*map(case.plans, runs)))
    assert verdict.ess_min > 100
    assert (verdict.converged, verdict.heavy_tails) == (converged, not converged)


def test_independent_draws_that_mostly_repeat_one_plan_have_converged(make_case):
    case = make_case("chain")
    runs = [case.draws(1000, seed).assignment for seed in range(4)]
    for run, common in zip(runs, np.random.default_rng(0).random((4, 1000)) < 0.97, strict=True):
        run[common] = runs[0][0]
    assert assess(case.write(*map(case.plans, runs))).converged is True


def test_uniform_plans_from_splits_alone_are_not_called_converged(tmp_path):
    spec = {
        "map": {"grid": [6, 6]},
        "population": {"column": "pop", "tolerance": 0},
        "districts": 2,
        "rho": 0,
        "sampler": {"seed": 1, "mcmc_accepts": 0},
    }
    verdict = assess(gsmc_cli.sample(spec, output=tmp_path / "grid", threads=1))
    assert (verdict.converged, verdict.heavy_tails) == (False, True)
    assert "`rho`" in verdict.cause


def test_batches_of_one_split_count_as_one_step(make_case):
    case = make_case(sampler={"runs": 1})
    small = Step("map", 3, 40, 2.0, 5, 0, 0, 1.0, 0.0, particles=10, round=1, pareto_k=2.0)
    large = replace(small, tries=160, ess=48.0, particles=90, round=2, pareto_k=0.3)
    moves = Step("map", 3, 0, math.nan, 0, 80, 20, 1.0, 0.0, particles=2, round=1)
    case.ensemble.write_run(1, [case.draws(9, 1)], [small, moves, large, replace(moves, round=2)])
    split, first, _ = diagnose(case.ensemble).steps
    assert (split.particles, split.ess_share, split.pareto_k) == (100, 0.5, 0.3)
    assert (first.step, first.moves_accepted, split.acceptance) == (2, 10, 0.5)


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
    assert verdicts["chain"].next_step == "--set sampler.until=converged"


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
