import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import yaml
from typer.testing import CliRunner

from gsmc_cli.cli.app import app
from gsmc_cli.exact import counting
from gsmc_cli.validation import trials
from gsmc_cli.validation.cases import grid_cases
from gsmc_cli.validation.convergence import sample_sizes
from gsmc_cli.validation.trials import describe_sampler, validate
from tests.exact.cases import EDGES, UNITS


@pytest.fixture
def spec(tmp_path):
    pd.DataFrame({"id": range(9), **UNITS}).to_csv(tmp_path / "units.csv", index=False)
    pd.DataFrame(EDGES, columns=["a", "b"]).to_csv(tmp_path / "edges.csv", index=False)
    data = {
        "map": {"file": "units.csv", "edges": "edges.csv", "id": "id"},
        "population": {"column": "pop", "tolerance": 0.6},
        "districts": 3,
        "constraints": [{"type": "splits", "by": "town", "strength": 0.4}],
        "sampler": {"particles": 200, "seed": 1, "mcmc_accepts": 1},
    }
    path = tmp_path / "[b]$small$.yaml"
    path.write_text(yaml.safe_dump(data))
    return path


def run(*arguments, **options):
    arguments = ["enumerate-validate", "--threads", "1", *map(str, arguments)]
    return CliRunner().invoke(app, arguments, catch_exceptions=False, **options)


@pytest.mark.exhaustive
def test_the_sampler_passes_and_the_files_are_written(spec, tmp_path):
    folder = tmp_path / "new" / "figures"
    result = run(spec, "--json", "--output", folder, "--set", "sampler.particles=46")
    assert result.exit_code == 0, result.output
    document = json.loads(result.stdout)
    assert document == json.loads((folder / "validation.json").read_text())
    (case,) = document["cases"]
    assert (document["passed"], case["name"], case["plans"]) == (True, spec.stem, 103)
    assert case["samplers"][0]["settings"]["runs"] == 30

    plans = pd.read_parquet(folder / f"{spec.stem}-plans.parquet")
    assert np.stack(plans.assignment).shape == (103, 9)
    assert plans.groupby("cut_edges").probability.sum().tolist() == pytest.approx(
        [row["probability"] for row in case["cut_edges"]]
    )
    for figure in ("cut-edges", "convergence"):
        assert (folder / f"{spec.stem}-{figure}.png").read_bytes().startswith(b"\x89PNG")


def test_the_table_agrees_with_the_json_and_shows_a_name_as_text(spec):
    result = run(spec)
    assert result.exit_code == 0, result.output
    assert "[b]$small$: 103 plans" in result.stdout
    assert "PASSED" in result.stdout
    (case,) = json.loads(run(spec, "--json", "--threads", 3).stdout)["cases"]
    (sampler,) = case["samplers"]
    for field in ("log_z", "mean_cut_edges"):
        assert f"{case[field]:.3f}" in result.stdout
        assert f"{sampler[field]:.3f} ± {sampler[field + '_se']:.3f}" in result.stdout


# Without a list of the plans, the wrong weights show only through the cut edges. That comparison is
# weaker, and catches a factor of 1.5 for about one seed in three.
@pytest.mark.parametrize(("listed", "factor"), [(True, 1.5), (False, 3)])
def test_a_sampler_with_the_wrong_weights_fails(spec, monkeypatch, listed, factor):
    draw = trials.draw

    def biased(*arguments, **keys):
        plans, steps = draw(*arguments, **keys)
        favoured = plans.assignment[:, 0] == plans.assignment[:, 4]
        weight = plans.weight * np.where(favoured, factor, 1)
        return replace(plans, weight=weight / weight.sum()), steps

    monkeypatch.setattr(trials, "draw", biased)
    if not listed:
        monkeypatch.setattr(trials, "count_plans", lambda target: counting.count_plans(target, 0))
    result = run(spec, "--json")
    document = json.loads(result.stdout)
    assert (result.exit_code, document["passed"]) == (4, False)
    assert document["cases"][0]["plan_by_plan"] == listed


def test_a_sampler_of_another_target_fails(spec, monkeypatch):
    draw = trials.draw

    def more_compact(request, *rest, **keys):
        return draw(replace(request, target=replace(request.target, rho=1.2)), *rest, **keys)

    monkeypatch.setattr(trials, "draw", more_compact)
    result = run(spec)
    assert result.exit_code == 4
    assert "FAILED: 1 of 1" in result.stdout
    assert "log_z" in result.stdout


