"""`nested_in` through the commands: from a Senate's folder to the diagnosis of a House."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

from gsmc_cli import open_ensemble
from gsmc_cli.analysis.convergence.assess import assess
from gsmc_cli.analysis.diagnose import diagnose
from gsmc_cli.ensemble.parents import parent_plans
from gsmc_cli.sampler.output import join_plans
from tests.runner.support import gsmc, results, write_spec
from tests.runner.test_resume import stop_after

GRID = {"map": {"grid": [3, 4]}, "population": {"column": "pop", "tolerance": 0}, "constraints": []}
SAMPLER = {"particles": 12, "runs": 2, "seed": 3, "max_tries": 300}


def write_senate(folder, **sampler):
    spec = write_spec(folder / "senate.yaml", **GRID, districts=2, sampler=SAMPLER | sampler)
    assert gsmc("sample", spec, "-o", folder / "senate").exit_code == 0


def write_house(folder, **sampler):
    keys = {"districts": 4, "nested_in": {"ensemble": "senate"}, "sampler": SAMPLER | sampler}
    spec = write_spec(folder / "house.yaml", **GRID, **keys)
    return ("sample", spec, "-o", folder / "house", "--threads", 1)


@pytest.fixture(scope="module")
def sampled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("chambers")
    write_senate(folder)
    result = gsmc(*write_house(folder))
    assert result.exit_code == 0, result.stderr
    return folder


@pytest.fixture
def chambers(sampled, tmp_path):
    shutil.copytree(sampled, tmp_path, dirs_exist_ok=True)
    return tmp_path


def test_each_plan_names_its_parent_and_the_folder_stands_alone(chambers):
    senate, house = open_ensemble(chambers / "senate"), open_ensemble(chambers / "house")
    for run in (1, 2):
        parents, plans = (join_plans(list(each.plans(run))) for each in (senate, house))
        for plan, parent in zip(plans.assignment, plans.parent - 1, strict=True):
            assert len(set(zip(plan, parents.assignment[parent], strict=True))) == 4
        assert np.array_equal(plans.ancestors, parents.ancestors[plans.parent - 1])

    shutil.rmtree(senate.path)
    found = diagnose(house)
    assert found.audit.passed
    assert "nesting" in [check.name for check in found.audit.checks]
    assert "In the parent ensemble, a plan has 2 contiguous districts." in found.target
    shutil.rmtree(house.layout.parent)
    assert "parent is missing" in gsmc("diagnose", house.path).stderr


def test_the_audit_reads_the_parents(chambers):
    house = open_ensemble(chambers / "house")
    plans = join_plans(list(house.plans(1)))
    house.write_run(1, [replace(plans, parent=plans.parent[::-1])], house.steps(1))
    assert [c.name for c in diagnose(house).audit.checks if c.failures] == ["nesting"]


@pytest.mark.system
def test_a_stopped_run_resumes_to_the_same_plans(chambers, monkeypatch):
    command, whole = write_house(chambers), results(chambers / "house")
    shutil.rmtree(chambers / "house")
    stops = 0
    # On two threads the runs race, so only the stops on one thread are certain.
    while stop_after(monkeypatch, 2, *command[:-1], 1 if stops < 2 else 2).exit_code:
        stops += 1
    assert stops > 1
    assert results(chambers / "house") == whole


def test_runs_are_added_with_their_parents_and_other_parents_are_refused(chambers):
    command = write_house(chambers, runs=3)
    assert "lacks run 3" in gsmc(*command).stderr
    assert "lacks run 3" in gsmc("check", command[1]).stdout + gsmc("check", command[1]).stderr
    write_senate(chambers, runs=3)
    assert gsmc(*command).exit_code == 0
    assert len(parent_plans(open_ensemble(chambers / "house"), 3).weight) == 12

    before = results(chambers / "house")
    shutil.rmtree(chambers / "senate")
    write_senate(chambers, runs=3, seed=4)
    assert "is nested in other plans than" in gsmc(*command).stderr
    assert results(chambers / "house") == before


def test_a_folder_named_parent_that_is_the_users_own_is_left_alone(chambers):
    shutil.rmtree(chambers / "house")
    shutil.copytree(chambers / "senate", chambers / "house" / "parent")
    shutil.rmtree(chambers / "senate")
    write_senate(chambers, seed=4)
    before = results(chambers / "house" / "parent")
    assert "gsmc did not put there" in gsmc(*write_house(chambers)).stderr
    assert results(chambers / "house" / "parent") == before


@pytest.mark.parametrize(
    ("command", "keys", "fault"),
    [
        ("chain", [], "only `gsmc sample`"),
        ("sample", ["map.grid=[4, 4]"], "has other units than this map"),
        ("sample", ["nested_in.ensemble=nowhere"], "there is no such folder"),
        ("sample", ["nested_in.ensemble={}/house"], "is itself nested"),
        ("sample", ["nested_in.plan=pop"], "give either"),
        ("sample", ["districts=3"], "no parent plan could be divided"),
    ],
)
def test_refusals(command, keys, fault, chambers):
    settings = [f"--set={key.format(chambers)}" for key in keys]
    result = gsmc(command, chambers / "house.yaml", "-o", chambers / "other", *settings)
    assert result.exit_code
    assert fault in result.stderr


@pytest.mark.system
def test_few_parents_limit_the_worth_however_many_plans_they_have(chambers):
    """Where its districts lie depends mostly on a plan's parent, and there are only twenty-four."""
    shutil.rmtree(chambers / "house")
    result = gsmc(
        *write_house(chambers, particles=400, until={"ess": 400}), "--set=analysis.totals=[x]"
    )
    assert result.exit_code == 4
    assert "parent ensemble is what limits it" in result.stderr
    assert assess(open_ensemble(chambers / "house")).ess_min < 150


@pytest.mark.system
def test_lost_weight_is_in_the_warnings_and_the_verdict(tmp_path):
    write_senate(tmp_path, particles=40)
    result = gsmc(*write_house(tmp_path, particles=40), "--set=map.merge=[[2, 3]]")
    house = open_ensemble(tmp_path / "house")
    lost = np.mean([1 - house.count_plans(run) / 40 for run in (1, 2)])
    assert lost > 0
    assert "provably cannot be divided" in result.stderr
    verdict = diagnose(house).verdict
    assert verdict.lost_parent_weight == verdict.indivisible_parent_weight == pytest.approx(lost)
    assert f"Parents that hold {100 * lost:.2g}% of the weight" in verdict.explanation


def test_the_pilot_times_a_nested_sample(chambers):
    result = gsmc("check", chambers / "house.yaml", "--pilot", "--json")
    assert json.loads(result.stdout)["pilot"]["cpu_seconds"] > 0


@pytest.mark.exhaustive
def test_enumerate_validate_takes_it(chambers):
    result = gsmc(
        "enumerate-validate", chambers / "house.yaml", "--json", "--set=sampler.particles=100"
    )
    assert result.exit_code == 0, result.stdout
    (found,) = json.loads(result.stdout)["cases"]
    assert found["plan_by_plan"]
    assert found["log_z"] is None
