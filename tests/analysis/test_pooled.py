"""`keep`, ranked deviations, and statistics that some plans lack."""

import numpy as np
import pandas as pd
import pytest

from gsmc_cli.analysis.convergence.assess import assess
from gsmc_cli.analysis.diagnose import diagnose
from gsmc_cli.analysis.runs.keep import check_conditions
from gsmc_cli.ensemble import run_files
from gsmc_cli.errors import InputError
from gsmc_cli.exact.measures import cut_edges
from gsmc_cli.spec.analysis_section import Analysis

FEW_CUTS = {"keep": [{"statistic": "cut_edges", "max": 7}]}


def shares(units, plans, first="dem", second="rep"):
    sums = [units[[first, second]].groupby(np.asarray(plan)).sum() for plan in plans]
    return np.array([each[first] / each.sum(axis=1) for each in sums])


def test_ranked_deviation_is_measured_from_the_weighted_mean_of_each_rank(
    make_case, estimates, tmp_path
):
    contests = {"a": ["dem", "rep"], "b": ["pop", "rep"]}
    case = make_case(analysis={"elections": contests, "reference_plans": {"enacted": "enacted"}})
    runs = case.draws(12, 1), case.plans(case.draws(9, 2).assignment, weight=range(1, 10))
    found = estimates(diagnose(case.write(*runs), folder=tmp_path / "out"))
    table = pd.read_parquet(tmp_path / "out/plan_statistics.parquet")
    units, weight = case.target.map.units, np.concatenate([run.weight for run in runs]) / 2
    plans = [*runs[0].assignment, *runs[1].assignment, units["enacted"]]
    expected = {}
    for name, votes in contests.items():
        ranked = np.sort(shares(units, plans, *votes))
        expected[name] = np.linalg.norm(ranked - weight @ ranked[:-1], axis=1) / np.sqrt(3)
    expected["average"] = (expected["a"] + expected["b"]) / 2
    for name, values in expected.items():
        assert table[f"ranked_deviation_{name}"].to_numpy() == pytest.approx(values[:-1])
        assert found[f"ranked_deviation_{name}"].comparisons[0].value == pytest.approx(values[-1])


def test_keep_gives_the_conditional_distribution(make_case, estimates, monkeypatch):
    monkeypatch.setattr(run_files, "_BATCH_CELLS", 12 * 5)
    conditions = [*FEW_CUTS["keep"], {"statistic": "vote_share_e", "min": "30%"}]
    case = make_case(analysis={"elections": {"e": ["dem", "rep"]}, "keep": conditions})
    every, map = case.everything(), case.target.map
    cuts, votes = cut_edges(every.assignment, map.edges), shares(map.units, every.assignment)
    meets = (cuts <= 7) & (votes >= 0.3).all(axis=1)
    assert 0 < meets.sum() < (cuts <= 7).sum()
    diagnosis = diagnose(case.write(every))

    kept, found = diagnosis.kept, estimates(diagnosis)
    assert (kept.plans, kept.share) == (meets.sum(), pytest.approx(every.weight @ meets))
    assert kept.conditions == (
        "Cut edges is at most 7",
        "Vote share of dem (e) is at least 30% in every district",
    )
    weight = every.weight * meets
    assert found["cut_edges"].mean == pytest.approx(np.average(cuts, weights=weight))
    assert found["vote_share_e"][2].mean == pytest.approx(weight @ votes.max(axis=1) / weight.sum())
    assert all(meets[example.draw - 1] for example in diagnosis.examples)
    assert diagnosis.audit.plans == len(meets)


def test_convergence_is_judged_on_what_is_kept(make_case):
    # About one plan in six has so many cut edges.
    case = make_case(analysis={"keep": [{"statistic": "cut_edges", "min": 8}]})
    ensemble = case.write(*(case.draws(110, seed) for seed in range(4)))
    assert diagnose(ensemble, Analysis()).verdict.converged
    diagnosis = diagnose(ensemble)
    assert diagnosis.kept.plans < 100
    assert diagnosis.verdict.converged is False
    assert assess(ensemble).converged is False


def test_a_run_with_nothing_kept_is_named(make_case):
    case = make_case(analysis=FEW_CUTS)
    every = case.everything()
    many_cuts = every.assignment[cut_edges(every.assignment, case.target.map.edges) > 7]
    diagnosis = diagnose(case.write(case.draws(50, 1), case.plans(many_cuts), case.draws(50, 2)))
    assert [share > 0 for share in diagnosis.kept.run_shares] == [True, False, True]
    assert any("No plan of run 2" in note for note in diagnosis.notes)
    assert {example.run for example in diagnosis.examples} == {1, 3}


def test_conditions_that_nothing_meets_show_what_the_sample_holds(make_case):
    case = make_case(analysis={"keep": [{"statistic": "cut_edges", "max": 1}]})
    cuts = cut_edges(case.everything().assignment, case.target.map.edges)
    with pytest.raises(InputError, match=f"runs from {cuts.min()} to {cuts.max()}"):
        diagnose(case.write(case.everything()))


def test_unknown_statistics_are_refused_before_there_are_plans(make_case):
    names = ("cut_egdes", "ranked_deviation_e", "seats_won_e")
    conditions = [{"statistic": name, "min": 1} for name in names]
    case = make_case(analysis={"elections": {"e": ["dem", "rep"]}, "keep": conditions})
    with pytest.raises(InputError) as error:
        check_conditions(case.ensemble.spec, case.target)
    typo, circular = error.value.faults
    assert 'Did you mean "cut_edges"?' in typo
    assert "cannot choose" in circular


def test_declination_is_left_out_where_a_sampled_plan_is_a_sweep(make_case, estimates):
    case = make_case(analysis={"elections": {"sweep": ["pop", "bvap"]}})
    diagnosis = diagnose(case.write(case.draws(20, 1)))
    assert "declination_sweep" not in estimates(diagnosis)
    assert any("Declination (sweep)" in note for note in diagnosis.notes)