def test_a_sampler_that_misreports_a_score_fails(spec, monkeypatch):
    draw = trials.draw

    def careless(*arguments, **keys):
        plans, steps = draw(*arguments, **keys)
        return replace(plans, scores={name: s + 1 for name, s in plans.scores.items()}), steps

    monkeypatch.setattr(trials, "draw", careless)
    result = run(spec)
    assert result.exit_code == 4
    assert "audit" in result.stdout


def test_a_verdict_from_tiny_runs_comes_with_a_warning(spec):
    result = run(spec, "--set", "sampler.particles=1")
    assert "one plan held 100% of a run's weight" in result.stderr


def test_custom_code_runs_only_when_allowed(spec):
    (spec.parent / "mine.py").write_text("def score(seats, totals):\n    return totals[0] ** 2\n")
    term = "constraints.1={type: custom, function: 'mine.py:score', columns: [dem], strength: 0.02}"
    refused = run(spec, "--set", term)
    assert refused.exit_code == 2
    assert "--allow-code" in refused.stderr
    assert run(spec, "--set", term, "--allow-code").exit_code == 0


def test_the_grids_meet_every_sampler_unless_narrowed():
    assert [len(case.samplers) for case in grid_cases()] == [13, 13, 3, 3]
    narrowed = grid_cases(["sampler.space=forest", "sampler.mcmc_accepts=0", "rho=0.5"])[0]
    assert [(s.space, s.schedule) for s in narrowed.samplers] == [
        ("forest", "any_valid"),
        ("forest", "district_only"),
    ]
    assert narrowed.target.rho == 0.5


@pytest.mark.exhaustive
def test_the_sampler_passes_on_the_papers_grids():
    settings = ["particles=100", "seed=1", "space=graph", "schedule=any_valid", "mcmc_accepts=1"]
    result = run("--json", *(f"--set=sampler.{setting}" for setting in settings))
    assert result.exit_code == 0, result.output
    assert [case["plans"] for case in json.loads(result.stdout)["cases"]] == [158_753_814, 420_993]


@pytest.mark.exhaustive
def test_tempered_chains_pass_on_their_grid():
    (result,) = validate(grid_cases(["sampler.seed=1"])[2:3], 0.001, 1, lambda note: None)
    assert result.exact.plans == 501
    assert all("tempered chains" in describe_sampler(trial.settings) for trial in result.trials)
    assert result.passed


@pytest.mark.exhaustive
def test_stages_pass_on_their_grid():
    cases = grid_cases(["sampler.seed=1", "sampler.space=graph", "sampler.particles=300"])
    (result,) = validate(cases[3:], 0.001, 1, lambda note: None)
    assert result.exact.plans == 944
    assert all(trial.stages > 1 for trial in result.trials)
    assert result.passed


@pytest.mark.parametrize("rho", [0, 1])
def test_the_sampler_passes_on_25_florida_precincts(shared_maps, rho):
    data = {
        "map": {"file": str(shared_maps / "as-published" / "fl25.json")},
        "population": {"column": "pop", "tolerance": 0.1},
        "districts": 3,
        "rho": rho,
        "sampler": {"particles": 500, "seed": 1, "mcmc_accepts": 1},
    }
    result = run("-", input=yaml.safe_dump(data))
    assert result.exit_code == 0, result.output
    assert "927 plans" in result.stdout


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        (["--set", "districts=3"], "give a spec"),
        (["--set", "sampler.space=tree"], "forest"),
        (["--alpha", "0"], "such as 0.001"),
        (["--alpha", "nan"], "such as 0.001"),
        (["--output", __file__], "another folder"),
    ],
)
def test_bad_arguments_are_refused_with_a_remedy(arguments, remedy):
    result = run(*arguments)
    assert result.exit_code == 2
    assert remedy in result.stderr


def test_sample_sizes_end_at_the_particles():
    assert sample_sizes(1000) == [10, 22, 46, 100, 215, 464, 1000]
    assert sample_sizes(50) == [10, 22, 50]
    assert sample_sizes(1) == [1]
