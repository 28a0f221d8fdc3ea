import json
import shlex
import shutil

import pandas as pd
import pytest
import yaml
from typer.testing import CliRunner

from gsmc_cli.cli.app import app
from gsmc_cli.report import page


def gsmc(*words, status=0, input=None):
    result = CliRunner().invoke(app, list(map(str, words)), input=input)
    assert result.exit_code == status, (result.stderr, result.exception)
    return result


def results(*words, **options):
    output = gsmc("diagnose", *words, "--json", **options).stdout
    return json.loads(output, parse_constant=pytest.fail)["ensembles"]


def names(result):
    return {entry["name"] for entry in result["plan_statistics"]}


@pytest.fixture
def no_page(monkeypatch):
    """Figures take most of the time, and have tests of their own."""
    monkeypatch.setattr(page, "write_report", lambda *arguments: None)


def collapsed(case):
    return case.write(*(case.plans(case.draws(1, seed).assignment[[0, 0]]) for seed in range(4)))


@pytest.mark.system
def test_a_moved_ensemble_named_on_standard_input_gets_its_report(make_case, tmp_path):
    moved = shutil.move(make_case().converged().path, tmp_path / "a 'b' c")
    assert "Converged" in gsmc("diagnose", "-", input=f"{moved}\n").stdout
    report = moved / "report"
    summary = json.loads((report / "summary.json").read_text())
    rhats = pd.read_parquet(report / "rhat.parquet")
    assert (summary["converged"], summary["rhat_max"]) == (True, rhats["rhat"].max())
    assert summary["rhat_q99"] == pytest.approx(rhats["rhat"].quantile(0.99))
    assert (rhats["rhat"].isna() == rhats["missing"].notna()).all()
    assert (report / "report.html").stat().st_size > 0


@pytest.mark.usefixtures("no_page")
def test_each_ensemble_of_a_folder_is_diagnosed_whatever_befalls_the_others(make_case, tmp_path):
    make_case(folder="sweep/a").converged()
    make_case(folder="sweep/b")
    collapsed(make_case(folder="sweep/deeper/c"))
    good, empty, bad = results(tmp_path / "sweep", "--output", tmp_path / "out", status=4)
    assert (good["converged"], empty["converged"], bad["converged"]) == (True, None, False)
    assert "no finished run" in empty["error"]
    assert bad["rhat_max"] > 1e300
    assert (tmp_path / "out/deeper/c/summary.json").exists()
    assert not (tmp_path / "sweep/a/report").exists()


@pytest.mark.usefixtures("no_page")
def test_a_failed_audit_exits_4_even_when_the_other_runs_agree(make_case):
    ensemble = make_case().converged()
    ensemble.layout.plans(2).write_bytes(b"")
    (result,) = results(ensemble.path, status=4)
    assert (result["converged"], result["audit"]["passed"]) == (True, False)


def test_what_is_no_ensemble_is_refused(tmp_path):
    assert "holds no ensemble" in gsmc("diagnose", tmp_path, status=2).stderr
    assert "is not a folder" in gsmc("diagnose", tmp_path / "none", status=2).stderr
    assert "names no ensemble" in gsmc("diagnose", "-", input="", status=2).stderr


@pytest.mark.usefixtures("no_page")
def test_set_changes_the_analysis_alone(make_case, tmp_path, monkeypatch):
    # The ensemble holds a plan from a file that is gone, and another file now has its name.
    plans = {"reference_plans": {"old": {"file": "plan.csv"}}}
    stored = {f"plan:{tmp_path / 'plan.csv'}": list("aabbaabbcccc")}
    ensemble = make_case(analysis=plans, columns=stored).converged()
    rows = "".join(f"{unit},{district}\n" for unit, district in enumerate("xxxxyyyyzzzz", 1))
    (tmp_path / "plan.csv").write_text(f"id,district\n{rows}")
    monkeypatch.chdir(tmp_path)
    before = ensemble.layout.spec.read_text()

    overrides = ["analysis.splits=half", "analysis.reference_plans.new={file: plan.csv}"]
    (result,) = results(ensemble.path, *(f"--set={override}" for override in overrides))
    assert "splits_half" in names(result)
    (cuts,) = (entry for entry in result["plan_statistics"] if entry["name"] == "cut_edges")
    assert {c["reference"]: c["value"] for c in cuts["comparisons"]} == {"old": 6, "new": 8}
    assert ensemble.layout.spec.read_text() == before
    refusal = gsmc("diagnose", ensemble.path, "--set", "rho=2", status=2).stderr
    assert "only `title` and the keys under `analysis`" in refusal


@pytest.mark.usefixtures("no_page")
def test_the_analysis_of_an_edited_spec_is_used_without_its_map(make_case, tmp_path):
    ensemble = make_case().converged()
    data = yaml.safe_load(ensemble.layout.spec.read_text())
    edited = tmp_path / "edited.yaml"
    edited.write_text(yaml.safe_dump(data | {"analysis": {"elections": {"new": ["rep", "dem"]}}}))
    (result,) = results(ensemble.path, "--spec", edited)
    assert "seats_won_new" in names(result)
    assert "seats_won_vote" not in names(result)
    assert "warning" not in gsmc("diagnose", ensemble.path, "--spec", edited).stderr

    edited.write_text(yaml.safe_dump(data | {"rho": 2}))
    assert "rho: was 1.0, is now 2.0" in gsmc("diagnose", ensemble.path, "--spec", edited).stderr


@pytest.mark.system
@pytest.mark.usefixtures("no_page")
def test_pasting_the_next_step_cures_a_starved_sample(tmp_path):
    spec = {
        "map": {"grid": [8, 8]},
        "population": {"column": "pop", "tolerance": 0},
        "districts": 8,
        "sampler": {"particles": 10, "mcmc_accepts": 0, "seed": 1},
        "output": "grid",
    }
    (tmp_path / "grid.yaml").write_text(yaml.safe_dump(spec))
    folder = gsmc("sample", tmp_path / "grid.yaml").stdout
    (starved,) = results("-", input=folder, status=4)
    assert starved["audit"]["passed"]
    folder = gsmc("sample", tmp_path / "grid.yaml", *shlex.split(starved["next_step"])).stdout
    (cured,) = results("-", input=folder)
    assert cured["converged"] is True
